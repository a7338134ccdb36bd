//! The table of descriptors, and the calls that only change it.
//!
//! Duplicates share one descriptor of the file server's, which is closed with the last of them.

use super::devices::Device;
use super::{ask, done};
use crate::Linux;
use crate::errno::{Errno, Outcome, fail, require};
use alloc::vec::Vec;
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::fs::{File, Kind, OpenFlags, OpenMode};
use runtime::protocol::fs::{Fd, Reply, Request};
use runtime::protocol::start::Stream;
use runtime::{Result, env, expect_reply};
use serde::{Deserialize, Serialize};

const CLOSE_RANGE_CLOEXEC: u32 = 4;
/// The flags that `fcntl` can change.
const CHANGEABLE: u32 = O_APPEND | O_NONBLOCK;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Object {
    File(Fd, Kind),
    Device(Device),
}

/// What a descriptor is open for.
#[derive(Clone, Serialize, Deserialize)]
pub struct Open {
    pub object: Object,
    /// As given to `open`. The file server has the present value of those that can change.
    pub flags: u32,
    /// The path that it was opened by.
    pub path: Vec<u8>,
    /// For a directory: how many of `.` and `..` have been listed.
    pub dots: u8,
}

impl Open {
    pub fn new(object: Object, flags: u32) -> Open {
        Open { object, flags, path: Vec::new(), dots: 0 }
    }

    pub fn reads(&self) -> bool {
        matches!(self.flags & O_ACCMODE, O_RDONLY | O_RDWR)
    }

    pub fn writes(&self) -> bool {
        matches!(self.flags & O_ACCMODE, O_WRONLY | O_RDWR)
    }

    /// The flags as they are now.
    pub fn status(&self) -> Result<u32> {
        let own = self.flags & !(O_CLOEXEC | O_CREAT | O_EXCL | O_TRUNC | O_NOCTTY);
        match self.object {
            // Neither flag that another process could change means anything for a directory.
            Object::File(fd, kind) if own & O_PATH == 0 && kind != Kind::Directory => {
                Ok(own & !CHANGEABLE | served_flags(fd)? & CHANGEABLE)
            }
            _ => Ok(own),
        }
    }
}

/// How the file server has a file open, in Linux's terms.
fn served_flags(fd: Fd) -> Result<u32> {
    let reply = ask(Request::Flags { fd, append: None, no_wait: None })?;
    let (mode, flags) = expect_reply!(reply, Reply::Flags { mode, flags } => (mode, flags))?;
    let access = match (mode.contains(OpenMode::WRITE), flags.contains(OpenFlags::NO_READ)) {
        (false, _) => O_RDONLY,
        (true, true) => O_WRONLY,
        (true, false) => O_RDWR,
    };
    let append = if mode.contains(OpenMode::APPEND) { O_APPEND } else { 0 };
    Ok(access | append | if flags.contains(OpenFlags::NO_WAIT) { O_NONBLOCK } else { 0 })
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Table(Vec<Option<Open>>);

impl Table {
    /// The standard streams of a native parent.
    pub fn inherited() -> Result<Table> {
        let open = |(number, stream)| {
            let device = match stream {
                Stream::File => {
                    let kind = File::from_fd(Fd(number), Kind::File).metadata()?.kind;
                    return Ok(Some(Open::new(
                        Object::File(Fd(number), kind),
                        served_flags(Fd(number))?,
                    )));
                }
                Stream::Null => Device::Null,
                Stream::Console => Device::Console,
                Stream::ConsoleError => Device::ConsoleError,
            };
            Ok(Some(Open::new(Object::Device(device), O_RDWR)))
        };
        (0..).zip(env::start().streams).map(open).collect::<Result<_>>().map(Table)
    }

    /// Linux looks at the low 32 bits of a descriptor.
    pub fn get(&self, number: u64) -> Outcome<&Open> {
        self.0.get(number as u32 as usize).and_then(Option::as_ref).ok_or(Errno(EBADF))
    }

    fn get_mut(&mut self, number: u64) -> Outcome<&mut Open> {
        self.0.get_mut(number as u32 as usize).and_then(Option::as_mut).ok_or(Errno(EBADF))
    }

    /// One that does more than name a place.
    pub fn usable(&self, number: u64) -> Outcome<&Open> {
        self.get(number).and_then(|open| require(open.flags & O_PATH == 0, EBADF).and(Ok(open)))
    }

    /// The lowest that stands for this descriptor of the file server's.
    pub fn number_of(&self, fd: Fd) -> Outcome {
        let is_it = |open: &Open| matches!(open.object, Object::File(own, _) if own == fd);
        let found = self.0.iter().position(|open| open.as_ref().is_some_and(is_it));
        found.map(|number| number as u64).ok_or(Errno(EBADF))
    }

    /// Every descriptor for this object.
    pub fn all_for(&mut self, object: Object) -> impl Iterator<Item = &mut Open> {
        self.0.iter_mut().flatten().filter(move |open| open.object == object)
    }

    pub fn kept_by_execve(&self, number: u64) -> Option<Object> {
        self.get(number).ok().filter(|open| open.flags & O_CLOEXEC == 0).map(|open| open.object)
    }

    /// The first unused number from `from` on.
    fn vacancy(&self, from: u64) -> u64 {
        (from..).find(|&number| self.get(number).is_err()).unwrap_or(from)
    }

    /// Takes a number, and closes what had it.
    pub fn put(&mut self, number: u64, open: Open) -> u64 {
        self.0.resize(self.0.len().max(number as usize + 1), None);
        if let Some(old) = self.0[number as usize].replace(open) {
            self.release(old.object);
        }
        number
    }

    fn release(&mut self, object: Object) {
        match object {
            _ if self.all_for(object).next().is_some() => {}
            // Dropping a `File` takes no round trip, but leaves a standard stream open.
            Object::File(fd, _) if fd.0 < Fd::FIRST.0 => _ = ask(Request::Close { fd }),
            Object::File(fd, kind) => drop(File::from_fd(fd, kind)),
            Object::Device(_) => {}
        }
    }

    /// `close`.
    pub fn close(&mut self, number: u64) -> Outcome {
        let object = self.get(number)?.object;
        self.0[number as u32 as usize] = None;
        self.release(object);
        Ok(0)
    }

    /// `close_range`.
    pub fn close_range(&mut self, first: u32, last: u32, flags: u32) -> Outcome {
        require(first <= last && flags & !CLOSE_RANGE_CLOEXEC == 0, EINVAL)?;
        for number in u64::from(first)..(u64::from(last) + 1).min(self.0.len() as u64) {
            match self.get_mut(number) {
                Ok(open) if flags != 0 => open.flags |= O_CLOEXEC,
                _ => _ = self.close(number),
            }
        }
        Ok(0)
    }

    pub fn close_for_execve(&mut self) {
        for number in 0..self.0.len() as u64 {
            if self.kept_by_execve(number).is_none() {
                let _ = self.close(number);
            }
        }
    }
}

impl Linux {
    /// The lowest number from `from` on that a new descriptor can have.
    pub fn free_descriptor(&self, from: u64) -> Outcome {
        let number = self.process.descriptors.vacancy(from);
        require(number < self.process.limits.descriptors[0], EMFILE).and(Ok(number))
    }

    /// `dup3`.
    pub fn duplicate(&mut self, old: u64, new: u64, flags: u32) -> Outcome {
        let new = u64::from(new as u32);
        require(old as u32 != new as u32 && flags & !O_CLOEXEC == 0, EINVAL)?;
        require(new < self.process.limits.descriptors[0], EBADF)?;
        let mut open = self.process.descriptors.get(old)?.clone();
        open.flags = open.flags & !O_CLOEXEC | flags;
        Ok(self.process.descriptors.put(new, open))
    }

    /// `fcntl`.
    pub fn control(&mut self, descriptor: u64, command: u32, argument: u64) -> Outcome {
        let (open, value) = (self.process.descriptors.get_mut(descriptor)?, argument as u32);
        match command {
            F_DUPFD | F_DUPFD_CLOEXEC => {
                require(u64::from(value) < self.process.limits.descriptors[0], EINVAL)?;
                let flags = if command == F_DUPFD { 0 } else { O_CLOEXEC };
                self.duplicate(descriptor, self.free_descriptor(value.into())?, flags)
            }
            F_GETFD => Ok((open.flags & O_CLOEXEC != 0).into()),
            F_SETFD => {
                open.flags = open.flags & !O_CLOEXEC | ((value & FD_CLOEXEC) * O_CLOEXEC);
                Ok(0)
            }
            F_GETFL if open.flags & O_PATH != 0 => Ok(open.status()?.into()),
            _ if open.flags & O_PATH != 0 => fail(EBADF),
            F_GETFL => Ok((open.status()? | O_LARGEFILE).into()),
            F_SETFL => {
                open.flags = open.flags & !CHANGEABLE | value & CHANGEABLE;
                let Object::File(fd, _) = open.object else { return Ok(0) };
                let [append, no_wait] = [O_APPEND, O_NONBLOCK].map(|flag| Some(value & flag != 0));
                done(ask(Request::Flags { fd, append, no_wait }))
            }
            F_GETLK | F_SETLK | F_SETLKW | F_OFD_GETLK | F_OFD_SETLK | F_OFD_SETLKW => {
                self.lock_range(descriptor, command, argument)
            }
            _ => fail(EINVAL),
        }
    }
}
