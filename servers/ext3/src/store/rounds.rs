//! Fetching blocks, and sharing one drive among calls that do not wait for it.
//!
//! A call that needs the drive gives [`Error::WouldWait`], is rolled back, and is parked by the
//! server. After each answer of the drive comes a *round*, in which the server makes every parked
//! call again, oldest first. The first that needs a block gets the idle drive, so the parked calls
//! are the only queue of reads. Three rules see to it that each of them ends.
//!
//! - Reads and writes take turns: after a read the outbox goes first, and after a write the calls.
//! - A block that a parked call has fetched is pinned in the cache for as long as each round uses it.
//! - When the pins are used up, the call waits for its blocks after all. Otherwise a search through
//!   a directory larger than the cache would start over for ever.

use disk::{Content, Drive};

use super::device::Inbox;
use super::{Device, Store};
use crate::layout::Run;
use crate::{Error, Result};

/// The most blocks that one request brings into the cache.
const PREFETCH: usize = 32;

impl<D: Drive> Store<D> {
    /// Brings the first blocks of a run into the cache with one request.
    pub fn prefetch(&mut self, run: Run, content: Content) -> Result<()> {
        // A search that goes on from request to request has two requests' blocks pinned.
        let most = PREFETCH.min(self.cache.most_pins() / 3);
        let len = run.blocks().take(most).take_while(|&block| !self.is_cached(block)).count();
        if len == 0 { Ok(()) } else { self.fetch(Run { len: len as u32, ..run }, content) }
    }

    /// Brings the first block of `run` into the cache, and as much of the rest as one request can.
    pub(super) fn fetch(&mut self, run: Run, content: Content) -> Result<()> {
        self.with_device(|device| device.read(run, content, Inbox::Cache))?;
        self.take_arrivals(false);
        Ok(())
    }

    /// Comes before the [`read_data`](Self::read_data)s of one call.
    pub fn begin_read(&mut self) {
        self.first_taken = None;
    }

    /// Reads the first block of `run`, and maybe more of it ahead of time: see
    /// [`Device::read_ahead`]. Without `keep`, a block that is not in the cache stays out of it.
    pub fn read_data(&mut self, run: Run, wanted: u32, keep: bool) -> Result<&[u8]> {
        if self.is_cached(run.start) {
            return self.read(run.start, Content::Data);
        }
        if !self.device.has_read_ahead(run.start) {
            self.pin_taken();
            self.with_device(|device| device.read_ahead(run, wanted, Content::Data).map(drop))?;
        }
        self.first_taken.get_or_insert(run.start);
        self.misses += 1;
        let bytes = self.device.read_ahead(run, wanted, Content::Data)?;
        if keep {
            self.cache.insert(run.start, Content::Data, bytes);
        }
        Ok(bytes)
    }

    /// The window is about to move on, and a read that is made again will want its end again.
    fn pin_taken(&mut self) {
        let Some(first) = self.first_taken.take().filter(|_| !self.device.waits) else { return };
        for (block, bytes) in self.device.read_ahead_from(first) {
            let cached = self.cache.find(block);
            if let Some(slot) = cached.or_else(|| self.cache.insert(block, Content::Data, bytes)) {
                self.cache.pin(slot);
            }
        }
    }

    /// Has the device read, and wait for that if the parked calls have used up their pins.
    fn with_device(&mut self, read: impl FnOnce(&mut Device<D>) -> Result<()>) -> Result<()> {
        let waits = self.device.waits;
        self.device.waits |= self.in_round && self.cache.is_out_of_pins();
        let outcome = read(&mut self.device);
        self.device.waits = waits;
        outcome
    }

    fn take_arrivals(&mut self, pin: bool) {
        for (block, content, bytes) in self.device.take_arrivals() {
            self.misses += 1;
            if self.cache.find(block).is_none()
                && let Some(slot) = self.cache.insert(block, content, bytes)
                && pin
            {
                self.cache.pin(slot);
            }
        }
    }

    /// Ends a round, or else takes in the drive's answer. Either way the writes go on if it is
    /// their turn. Returns whether a round now begins.
    pub fn advance(&mut self) -> bool {
        if self.in_round {
            // Changes have not run during a commit, so they have not shown what they still need.
            self.cache.unpin_unused(self.commit.is_under_way());
            (self.device.reads_first, self.device.unreadable) = (false, None);
        } else {
            self.device.reads_first = self.device.take_answer();
            self.take_arrivals(true);
        }
        // A failure leaves the device broken, which every call that it concerns will find.
        let written = self.write_on().and_then(|()| self.device.send_on());
        self.device.broken |= written.is_err_and(|error| error != Error::WouldWait);

        self.in_round = core::mem::take(&mut self.device.answered);
        self.device.reads_first = self.in_round;
        if self.in_round {
            self.cache.watch_pins();
        }
        self.in_round
    }
}
