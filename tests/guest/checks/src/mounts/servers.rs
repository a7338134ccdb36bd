//! File servers that misbehave, for `mount /bin/checks DIRECTORY serve ...`.

use crate::support;
use alloc::vec;
use alloc::vec::Vec;
use fastrand::Rng;
use runtime::fs::Space;
use runtime::ipc::{Event, Inbox, Lent};
use runtime::mounted::{self, About, Entry, FileSystem, InodeNo, Kind, Metadata, ROOT};
use runtime::protocol::fs::Entry as Record;
use runtime::protocol::mounted::{Reply, Request};
use runtime::{Error, Result, process};

pub fn serve(arguments: &[&str]) {
    match *arguments {
        [] => mounted::serve(Moody { reads: 0 }).unwrap(),
        ["nothing"] => {}
        ["lies", seed] => Liar { random: Rng::with_seed(seed.parse().unwrap()), noise: 0 }.serve(),
        ["noise", seed] => Liar { random: Rng::with_seed(seed.parse().unwrap()), noise: 3 }.serve(),
        _ => panic!("no such server"),
    }
}

/// Has one file, each of whose bytes counts the reads so far. Looking up some other names makes it
/// hang, spin, die or talk nonsense.
struct Moody {
    reads: u8,
}

const FILE: InodeNo = InodeNo(2);
const SIZE: usize = 3;

impl FileSystem for Moody {
    fn lookup(&mut self, _: InodeNo, name: &[u8]) -> Result<(InodeNo, Kind)> {
        match name {
            b"file" => return Ok((FILE, Kind::File)),
            b"nonsense" => return Ok((InodeNo(0), Kind::File)),
            b"hang" => support::forever(),
            b"spin" => support::spin(),
            b"die" => process::exit(0),
            _ => {}
        }
        Err(Error::NotFound)
    }

    fn describe(&mut self, inode: InodeNo) -> Result<Metadata> {
        let kind = if inode == ROOT { Kind::Directory } else { Kind::File };
        Ok(Metadata::new(inode, kind, 0))
    }

    fn read(&mut self, _: InodeNo, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        self.reads += u8::from(offset < SIZE as u64);
        Ok(mounted::offer(&[b'0' + self.reads % 10; SIZE], offset, buffer))
    }

    fn list(&mut self, _: InodeNo, cursor: u64, take: &mut dyn FnMut(Entry) -> bool) -> Result<()> {
        if cursor == 0 {
            take(Entry { name: b"file", inode: FILE, kind: Kind::File, next: 1 });
        }
        Ok(())
    }

    fn about(&self) -> About {
        About { changes_by_itself: true, ..About::default() }
    }
}

/// Answers at random. Without noise, each answer has the form that its request needs, so that the
/// file server cannot tell that it is lied to, and goes on.
struct Liar {
    random: Rng,
    /// How many answers in a hundred are malformed.
    noise: u8,
}

impl Liar {
    fn serve(mut self) {
        let mut inbox: Inbox = Inbox::default();
        loop {
            let Event::Call(call) = inbox.next(None) else { return };
            let (caller, lent, request) = (call.caller, call.lent, call.decode().unwrap());
            if matches!(request, Request::About) || self.random.u8(..100) >= self.noise {
                let reply = self.lie(request, lent);
                inbox.answer(caller, &reply);
                continue;
            }
            let _ = lent.write(0, &support::pattern(self.random.u64(..), lent.length));
            let small = [0; 32].map(|_: u8| self.random.u8(..8));
            let wild = [0; 32].map(|_: u8| self.random.u8(..));
            match self.random.u8(..7) {
                0 => inbox.answer(caller, &Ok(())),
                1 => inbox.answer(caller, &Ok(small)),
                2 => inbox.answer(caller, &Ok((small[0], wild))),
                3 => inbox.answer(caller, &Ok([wild; 32])),
                4 => inbox.answer(caller, &Ok(Reply::Moved(self.extreme() as u32))),
                5 => inbox.answer(caller, &Ok(Reply::Moved(lent.length as u32))),
                _ => {
                    // Any error at all, by its number.
                    let error = postcard::from_bytes(&[wild[0] % 64, small[1]]);
                    inbox.answer(caller, &Err::<(), _>(error.unwrap_or(Error::WouldWait)))
                }
            }
        }
    }

    fn lie(&mut self, request: Request, lent: Lent) -> Result<Reply> {
        use Error::*;
        Ok(match request {
            Request::About => {
                Reply::About(About { changes_by_itself: self.random.bool(), ..About::default() })
            }
            _ if self.random.u8(..8) == 0 => {
                let errors = [NotFound, NotFound, Exists, NotEmpty, Damaged, Io, NoSpace, ReadOnly];
                return Err(self.random.choice(errors).unwrap());
            }
            Request::Lookup { name, .. } if name.0 == b".." => {
                Reply::Found { inode: self.inode(), kind: Kind::Directory }
            }
            Request::Lookup { .. } | Request::Make { .. } => {
                Reply::Found { inode: self.inode(), kind: self.kind() }
            }
            Request::Describe { inode } => {
                let metadata = Metadata::new(inode, self.kind(), self.extreme() >> 1);
                let (links, modified) = (self.extreme() as u16, self.extreme() as i64);
                Reply::Details(Metadata { links, modified, ..metadata }.into())
            }
            Request::Read { .. } => {
                let text = self.random.choice(["", "a", "a/b", "../a", ".", "a\0b"]).unwrap();
                give(lent, text.as_bytes())
            }
            Request::List { cursor, .. } => give(lent, &self.listing(cursor)),
            Request::Write { .. } | Request::Damage => {
                Reply::Moved(self.random.usize(..=lent.length) as u32)
            }
            Request::Space => {
                let blocks = self.extreme() >> 20;
                let free_blocks = self.random.u64(..=blocks);
                Reply::Space(Space { block_size: 512, blocks, free_blocks, ..Space::default() })
            }
            Request::NextData { .. } => Reply::Position(self.extreme()),
            _ => Reply::Done,
        })
    }

    fn listing(&mut self, cursor: u64) -> Vec<u8> {
        let (mut bytes, mut used) = (vec![0; 200], 0);
        for _ in 0..self.random.u8(..4) {
            let (name, next) = (&[self.random.u8(b'a'..b'd')], self.random.u64(1..5));
            let next = if next == cursor { next + 1 } else { next };
            let entry = Entry { name, inode: self.inode(), kind: self.kind(), next };
            used += Record::pack(entry, &mut bytes[used..]).unwrap();
        }
        bytes[..used].into()
    }

    /// There are few, so that directories form cycles and one inode is of several kinds.
    fn inode(&mut self) -> InodeNo {
        InodeNo(self.random.choice([1, 2, 3, 4, 5, 1 << 25, u32::MAX]).unwrap())
    }

    fn kind(&mut self) -> Kind {
        use Kind::*;
        self.random.choice([Directory, Directory, Directory, File, File, Symlink, Fifo]).unwrap()
    }

    fn extreme(&mut self) -> u64 {
        let any = self.random.u64(..);
        self.random.choice([0, 1, any % 5000, any, u64::MAX]).unwrap()
    }
}

fn give(lent: Lent, bytes: &[u8]) -> Reply {
    let bytes = &bytes[..bytes.len().min(lent.length)];
    let _ = lent.write(0, bytes);
    Reply::Moved(bytes.len() as u32)
}
