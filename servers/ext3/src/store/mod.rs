//! Blocks that are read through a cache and changed in transactions.
//!
//! A transaction is one operation, such as a `mkdir`. It changes cached blocks and notes the old
//! bytes, so that it can be undone if it fails. Many finished transactions are then committed
//! together (`commit`), and after a power cut the disk shows all of a commit or none of it.
//!
//! The store need not wait for the drive: see `rounds`.

mod cache;
mod commit;
mod device;
mod journal;
mod outbox;
mod pieces;
mod redo;
mod replay;
mod rescue;
mod rounds;
mod superblock;

pub use device::Device;
pub use journal::Journal;
pub use redo::Redo;
pub use superblock::Totals;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::Range;

use disk::{Content, Drive};
use zerocopy::{Immutable, IntoBytes};

use crate::layout::{BlockNo, Run, Superblock};
use crate::limits::{ATOMIC_WRITE, TRANSACTION_BLOCKS};
use crate::{Damage, Error, Result};
use cache::{Cache, Slot, State};
use commit::Progress;
use redo::RedoLog;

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

/// How to take back one step of a transaction.
enum Undo {
    /// Put back a block's state, and bytes from the end of `old_bytes`.
    Restore { slot: Slot, state: State, offset: u16, len: u16 },
    /// Drop a block that was not cached before. It began as zeros, but for these bytes.
    Discard { slot: Slot, offset: u16, len: u16 },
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
    in_use: bool,
    /// The mount has written a log home.
    replayed: bool,
    cache: Cache,
    commit: Progress,
    /// Lets the changes outlive a crash of this process.
    redo: Option<RedoLog>,
    /// The server is making its parked calls again.
    in_round: bool,
    /// The first block that the running read has taken from the device's window.
    first_taken: Option<BlockNo>,
    hits: u64,
    misses: u64,
    // The rest belongs to the running transaction.
    undo: Vec<Undo>,
    old_bytes: Vec<u8>,
    old_totals: Totals,
    old_unwritten: usize,
    freed: Vec<Run>,
}

impl<D: Drive> Store<D> {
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
            replayed: false,
            commit: Progress::default(),
            redo: None,
            in_round: false,
            first_taken: None,
            hits: 0,
            misses: 0,
            undo: Vec::new(),
            old_bytes: Vec::new(),
            old_totals: totals,
            old_unwritten: 0,
            freed: Vec::new(),
        }
    }

    pub fn is_cached(&mut self, block: BlockNo) -> bool {
        self.cache.find(block).is_some()
    }

    /// Whether a block of data can be had without asking the disk.
    pub fn is_at_hand(&mut self, block: BlockNo) -> bool {
        self.is_cached(block) || self.device.has_read_ahead(block)
    }

    pub fn read(&mut self, block: BlockNo, content: Content) -> Result<&[u8]> {
        let slot = self.load(block, content)?;
        Ok(self.cache.bytes(slot))
    }

    /// A block and its note: a word that is 0 when the block enters the cache, and that the store
    /// never changes. With it the caller checks a block once, and not at each use.
    pub fn read_noted(&mut self, block: BlockNo, content: Content) -> Result<(&[u8], &mut u64)> {
        let slot = self.load(block, content)?;
        let (bytes, note) = self.cache.bytes_and_note(slot);
        Ok((bytes, note))
    }

    /// The blocks that the next commit will write, with their notes.
    pub fn dirty(&mut self) -> Vec<(BlockNo, Content, u64)> {
        let blocks = [State::Fresh, State::Changed].map(|state| self.cache.all(state));
        let describe = |(block, slot)| {
            let tag = self.cache.tag(slot);
            (block, tag.content, tag.note)
        };
        blocks.into_iter().flatten().map(describe).collect()
    }

    /// One of those blocks, to put checksums in. This is no part of a transaction.
    pub fn dirty_bytes(&mut self, block: BlockNo) -> Option<&mut [u8]> {
        let slot = self.cache.find(block)?;
        let dirty = matches!(self.cache.state(slot), State::Fresh | State::Changed);
        dirty.then(|| self.cache.bytes(slot))
    }

    fn load(&mut self, block: BlockNo, content: Content) -> Result<Slot> {
        let Some(slot) = self.cache.find(block) else {
            self.fetch(Run::single(block), content)?;
            return self.cache.find(block).ok_or(Error::Io);
        };
        if self.cache.tag(slot).content != content {
            return Err(Damage::CrossLinked(block.0).into());
        }
        self.hits += 1;
        Ok(slot)
    }

    /// Part of a block, to change.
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
        self.claim(block, Content::Data, State::Changed, 0..bytes.len())?.copy_from_slice(bytes);
        Ok(())
    }

    /// Caches a block without reading it. Returns the `part` that the caller fills; the rest is zeros.
    fn claim(
        &mut self,
        block: BlockNo,
        content: Content,
        state: State,
        part: Range<usize>,
    ) -> Result<&mut [u8]> {
        let slot = self.cache.claim(block, content).ok_or(Error::Io)?;
        self.cache.set_state(slot, state);
        self.undo.push(Undo::Discard { slot, offset: part.start as u16, len: part.len() as u16 });
        let bytes = self.cache.bytes(slot);
        bytes[..part.start].fill(0);
        bytes[part.end..].fill(0);
        Ok(&mut bytes[part])
    }

    /// Starts a block that has just been allocated, with these bytes at `offset` and zeros elsewhere.
    pub fn fresh(
        &mut self,
        block: BlockNo,
        content: Content,
        offset: usize,
        bytes: &[u8],
    ) -> Result<()> {
        self.check_unused(block)?;
        self.claim(block, content, State::Fresh, offset..offset + bytes.len())?
            .copy_from_slice(bytes);
        Ok(())
    }

    /// How many blocks the transaction can [`stream`](Self::stream) without waiting for the drive:
    /// at least those of an atomic write.
    pub fn room_to_stream(&mut self) -> Result<u32> {
        self.device.make_room((ATOMIC_WRITE / self.device.block_size()) as u32)
    }

    /// Fills blocks that have just been allocated, without crowding others out of the cache.
    /// There is nothing to undo: if the transaction fails they are free blocks again.
    pub fn stream(&mut self, run: Run, bytes: &[u8]) -> Result<()> {
        for (block, bytes) in run.blocks().zip(bytes.chunks_exact(self.device.block_size())) {
            self.check_unused(block)?;
            self.device.write(block, bytes, Content::Data)?;
        }
        self.log_stream(run, bytes);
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
    pub fn transaction_is_long(&self) -> bool {
        self.cache.unwritten() - self.old_unwritten >= TRANSACTION_BLOCKS / 4
            || self.freed.len() >= 8
    }

    pub fn begin(&mut self) {
        (self.old_totals, self.old_unwritten) = (self.totals, self.cache.unwritten());
    }

    /// Makes the transaction part of the next commit.
    pub fn finish(&mut self) {
        self.log_transaction();
        self.drop_undo();
    }

    fn drop_undo(&mut self) {
        self.undo.clear();
        self.old_bytes.clear();
        while let Some(run) = self.freed.pop() {
            self.drop_freed(run);
        }
    }

    fn drop_freed(&mut self, run: Run) {
        self.device.forget(run);
        for block in run.blocks() {
            let Some(slot) = self.cache.find(block) else { continue };
            if let (true, Some(journal)) = (self.cache.tag(slot).in_journal, &mut self.journal) {
                journal.revoke(block);
            }
            self.cache.remove(slot);
        }
    }

    pub fn roll_back(&mut self) {
        while let Some(step) = self.undo.pop() {
            match step {
                Undo::Discard { slot, .. } => self.cache.remove(slot),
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
        self.redo.iter_mut().for_each(RedoLog::roll_back);
    }

    pub fn dirty_blocks(&self) -> usize {
        self.cache.count(State::Fresh) + self.cache.count(State::Changed)
    }

    /// While a parked call waits for a read, what it has fetched is spared, or it might never end.
    pub fn drop_clean_blocks(&mut self) {
        let awaited = self.device.is_reading();
        self.cache.remove_clean(awaited);
        if !awaited {
            self.device.forget(Run { start: BlockNo(0), len: u32::MAX });
        }
    }

    pub fn counters(&self) -> Counters {
        Counters {
            hits: self.hits,
            misses: self.misses,
            cached_blocks: (self.cache.unwritten() + self.cache.count(State::Clean)) as u64,
            dirty_blocks: self.dirty_blocks() as u64,
            journal: self.journal.as_ref().map(Journal::counters),
        }
    }
}
