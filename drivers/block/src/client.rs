//! The file server's side: a disk that outlives its drivers.
//!
//! The window is divided in three:
//!
//! ```text
//! | one read | a new driver's trial | the log ...
//! ```
//!
//! Each write is placed in the log, and stays until a flush has succeeded. When a request fails, the
//! driver is restarted, the log is written again in order, and the request is repeated.

use crate::{Content, Link, MAX_SECTORS, Reply, Request, SECTOR, Sector, Transfer};
use alloc::vec::Vec;
use runtime::protocol::fs::DiskCounters;
use runtime::protocol::supervisor;
use runtime::time::{Duration, Instant};
use runtime::{Error, Result, abi, expect_reply, system};

const READ_AREA: usize = MAX_SECTORS as usize * SECTOR;
/// A driver that fails its trial may leave its controller in the middle of a read. Nothing else
/// uses the memory that the read will land in.
const TRIAL_AT: usize = READ_AREA;
const LOG_AT: usize = TRIAL_AT + abi::memory::PAGE as usize;
/// How many writes the log remembers before it asks for a flush.
const MAX_LOGGED: usize = 4096;
/// How often a request is tried. A try that somebody cut short with `driver kill` does not count.
const TRIES: u32 = 4;
/// How long a driver may take before it counts as hung. This doubles with each try, because under a
/// busy host a good driver can be slow.
const PATIENCE: Duration = Duration::from_secs(2);
/// How many sectors a swap compares at each place.
const LANDMARK_SECTORS: u32 = 2;

/// A connection to the disk that rides out restarts and swaps of its driver.
pub struct Client {
    link: Link,
    sectors: u64,
    /// The writes since the last flush, oldest first.
    log: Vec<Transfer>,
    /// Whether a restart may have lost them.
    must_rewrite: bool,
    last_written: Sector,
    /// Set when the log has been given up on. Later writes would land on a disk that lacks it.
    writes_lost: bool,
    /// Set when no driver answers at all, so that each later request need not wait to find out.
    unresponsive: bool,
    counters: DiskCounters,
}

impl Client {
    /// Connects to the disk driver.
    pub fn connect() -> Result<Client> {
        let mut client = Client {
            link: Link::connect()?,
            sectors: 0,
            log: Vec::new(),
            must_rewrite: false,
            last_written: Sector(0),
            writes_lost: false,
            unresponsive: false,
            counters: DiskCounters::default(),
        };
        client.sectors =
            expect_reply!(client.insist(Request::Size)?, Reply::Sectors(size) => size)?;
        if client.link.was_killed {
            // A dead file server may have left writes in the disk's cache. This one will read them
            // and build on them, so they must be safe first. A failure shows at the next write.
            let _ = client.flush();
        }
        Ok(client)
    }

    /// The size of the disk.
    pub fn sectors(&self) -> u64 {
        self.sectors
    }

    /// What has been asked of the disk so far.
    pub fn counters(&self) -> DiskCounters {
        self.counters
    }

    /// Fills `buffer`, a whole number of sectors.
    pub fn read(&mut self, mut at: Sector, buffer: &mut [u8], content: Content) -> Result<()> {
        self.check_range(at, buffer)?;
        for part in buffer.chunks_mut(READ_AREA) {
            let count = (part.len() / SECTOR) as u32;
            self.insist(Request::Read(Transfer { at, count, offset: 0, content }))?;
            self.link.window.copy_to(0, part);
            if self.writes_lost {
                self.overlay_log(at, part);
            }
            self.counters.reads += 1;
            self.counters.sectors_read += u64::from(count);
            at.0 += u64::from(count);
        }
        Ok(())
    }

    /// Writes `buffer`, a whole number of sectors.
    pub fn write(&mut self, mut at: Sector, buffer: &[u8], content: Content) -> Result<()> {
        self.check_range(at, buffer)?;
        for part in buffer.chunks(READ_AREA) {
            if self.log.len() == MAX_LOGGED
                || self.log_end() + part.len() > self.link.window.length()
            {
                self.flush()?;
            }
            let (count, offset) = ((part.len() / SECTOR) as u32, self.log_end());
            let transfer = Transfer { at, count, offset: offset as u32, content };
            self.link.window.copy_from(offset, part);
            self.change(Request::Write(transfer))?;
            self.log.push(transfer);
            self.last_written = at;
            self.counters.writes += 1;
            self.counters.sectors_written += u64::from(count);
            at.0 += u64::from(count);
        }
        Ok(())
    }

    /// Returns when every earlier write would survive a power cut.
    pub fn flush(&mut self) -> Result<()> {
        self.change(Request::Flush)?;
        self.log.clear();
        self.counters.flushes += 1;
        Ok(())
    }

    fn check_range(&self, at: Sector, buffer: &[u8]) -> Result<()> {
        match at.0.checked_add((buffer.len() / SECTOR) as u64) {
            _ if !buffer.len().is_multiple_of(SECTOR) => Err(Error::InvalidArgument),
            Some(end) if end <= self.sectors => Ok(()),
            _ => Err(Error::OutOfRange),
        }
    }

    /// Where the disk lacks a write, it still has what was there before: perhaps a removed file.
    fn overlay_log(&self, at: Sector, buffer: &mut [u8]) {
        let bytes = |sectors: u64| sectors as usize * SECTOR;
        let end = at.0 + (buffer.len() / SECTOR) as u64;
        for write in &self.log {
            let (from, to) = (write.at.0.max(at.0), end.min(write.at.0 + u64::from(write.count)));
            if from < to {
                let common = &mut buffer[bytes(from - at.0)..bytes(to - at.0)];
                self.link.window.copy_to(write.offset as usize + bytes(from - write.at.0), common);
            }
        }
    }

    fn log_end(&self) -> usize {
        self.log.last().map_or(LOG_AT, |last| last.offset as usize + last.length())
    }

    fn change(&mut self, request: Request) -> Result<()> {
        if self.writes_lost {
            return Err(Error::Io);
        }
        self.insist(request).map(drop).inspect_err(|_| self.writes_lost = true)
    }

    /// Sends a request until it succeeds, with a fresh driver after each failure.
    fn insist(&mut self, request: Request) -> Result<Reply> {
        if self.unresponsive {
            return Err(Error::Io);
        }
        let (started, earlier_failures) = (Instant::now(), self.counters.failures);
        let mut failures = 0;
        loop {
            let error = match self.attempt(request, PATIENCE * (1 << failures)) {
                Ok(reply) if self.counters.failures == earlier_failures => return Ok(reply),
                Ok(reply) => {
                    self.note_pause(started);
                    return Ok(reply);
                }
                Err(error) => error,
            };
            system::log(format_args!("disk: {request}: {error}"));
            self.counters.failures += 1;
            self.must_rewrite = true;
            // If no driver can be started, the old handle stays, and the next try fails at once.
            let restarted = self.link.restart(failures + 2 == TRIES).map(|link| self.link = link);
            let killed = restarted.is_ok() && self.link.was_killed;
            failures += u32::from(!killed);
            if failures == TRIES {
                system::log_error(format_args!("disk: {request} failed {TRIES} times: {error}"));
                self.unresponsive = error == Error::Kernel(abi::Error::TimedOut);
                return Err(Error::Io);
            }
        }
    }

    fn attempt(&mut self, request: Request, patience: Duration) -> Result<Reply> {
        if self.must_rewrite && !self.writes_lost {
            for &transfer in &self.log {
                self.link.send(Request::Write(transfer), patience)?;
                self.counters.rewrites += 1;
            }
            self.must_rewrite = false;
        }
        self.link.send(request, patience)
    }

    fn note_pause(&mut self, since: Instant) {
        self.counters.last_pause = since.elapsed().as_micros() as u64;
    }

    /// Changes to the driver that the supervisor has waiting, if it sees the same disk: one of the
    /// same size, with the same bytes at `landmark`, at the last place written, and at its end.
    pub fn swap(&mut self, landmark: Sector) {
        let started = Instant::now();
        let verdict = self.try_new_driver([landmark, self.last_written, Sector(self.sectors)]);
        let _ = system::ask(supervisor::Request::EndSwap(verdict));
        if verdict.is_err()
            && let Ok(link) = Link::connect()
        {
            self.link = link;
        }
        self.note_pause(started);
    }

    fn try_new_driver(&mut self, landmarks: [Sector; 3]) -> Result<()> {
        if !self.log.is_empty() {
            self.flush()?;
        }
        const LENGTH: usize = LANDMARK_SECTORS as usize * SECTOR;
        let last = self.sectors.saturating_sub(LANDMARK_SECTORS.into());
        let mut expected = landmarks.map(|at| (Sector(at.0.min(last)), [0; LENGTH]));
        for (at, bytes) in &mut expected {
            self.read(*at, bytes, Content::Other)?;
        }

        let new = Link::ask(supervisor::Request::BeginSwap)?;
        let send = |request| new.send(request, PATIENCE * 2).map_err(|_| Error::DriverFailed);
        if send(Request::Size)? != Reply::Sectors(self.sectors) {
            return Err(Error::OtherDisk);
        }
        for (at, bytes) in expected {
            // Start from the wrong answer, or a driver that reads nothing would pass.
            let mut seen = bytes.map(|byte| !byte);
            new.window.copy_from(TRIAL_AT, &seen);
            let (count, offset) = (LANDMARK_SECTORS, TRIAL_AT as u32);
            send(Request::Read(Transfer { at, count, offset, content: Content::Other }))?;
            new.window.copy_to(TRIAL_AT, &mut seen);
            if seen != bytes {
                return Err(Error::OtherDisk);
            }
        }
        self.link = new;
        Ok(())
    }
}
