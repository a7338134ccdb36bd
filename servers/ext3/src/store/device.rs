//! The drive as an array of blocks, asked for in few and large requests, one at a time.
//!
//! Writes gather in an outbox and leave together. A read may fetch more than was asked for. Neither
//! shows: a read always returns the latest write.
//!
//! A device that does not wait gives [`Error::WouldWait`] in place of waiting. It has then seen to
//! it that the drive will answer something, and the caller tries again after that answer.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::task::Poll;

use disk::{Area, Content, DiskError, Drive, Request, SECTOR_SIZE, Sector};

use super::outbox::Outbox;
use crate::layout::{BlockNo, Run, journal};
use crate::{Error, Result};

/// Where the journal has a newer version of a block.
#[derive(Clone, Copy)]
pub struct LoggedCopy {
    pub at: BlockNo,
    pub escaped: bool,
}

/// The two buffers that reads land in.
#[derive(Clone, Copy)]
pub enum Inbox {
    /// For blocks on their way into the cache.
    Cache,
    /// For a file that is being read through. Its blocks are used from here.
    Window,
}

#[derive(Default)]
struct Blocks {
    run: Run,
    bytes: Vec<u8>,
}

#[derive(Clone, Copy)]
struct Read {
    run: Run,
    content: Content,
    inbox: Inbox,
    /// One of its blocks has been written or freed since it started.
    outdated: bool,
}

/// What the drive is at work on.
#[derive(Clone, Copy)]
enum Flight {
    Read(Read),
    /// The first job of the outbox.
    Outbox,
}

pub struct Device<D> {
    pub disk: D,
    /// Blocks that read as their copy in the journal, because it has not been replayed.
    pub unreplayed: BTreeMap<BlockNo, LoggedCopy>,
    /// A write or flush has failed. What the disk holds is unknown, so nothing more is written.
    pub broken: bool,
    /// Whether to wait for the drive.
    pub waits: bool,
    /// It is the turn of reads, so the outbox leaves an idle drive to them.
    pub(super) reads_first: bool,
    /// A request has ended since this was cleared.
    pub(super) answered: bool,
    /// The first block of a read that failed while nobody waited for it.
    pub(super) unreadable: Option<BlockNo>,
    start: Sector,
    block_shift: u32,
    max_run: u32,
    flight: Option<Flight>,
    outbox: Outbox,
    /// Somebody needs the outbox to be sent.
    sending: bool,
    inboxes: [Blocks; 2],
    /// What the blocks in [`Inbox::Cache`] hold.
    arrived: Content,
}

impl<D: Drive> Device<D> {
    pub fn new(disk: D, start: Sector, block_shift: u32, max_transfer: usize) -> Self {
        Device {
            disk,
            unreplayed: BTreeMap::new(),
            broken: false,
            waits: true,
            reads_first: false,
            answered: false,
            unreadable: None,
            start,
            block_shift,
            max_run: (max_transfer >> block_shift) as u32,
            flight: None,
            outbox: Outbox::default(),
            sending: false,
            inboxes: Default::default(),
            arrived: Content::Other,
        }
    }

    pub fn block_size(&self) -> usize {
        1 << self.block_shift
    }

    /// Blocks in the largest request, and in the outbox.
    pub fn max_run(&self) -> u32 {
        self.max_run
    }

    fn bytes(&self, blocks: u32) -> usize {
        (blocks as usize) << self.block_shift
    }

    fn area(&self, run: Run) -> Area {
        let sectors = |blocks| (self.bytes(blocks) / SECTOR_SIZE) as u64;
        Area { start: Sector(self.start.0 + sectors(run.start.0)), sectors: sectors(run.len) }
    }

    /// Brings the first block of `run` into an inbox, and as much of the rest as one request can.
    pub(super) fn read(&mut self, mut run: Run, content: Content, inbox: Inbox) -> Result<()> {
        if self.unreadable == Some(run.start) {
            return Err(Error::Io);
        }
        // A copy in the journal is read by itself.
        if let Some((logged, _)) = self.unreplayed.range(run.start..run.start + run.len).next() {
            run.len = (logged.0 - run.start.0).max(1);
        }
        if self.outbox.overlaps(self.area(run)) {
            self.send()?;
        }
        self.await_idle()?;
        let size = self.bytes(run.len);
        let blocks = &mut self.inboxes[inbox as usize];
        if blocks.bytes.len() < size {
            *blocks = Blocks::default();
            blocks.bytes = alloc::vec![0; size.next_power_of_two()];
        }
        self.flight = Some(Flight::Read(Read { run, content, inbox, outdated: false }));
        self.ask()
    }

    /// Takes what is in [`Inbox::Cache`].
    pub(super) fn take_arrivals(&mut self) -> impl Iterator<Item = (BlockNo, Content, &[u8])> {
        let (content, size) = (self.arrived, self.block_size());
        let Blocks { run, bytes } = &mut self.inboxes[Inbox::Cache as usize];
        let blocks = core::mem::take(run).blocks().zip(bytes.chunks_exact(size));
        blocks.map(move |(block, bytes)| (block, content, bytes))
    }

    /// The first block of `run`. If that takes a request, it fetches the `wanted` blocks that the
    /// caller is sure to ask for, and more of the run the longer the reads have been in order.
    pub fn read_ahead(&mut self, run: Run, wanted: u32, content: Content) -> Result<&[u8]> {
        if !self.has_read_ahead(run.start) {
            // Up to three indirect blocks may lie between two runs of a file.
            let last = self.window().run;
            let in_order = u64::from(run.start.0).wrapping_sub(last.end()) <= 3;
            let guess = if in_order { 4 * last.len } else { 0 };
            let len = wanted.max(guess).min(run.len).clamp(1, self.max_run);
            self.read(Run { len, ..run }, content, Inbox::Window)?;
        }
        let offset = self.bytes(run.start.0 - self.window().run.start.0);
        Ok(&self.window().bytes[offset..][..self.block_size()])
    }

    /// What has been read ahead, from `first` on.
    pub(super) fn read_ahead_from(&self, first: BlockNo) -> impl Iterator<Item = (BlockNo, &[u8])> {
        let Blocks { run, bytes } = self.window();
        let blocks = run.blocks().zip(bytes.chunks_exact(self.block_size()));
        blocks.skip_while(move |&(block, _)| block != first)
    }

    fn window(&self) -> &Blocks {
        &self.inboxes[Inbox::Window as usize]
    }

    pub fn has_read_ahead(&self, block: BlockNo) -> bool {
        block.0.wrapping_sub(self.window().run.start.0) < self.window().run.len
    }

    /// Drops what has been read of these blocks, or is being read.
    pub(super) fn forget(&mut self, run: Run) {
        for blocks in self.inboxes.iter_mut().filter(|blocks| blocks.run.overlaps(run)) {
            blocks.run = Run::default();
        }
        if let Some(Flight::Read(read)) = &mut self.flight {
            read.outdated |= read.run.overlaps(run);
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.flight.is_none()
    }

    pub(super) fn is_reading(&self) -> bool {
        matches!(self.flight, Some(Flight::Read(_)))
    }

    /// Sees to it that `blocks` more can be written without waiting. Returns how many can.
    pub(super) fn make_room(&mut self, blocks: u32) -> Result<u32> {
        if self.outbox.bytes_used() + self.bytes(blocks) > self.bytes(self.max_run) {
            self.send()?;
        }
        Ok(self.max_run - self.outbox.bytes_used().div_ceil(self.block_size()) as u32)
    }

    /// Writes a block, by the next flush at the latest. Returns the copy that waits to be sent.
    pub fn write(&mut self, block: BlockNo, bytes: &[u8], content: Content) -> Result<&mut [u8]> {
        self.write_part((block, 0), bytes, content)
    }

    /// The same for whole sectors inside a block.
    pub(super) fn write_part(
        &mut self,
        (block, offset): (BlockNo, usize),
        bytes: &[u8],
        content: Content,
    ) -> Result<&mut [u8]> {
        self.make_room(1)?;
        self.forget(Run::single(block));
        let at = Sector(self.area(Run::single(block)).start.0 + (offset / SECTOR_SIZE) as u64);
        Ok(self.outbox.write(at, bytes, content))
    }

    /// Puts a flush between the writes so far and those to come.
    pub(super) fn queue_flush(&mut self) {
        self.outbox.flush();
    }

    /// Makes the writes so far durable. Only for a device that waits.
    pub fn flush(&mut self) -> Result<()> {
        self.queue_flush();
        self.send()
    }

    /// Has the drive do all that is in the outbox.
    pub(super) fn send(&mut self) -> Result<()> {
        self.sending = true;
        while !self.broken && !self.outbox.is_empty() {
            if self.reads_first && !self.waits {
                return Err(Error::WouldWait);
            }
            if self.flight.is_some() {
                self.await_idle()?;
            } else {
                self.flight = Some(Flight::Outbox);
                self.ask()?;
            }
        }
        self.sending = false;
        if self.broken { Err(Error::Io) } else { Ok(()) }
    }

    /// Goes on with a [`send`](Self::send) that would have waited.
    pub(super) fn send_on(&mut self) -> Result<()> {
        if self.sending { self.send() } else { Ok(()) }
    }

    /// A device that does not wait leaves the answer to [`Self::take_answer`], so that no call can
    /// take the drive from under those that have waited longer.
    pub(super) fn await_idle(&mut self) -> Result<()> {
        if self.waits {
            self.take_answer();
        }
        if self.flight.is_some() { Err(Error::WouldWait) } else { Ok(()) }
    }

    /// Asks after the request in flight. Returns whether a job of the outbox has now ended.
    pub(super) fn take_answer(&mut self) -> bool {
        let Some(flight) = self.flight else { return false };
        let outcome = self.ask();
        if let (Flight::Read(read), Err(Error::Io), false) = (flight, outcome, self.waits) {
            self.unreadable = Some(read.run.start);
        }
        matches!(flight, Flight::Outbox) && self.flight.is_none()
    }

    /// Starts the request in `flight`, or asks after it. This is the only way to the drive.
    fn ask(&mut self) -> Result<()> {
        let request = match self.flight {
            Some(Flight::Read(Read { run, content, inbox, .. })) => {
                let (from, content) = match self.unreplayed.get(&run.start) {
                    Some(copy) => (Run::single(copy.at), Content::Journal),
                    None => (run, content),
                };
                let (at, size) = (self.area(from).start, self.bytes(from.len));
                let buffer = &mut self.inboxes[inbox as usize].bytes[..size];
                Some(Request::Read { at, buffer, content })
            }
            Some(Flight::Outbox) => self.outbox.first(),
            None => None,
        };
        let Some(request) = request else { return Ok(()) };
        let answer =
            if self.waits { Poll::Ready(self.disk.wait(request)) } else { self.disk.poll(request) };
        let Poll::Ready(outcome) = answer else { return Err(Error::WouldWait) };
        self.answered = true;
        match self.flight.take() {
            Some(Flight::Read(read)) => self.land(read, outcome),
            _ if outcome.is_ok() => self.outbox.remove_first(),
            _ => self.broken = true,
        }
        Ok(outcome?)
    }

    fn land(&mut self, read: Read, outcome: Result<(), DiskError>) {
        let blocks = &mut self.inboxes[read.inbox as usize];
        blocks.run = if outcome.is_ok() && !read.outdated { read.run } else { Run::default() };
        if self.unreplayed.get(&read.run.start).is_some_and(|copy| copy.escaped) {
            blocks.bytes[..journal::MAGIC.len()].copy_from_slice(&journal::MAGIC);
        }
        if let Inbox::Cache = read.inbox {
            self.arrived = read.content;
        }
    }
}
