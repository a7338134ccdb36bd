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
use vfs::Kind;

use super::Pool;
use super::checks::note;
use crate::layout::{Bitmap, BlockNo, Descriptor, RawInode, Run, read_at};
use crate::limits::FREEING_GROUPS;
use crate::{Damage, Error, InodeNo, Result};

#[derive(Default)]
pub struct Allocator {
    /// The group and the bit where the sweep goes on.
    sweep: (u32, u32),
    /// No inode below this is free.
    lowest_free_inode: u32,
    /// For each group that has any, a bitmap of the blocks freed since the last commit.
    waiting: Vec<(u32, Box<[u8]>)>,
    waiting_blocks: u32,
    undo: Undo,
}

/// Where the running transaction found its first block and inode, and how many blocks waited.
#[derive(Default)]
struct Undo {
    first_block: Option<(u32, u32)>,
    first_inode: Option<u32>,
    waiting_blocks: u32,
}

impl Allocator {
    pub fn has_room(&self) -> bool {
        self.waiting.len() < FREEING_GROUPS
    }

    /// The same, if `blocks` of the `free` ones can be had without a commit.
    pub fn has_room_for(&self, blocks: usize, free: u32) -> bool {
        self.has_room() && blocks <= free.saturating_sub(self.waiting_blocks) as usize
    }

    /// Whether a commit would make more blocks available.
    pub fn has_waiting_blocks(&self) -> bool {
        self.waiting_blocks > 0
    }

    /// After a commit.
    pub fn release_waiting(&mut self) {
        self.waiting.clear();
        self.waiting_blocks = 0;
    }

    pub(super) fn begin(&mut self) {
        self.undo = Undo { waiting_blocks: self.waiting_blocks, ..Undo::default() };
    }

    /// The searches keep the ground that they have covered. Blocks that were marked as waiting are
    /// in use again, and the mark does no harm.
    pub(super) fn roll_back(&mut self) {
        self.sweep = self.undo.first_block.unwrap_or(self.sweep);
        self.lowest_free_inode = self.lowest_free_inode.min(self.undo.first_inode.unwrap_or(!0));
        self.waiting_blocks = self.undo.waiting_blocks;
    }

    fn waiting_in(&self, group: u32) -> Option<usize> {
        self.waiting.iter().position(|(g, _)| *g == group)
    }
}

/// A bitmap that is ready for use.
#[derive(Clone, Copy)]
struct Bits {
    group: u32,
    block: BlockNo,
    content: Content,
}

impl<D: Drive> Pool<D> {
    /// Allocates between one and `most` neighbouring blocks.
    pub fn allocate_blocks(&mut self, most: u32) -> Result<Run> {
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

    /// Reads the bitmap that the next blocks will come from. This changes nothing, so it needs no
    /// transaction.
    pub fn expect_allocation(&mut self) -> Result<()> {
        let (group, _) = self.allocator.sweep;
        let mut descriptor = self.descriptor(group)?;
        if self.is_unwritten(&descriptor, Bitmap::Blocks) {
            return Ok(());
        }
        self.bitmap(group, &mut descriptor, Bitmap::Blocks).map(drop)
    }

    /// Whether a bitmap is yet to be made, on its first use.
    fn is_unwritten(&self, descriptor: &Descriptor, kind: Bitmap) -> bool {
        self.geometry.lazy_groups && descriptor.flags & kind.unwritten_flag() != 0
    }

    fn allocate_in_group(&mut self, group: u32, from: u32, most: u32) -> Result<Option<Run>> {
        let mut descriptor = self.descriptor(group)?;
        if descriptor.free_blocks == 0 {
            return Ok(None);
        }
        let span = self.geometry.group_span(group);
        let bits = self.bitmap(group, &mut descriptor, Bitmap::Blocks)?;
        let bitmap = self.store.read(bits.block, bits.content)?;
        let waiting = self.allocator.waiting_in(group).map(|at| &self.allocator.waiting[at].1);
        let taken = |n| word(bitmap, n) | waiting.map_or(0, |waiting| word(waiting, n));
        let Some(first) = first_set(from..span.len, |n| !taken(n)) else { return Ok(None) };
        let limit = span.len.min(first + most.min(descriptor.free_blocks.into()));
        let end = first_set(first..limit, taken).unwrap_or(limit);

        let run = self.check_run(Run { start: span.start + first, len: end - first })?;
        self.flip(bits, first..end, true)?;
        descriptor.free_blocks -= run.len as u16;
        self.put_descriptor(group, &descriptor)?;
        self.store.totals.free_blocks = self.store.totals.free_blocks.saturating_sub(run.len);
        self.allocator.undo.first_block.get_or_insert((group, first));
        self.allocator.sweep = (group, end);
        Ok(Some(run))
    }

    pub fn free_blocks(&mut self, run: Run, content: Content) -> Result<()> {
        let mut rest = self.check_run(run)?;
        while rest.len > 0 {
            let (group, first) = self.geometry.locate_block(rest.start);
            let len = rest.len.min(self.geometry.blocks_per_group - first);
            let mut descriptor = self.descriptor(group)?;
            let bits = self.bitmap(group, &mut descriptor, Bitmap::Blocks)?;
            self.flip(bits, first..first + len, false)?;
            descriptor.free_blocks += len as u16;
            self.put_descriptor(group, &descriptor)?;
            self.store.totals.free_blocks = self.store.totals.free_blocks.saturating_add(len);
            self.store.forget(Run { len, ..rest }, content)?;

            let allocator = &mut self.allocator;
            let at = allocator.waiting_in(group).unwrap_or_else(|| {
                allocator.waiting.push((group, alloc::vec![0; self.geometry.block_size()].into()));
                allocator.waiting.len() - 1
            });
            set_bits(&mut allocator.waiting[at].1, first..first + len);
            allocator.waiting_blocks = allocator.waiting_blocks.saturating_add(len);
            rest = rest.skip(len);
        }
        Ok(())
    }

    /// Allocates an inode, whose bytes are then zeros.
    pub fn allocate_inode(&mut self, kind: Kind) -> Result<InodeNo> {
        if self.store.totals.free_inodes == 0 {
            return Err(Error::NoSpace);
        }
        let per_group = self.geometry.inodes_per_group;
        let lowest = self.allocator.lowest_free_inode.max(self.geometry.first_inode);
        let (mut group, mut from) = self.geometry.locate_inode(InodeNo(lowest));
        let mut descriptor = self.descriptor(group)?;
        while descriptor.free_inodes == 0 && group + 1 < self.geometry.groups {
            (group, from) = (group + 1, 0);
            self.allocator.lowest_free_inode = group * per_group + 1;
            descriptor = self.descriptor(group)?;
        }
        let bits = self.bitmap(group, &mut descriptor, Bitmap::Inodes)?;
        let bitmap = self.store.read(bits.block, bits.content)?;
        let bit = first_set(from..per_group, |n| !word(bitmap, n)).ok_or(Damage::Bitmap(group))?;
        let inode = InodeNo(group * per_group + bit + 1);
        self.allocator.lowest_free_inode = inode.0;
        self.allocator.undo.first_inode.get_or_insert(inode.0);
        self.flip(bits, bit..bit + 1, true)?;

        let behind = (per_group - bit - 1) as u16;
        let untouched = self.geometry.lazy_groups && behind < descriptor.untouched_inodes;
        if untouched {
            descriptor.untouched_inodes = behind;
        }
        self.count_inode(group, descriptor, kind, 1)?;
        let bytes = self.edit_inode(inode, 0..self.geometry.inode_size as usize)?;
        if !untouched && read_at::<RawInode>(bytes, 0).links != 0 {
            return Err(Damage::Bitmap(group).into());
        }
        bytes.fill(0);
        Ok(inode)
    }

    /// Frees an inode that has no blocks left. Zeros need no date of deletion and no checksum.
    pub fn free_inode(&mut self, inode: InodeNo, kind: Kind) -> Result<()> {
        self.edit_inode(inode, 0..self.geometry.inode_size as usize)?.fill(0);
        let (group, bit) = self.geometry.locate_inode(inode);
        let mut descriptor = self.descriptor(group)?;
        let bits = self.bitmap(group, &mut descriptor, Bitmap::Inodes)?;
        self.flip(bits, bit..bit + 1, false)?;
        self.allocator.lowest_free_inode = self.allocator.lowest_free_inode.min(inode.0);
        self.count_inode(group, descriptor, kind, -1)
    }

    /// Counts one inode more or fewer as used, and stores the descriptor.
    fn count_inode(
        &mut self,
        group: u32,
        mut descriptor: Descriptor,
        kind: Kind,
        step: i16,
    ) -> Result<()> {
        let add = |count: u16, n| count.checked_add_signed(n).ok_or(Damage::Descriptor(group));
        descriptor.free_inodes = add(descriptor.free_inodes, -step)?;
        if kind == Kind::Directory {
            descriptor.directories = add(descriptor.directories, step)?;
        }
        let totals = &mut self.store.totals;
        totals.free_inodes = totals.free_inodes.saturating_add_signed((-step).into());
        self.put_descriptor(group, &descriptor)
    }

    /// Makes sure that a bitmap exists, and that it agrees with its descriptor.
    fn bitmap(&mut self, group: u32, descriptor: &mut Descriptor, kind: Bitmap) -> Result<Bits> {
        let span = self.geometry.group_span(group);
        let (block, content, length, free) = match kind {
            Bitmap::Blocks => {
                (descriptor.block_bitmap, Content::BlockBitmap, span.len, descriptor.free_blocks)
            }
            Bitmap::Inodes => (
                descriptor.inode_bitmap,
                Content::InodeBitmap,
                self.geometry.inodes_per_group,
                descriptor.free_inodes,
            ),
        };
        let bits = Bits { group, block: BlockNo(block), content };
        let is_new = self.is_unwritten(descriptor, kind);
        if is_new {
            // Until the commit the descriptor on the disk disowns the block, so it is as good as free.
            self.store.fresh(bits.block, content, 0, &[])?;
            let bytes = self.store.edit(bits.block, content, 0..self.geometry.block_size())?;
            set_bits(bytes, length..8 * bytes.len() as u32);
            for table in self.tables.within(span).filter(|_| kind == Bitmap::Blocks) {
                let end = table.end().min(span.end()) as u32;
                set_bits(bytes, table.start.0.saturating_sub(span.start.0)..end - span.start.0);
            }
            descriptor.flags &= !kind.unwritten_flag();
            self.put_descriptor(group, descriptor)?;
        }

        let geometry = &self.geometry;
        let (bytes, noted) = self.store.read_noted(bits.block, content)?;
        if *noted == 0 {
            if let (Some(seed), false) = (geometry.checksum_seed, is_new) {
                let mut expected = *descriptor;
                expected.set_bitmap_checksum(kind, kind.checksum(geometry, seed, bytes));
                if expected.bytes(geometry) != descriptor.bytes(geometry) {
                    return Err(Damage::Checksum("a bitmap of group", group).into());
                }
            }
            if count_clear(bytes, length) != free.into() {
                return Err(Damage::Bitmap(group).into());
            }
            *noted = note(group);
        }
        Ok(bits)
    }

    /// Sets or clears bits, each of which must be the other way now.
    fn flip(&mut self, bitmap: Bits, bits: Range<u32>, set: bool) -> Result<()> {
        let range = bits.start as usize / 8..bits.end.div_ceil(8) as usize;
        let bytes = self.store.edit(bitmap.block, bitmap.content, range)?;
        for (byte, (_, mask)) in bytes.iter_mut().zip(byte_masks(bits)) {
            if *byte & mask != if set { 0 } else { mask } {
                return Err(Damage::Bitmap(bitmap.group).into());
            }
            *byte ^= mask;
        }
        Ok(())
    }
}

fn word(bitmap: &[u8], index: u32) -> u64 {
    read_at(bitmap, index as usize * 8)
}

/// The first set bit among `bits`, in a bitmap given word by word.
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

pub fn set_bits(bitmap: &mut [u8], bits: Range<u32>) {
    byte_masks(bits).for_each(|(byte, mask)| bitmap[byte] |= mask);
}

/// Each byte that a range of bits touches, with the bits that it has there.
fn byte_masks(bits: Range<u32>) -> impl Iterator<Item = (usize, u8)> {
    (bits.start / 8..bits.end.div_ceil(8)).map(move |byte| {
        let (low, high) = (bits.start.saturating_sub(byte * 8), (bits.end - byte * 8).min(8));
        (byte as usize, ((1u32 << high) - (1 << low)) as u8)
    })
}
