//! Reading, writing and positions.
//!
//! The program's own buffer is lent to the server, so nothing is copied here. No request that moves
//! bytes ever waits: the wait is one of its own, which a signal can end without losing any.

use super::descriptors::{Object, Open};
use super::devices::Device;
use super::{Target, ask, done, terminal};
use crate::errno::{Errno, Outcome, fail, require};
use crate::limits::MAX_PARTS;
use crate::{Linux, about};
use alloc::format;
use alloc::vec::Vec;
use core::fmt::{Arguments, Display};
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::fs::{self, File, Kind, OpenFlags, OpenMode, SeekFrom};
use runtime::ipc::Loan;
use runtime::protocol::fs::{ATOMIC_PIPE_WRITE, At, Fd, MAX_TRANSFER, Ready, Reply, Request};
use runtime::protocol::supervisor::name_of;
use runtime::{Error, Result, expect_reply};

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    In,
    Out,
}

pub(super) fn moved(request: Request, loan: Loan) -> Result<usize> {
    expect_reply!(fs::request(&request, loan)?, Reply::Moved(count) => count as usize)
}

/// Fills `room` from `offset` on, as far as the file goes.
pub fn read_all(fd: Fd, room: &mut [u8], offset: u64) -> Outcome<()> {
    let mut done = 0;
    while done < room.len() {
        let at = At::Only(offset + done as u64);
        match moved(Request::Read { fd, at }, Loan::Write(&mut room[done..]))? {
            0 => break,
            count => done += count,
        }
    }
    Ok(())
}

/// One request's worth, or `WouldWait`. The loan says which way.
fn step(object: Object, loan: Loan, offset: Option<u64>) -> Result<usize> {
    let at = offset.map_or(At::Position, At::Only);
    match (object, loan) {
        (_, Loan::None) => Ok(0),
        (Object::File(fd, Kind::Fifo), loan @ Loan::Write(_)) => {
            moved(Request::TryRead { fd }, loan)
        }
        (Object::File(fd, Kind::Fifo), loan @ Loan::Read(_)) => {
            moved(Request::TryWrite { fd }, loan)
        }
        (Object::File(fd, _), loan @ Loan::Write(_)) => moved(Request::Read { fd, at }, loan),
        (Object::File(fd, _), loan @ Loan::Read(_)) => moved(Request::Write { fd, at }, loan),
        (Object::Device(device), loan) if device.is_console() => terminal::transfer(device, loan),
        (Object::Device(Device::Full), Loan::Read(_)) => Err(Error::NoSpace),
        (Object::Device(_), Loan::Read(bytes)) => Ok(bytes.len()),
        (Object::Device(Device::Null), Loan::Write(_)) => Ok(0),
        (Object::Device(device), Loan::Write(room)) => {
            if device == Device::Random {
                about::fill_randomly(room)
            } else {
                room.fill(0)
            }
            Ok(room.len())
        }
    }
}

fn has_positions(object: Object) -> bool {
    match object {
        Object::File(_, kind) => kind != Kind::Fifo,
        Object::Device(device) => !device.is_console(),
    }
}

/// The buffer of a transfer.
#[derive(Clone, Copy)]
enum Buffer<'a> {
    /// In the program: its address and length.
    Program(u64, u64),
    /// In the library, to be written.
    Own(&'a [u8]),
}

impl Linux {
    /// `read`, `write`, and with an offset `pread64` and `pwrite64`.
    pub fn transfer(
        &mut self,
        way: Direction,
        descriptor: u64,
        address: u64,
        length: u64,
        offset: Option<u64>,
    ) -> Outcome {
        self.move_bytes(way, descriptor, Buffer::Program(address, length), offset)
    }

    /// A write goes on to its end, and so does a read from a file. Once some bytes have been moved,
    /// their count is the result, whatever then goes wrong.
    fn move_bytes(
        &mut self,
        way: Direction,
        descriptor: u64,
        buffer: Buffer,
        offset: Option<u64>,
    ) -> Outcome {
        let open = self.process.descriptors.usable(descriptor)?;
        let Open { object, flags, .. } = *open;
        require(offset.is_none_or(|offset| offset as i64 >= 0), EINVAL)?;
        require(offset.is_none() || has_positions(object), ESPIPE)?;
        require(if way == Direction::In { open.reads() } else { open.writes() }, EBADF)?;
        let mut done = 0;
        let failure = loop {
            let loan = match (buffer, way) {
                (Buffer::Own(bytes), _) => Loan::Read(&bytes[done as usize..]),
                (Buffer::Program(at, length), Direction::In) => {
                    Loan::Write(self.memory.bytes_mut(at + done, length - done)?)
                }
                (Buffer::Program(at, length), Direction::Out) => {
                    Loan::Read(self.memory.bytes(at + done, length - done)?)
                }
            };
            let left = match buffer {
                Buffer::Own(bytes) => bytes.len() as u64 - done,
                Buffer::Program(_, length) => length - done,
            };
            match step(object, loan, offset.map(|offset| offset + done)) {
                Ok(count) => {
                    done += count as u64;
                    let is_short =
                        if way == Direction::In { count < MAX_TRANSFER } else { count == 0 };
                    if count as u64 == left || is_short {
                        break None;
                    }
                }
                Err(Error::WouldWait) if left == 0 => break None,
                Err(Error::WouldWait) => match self.await_turn(way, descriptor) {
                    Ok(true) => {}
                    Ok(false) => break None,
                    Err(error) => break Some(error),
                },
                Err(Error::BrokenPipe) => {
                    self.process.signals.raise(SIGPIPE);
                    break Some(Errno(EPIPE));
                }
                Err(error) => break Some(error.into()),
            }
        };
        if way == Direction::Out
            && flags & O_DSYNC != 0
            && matches!(object, Object::File(_, Kind::File))
        {
            self.sync(descriptor)?;
        }
        failure.filter(|_| done == 0).map_or(Ok(done), Err)
    }

    /// Waits until a pipe or the console is ready. Returns false if a terminal's time is up.
    fn await_turn(&mut self, way: Direction, descriptor: u64) -> Outcome<bool> {
        let open = self.process.descriptors.get(descriptor)?;
        require(open.status()? & O_NONBLOCK == 0, EAGAIN)?;
        match (open.object, way) {
            (Object::File(fd, _), Direction::In) => self.await_pipe(fd, Ready::READ).and(Ok(true)),
            (Object::File(fd, _), Direction::Out) => {
                self.await_pipe(fd, Ready::WRITE).and(Ok(true))
            }
            (Object::Device(_), _) => self.await_input(),
        }
    }

    /// `readv`, `writev` and their kin.
    pub fn transfer_parts(
        &mut self,
        way: Direction,
        descriptor: u64,
        list: u64,
        count: u64,
        offset: Option<u64>,
    ) -> Outcome {
        require(count <= MAX_PARTS, EINVAL)?;
        let object = self.process.descriptors.usable(descriptor)?.object;
        let part = |index| self.memory.read::<[u64; 2]>(list.wrapping_add(index * 16));
        let parts = (0..count).map(part).collect::<foreign::Checked<Vec<_>>>()?;
        let total = parts.iter().fold(0, |total: u64, [_, length]| total.saturating_add(*length));
        require(total as i64 >= 0, EINVAL)?;
        // A small write is one request, which a pipe keeps whole.
        if way == Direction::Out && total <= ATOMIC_PIPE_WRITE as u64 {
            let slices = parts.iter().map(|&[address, length]| self.memory.bytes(address, length));
            let joined = slices.collect::<foreign::Checked<Vec<_>>>()?.concat();
            return self.move_bytes(way, descriptor, Buffer::Own(&joined), offset);
        }
        let mut done = 0;
        for [address, length] in parts.into_iter().filter(|&[_, length]| length > 0) {
            let moved = self.transfer(
                way,
                descriptor,
                address,
                length,
                offset.map(|it| it.wrapping_add(done)),
            );
            done += if done == 0 { moved? } else { moved.unwrap_or(0) };
            // A second read from a pipe could wait, though there is something to return.
            if moved != Ok(length) || (way == Direction::In && !has_positions(object)) {
                break;
            }
        }
        Ok(done)
    }

    /// Tells the user something, on the program's standard error.
    pub fn say(&mut self, subject: impl Display, text: Arguments) {
        let line = format!("{subject}: {text}\n");
        let _ = self.move_bytes(Direction::Out, 2, Buffer::Own(line.as_bytes()), None);
    }

    /// The same, in the program's name.
    pub fn complain(&mut self, text: Arguments) {
        self.say(name_of(&self.process.executable), text);
    }

    /// `lseek`.
    pub fn seek(&mut self, descriptor: u64, offset: i64, whence: u32) -> Outcome {
        let object = self.process.descriptors.usable(descriptor)?.object;
        require(has_positions(object), ESPIPE)?;
        let Object::File(fd, kind) = object else { return Ok(0) };
        let from_start = u64::try_from(offset).map_err(|_| Errno(EINVAL));
        let to = match whence {
            SEEK_SET if kind == Kind::Directory => return self.seek_directory(fd, from_start?),
            SEEK_SET => SeekFrom::Start(from_start?),
            SEEK_CUR => SeekFrom::Current(offset),
            SEEK_END => SeekFrom::End(offset),
            SEEK_DATA | SEEK_HOLE => return seek_sparsely(fd, offset as u64, whence == SEEK_DATA),
            _ => return fail(EINVAL),
        };
        Ok(seek(fd, to)?)
    }

    /// `ftruncate`.
    pub fn truncate_open(&mut self, descriptor: u64, size: u64) -> Outcome {
        let (fd, kind) = self.served(descriptor, EINVAL)?;
        let writes = self.process.descriptors.get(descriptor)?.writes();
        require(size as i64 >= 0 && kind == Kind::File && writes, EINVAL)?;
        done(ask(Request::Truncate { fd, size }))
    }

    /// `truncate`.
    pub fn truncate(&mut self, path: u64, size: u64) -> Outcome {
        require(size as i64 >= 0, EINVAL)?;
        let Target::Served(at) = self.resolve(AT_FDCWD as u64, path, 0)? else {
            return fail(EINVAL);
        };
        let file = File::open_at(at, OpenMode::WRITE | OpenMode::CHECK, OpenFlags::empty(), 0)?;
        require(file.kind() == Kind::File, EINVAL)?;
        done(file.set_len(size))
    }

    /// `fsync`.
    pub fn sync(&mut self, descriptor: u64) -> Outcome {
        let (fd, kind) = self.served(descriptor, EINVAL)?;
        require(kind != Kind::Fifo, EINVAL)?;
        done(ask(Request::SyncOf { fd }))
    }
}

pub(super) fn seek(fd: Fd, to: SeekFrom) -> Result<u64> {
    expect_reply!(ask(Request::Seek { fd, to })?, Reply::Position(position) => position)
}

pub(super) fn size_of_file(fd: Fd) -> Result<u64> {
    expect_reply!(ask(Request::Describe { fd })?, Reply::Metadata(metadata) => metadata.size)
}

/// Finds data or a hole. The file server does not look for holes, and Linux lets the end of the
/// file count as the only one.
fn seek_sparsely(fd: Fd, from: u64, data: bool) -> Outcome {
    let size = size_of_file(fd)?;
    require(from < size, ENXIO)?;
    Ok(seek(fd, SeekFrom::Start(if data { from } else { size }))?)
}
