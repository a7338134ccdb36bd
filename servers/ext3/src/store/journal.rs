//! Writing the journal. Commits are appended from the start of the ring, and a checkpoint empties
//! it before they reach the end, so this side never wraps round.

use alloc::boxed::Box;
use alloc::vec::Vec;

use zerocopy::IntoBytes;
use zerocopy::big_endian::U32;

use super::cache::{Cache, Slot};
use super::{Device, JournalCounters};
use crate::layout::journal::{self, Header, JournalSuperblock, RevokeHeader, Tag, kind};
use crate::layout::{BlockNo, Run, read_at, write_at};
use crate::limits::JOURNAL_PIECES;
use crate::{Content, Damage, Disk, Result, Unsupported};

pub struct Journal {
    pub(super) superblock: Box<JournalSuperblock>,
    /// The number of the next commit.
    pub(super) sequence: u32,
    /// Where in the journal its next block goes.
    head: u32,
    /// Where the journal lies: runs of blocks, each after the index of its first.
    pieces: Vec<(u32, Run)>,
    /// Covers all the pieces.
    span: Run,
    /// Blocks freed since the last commit that have a copy in the log. A replay must not write
    /// that over whatever they are used for next.
    revoked: Vec<BlockNo>,
    commits: u64,
}

impl Journal {
    /// Checks the first block of a journal file that has `file_blocks` blocks.
    pub fn new(first_block: &[u8], file_blocks: u32) -> Result<Journal> {
        let sb: Box<JournalSuperblock> = Box::new(read_at(first_block, 0));
        let require = |holds: bool, what| holds.then_some(()).ok_or(Damage::Journal(what));
        require(sb.header.magic == journal::MAGIC, "magic number")?;
        require(sb.header.kind == kind::SUPERBLOCK, "version")?;
        if sb.incompat.get() & !journal::FEATURE_REVOKE != 0 || sb.ro_compat != 0 {
            return Err(Unsupported::JournalFormat.into());
        }
        let (first, blocks) = (sb.first.get(), sb.blocks.get());
        require(sb.block_size.get() as usize == first_block.len(), "block size")?;
        require((journal::MIN_BLOCKS..=file_blocks).contains(&blocks), "size")?;
        require((1..journal::MIN_BLOCKS / 8).contains(&first), "first block")?;
        require(sb.start == 0 || (first..blocks).contains(&sb.start.get()), "start")?;
        Ok(Journal {
            sequence: sb.sequence.get(),
            superblock: sb,
            head: first,
            pieces: Vec::new(),
            span: Run::default(),
            revoked: Vec::new(),
            commits: 0,
        })
    }

    /// The blocks of the journal file whose place is not known yet.
    #[inline]
    pub fn unmapped(&self) -> core::ops::Range<u32> {
        self.pieces.last().map_or(0, |(index, run)| index + run.len)..self.superblock.blocks.get()
    }

    /// Notes where the next blocks of the journal file lie.
    pub fn add_piece(&mut self, run: Run) -> Result<()> {
        if self.pieces.len() == JOURNAL_PIECES {
            return Err(Unsupported::JournalTooLarge.into());
        }
        let span = if self.pieces.is_empty() { run } else { self.span };
        let start = span.start.min(run.start);
        self.span = Run { start, len: span.end().max(run.end()) as u32 - start.0 };
        self.pieces.push((self.unmapped().start, run));
        Ok(())
    }

    #[inline]
    pub fn overlaps(&self, run: Run) -> bool {
        self.span.overlaps(run) && self.pieces.iter().any(|(_, piece)| piece.overlaps(run))
    }

    /// Where a block of the journal lies in the volume.
    pub(super) fn locate(&self, index: u32) -> Result<BlockNo> {
        let after = self.pieces.partition_point(|&(first, _)| first <= index);
        match self.pieces[..after].last() {
            Some(&(first, run)) if index - first < run.len => Ok(run.start + (index - first)),
            _ => Err(Damage::Journal("length").into()),
        }
    }

    pub fn needs_replay(&self) -> bool {
        self.superblock.start != 0
    }

    pub(super) fn is_half_full(&self) -> bool {
        self.head > self.superblock.blocks.get() / 2
    }

    /// Whether a commit of this many blocks fits, with the volume's superblock, the descriptors,
    /// a revoke for everything in the log and the commit block.
    #[inline]
    pub(super) fn has_room_for(&self, blocks: usize) -> bool {
        let end = self.head as usize + blocks;
        end + end / 64 + 4 <= self.superblock.blocks.get() as usize
    }

    pub(super) fn revoke(&mut self, block: BlockNo) {
        self.revoked.push(block);
    }

    /// Writes all of a commit but its last block.
    pub(super) fn write_log<D: Disk>(
        &mut self,
        device: &mut Device<D>,
        cache: &mut Cache,
        changed: &[(BlockNo, Slot)],
    ) -> Result<()> {
        self.write_revokes(device)?;
        let room = device.block_size() - size_of::<Header>() - Tag::UUID_SIZE;
        for batch in changed.chunks(room / size_of::<Tag>()) {
            let descriptor = self.append_header(device, kind::DESCRIPTOR)?;
            let mut offset = size_of::<Header>();
            for (n, &(home, slot)) in batch.iter().enumerate() {
                let flag = |flag, holds| if holds { flag } else { 0 };
                let flags = flag(Tag::ESCAPED, cache.bytes(slot).starts_with(&journal::MAGIC))
                    | flag(Tag::SAME_UUID, n > 0)
                    | flag(Tag::LAST, n + 1 == batch.len());
                let tag = Tag { home: home.0.into(), checksum: 0.into(), flags: flags.into() };
                write_at(descriptor, offset, &tag);
                offset += size_of::<Tag>() + if n == 0 { Tag::UUID_SIZE } else { 0 };
            }
            for &(_, slot) in batch {
                let copy = self.append(device, cache.bytes(slot))?;
                if copy.starts_with(&journal::MAGIC) {
                    copy[..journal::MAGIC.len()].fill(0);
                }
            }
        }
        Ok(())
    }

    /// A freed block is not reused before the commit, so no block is both revoked and logged.
    fn write_revokes<D: Disk>(&mut self, device: &mut Device<D>) -> Result<()> {
        let room = device.block_size() - size_of::<RevokeHeader>();
        for batch in core::mem::take(&mut self.revoked).chunks(room / size_of::<U32>()) {
            let header = Header::new(kind::REVOKE, self.sequence);
            let bytes = self.append_header(device, kind::REVOKE)?;
            let mut length = size_of::<RevokeHeader>();
            for block in batch {
                write_at(bytes, length, &U32::new(block.0));
                length += size_of::<U32>();
            }
            write_at(bytes, 0, &RevokeHeader { header, length: (length as u32).into() });
        }
        Ok(())
    }

    /// Completes a commit. The first one in the log also points the superblock at it.
    pub(super) fn write_commit_block<D: Disk>(&mut self, device: &mut Device<D>) -> Result<()> {
        self.append_header(device, kind::COMMIT)?;
        if !self.needs_replay() {
            self.write_superblock(device, self.superblock.first.get())?;
        }
        self.sequence = self.sequence.wrapping_add(1);
        self.commits += 1;
        Ok(())
    }

    pub(super) fn mark_empty<D: Disk>(&mut self, device: &mut Device<D>) -> Result<()> {
        self.head = self.superblock.first.get();
        self.write_superblock(device, 0)
    }

    fn write_superblock<D: Disk>(&mut self, device: &mut Device<D>, start: u32) -> Result<()> {
        self.superblock.start = start.into();
        self.superblock.sequence = self.sequence.into();
        self.superblock.incompat = journal::FEATURE_REVOKE.into();
        device.write_part((self.locate(0)?, 0), self.superblock.as_bytes(), Content::Journal)
    }

    fn append<'d, D: Disk>(
        &mut self,
        device: &'d mut Device<D>,
        bytes: &[u8],
    ) -> Result<&'d mut [u8]> {
        let block = self.locate(self.head)?;
        self.head += 1;
        device.write(block, bytes, Content::Journal)
    }

    /// Appends a block that has only a header, for the caller to fill in.
    fn append_header<'d, D: Disk>(
        &mut self,
        device: &'d mut Device<D>,
        kind: u32,
    ) -> Result<&'d mut [u8]> {
        static ZEROS: [u8; 4096] = [0; 4096];
        let zeros = &ZEROS[..device.block_size()];
        let bytes = self.append(device, zeros)?;
        write_at(bytes, 0, &Header::new(kind, self.sequence));
        Ok(bytes)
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
