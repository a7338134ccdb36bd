//! Blocks that are read through a cache and changed in transactions.
//!
//! A transaction is one operation, such as a `mkdir`. It changes cached blocks and notes the old
//! bytes, so that it can be undone if it fails. Many finished transactions are then committed
//! together (`commit`), and after a power cut the disk shows all of a commit or none of it.

mod cache;
mod commit;
mod device;
mod journal;
mod replay;

pub use device::Device;
pub use journal::Journal;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::Range;

use zerocopy::{Immutable, IntoBytes};

use crate::layout::superblock::ro_compat;
use crate::layout::{BlockNo, Run, Superblock};
use crate::limits::TRANSACTION_BLOCKS;
use crate::{Content, Damage, Disk, Error, Result};
use cache::{Cache, Slot, State};

/// What the cache and the journal have done since the mount.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Blocks asked for and found in the cache.
    pub hits: u64,
    /// Blocks asked for and not found there.
    pub misses: u64,
    /// Blocks in the cache.
    pub cached_blocks: u64,
    /// Of those, the ones that a power cut would lose.
    pub dirty_blocks: u64,
    /// `None` on ext2.
    pub journal: Option<JournalCounters>,
}

/// The state of the journal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct JournalCounters {
    /// The number that the next commit will have.
    pub sequence: u32,
    /// Commits since the mount.
    pub commits: u64,
    /// Blocks that a replay would read.
    pub used_blocks: u32,
    /// The size of the journal.
    pub total_blocks: u32,
}

/// The fields of the superblock that transactions change. A commit copies them there.
#[derive(Clone, Copy)]
pub struct Totals {
    pub free_blocks: u32,
    pub free_inodes: u32,
    pub first_orphan: u32,
    pub large_files: bool,
}

impl Totals {
    pub fn of(sb: &Superblock) -> Totals {
        Totals {
            free_blocks: sb.free_blocks,
            free_inodes: sb.free_inodes,
            first_orphan: sb.first_orphan,
            large_files: sb.ro_compat & ro_compat::LARGE_FILE != 0,
        }
    }
}

/// How to take back one step of a transaction.
enum Undo {
    /// Put back a block's state, and bytes from the end of `old_bytes`.
    Restore { slot: Slot, state: State, offset: u16, len: u16 },
    /// Drop a block that was not cached before.
    Discard(Slot),
}

pub struct Store<D> {
    pub device: Device<D>,
    pub journal: Option<Journal>,
    /// As of the last commit.
    pub superblock: Box<Superblock>,
    pub totals: Totals,
    /// Seconds since 1970.
    pub now: i64,
    /// The superblock on the disk says that the volume is in use.
    pub in_use: bool,
    cache: Cache,
    hits: u64,
    misses: u64,
    // The rest belongs to the running transaction.
    undo: Vec<Undo>,
    old_bytes: Vec<u8>,
    old_totals: Totals,
    old_pinned: usize,
    freed: Vec<Run>,
}

impl<D: Disk> Store<D> {
    pub fn new(device: Device<D>, superblock: Box<Superblock>, memory: usize, now: i64) -> Self {
        let totals = Totals::of(&superblock);
        Store {
            cache: Cache::new(device.block_size().ilog2(), memory),
            device,
            journal: None,
            superblock,
            totals,
            now,
            in_use: false,
            hits: 0,
            misses: 0,
            undo: Vec::new(),
            old_bytes: Vec::new(),
            old_totals: totals,
            old_pinned: 0,
            freed: Vec::new(),
        }
    }

    #[inline]
    pub fn is_cached(&mut self, block: BlockNo) -> bool {
        self.cache.find(block).is_some()
    }

    /// Whether a block of data can be had without asking the disk.
    #[inline]
    pub fn is_at_hand(&mut self, block: BlockNo) -> bool {
        self.is_cached(block) || self.device.has_read_ahead(block)
    }

    #[inline(always)]
    pub fn read(&mut self, block: BlockNo, content: Content) -> Result<&[u8]> {
        let slot = self.load(block, content)?;
        Ok(self.cache.bytes(slot))
    }

    /// Reads the first block of `run`, and maybe more of it ahead of time: see
    /// [`Device::read_ahead`]. Without `keep`, a block that is not in the cache stays out of it.
    #[inline]
    pub fn read_data(&mut self, run: Run, wanted: u32, keep: bool) -> Result<&[u8]> {
        if self.is_cached(run.start) {
            return self.read(run.start, Content::Data);
        }
        self.misses += 1;
        let bytes = self.device.read_ahead(run, wanted, Content::Data)?;
        if keep && let Some(slot) = self.cache.claim(run.start, Content::Data) {
            self.cache.bytes(slot).copy_from_slice(bytes);
        }
        Ok(bytes)
    }

    /// Brings the first blocks of a run into the cache with one request.
    pub fn prefetch(&mut self, run: Run, content: Content) -> Result<()> {
        const BLOCKS: u32 = 32;
        let len = run.blocks().take(BLOCKS as usize).take_while(|&b| !self.is_cached(b)).count();
        for done in 0..len as u32 {
            let rest = Run { start: run.start + done, len: len as u32 - done };
            let bytes = self.device.read_ahead(rest, rest.len, content)?;
            let slot = self.cache.claim(rest.start, content).ok_or(Error::Io)?;
            self.cache.bytes(slot).copy_from_slice(bytes);
            self.misses += 1;
        }
        Ok(())
    }

    #[inline(always)]
    fn load(&mut self, block: BlockNo, content: Content) -> Result<Slot> {
        let Some(slot) = self.cache.find(block) else { return self.fetch(block, content) };
        if self.cache.tag(slot).content != content {
            return Err(Damage::CrossLinked(block.0).into());
        }
        self.hits += 1;
        Ok(slot)
    }

    #[cold]
    fn fetch(&mut self, block: BlockNo, content: Content) -> Result<Slot> {
        self.misses += 1;
        let slot = self.cache.claim(block, content).ok_or(Error::Io)?;
        let read = self.device.read(block, self.cache.bytes(slot), content);
        read.map(|()| slot).inspect_err(|_| self.cache.remove(slot))
    }

    /// Part of a block, to change. Inlined so that saving a small structure is a few moves.
    #[inline(always)]
    pub fn edit(
        &mut self,
        block: BlockNo,
        content: Content,
        at: Range<usize>,
    ) -> Result<&mut [u8]> {
        let slot = self.load_to_change(block, content, &at)?;
        let bytes = &mut self.cache.bytes(slot)[at];
        self.old_bytes.extend_from_slice(bytes);
        Ok(bytes)
    }

    fn load_to_change(
        &mut self,
        block: BlockNo,
        content: Content,
        at: &Range<usize>,
    ) -> Result<Slot> {
        let slot = self.load(block, content)?;
        let state = self.cache.state(slot);
        if matches!(state, State::Clean | State::Committed) {
            self.cache.set_state(slot, State::Changed);
        }
        self.undo.push(Undo::Restore {
            slot,
            state,
            offset: at.start as u16,
            len: at.len() as u16,
        });
        Ok(slot)
    }

    /// Stores a structure in a block.
    #[inline(always)]
    pub fn put<T: IntoBytes + Immutable + ?Sized>(
        &mut self,
        (block, offset): (BlockNo, usize),
        content: Content,
        value: &T,
    ) -> Result<()> {
        let room = self.edit(block, content, offset..offset + size_of_val(value))?;
        room.copy_from_slice(value.as_bytes());
        Ok(())
    }

    /// Stores bytes in a block of data. The block is not read if they cover all of it.
    pub fn overwrite(&mut self, block: BlockNo, offset: usize, bytes: &[u8]) -> Result<()> {
        if bytes.len() < self.device.block_size() || self.is_cached(block) {
            return self.put((block, offset), Content::Data, bytes);
        }
        self.claim(block, Content::Data, State::Changed)?.copy_from_slice(bytes);
        Ok(())
    }

    /// A slot for a block that is not cached and that the transaction is about to fill.
    fn claim(&mut self, block: BlockNo, content: Content, state: State) -> Result<&mut [u8]> {
        let slot = self.cache.claim(block, content).ok_or(Error::Io)?;
        self.cache.set_state(slot, state);
        self.undo.push(Undo::Discard(slot));
        Ok(self.cache.bytes(slot))
    }

    /// A block that has just been allocated, as zeros to fill in.
    pub fn fresh(&mut self, block: BlockNo, content: Content) -> Result<&mut [u8]> {
        self.check_unused(block)?;
        let bytes = self.claim(block, content, State::Fresh)?;
        bytes.fill(0);
        Ok(bytes)
    }

    /// Fills blocks that have just been allocated, without crowding others out of the cache.
    /// There is nothing to undo: if the transaction fails they are free blocks again.
    pub fn stream(&mut self, run: Run, bytes: &[u8]) -> Result<()> {
        for (block, bytes) in run.blocks().zip(bytes.chunks_exact(self.device.block_size())) {
            self.check_unused(block)?;
            self.device.write(block, bytes, Content::Data)?;
        }
        Ok(())
    }

    /// Freed blocks leave the cache, so one that is there was in use despite its bitmap.
    fn check_unused(&mut self, block: BlockNo) -> Result<()> {
        if self.is_cached(block) { Err(Damage::CrossLinked(block.0).into()) } else { Ok(()) }
    }

    /// Notes that the transaction frees these blocks, unless one is known to hold something else.
    pub fn forget(&mut self, run: Run, content: Content) -> Result<()> {
        for block in run.blocks() {
            if self.cache.find(block).is_some_and(|slot| self.cache.tag(slot).content != content) {
                return Err(Damage::CrossLinked(block.0).into());
            }
        }
        self.freed.push(run);
        Ok(())
    }

    /// Whether work that can go on in another transaction should.
    #[inline]
    pub fn transaction_is_long(&self) -> bool {
        self.cache.pinned() - self.old_pinned >= TRANSACTION_BLOCKS / 4 || self.freed.len() >= 8
    }

    #[inline]
    pub fn begin(&mut self) {
        (self.old_totals, self.old_pinned) = (self.totals, self.cache.pinned());
    }

    /// Makes the transaction part of the next commit.
    #[inline]
    pub fn finish(&mut self) {
        self.undo.clear();
        self.old_bytes.clear();
        while let Some(run) = self.freed.pop() {
            self.drop_freed(run);
        }
    }

    fn drop_freed(&mut self, run: Run) {
        for block in run.blocks() {
            let Some(slot) = self.cache.find(block) else { continue };
            if let (true, Some(journal)) = (self.cache.tag(slot).in_journal, &mut self.journal) {
                journal.revoke(block);
            }
            self.cache.remove(slot);
        }
    }

    #[cold]
    pub fn roll_back(&mut self) {
        while let Some(step) = self.undo.pop() {
            match step {
                Undo::Discard(slot) => self.cache.remove(slot),
                Undo::Restore { slot, state, offset, len } => {
                    self.cache.set_state(slot, state);
                    let from = self.old_bytes.len() - usize::from(len);
                    let bytes = &mut self.cache.bytes(slot)[offset.into()..][..len.into()];
                    bytes.copy_from_slice(&self.old_bytes[from..]);
                    self.old_bytes.truncate(from);
                }
            }
        }
        self.freed.clear();
        self.totals = self.old_totals;
    }

    #[inline]
    pub fn dirty_blocks(&self) -> usize {
        self.cache.count(State::Fresh) + self.cache.count(State::Changed)
    }

    pub fn drop_clean_blocks(&mut self) {
        self.cache.remove_clean();
        self.device.forget_read_ahead();
    }

    pub fn counters(&self) -> Counters {
        Counters {
            hits: self.hits,
            misses: self.misses,
            cached_blocks: (self.cache.pinned() + self.cache.count(State::Clean)) as u64,
            dirty_blocks: self.dirty_blocks() as u64,
            journal: self.journal.as_ref().map(Journal::counters),
        }
    }
}
