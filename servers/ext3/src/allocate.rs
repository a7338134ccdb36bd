//! Allocating and freeing blocks and inodes in the groups' bitmaps.
//!
//! Blocks are handed out in a sweep across the disk, so what is written together lies together
//! and leaves in one request. Inodes are handed out lowest first, which keeps the tables dense.
//!
//! A freed block waits for the next commit before it is used again: until then a power cut would
//! bring back its old owner, who must find it unchanged.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::ops::Range;

use disk::{Content, Drive};

use crate::layout::{BlockNo, Run, read_at};
use crate::limits::FREEING_GROUPS;
use crate::{Damage, Error, FileSystem, InodeNo, Kind, Result};

#[derive(Default)]
pub struct Allocator {
    /// The group and the bit where the sweep goes on.
    sweep: (u32, u32),
    /// No inode below this is free.
    lowest_free_inode: u32,
    /// For each group that has any, a bitmap of the blocks freed since the last commit.
    waiting: Vec<(u32, Box<[u8]>)>,
    waiting_blocks: u32,
}

impl Allocator {
    #[inline]
    pub fn has_room(&self) -> bool {
        self.waiting.len() < FREEING_GROUPS
    }

    #[inline]
    pub fn waiting_blocks(&self) -> u32 {
        self.waiting_blocks
    }

    /// After a commit.
    pub fn release_waiting(&mut self) {
        self.waiting.clear();
        self.waiting_blocks = 0;
    }

    /// After a failed transaction, which may have given back an inode. Blocks that it marked as
    /// waiting are in use again, and the mark does no harm.
    pub fn roll_back(&mut self) {
        self.lowest_free_inode = 0;
    }

    fn waiting_in(&self, group: u32) -> Option<usize> {
        self.waiting.iter().position(|(g, _)| *g == group)
    }
}

impl<D: Drive> FileSystem<D> {
    /// Allocates between one and `most` neighbouring blocks.
    pub(crate) fn allocate_blocks(&mut self, most: u32) -> Result<Run> {
        if self.store.totals.free_blocks == 0 {
            return Err(Error::NoSpace);
        }
        // The first group comes twice: from the sweep's position, and last from its start.
        for _ in 0..=self.geometry.groups {
            let (group, from) = self.allocator.sweep;
            if let Some(run) = self.allocate_in_group(group, from, most)? {
                return Ok(run);
            }
            self.allocator.sweep = ((group + 1) % self.geometry.groups, 0);
        }
        Err(Error::NoSpace)
    }

    fn allocate_in_group(&mut self, group: u32, from: u32, most: u32) -> Result<Option<Run>> {
        let mut descriptor = self.descriptor(group)?;
        if descriptor.free_blocks == 0 {
            return Ok(None);
        }
        let span = self.geometry.group_span(group);
        let block = self.bitmap(
            Content::BlockBitmap,
            group,
            descriptor.block_bitmap,
            span.len,
            descriptor.free_blocks,
        )?;
        let bitmap = self.store.read(block, Content::BlockBitmap)?;
        let waiting = self.allocator.waiting_in(group).map(|at| &self.allocator.waiting[at].1);
        let taken = |n| word(bitmap, n) | waiting.map_or(0, |waiting| word(waiting, n));
        let Some(first) = first_set(from..span.len, |n| !taken(n)) else { return Ok(None) };
        let limit = span.len.min(first + most.min(descriptor.free_blocks.into()));
        let end = first_set(first..limit, taken).unwrap_or(limit);

        let run = self.check_run(Run { start: span.start + first, len: end - first })?;
        self.flip(Content::BlockBitmap, group, block, first..end, true)?;
        descriptor.free_blocks -= run.len as u16;
        self.put_descriptor(group, &descriptor)?;
        self.store.totals.free_blocks -= run.len;
        self.allocator.sweep = (group, end);
        Ok(Some(run))
    }

    pub(crate) fn free_blocks(&mut self, mut rest: Run, content: Content) -> Result<()> {
        while rest.len > 0 {
            let run = self.check_run(rest)?;
            let (group, first) = self.geometry.locate_block(run.start);
            let mut descriptor = self.descriptor(group)?;
            let bits = self.geometry.group_span(group).len;
            let block = self.bitmap(
                Content::BlockBitmap,
                group,
                descriptor.block_bitmap,
                bits,
                descriptor.free_blocks,
            )?;
            self.flip(Content::BlockBitmap, group, block, first..first + run.len, false)?;
            descriptor.free_blocks += run.len as u16;
            self.put_descriptor(group, &descriptor)?;
            self.store.totals.free_blocks += run.len;
            self.store.forget(run, content)?;

            let allocator = &mut self.allocator;
            let at = allocator.waiting_in(group).unwrap_or_else(|| {
                allocator.waiting.push((group, alloc::vec![0; self.geometry.block_size()].into()));
                allocator.waiting.len() - 1
            });
            let waiting = &mut allocator.waiting[at].1;
            byte_masks(first..first + run.len).for_each(|(byte, mask)| waiting[byte] |= mask);
            allocator.waiting_blocks = allocator.waiting_blocks.saturating_add(run.len);
            rest = Run { start: run.start + run.len, len: rest.len - run.len };
        }
        Ok(())
    }

    pub(crate) fn allocate_inode(&mut self, kind: Kind) -> Result<InodeNo> {
        if self.store.totals.free_inodes == 0 {
            return Err(Error::NoSpace);
        }
        let per_group = self.geometry.inodes_per_group;
        let lowest = self.allocator.lowest_free_inode.max(self.geometry.first_inode);
        let (first_group, mut from) = self.geometry.locate_inode(InodeNo(lowest));
        for group in first_group..self.geometry.groups {
            let descriptor = self.descriptor(group)?;
            if descriptor.free_inodes > 0 {
                let block = self.bitmap(
                    Content::InodeBitmap,
                    group,
                    descriptor.inode_bitmap,
                    per_group,
                    descriptor.free_inodes,
                )?;
                let bitmap = self.store.read(block, Content::InodeBitmap)?;
                let bit = first_set(from..per_group, |n| !word(bitmap, n));
                let inode = InodeNo(group * per_group + bit.ok_or(Damage::Bitmap(group))? + 1);
                self.mark_inode(inode, kind, true)?;
                self.allocator.lowest_free_inode = inode.0;
                return Ok(inode);
            }
            from = 0;
        }
        Err(Damage::Bitmap(0).into())
    }

    pub(crate) fn free_inode(&mut self, inode: InodeNo, kind: Kind) -> Result<()> {
        self.allocator.lowest_free_inode = self.allocator.lowest_free_inode.min(inode.0);
        self.mark_inode(inode, kind, false)
    }

    /// Changes an inode's bit, and the counts that go with it.
    fn mark_inode(&mut self, inode: InodeNo, kind: Kind, used: bool) -> Result<()> {
        let (group, bit) = self.geometry.locate_inode(inode);
        let mut descriptor = self.descriptor(group)?;
        let bits = self.geometry.inodes_per_group;
        let block = self.bitmap(
            Content::InodeBitmap,
            group,
            descriptor.inode_bitmap,
            bits,
            descriptor.free_inodes,
        )?;
        self.flip(Content::InodeBitmap, group, block, bit..bit + 1, used)?;
        let step: i16 = if used { 1 } else { -1 };
        let add = |count: u16, n| count.checked_add_signed(n).ok_or(Damage::Descriptor(group));
        descriptor.free_inodes = add(descriptor.free_inodes, -step)?;
        if kind == Kind::Directory {
            descriptor.directories = add(descriptor.directories, step)?;
        }
        let totals = &mut self.store.totals;
        totals.free_inodes = totals.free_inodes.saturating_add_signed((-step).into());
        self.put_descriptor(group, &descriptor)
    }

    /// A bitmap of `bits` bits. One that comes from the disk must have `free` of them clear.
    #[inline(always)]
    fn bitmap(
        &mut self,
        kind: Content,
        group: u32,
        block: u32,
        bits: u32,
        free: u16,
    ) -> Result<BlockNo> {
        let block = BlockNo(block);
        let (bitmap, checked) = self.store.read_noted(block, kind)?;
        if *checked == 0 {
            if count_clear(bitmap, bits) != free.into() {
                return Err(Damage::Bitmap(group).into());
            }
            *checked = 1;
        }
        Ok(block)
    }

    /// Sets or clears bits, each of which must be the other way now.
    #[inline(always)]
    fn flip(
        &mut self,
        kind: Content,
        group: u32,
        bitmap: BlockNo,
        bits: Range<u32>,
        set: bool,
    ) -> Result<()> {
        let range = bits.start as usize / 8..bits.end.div_ceil(8) as usize;
        let bytes = self.store.edit(bitmap, kind, range)?;
        for (byte, (_, mask)) in bytes.iter_mut().zip(byte_masks(bits)) {
            if *byte & mask != if set { 0 } else { mask } {
                return Err(Damage::Bitmap(group).into());
            }
            *byte ^= mask;
        }
        Ok(())
    }
}

#[inline]
fn word(bitmap: &[u8], index: u32) -> u64 {
    read_at(bitmap, index as usize * 8)
}

/// The first set bit among `bits`, in a bitmap given word by word.
#[inline]
fn first_set(bits: Range<u32>, word: impl Fn(u32) -> u64) -> Option<u32> {
    let mut at = bits.start;
    while at < bits.end {
        let rest = word(at / 64) >> (at % 64);
        if rest != 0 {
            return Some(at + rest.trailing_zeros()).filter(|&bit| bit < bits.end);
        }
        at = (at / 64 + 1) * 64;
    }
    None
}

fn count_clear(bitmap: &[u8], bits: u32) -> u32 {
    let wanted = |index: u32| u64::MAX >> (64 - (bits - index * 64).min(64));
    (0..bits.div_ceil(64)).map(|n| (!word(bitmap, n) & wanted(n)).count_ones()).sum()
}

/// Each byte that a range of bits touches, with the bits that it has there.
#[inline]
pub fn byte_masks(bits: Range<u32>) -> impl Iterator<Item = (usize, u8)> {
    (bits.start / 8..bits.end.div_ceil(8)).map(move |byte| {
        let (low, high) = (bits.start.saturating_sub(byte * 8), (bits.end - byte * 8).min(8));
        (byte as usize, ((1u32 << high) - (1 << low)) as u8)
    })
}
