//! A file system's side: a disk that outlives its drivers.
//!
//! A request passes down through `transfer` (the window), `retry` (restarts) and the [`Link`]. A
//! `swap` runs between two requests. Each of them is called again with the same request until that
//! has ended, and while one says `Pending` an errand is under way.

mod retry;
mod swap;
mod transfer;

use crate::link::{Link, Manner};
use crate::{Content, SECTOR, Sector};
use alloc::boxed::Box;
use core::ops::Range;
use core::task::{Poll, ready};
use disk::{DiskError, Drive};
use runtime::ipc::Answer;
use runtime::protocol::fs::DiskCounters;
use runtime::protocol::supervisor::{self, Part, Tenancy};
use runtime::{Error, Result, system};
use swap::Swap;
use transfer::Transfers;

/// A connection to a disk that rides out restarts and swaps of its driver.
///
/// Its own functions wait. As a [`Drive`] it can be polled instead: pass it each answer that it
/// [`awaits`](Self::awaits), and then poll again.
pub struct Client {
    transfers: Transfers,
    /// The landmark of a swap that waits for a request to end.
    swap_wanted: Option<Sector>,
    swap: Option<Box<Swap>>,
}

impl Client {
    /// Connects the file server to the root disk, and a layer to the disk below it.
    pub fn connect() -> Result<Client> {
        let mut client = Client::over(Link::connect()?)?;
        if client.transfers.retries.link.was_killed {
            // A dead file server may have left writes in the disk's cache. This one will read them
            // and build on them, so they must be safe first. A failure shows at the next write.
            let _ = client.flush();
        }
        Ok(client)
    }

    fn over(link: Link) -> Result<Client> {
        Ok(Client { transfers: Transfers::open(link)?, swap_wanted: None, swap: None })
    }

    /// The size of the disk.
    pub fn sectors(&self) -> u64 {
        self.transfers.sectors
    }

    /// What has been asked of the disk so far.
    pub fn counters(&self) -> DiskCounters {
        self.transfers.retries.counters
    }

    /// Fills `buffer`, a whole number of sectors.
    pub fn read(&mut self, at: Sector, buffer: &mut [u8], content: Content) -> Result<()> {
        let starts = self.pieces(at, buffer.len())?;
        let mut pieces = starts.zip(buffer.chunks_mut(self.transfers.longest));
        pieces.try_for_each(|(at, buffer)| self.finish(disk::Request::Read { at, buffer, content }))
    }

    /// Writes `buffer`, a whole number of sectors.
    pub fn write(&mut self, at: Sector, buffer: &[u8], content: Content) -> Result<()> {
        let mut pieces = self.pieces(at, buffer.len())?.zip(buffer.chunks(self.transfers.longest));
        pieces.try_for_each(|(at, bytes)| self.finish(disk::Request::Write { at, bytes, content }))
    }

    /// Returns when every earlier write would survive a power cut.
    pub fn flush(&mut self) -> Result<()> {
        self.finish(disk::Request::Flush)
    }

    /// Changes to the driver that the supervisor has waiting, if it sees the same disk: one of the
    /// same size, with the same bytes at `landmark`, at the last place written, and at its end.
    pub fn swap(&mut self, landmark: Sector) {
        self.swap_wanted = Some(landmark);
        let _ = self.run_swap(Manner::Wait);
    }

    /// The same without waiting. Requests that are polled meanwhile are pending.
    pub fn start_swap(&mut self, landmark: Sector) {
        self.swap_wanted = Some(landmark);
        let _ = self.run_swap(Manner::Poll);
    }

    /// Whether a swap is under way, so that a request could take seconds.
    pub fn is_swapping(&self) -> bool {
        self.swap.is_some()
    }

    /// Whether `answer` is the driver's.
    pub fn awaits(&self, answer: &Answer) -> bool {
        self.transfers.retries.link.awaits(answer)
    }

    /// Takes an answer that it awaits.
    pub fn hear(&mut self, answer: Answer) {
        self.transfers.retries.link.hear(answer);
        let _ = self.run_swap(Manner::Poll);
    }

    /// Where each of the longest transfers starts that make up `length` bytes from `at`.
    fn pieces(&self, at: Sector, length: usize) -> Result<impl Iterator<Item = Sector> + use<>> {
        self.transfers.check_range(at, length)?;
        Ok((at.0..).step_by(self.transfers.longest / SECTOR).map(Sector))
    }

    fn finish(&mut self, request: disk::Request) -> Result<()> {
        match self.run(request, Manner::Wait) {
            Poll::Ready(outcome) => outcome,
            Poll::Pending => Err(Error::WouldWait),
        }
    }

    fn run(&mut self, request: disk::Request, manner: Manner) -> Poll<Result<()>> {
        ready!(self.run_swap(manner));
        let outcome = ready!(self.transfers.run(request, manner));
        let _ = self.run_swap(manner);
        Poll::Ready(outcome)
    }

    /// Ready when no swap stands in a request's way.
    fn run_swap(&mut self, manner: Manner) -> Poll<()> {
        if self.swap.is_none() && !self.transfers.retries.is_busy() {
            let landmark = self.swap_wanted.take();
            self.swap = landmark.map(|at| Box::new(Swap::new(&self.transfers, at)));
        }
        if let Some(swap) = &mut self.swap {
            ready!(swap.run(&mut self.transfers, manner));
            self.swap = None;
        }
        Poll::Ready(())
    }
}

impl Drive for Client {
    fn sectors(&self) -> u64 {
        self.transfers.sectors
    }

    fn poll(&mut self, request: disk::Request) -> Poll<core::result::Result<(), DiskError>> {
        self.run(request, Manner::Poll).map_err(|_| DiskError)
    }

    fn wait(&mut self, request: disk::Request) -> core::result::Result<(), DiskError> {
        self.finish(request).map_err(|_| DiskError)
    }
}

/// A mounted server's connection to a disk other than the root. It always waits.
pub struct Tenant {
    pub(crate) client: Client,
    disk: u8,
}

impl Tenant {
    /// Connects to `disk1` for 1, and so on. Fails with `InUse` if that part is not to be had.
    pub fn join(disk: u8, part: Part) -> Result<Tenant> {
        let mut client = Client::over(Link::open(Some(Tenancy { disk, part }), None, false)?)?;
        let _ = client.flush(); // for what an earlier tenant left, as in `Client::connect`
        Ok(Tenant { client, disk })
    }

    /// Keeps these sectors for this process. Fails with `InUse` if another has any of them.
    pub fn reserve(&self, Range { start, end }: Range<Sector>) -> Result<()> {
        let (disk, start, end) = (self.disk, start.0, end.0);
        system::ask(supervisor::Request::ReserveSectors { disk, start, end }).map(drop)
    }
}

impl Drive for Tenant {
    fn sectors(&self) -> u64 {
        self.client.sectors()
    }

    fn poll(&mut self, request: disk::Request) -> Poll<core::result::Result<(), DiskError>> {
        Poll::Ready(self.wait(request))
    }

    fn wait(&mut self, request: disk::Request) -> core::result::Result<(), DiskError> {
        let outcome = match request {
            disk::Request::Read { at, buffer, content } => self.client.read(at, buffer, content),
            disk::Request::Write { at, bytes, content } => self.client.write(at, bytes, content),
            disk::Request::Flush => self.client.flush(),
        };
        outcome.map_err(|_| DiskError)
    }
}

/// Reads any disk beside its owner. The driver refuses it all else, and keeps it to its own part of
/// the window. It sees what the owner has written, but not what the owner still holds in memory.
pub struct Reader(Client);

impl Reader {
    /// Fails with `NoDevice` if there is no such disk.
    pub fn open(disk: u8) -> Result<Reader> {
        let tenancy = Tenancy { disk, part: Part::Reader };
        let mut client = Client::over(Link::open(Some(tenancy), None, false)?)?;
        client.transfers.longest = client.transfers.retries.link.window.length(); // it has no log
        Ok(Reader(client))
    }

    /// The size of the disk.
    pub fn sectors(&self) -> u64 {
        self.0.sectors()
    }

    /// Fills `buffer`, a whole number of sectors.
    pub fn read(&mut self, at: Sector, buffer: &mut [u8]) -> Result<()> {
        self.0.read(at, buffer, Content::Other)
    }
}
