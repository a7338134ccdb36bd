//! Pintos's descriptors: 0 is standard input, 1 standard output, and open files start at 2.
//!
//! An open file lies in a *slot*, and stays open while a descriptor or a mapping names that.

use alloc::vec::Vec;
use runtime::fs::{File, Kind, OpenFlags, OpenMode, Place, SeekFrom};
use runtime::io::{self, Mode, Read, Write};
use runtime::protocol::fs::{Fd, MAX_OPEN, MAX_TRANSFER};
use runtime::{Error, Result, abi};
use serde::{Deserialize, Serialize};

pub const FIRST_FILE: i32 = 2;
/// The files that a KAIST program can have open. Each child of its starts with a copy of them all,
/// so without a low limit a short line of forks would use up the file server's descriptors.
pub const MAX_KAIST_FILES: usize = 128;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Slot(usize);

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Target {
    Input,
    Output,
    File(Slot),
}

struct Open {
    file: File,
    users: u32,
}

pub struct Descriptors {
    /// In the order of their numbers, which `dup2` may spread far apart.
    table: Vec<(i32, Target)>,
    slots: Vec<Option<Open>>,
}

/// The descriptors on their way to a forked child, whose session has the same files open.
#[derive(Serialize, Deserialize)]
pub struct Inheritance {
    table: Vec<(i32, Target)>,
    slots: Vec<Option<Inherited>>,
}

#[derive(Serialize, Deserialize)]
struct Inherited {
    fd: Fd,
    kind: Kind,
    users: u32,
    /// Set if the child is to have a position of its own.
    position: Option<u64>,
}

fn room<T>(list: &mut Vec<T>) -> Result<()> {
    Ok(list.try_reserve(1).map_err(|_| abi::Error::NoMemory)?)
}

impl Descriptors {
    pub fn new() -> Descriptors {
        Descriptors { table: [(0, Target::Input), (1, Target::Output)].into(), slots: Vec::new() }
    }

    /// Opens a file or a directory under the lowest free descriptor, unless `most` are open.
    pub fn open(&mut self, path: &[u8], most: usize) -> Result<i32> {
        let slot = self.slots.iter().position(Option::is_none).unwrap_or(self.slots.len());
        if slot >= most {
            return Err(Error::TooManyOpen);
        }
        room(&mut self.table).and(room(&mut self.slots))?;
        let open = Some(Open { file: File::open_as(path, OpenMode::WRITE)?, users: 0 });
        self.slots.resize_with(self.slots.len().max(slot + 1), || None);
        self.slots[slot] = open;
        let taken = self.table.iter().map(|(fd, _)| *fd).skip_while(|&fd| fd < FIRST_FILE);
        let fd = FIRST_FILE + taken.zip(FIRST_FILE..).take_while(|(a, b)| a == b).count() as i32;
        Ok(self.set(fd, Target::File(Slot(slot))))
    }

    /// Makes `new` mean what `old` does, with the same position.
    pub fn duplicate(&mut self, old: i32, new: i32) -> Result<i32> {
        let target = self.target(old).ok().filter(|_| new >= 0).ok_or(Error::BadDescriptor)?;
        if self.find(new).is_err() && self.table.len() >= MAX_OPEN {
            return Err(Error::TooManyOpen);
        }
        room(&mut self.table).map(|()| self.set(new, target))
    }

    fn set(&mut self, fd: i32, target: Target) -> i32 {
        if let Target::File(slot) = target {
            self.hold(slot);
        }
        let _ = self.close(fd);
        self.table.insert(self.table.partition_point(|(other, _)| *other < fd), (fd, target));
        fd
    }

    pub fn close(&mut self, fd: i32) -> Result<()> {
        if let (_, Target::File(slot)) = self.table.remove(self.find(fd)?) {
            self.release(slot);
        }
        Ok(())
    }

    fn find(&self, fd: i32) -> Result<usize> {
        self.table.binary_search_by_key(&fd, |(fd, _)| *fd).map_err(|_| Error::BadDescriptor)
    }

    fn target(&self, fd: i32) -> Result<Target> {
        self.find(fd).map(|index| self.table[index].1)
    }

    pub fn slot(&self, fd: i32) -> Result<Slot> {
        match self.target(fd)? {
            Target::File(slot) => Ok(slot),
            Target::Input | Target::Output => Err(Error::BadDescriptor),
        }
    }

    fn open_in(&mut self, slot: Slot) -> &mut Open {
        self.slots[slot.0].as_mut().expect("a slot is kept while it is named")
    }

    pub fn in_slot(&self, slot: Slot) -> &File {
        &self.slots[slot.0].as_ref().expect("a slot is kept while it is named").file
    }

    pub fn hold(&mut self, slot: Slot) {
        self.open_in(slot).users += 1;
    }

    pub fn release(&mut self, slot: Slot) {
        self.open_in(slot).users -= 1;
        self.slots[slot.0].take_if(|open| open.users == 0);
    }

    pub fn file(&mut self, fd: i32) -> Result<&mut File> {
        self.slot(fd).map(|slot| &mut self.open_in(slot).file)
    }

    /// An open file that is no directory.
    pub fn data_file(&mut self, fd: i32) -> Result<&mut File> {
        self.file(fd)
            .and_then(|file| if file.is_dir() { Err(Error::IsADirectory) } else { Ok(file) })
    }

    /// Fills `buffer`, unless the file or the input ends first.
    pub fn read(&mut self, fd: i32, buffer: &mut [u8]) -> Result<usize> {
        if let Target::Input = self.target(fd)? {
            return RawInput.read_fully(buffer);
        }
        let (file, mut done) = (self.data_file(fd)?, 0);
        for piece in buffer.chunks_mut(MAX_TRANSFER) {
            let count = file.read(piece)?;
            done += count;
            if count < piece.len() {
                break;
            }
        }
        Ok(done)
    }

    /// Writes what fits. In Pintos a full disk or a running program is no error, only a short count.
    pub fn write(&mut self, fd: i32, bytes: &[u8]) -> Result<usize> {
        let sink: &mut dyn Write = match self.target(fd)? {
            Target::Output => &mut io::stdout(),
            _ => self.data_file(fd)?,
        };
        let mut done = 0;
        while done < bytes.len() {
            match sink.write(&bytes[done..]) {
                Ok(0) | Err(Error::NoSpace | Error::Running | Error::TooLarge) => break,
                Ok(count) => done += count,
                Err(_) if done > 0 => break,
                Err(error) => return Err(error),
            }
        }
        Ok(done)
    }

    /// About how much heap [`Self::bequeath`] and the encoding of its result take.
    pub fn weight(&self) -> usize {
        64 * self.table.len() + 128 * self.slots.len()
    }

    /// For a fork. Parent and child either share each file's position, or each has its own.
    pub fn bequeath(&mut self, share_positions: bool) -> Result<Inheritance> {
        let inherited = |Open { file, users }: &mut Open| {
            let position = match share_positions {
                true => file.share().map(|_| None)?,
                false => Some(file.stream_position()?),
            };
            Ok(Inherited { fd: file.fd(), kind: file.kind(), users: *users, position })
        };
        let slots = self.slots.iter_mut().map(|slot| slot.as_mut().map(inherited).transpose());
        Ok(Inheritance { slots: slots.collect::<Result<_>>()?, table: self.table.clone() })
    }

    /// In the forked child.
    pub fn inherit(Inheritance { table, slots }: Inheritance) -> Result<Descriptors> {
        let open = |Inherited { fd, kind, users, position }| {
            let mut file = File::from_fd(fd, kind);
            if let Some(position) = position {
                file = File::open_at(Place::open(fd), OpenMode::WRITE, OpenFlags::empty(), 0)?;
                if position > 0 {
                    file.seek(SeekFrom::Start(position))?;
                }
            }
            Ok(Open { file, users })
        };
        let slots = slots.into_iter().map(|slot| slot.map(open).transpose());
        Ok(Descriptors { table, slots: slots.collect::<Result<_>>()? })
    }
}

/// Standard input, with no echo or line editing.
struct RawInput;

impl Read for RawInput {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        io::stdin().read_as(Mode::Raw, buffer)
    }
}
