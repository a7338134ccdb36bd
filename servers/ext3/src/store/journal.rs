//! Writing the journal. Commits are appended from the start of the ring, and a checkpoint empties
//! it before they reach the end, so this side never wraps round. They are written in the dialect
//! that the journal was found in.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::Range;

use disk::{Content, Drive, SECTOR_SIZE};
use zerocopy::IntoBytes;

use super::cache::{Cache, Slot};
use super::pieces::Pieces;
use super::{Device, JournalCounters};
use crate::layout::journal::{self, Checksums, Dialect, JournalSuperblock, Tag, TransactionSum};
use crate::layout::journal::{incompat, kind};
use crate::layout::{BlockNo, Run, read_at};
use crate::limits::JOURNAL_PIECES;
use crate::{Damage, Result, Unsupported};

/// Blocks that the end of a commit queues: the commit block twice, and the journal's superblock.
const CLOSING_BLOCKS: u32 = 3;

pub struct Journal {
    pub(super) superblock: Box<JournalSuperblock>,
    pub(super) dialect: Dialect,
    pub(super) pieces: Pieces,
    /// The number of the next commit.
    pub(super) sequence: u32,
    /// Where in the journal its next block goes.
    head: u32,
    /// Of what has been written of it.
    sum: TransactionSum,
    /// Blocks freed since the last commit that have a copy in the log. A replay must not write
    /// that over whatever they are used for next.
    revoked: Vec<BlockNo>,
    commits: u64,
}

impl Journal {
    /// Checks the first block of a journal file that has `file_blocks` blocks. A log that must be
    /// replayed may spend `memory` bytes on knowing where they lie.
    pub(super) fn new(first_block: &[u8], file_blocks: u32, memory: usize) -> Result<Journal> {
        let sb: Box<JournalSuperblock> = Box::new(read_at(first_block, 0));
        let require = |holds: bool, what| holds.then_some(()).ok_or(Damage::Journal(what));
        require(sb.header.magic == journal::MAGIC, "magic number")?;
        require(sb.has_features() || sb.header.kind == kind::OLD_SUPERBLOCK, "version")?;
        if sb.has(!incompat::KNOWN) || sb.has_features() && sb.ro_compat != 0 {
            return Err(Unsupported::JournalFormat.into());
        }
        let (dialect, first, end) = (sb.dialect(), sb.first.get(), sb.ring_end());
        require(!dialect.seals_blocks() || sb.checksum == sb.expected_checksum(), "checksum")?;
        require(sb.block_size.get() as usize == first_block.len(), "block size")?;
        require(end >= journal::MIN_BLOCKS && sb.blocks.get() <= file_blocks, "size")?;
        require((1..journal::MIN_BLOCKS / 8).contains(&first), "first block")?;
        require(sb.start == 0 || (first..end).contains(&sb.start.get()), "start")?;
        let for_replay = if sb.start == 0 { 0 } else { memory / Pieces::BYTES_EACH };
        Ok(Journal {
            pieces: Pieces::new(sb.blocks.get(), for_replay.max(JOURNAL_PIECES)),
            sequence: sb.sequence.get(),
            superblock: sb,
            dialect,
            head: first,
            sum: TransactionSum::START,
            revoked: Vec::new(),
            commits: 0,
        })
    }

    /// The blocks of the journal file whose place is still to be learnt.
    pub fn unmapped(&self) -> Range<u32> {
        self.pieces.unmapped()
    }

    /// Notes where the first of those lie.
    pub fn add_piece(&mut self, run: Run) -> Result<()> {
        self.pieces.add(run)
    }

    pub fn overlaps(&self, run: Run) -> bool {
        self.pieces.overlap(run)
    }

    pub fn needs_replay(&self) -> bool {
        self.superblock.start != 0
    }

    /// One past the last block that commits may use.
    fn end(&self) -> u32 {
        self.pieces.blocks().min(self.superblock.ring_end())
    }

    pub(super) fn is_half_full(&self) -> bool {
        self.head > self.end() / 2
    }

    /// Whether a commit of this many blocks fits, with the volume's superblock, the descriptors,
    /// a revoke for everything in the log and the commit block.
    pub(super) fn has_room_for(&self, blocks: usize) -> bool {
        let end = self.head as usize + blocks;
        end + end / 32 + 4 <= self.end() as usize
    }

    pub(super) fn revoke(&mut self, block: BlockNo) {
        self.revoked.push(block);
    }

    /// Queues the revokes of a commit. A freed block is not reused before the commit, so no block
    /// is both revoked and logged.
    pub(super) fn write_revokes<D: Drive>(&mut self, device: &mut Device<D>) -> Result<()> {
        let (dialect, sequence) = (self.dialect, self.sequence);
        while !self.revoked.is_empty() {
            let block = self.append_zeros(device)?;
            let from = self.revoked.len().saturating_sub(dialect.revokes_per_block(block.len()));
            let homes = self.revoked.drain(from..).map(|home| home.0.into());
            dialect.write_revokes(block, sequence, homes);
        }
        Ok(())
    }

    /// Queues one descriptor and the first of `changed`, or nothing. Returns how many they were.
    pub(super) fn write_copies<D: Drive>(
        &mut self,
        device: &mut Device<D>,
        cache: &Cache,
        changed: &[(BlockNo, Slot)],
    ) -> Result<usize> {
        let (dialect, sequence) = (self.dialect, self.sequence);
        let most = dialect.tags_per_block(device.block_size()).min(device.max_run() as usize - 1);
        let batch = &changed[..changed.len().min(most)];
        device.make_room(1 + batch.len() as u32)?;

        let tag = |(n, &(home, slot)): (usize, &(BlockNo, Slot))| {
            let escaped = cache.peek(slot).starts_with(&journal::MAGIC);
            let flag = |flag, holds| if holds { flag } else { 0 };
            let flags = flag(Tag::ESCAPED, escaped)
                | flag(Tag::SAME_UUID, n > 0)
                | flag(Tag::LAST, n + 1 == batch.len());
            let checksum = dialect.copy_checksum(sequence, cache.peek(slot), escaped);
            Tag { home: home.0.into(), flags, checksum }
        };
        let descriptor = self.append_zeros(device)?;
        dialect.write_tags(descriptor, sequence, batch.iter().enumerate().map(tag));
        self.add_to_sum(descriptor);
        for &(_, slot) in batch {
            let copy = self.append(device, cache.peek(slot))?;
            if copy.starts_with(&journal::MAGIC) {
                copy[..journal::MAGIC.len()].fill(0);
            }
            self.add_to_sum(copy);
        }
        Ok(batch.len())
    }

    fn add_to_sum(&mut self, block: &[u8]) {
        if self.dialect.checksums == Checksums::V1 {
            self.sum.add(block);
        }
    }

    /// Queues the commit block between its two flushes, or nothing. The first commit in the log
    /// also points the superblock at it.
    pub(super) fn write_commit<D: Drive>(
        &mut self,
        device: &mut Device<D>,
        now: i64,
    ) -> Result<()> {
        device.make_room(CLOSING_BLOCKS)?;
        if self.dialect.seals_blocks() {
            // The checksum covers the whole block, and a torn one looks like damage to `e2fsck`.
            // Written over zeros it cannot tear, because only its first sector is not zeros.
            self.append_zeros(device)?;
            self.head -= 1;
        }
        device.queue_flush();
        let sum = core::mem::replace(&mut self.sum, TransactionSum::START);
        let block = self.append_zeros(device)?;
        self.dialect.write_commit(block, self.sequence, sum, now.max(0) as u64);
        if !self.needs_replay() {
            self.write_superblock(device, self.superblock.first.get())?;
        }
        device.queue_flush();
        self.sequence = self.sequence.wrapping_add(1);
        self.commits += 1;
        Ok(())
    }

    /// Queues the end of a checkpoint or a replay between its two flushes, or nothing.
    pub(super) fn write_empty<D: Drive>(&mut self, device: &mut Device<D>) -> Result<()> {
        device.make_room(1)?;
        device.queue_flush();
        self.head = self.superblock.first.get();
        self.write_superblock(device, 0)?;
        device.queue_flush();
        Ok(())
    }

    fn write_superblock<D: Drive>(&mut self, device: &mut Device<D>, start: u32) -> Result<()> {
        let sb = &mut self.superblock;
        (sb.start, sb.sequence) = (start.into(), self.sequence.into());
        // The old superblock cannot announce revokes, but Linux and `e2fsck` obey them anyway.
        if sb.has_features() {
            sb.incompat = (sb.incompat.get() & !incompat::FAST_COMMIT | incompat::REVOKE).into();
        } else {
            // `mke2fs` fills in this field of the new superblock, and `e2fsck` objects to it.
            sb.users = 0.into();
        }
        if self.dialect.seals_blocks() {
            sb.checksum = sb.expected_checksum().into();
        }
        let changed = &sb.as_bytes()[..SECTOR_SIZE];
        device.write_part((self.pieces.locate(0)?.start, 0), changed, Content::Journal).map(drop)
    }

    fn append<'d, D: Drive>(
        &mut self,
        device: &'d mut Device<D>,
        bytes: &[u8],
    ) -> Result<&'d mut [u8]> {
        let copy = device.write(self.pieces.locate(self.head)?.start, bytes, Content::Journal)?;
        self.head += 1;
        Ok(copy)
    }

    /// Appends a block for the caller to fill in.
    fn append_zeros<'d, D: Drive>(&mut self, device: &'d mut Device<D>) -> Result<&'d mut [u8]> {
        static ZEROS: [u8; 4096] = [0; 4096];
        let zeros = &ZEROS[..device.block_size()];
        self.append(device, zeros)
    }

    pub(super) fn counters(&self) -> JournalCounters {
        JournalCounters {
            sequence: self.sequence,
            commits: self.commits,
            used_blocks: self.head - self.superblock.first.get(),
            total_blocks: self.superblock.blocks.get(),
        }
    }
}
