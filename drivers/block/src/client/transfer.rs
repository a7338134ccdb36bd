//! Moving a caller's bytes through the window, which is divided in three:
//!
//! ```text
//! | one read | a new driver's trial | the log ...
//! ```
//!
//! Each write is placed in the log, and stays until a flush has succeeded.

use super::retry::Retries;
use crate::link::{Link, Manner};
use crate::{Content, Reply, Request, SECTOR, Sector, Transfer};
use core::task::{Poll, ready};
use disk::MAX_TRANSFER;
use runtime::abi::memory::PAGE;
use runtime::{Error, Result};

/// A driver that fails its trial may leave its controller in the middle of a read. Nothing else
/// uses the memory that the read will land in.
const TRIAL_AREA: usize = PAGE as usize;
/// How many writes the log remembers before it asks for a flush.
const MAX_LOGGED: usize = 4096;

pub struct Transfers {
    pub retries: Retries,
    pub sectors: u64,
    /// The longest transfer in bytes, and the size of the area for a read.
    pub longest: usize,
    pub last_written: Sector,
}

impl Transfers {
    /// Asks the driver for the disk's size.
    pub fn open(link: Link) -> Result<Transfers> {
        let room = link.window.length();
        let longest = if room > 2 * MAX_TRANSFER + TRIAL_AREA { MAX_TRANSFER } else { room / 4 };
        let mut retries = Retries::new(link);
        match retries.run(Request::Size, Manner::Wait) {
            Poll::Ready(Ok(Reply::Sectors(sectors))) => {
                Ok(Transfers { retries, sectors, longest, last_written: Sector(0) })
            }
            Poll::Ready(Err(_)) => Err(Error::DriverFailed),
            Poll::Ready(Ok(_)) | Poll::Pending => Err(Error::BadMessage),
        }
    }

    /// Where in the window a new driver's reads go.
    pub fn trial_offset(&self) -> usize {
        self.longest
    }

    /// Fails unless `length` bytes from `at` are whole sectors of the disk.
    pub fn check_range(&self, at: Sector, length: usize) -> Result<()> {
        match at.0.checked_add((length / SECTOR) as u64) {
            _ if !length.is_multiple_of(SECTOR) => Err(Error::InvalidArgument),
            Some(end) if end <= self.sectors => Ok(()),
            _ => Err(Error::OutOfRange),
        }
    }

    /// Starts a request unless it is under way, and says whether it has ended.
    pub fn run(&mut self, request: disk::Request, manner: Manner) -> Poll<Result<()>> {
        match request {
            disk::Request::Read { at, buffer, content } => self.read(at, buffer, content, manner),
            disk::Request::Write { at, bytes, content } => self.write(at, bytes, content, manner),
            disk::Request::Flush => self.retries.run(Request::Flush, manner).map_ok(drop),
        }
    }

    fn place(
        &self,
        at: Sector,
        length: usize,
        offset: usize,
        content: Content,
    ) -> Result<Transfer> {
        self.check_range(at, length)?;
        if !(1..=self.longest).contains(&length) {
            return Err(Error::InvalidArgument);
        }
        Ok(Transfer { at, count: (length / SECTOR) as u32, offset: offset as u32, content })
    }

    fn read(
        &mut self,
        at: Sector,
        buffer: &mut [u8],
        content: Content,
        manner: Manner,
    ) -> Poll<Result<()>> {
        let read = self.place(at, buffer.len(), 0, content)?;
        ready!(self.retries.run(Request::Read(read), manner))?;
        self.retries.link.window.copy_to(0, buffer);
        if self.retries.writes_lost {
            self.overlay_log(at, buffer);
        }
        Poll::Ready(Ok(()))
    }

    fn write(
        &mut self,
        at: Sector,
        bytes: &[u8],
        content: Content,
        manner: Manner,
    ) -> Poll<Result<()>> {
        let window = self.retries.link.window;
        if self.retries.log.len() == MAX_LOGGED || self.log_end() + bytes.len() > window.length() {
            ready!(self.retries.run(Request::Flush, manner))?;
        }
        let write = self.place(at, bytes.len(), self.log_end(), content)?;
        if !self.retries.is_busy() {
            window.copy_from(self.log_end(), bytes);
        }
        ready!(self.retries.run(Request::Write(write), manner))?;
        self.last_written = at;
        Poll::Ready(Ok(()))
    }

    fn log_end(&self) -> usize {
        let last = self.retries.log.last();
        last.map_or(self.trial_offset() + TRIAL_AREA, |last| last.offset as usize + last.length())
    }

    /// Where the disk lacks a write, it still has what was there before: perhaps a removed file.
    fn overlay_log(&self, at: Sector, buffer: &mut [u8]) {
        let bytes = |sectors: u64| sectors as usize * SECTOR;
        let end = at.0 + (buffer.len() / SECTOR) as u64;
        for write in &self.retries.log {
            let (from, to) = (write.at.0.max(at.0), end.min(write.at.0 + u64::from(write.count)));
            if from < to {
                let common = &mut buffer[bytes(from - at.0)..bytes(to - at.0)];
                let offset = write.offset as usize + bytes(from - write.at.0);
                self.retries.link.window.copy_to(offset, common);
            }
        }
    }
}
