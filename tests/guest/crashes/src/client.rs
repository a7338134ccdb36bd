//! A client whose every call has one right result. A call that was lost, done twice, or done in
//! another directory or at another position gives a wrong one, at once or at the next check.

use alloc::collections::{BTreeMap, VecDeque};
use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};
use fastrand::Rng;
use runtime::fs::{self, File, Kind, OpenMode, SeekFrom};
use runtime::io::{Read, Write};
use runtime::ipc::Loan;
use runtime::protocol::fs::{Lock, LockKind, LockOwner, Reply, Request};
use runtime::{Error, Result};

struct Client {
    random: Rng,
    home: Vec<u8>,
    /// The subdirectory that is the working directory.
    room: usize,
    /// The names in each subdirectory: a file's content, or `None` for a directory.
    rooms: [BTreeMap<String, Option<Vec<u8>>>; 2],
    /// A file that is open and has no name, with its content and position. The server keeps that.
    removed: (File, Vec<u8>, usize),
    /// A file that is only appended to, with how many records it has.
    journal: (File, u64),
    pipe: (File, File, VecDeque<u8>),
    /// Two openings of one file, and the byte that the first has locked.
    lock: (File, File, u64),
}

pub fn run(seed: u64, dir: &[u8]) -> Result<()> {
    // The file ends the test.
    Client::new(seed, dir).and_then(Client::work).inspect_err(|_| _ = fs::write("/failed", ""))
}

fn lock_on(byte: u64, kind: LockKind) -> Lock {
    Lock { owner: LockOwner::OpenFile, kind, start: byte, end: byte + 1 }
}

/// Fails the client, and says which check did.
macro_rules! check {
    ($found:expr, $expected:expr) => {
        if $found != $expected {
            runtime::eprintln!("line {}: {} is wrong", line!(), stringify!($found));
            return Err(Error::Damaged);
        }
    };
}

impl Client {
    fn new(seed: u64, dir: &[u8]) -> Result<Client> {
        let home = [dir, format!("/client-{seed}").as_bytes()].concat();
        fs::create_dir_all([&home[..], b"/0"].concat())?;
        fs::set_current_dir(&home)?;
        fs::create_dir("1")?;
        let (journal, lock) = (File::append("journal")?, File::create("lock")?);
        let (reader, writer) = fs::pipe()?;
        let lock = (lock, File::open("lock")?, 0);
        let removed = Client::open_removed()?;
        let home = fs::current_dir()?;
        fs::set_current_dir("0")?;
        let (random, pipe) = (Rng::with_seed(seed), (reader, writer, VecDeque::new()));
        Ok(Client {
            random,
            home,
            room: 0,
            rooms: Default::default(),
            removed,
            journal: (journal, 0),
            pipe,
            lock,
        })
    }

    fn open_removed() -> Result<(File, Vec<u8>, usize)> {
        let file = File::open_as("gone", OpenMode::WRITE | OpenMode::CREATE | OpenMode::NEW)?;
        fs::remove("gone")?;
        Ok((File::from_fd(file.into_fd()?, Kind::File), Vec::new(), 0))
    }

    fn work(mut self) -> Result<()> {
        let mut rounds = 0;
        while rounds == 0 || fs::metadata("/stop") == Err(Error::NotFound) {
            for _ in 0..40 {
                match self.random.u8(..12) {
                    0..6 => self.change_names()?,
                    6 | 7 => self.use_removed()?,
                    8 | 9 => self.append()?,
                    10 => self.use_pipe()?,
                    _ => self.move_lock()?,
                }
            }
            self.check_room()?;
            self.room = 1 - self.room;
            fs::set_current_dir(format!("../{}", self.room))?;
            rounds += 1;
        }
        self.check_room()
    }

    fn bytes(&mut self, most: usize) -> Vec<u8> {
        let (length, first) = (self.random.usize(1..=most), self.random.u8(..));
        (0..length).map(|at| first.wrapping_add((at % 251) as u8)).collect()
    }

    fn change_names(&mut self) -> Result<()> {
        let [name, other] = [(); 2].map(|()| format!("name-{}", self.random.u8(..24)));
        let most = if self.random.u8(..32) == 0 { 200_000 } else { 3000 };
        let (bytes, choice) = (self.bytes(most), self.random.u8(..4));
        let (names, is_free) =
            (&mut self.rooms[self.room], |names: &BTreeMap<_, _>| !names.contains_key(&other));
        match (names.get_mut(&name), choice) {
            (None, 0) => fs::create_dir(&name).map(|()| _ = names.insert(name, None))?,
            (None, _) => {
                let mode = OpenMode::WRITE | OpenMode::CREATE | OpenMode::NEW;
                File::open_as(&name, mode)?.write_all(&bytes)?;
                names.insert(name, Some(bytes));
            }
            (Some(Some(content)), 0) if content.len() < 300_000 => {
                File::append(&name)?.write_all(&bytes)?;
                content.extend(bytes);
            }
            (Some(Some(content)), 1) => {
                File::open_as(&name, OpenMode::WRITE)?.set_len(bytes.len() as u64)?;
                content.resize(bytes.len(), 0);
            }
            (Some(_), 2) => {
                if is_free(names) {
                    fs::rename(&name, &other)?;
                    names.remove(&name).and_then(|content| names.insert(other.clone(), content));
                }
            }
            (Some(_), _) => {
                check!(fs::create_dir(&name), Err(Error::Exists));
                fs::remove(&name)?;
                names.remove(&name);
            }
        }
        Ok(())
    }

    fn use_removed(&mut self) -> Result<()> {
        let bytes = self.bytes(2000);
        let (file, content, position) = &mut self.removed;
        match self.random.u8(..16) {
            0 => self.removed = Client::open_removed()?,
            1..4 => {
                *position = self.random.usize(..=content.len());
                file.seek(SeekFrom::Start(*position as u64))?;
            }
            4..10 => {
                let mut found = vec![0; bytes.len().min(content.len() - *position)];
                file.read_exact(&mut found)?;
                check!(found, content[*position..][..found.len()]);
                *position += found.len();
            }
            _ => {
                file.write_all(&bytes)?;
                content.resize(content.len().max(*position + bytes.len()), 0);
                content[*position..][..bytes.len()].copy_from_slice(&bytes);
                *position += bytes.len();
            }
        }
        Ok(())
    }

    fn append(&mut self) -> Result<()> {
        let (file, records) = &mut self.journal;
        if *records == 1000 {
            file.set_len(0).map(|()| *records = 0)?;
        }
        file.write_all(&records.to_le_bytes())?;
        *records += 1;
        check!(file.metadata()?.size, 8 * *records);
        if self.random.u8(..64) == 0 { file.sync_all() } else { Ok(()) }
    }

    fn use_pipe(&mut self) -> Result<()> {
        let mut bytes = self.bytes(1500);
        let (reader, writer, held) = &mut self.pipe;
        if held.len() < 2000 {
            held.extend(&bytes);
            return writer.write_all(&bytes);
        }
        reader.read_exact(&mut bytes)?;
        check!(bytes, held.drain(..bytes.len()).collect::<Vec<_>>());
        Ok(())
    }

    fn move_lock(&mut self) -> Result<()> {
        let (holder, other, byte) = &mut self.lock;
        let set =
            |lock| fs::request(&Request::Lock { fd: holder.fd(), lock, wait: false }, Loan::None);
        let any = Lock { end: u64::MAX, ..lock_on(0, LockKind::Shared) };
        let found = match fs::request(&Request::TestLock { fd: other.fd(), lock: any }, Loan::None)?
        {
            Reply::Conflict { lock, .. } => lock.start,
            _ => 0,
        };
        check!(found, *byte);
        set(lock_on(*byte, LockKind::Unlocked))?;
        *byte += 2;
        set(lock_on(*byte, LockKind::Exclusive)).map(drop)
    }

    fn check_room(&mut self) -> Result<()> {
        check!(fs::current_dir()?, [&self.home[..], format!("/{}", self.room).as_bytes()].concat());
        let mut found = BTreeMap::new();
        for entry in fs::read_dir(".")? {
            let entry = entry?;
            let content = (entry.kind == Kind::File).then(|| fs::read(&entry.name)).transpose()?;
            check!(found.insert(String::from_utf8_lossy(&entry.name).into(), content), None);
        }
        check!(found, self.rooms[self.room]);
        let records = (0..self.journal.1).flat_map(u64::to_le_bytes);
        check!(fs::read("../journal")?, records.collect::<Vec<_>>());
        Ok(())
    }
}
