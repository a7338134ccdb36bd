//! `open` and `pipe`.

use super::descriptors::{Object, Open};
use super::devices::{Device, Special};
use super::{Target, ask};
use crate::Linux;
use crate::clocks::NEVER;
use crate::errno::{Errno, Outcome, fail, require};
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::fs::{self, Kind, OpenFlags, OpenMode, Place};
use runtime::protocol::fs::{Fd, Ready, Reply, Request};
use runtime::{Error, env, expect_reply};

/// The flags that count beside `O_PATH`.
const WITH_PATH: u32 = O_PATH | O_CLOEXEC | O_DIRECTORY | O_NOFOLLOW;

/// Linux's flags in the file server's terms.
fn translate(flags: u32) -> (OpenMode, OpenFlags) {
    let (mut mode, mut more) = (OpenMode::empty(), OpenFlags::empty());
    let has = |flag| flags & flag == flag;
    mode.set(OpenMode::WRITE | OpenMode::CHECK, flags & O_ACCMODE != O_RDONLY || has(O_TRUNC));
    mode.set(OpenMode::CREATE, has(O_CREAT));
    mode.set(OpenMode::NEW, has(O_CREAT | O_EXCL));
    mode.set(OpenMode::TRUNCATE, has(O_TRUNC));
    mode.set(OpenMode::APPEND, has(O_APPEND));
    mode.set(OpenMode::DIRECTORY, has(O_DIRECTORY));
    more.set(OpenFlags::NO_READ, flags & O_ACCMODE == O_WRONLY);
    more.set(OpenFlags::PLACE, has(O_PATH));
    more.set(OpenFlags::NO_WAIT, has(O_NONBLOCK));
    (mode, more)
}

fn open_device(device: Device, flags: u32) -> Outcome<Object> {
    require(flags & O_DIRECTORY == 0, ENOTDIR)?;
    require(flags & (O_CREAT | O_EXCL) != O_CREAT | O_EXCL, EEXIST)?;
    Ok(Object::Device(device))
}

fn open_served(at: Place, flags: u32, permissions: u16) -> Outcome<Object> {
    let (mode, more) = translate(flags);
    match ask(Request::OpenAt { at, mode, flags: more, permissions }) {
        Err(Error::BrokenPipe) => fail(ENXIO),
        Err(Error::NotAFile) => {
            let (_, details) = fs::details(at)?;
            let known = Device::numbered(details.device)
                .filter(|_| details.metadata.kind == Kind::CharDevice);
            open_device(known.ok_or(Errno(ENXIO))?, flags)
        }
        Err(Error::NotADirectory) if flags & O_CREAT != 0 && at.path.0.ends_with(b"/") => {
            fail(EISDIR)
        }
        reply => {
            Ok(expect_reply!(reply?, Reply::Opened { fd, kind, .. } => Object::File(fd, kind))?)
        }
    }
}

impl Linux {
    /// `openat`.
    pub fn open(&mut self, directory: u64, address: u64, flags: u32, permissions: u64) -> Outcome {
        let flags = if flags & O_PATH != 0 { flags & WITH_PATH } else { flags };
        require(flags & __O_TMPFILE == 0, EOPNOTSUPP)?;
        require(flags & (O_CREAT | O_DIRECTORY) != O_CREAT | O_DIRECTORY, EINVAL)?;
        let (number, path) = (self.free_descriptor(0)?, self.path(address)?.to_vec());
        let no_follow = if flags & O_NOFOLLOW != 0 { AT_SYMLINK_NOFOLLOW } else { 0 };
        let is_new =
            matches!(Special::named(&path, self.process.pid), None | Some(Special::Device(_)));

        let object = match self.resolve(directory, address, no_follow.into())? {
            Target::Served(at) => match (at.from, at.path.0.is_empty()) {
                // A pipe has no name to be opened by, so the new descriptor is a duplicate.
                (Some(fd), true) if fs::details(at)?.0.is_none() => Object::File(fd, Kind::Fifo),
                _ => open_served(at, flags, self.permissions(permissions))?,
            },
            Target::Special(Special::Device(device)) => {
                require(!(is_new && device.is_console()) || env::start().terminal, ENXIO)?;
                open_device(device, flags)?
            }
            Target::Special(Special::Folder) => return fail(EACCES),
            Target::Special(_) => return fail(ELOOP),
        };
        self.process.descriptors.put(number, Open { path, ..Open::new(object, flags) });
        if let Object::File(fd, Kind::Fifo) = object
            && is_new
            && flags & (O_NONBLOCK | O_PATH | O_RDWR) == 0
            && let Err(error) = self.await_pipe(fd, Ready::JOINED)
        {
            return self.process.descriptors.close(number).and(Err(error));
        }
        Ok(number)
    }

    /// The permission bits that a new file gets.
    pub(super) fn permissions(&self, wanted: u64) -> u16 {
        (wanted as u32 & 0o7777 & !self.process.umask) as u16
    }

    /// Waits until something is so of a pipe.
    pub(super) fn await_pipe(&mut self, fd: Fd, wanted: Ready) -> Outcome<()> {
        let mut watch = [super::poll::watch(fd, wanted)];
        while self.block(NEVER, |until| super::poll::ask_pipes(&mut watch, Some(until)))?.is_none()
        {
        }
        Ok(())
    }

    /// `pipe2`.
    pub fn pipe(&mut self, to: u64, flags: u32) -> Outcome {
        require(flags & !(O_CLOEXEC | O_NONBLOCK) == 0, EINVAL)?;
        let first = self.free_descriptor(0)?;
        let numbers = [first, self.free_descriptor(first + 1)?];
        self.give(to, &numbers.map(|number| number as u32))?;
        let ends =
            expect_reply!(ask(Request::Pipe)?, Reply::Pipe { read, write } => [read, write])?;
        for ((number, fd), access) in numbers.into_iter().zip(ends).zip([O_RDONLY, O_WRONLY]) {
            self.process
                .descriptors
                .put(number, Open::new(Object::File(fd, Kind::Fifo), flags | access));
            if flags & O_NONBLOCK != 0 {
                self.control(number, F_SETFL, O_NONBLOCK.into())?;
            }
        }
        Ok(0)
    }
}
