//! An open file or directory.

use super::ahead;
use super::read_ahead::ReadAhead;
use super::session::Session;
use super::{Kind, Metadata, OpenFlags, OpenMode, Place, SeekFrom, checked, place};
use crate::io::{Read, Write};
use crate::ipc::Loan;
use crate::{Error, Result, expect_reply, memory};
use core::cell::Cell;
use protocol::fs::{At, Fd, Reply, Request};

/// An open file or directory, with a position of its own. Dropping it closes it.
pub struct File {
    pub(super) session: Session,
    pub(super) fd: Fd,
    inode: u32,
    kind: Kind,
    mode: OpenMode,
    /// The position, while this process alone moves it. The server's may be further on, by what was
    /// read ahead. With `None` the server's counts, and nothing is read ahead.
    pub(super) position: Cell<Option<u64>>,
    pub(super) ahead: ReadAhead,
}

/// A pipe's reading end and its writing end. A read waits for bytes, and finds the end once no
/// writer is left. A write waits for room, and fails with `BrokenPipe` once no reader is.
pub fn pipe() -> Result<(File, File)> {
    let reply = Session::current().request(&Request::Pipe, Loan::None)?;
    let ends = expect_reply!(reply, Reply::Pipe { read, write } => [read, write])?;
    Ok(ends.map(|fd| File::from_fd(fd, Kind::Fifo)).into())
}

impl File {
    /// Opens a file or a directory for reading.
    pub fn open(path: impl AsRef<[u8]>) -> Result<File> {
        File::open_as(path, OpenMode::empty())
    }

    /// Opens a file for reading and writing, made or emptied first.
    pub fn create(path: impl AsRef<[u8]>) -> Result<File> {
        File::open_as(path, OpenMode::WRITE | OpenMode::CREATE | OpenMode::TRUNCATE)
    }

    /// Opens a file so that writes go to its end, and makes it if it is missing.
    pub fn append(path: impl AsRef<[u8]>) -> Result<File> {
        File::open_as(path, OpenMode::WRITE | OpenMode::CREATE | OpenMode::APPEND | OpenMode::CHECK)
    }

    /// Opens in any other way.
    pub fn open_as(path: impl AsRef<[u8]>, mode: OpenMode) -> Result<File> {
        File::open_by(&Request::Open { path: checked(&path)?, mode }, mode)
    }

    /// The same from any [`Place`], and for a FIFO too. A file that is made gets `permissions`.
    pub fn open_at(at: Place, mode: OpenMode, flags: OpenFlags, permissions: u16) -> Result<File> {
        File::open_by(&Request::OpenAt { at: place::fit(at)?, mode, flags, permissions }, mode)
    }

    fn open_by(request: &Request, mode: OpenMode) -> Result<File> {
        let session = Session::current();
        let reply = session.request(request, Loan::None)?;
        let Reply::Opened { fd, inode, kind } = reply else { return Err(Error::BadMessage) };
        let position =
            Cell::new((!mode.contains(OpenMode::APPEND) && kind != Kind::Fifo).then_some(0));
        let ahead = ReadAhead::new(memory::bulletin().version(inode, kind));
        Ok(File { session, fd, inode, kind, mode, position, ahead })
    }

    /// One of the descriptors that the parent passed on. Dropping it leaves it open.
    pub(crate) fn inherited(fd: Fd) -> File {
        let mut file = File::from_fd(fd, Kind::File);
        file.session = Session::first();
        file
    }

    /// Takes charge of a descriptor of the current session. The server's position counts.
    pub fn from_fd(fd: Fd, kind: Kind) -> File {
        File {
            session: Session::current(),
            fd,
            inode: 0,
            kind,
            mode: OpenMode::empty(),
            position: Cell::new(None),
            ahead: ReadAhead::new(&memory::bulletin().names),
        }
    }

    /// Its descriptor, for a [`Place`] or a raw request.
    pub fn fd(&self) -> Fd {
        self.fd
    }

    /// Its descriptor, with the server's position brought up to date. The caller must close it.
    pub fn into_fd(mut self) -> Result<Fd> {
        self.share()?;
        Ok(core::mem::replace(&mut self.fd, Fd(0))) // a standard stream's is never closed
    }

    /// What it is.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// Prepares to pass the file to a child: from here on the server's position counts.
    pub fn share(&self) -> Result<Fd> {
        self.session.check()?;
        if let Some(position @ 1..) = self.position.get() {
            self.ask(Request::Seek { fd: self.fd, to: SeekFrom::Start(position) }, Loan::None)?;
        }
        self.position.set(None);
        Ok(self.fd)
    }

    fn ask(&self, request: Request, loan: Loan) -> Result<Reply> {
        self.session.request(&request, loan)
    }

    pub(super) fn transfer(session: Session, request: Request, loan: Loan) -> Result<usize> {
        expect_reply!(session.request(&request, loan)?, Reply::Moved(count) => count as usize)
    }

    fn at(&self) -> At {
        self.position.get().map_or(At::Position, At::From)
    }

    fn advance(&self, count: usize) -> usize {
        self.position.set(self.position.get().map(|position| position + count as u64));
        count
    }

    /// Reads at `offset`, and leaves the position alone.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<usize> {
        let request = Request::Read { fd: self.fd, at: At::Only(offset) };
        File::transfer(self.session, request, Loan::Write(buffer))
    }

    /// Writes at `offset`, and leaves the position alone.
    pub fn write_at(&self, bytes: &[u8], offset: u64) -> Result<usize> {
        let request = Request::Write { fd: self.fd, at: At::Only(offset) };
        File::transfer(self.session, request, Loan::Read(bytes))
    }

    /// Moves the position, and returns it. Going past the end changes no size.
    pub fn seek(&mut self, to: SeekFrom) -> Result<u64> {
        let to = match (to, self.position.get()) {
            (SeekFrom::Current(step), Some(position)) => {
                SeekFrom::Start(position.checked_add_signed(step).ok_or(Error::InvalidArgument)?)
            }
            _ => to,
        };
        let reply = self.ask(Request::Seek { fd: self.fd, to }, Loan::None)?;
        let position = expect_reply!(reply, Reply::Position(position) => position)?;
        self.ahead.discard();
        self.position.set(self.position.get().and(Some(position)));
        Ok(position)
    }

    /// The position.
    pub fn stream_position(&mut self) -> Result<u64> {
        self.seek(SeekFrom::Current(0))
    }

    /// Its size, times and so on.
    pub fn metadata(&self) -> Result<Metadata> {
        let reply = self.ask(Request::Describe { fd: self.fd }, Loan::None)?;
        expect_reply!(reply, Reply::Metadata(metadata) => metadata)
    }

    /// Whether it is a directory.
    pub fn is_dir(&self) -> bool {
        self.kind == Kind::Directory
    }

    /// Its inode number: unique while it exists, and the same by any path and after a reboot.
    pub fn inode(&self) -> Result<u32> {
        match self.inode {
            0 => self.metadata().map(|metadata| metadata.inode),
            known => Ok(known),
        }
    }

    /// Makes this directory the process's working directory.
    pub fn set_as_current_dir(&self) -> Result<()> {
        self.session.command(&Request::Fchdir { fd: self.fd })
    }

    /// Cuts the file, or extends it with zeros.
    pub fn set_len(&self, size: u64) -> Result<()> {
        self.session.command(&Request::Truncate { fd: self.fd, size })
    }

    /// Returns when the file, and everything else done so far in its file system, would survive a power cut.
    pub fn sync_all(&self) -> Result<()> {
        self.session.command(&Request::SyncOf { fd: self.fd })
    }
}

impl Read for File {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let (session, request) = (self.session, Request::Read { fd: self.fd, at: self.at() });
        let direct = self.position.get().is_none() || self.is_dir() || ahead::has_content(self.fd);
        let mut held = if direct { 0 } else { self.ahead.unread().len() };
        if held < buffer.len().max(1) {
            if direct || !(1..ReadAhead::BYPASS).contains(&buffer.len()) {
                self.ahead.discard();
                return File::transfer(session, request, Loan::Write(buffer))
                    .map(|count| self.advance(count));
            }
            let fetch = |room: &mut [u8]| File::transfer(session, request, Loan::Write(room));
            held = self.ahead.refill(buffer.len(), fetch)?.len();
        }
        let count = held.min(buffer.len());
        buffer[..count].copy_from_slice(self.ahead.take(count));
        Ok(self.advance(count))
    }
}

impl Write for File {
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        self.ahead.discard();
        let request = Request::Write { fd: self.fd, at: self.at() };
        File::transfer(self.session, request, Loan::Read(bytes)).map(|count| self.advance(count))
    }
}

impl Drop for File {
    fn drop(&mut self) {
        if self.fd.0 >= Fd::FIRST.0 {
            self.session.close(self.fd);
        }
    }
}

impl core::fmt::Debug for File {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("File").field("fd", &self.fd.0).field("mode", &self.mode).finish()
    }
}
