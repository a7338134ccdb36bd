//! From a block's index in a file to its place on the disk.
//!
//! An inode has one of two kinds of map, and a volume may have both: ext2's tree of indirect blocks
//! (`indirect`) or ext4's tree of extents (`extents`). Nothing outside this folder can tell which.

mod extents;
mod indirect;

use core::ops::Range;

use disk::{Content, Drive};
use vfs::Kind;
use zerocopy::IntoBytes;

use crate::layout::{BlockNo, Geometry, Inode, JOURNAL, Run, extent, flag, write_at};
use crate::pool::Pool;
use crate::{Damage, Error, Result};

/// What lies at some index of a file, and for how many blocks it goes on.
#[derive(Clone, Copy)]
pub enum Span {
    Mapped(Run),
    /// Reads as zeros.
    Hole(u32),
}

impl Inode {
    /// Gives it an empty map, of the best kind that the volume has.
    pub fn start_map(&mut self, geometry: &Geometry) {
        let root = self.raw.map.as_mut_bytes();
        root.fill(0);
        if geometry.extents {
            write_at(root, 0, &extent::Header::new(root.len(), 0, 0));
            self.raw.flags |= flag::EXTENTS;
        }
    }

    /// What lies at block `index`, looking at most `most` blocks on. A hole may be reported longer
    /// than that, and either kind shorter than it is.
    pub fn map(&self, pool: &mut Pool<impl Drive>, index: u32, most: u32) -> Result<Span> {
        match self.has(flag::EXTENTS) {
            true => extents::map(pool, self, index, most),
            false => indirect::map(pool, self, index, most),
        }
    }

    /// Like [`Self::map`], for the kinds of inode that have no holes.
    pub fn map_solid(&self, pool: &mut Pool<impl Drive>, index: u32, most: u32) -> Result<Run> {
        match self.map(pool, index, most)? {
            Span::Mapped(run) => Ok(run),
            Span::Hole(_) => Err(Damage::Inode(self.no.0, "hole").into()),
        }
    }

    /// Maps between one and `most` blocks of the hole at `index`, which is at least that long. The
    /// caller fills them.
    pub fn fill_hole(&mut self, pool: &mut Pool<impl Drive>, index: u32, most: u32) -> Result<Run> {
        match self.has(flag::EXTENTS) {
            true => extents::fill_hole(pool, self, index, most),
            false => indirect::fill_hole(pool, self, index, most),
        }
    }

    /// Takes a step towards freeing the blocks past `size`, last first. Returns whether they are
    /// all gone.
    pub fn trim(&mut self, pool: &mut Pool<impl Drive>, size: u64) -> Result<bool> {
        let keep = pool.geometry.blocks_for(size);
        match self.has(flag::EXTENTS) {
            _ if !self.has_map() => Ok(true),
            true => extents::trim(pool, self, keep),
            false => indirect::trim(pool, self, keep),
        }
    }

    /// The largest size that its map can have.
    pub fn mappable_size(&self, geometry: &Geometry) -> u64 {
        match self.has_extents_or_will(geometry) {
            true => (1 << (u32::BITS + geometry.block_shift)) - 1,
            false => geometry.bytes_in(indirect::reach_of_all(geometry)),
        }
    }

    /// The size that it can be grown to: its count of sectors must hold even when it has no hole.
    /// One that is found larger stays usable up to its end.
    pub fn size_limit(&self, geometry: &Geometry) -> u64 {
        let countable =
            u32::MAX / if geometry.huge_files { 1 } else { geometry.sectors_per_block() };
        let blocks = match self.has_extents_or_will(geometry) {
            true => countable,
            false => indirect::data_among(geometry, countable),
        };
        let limit = if geometry.large_files { geometry.bytes_in(blocks) } else { i32::MAX as u64 };
        limit.max(self.size().min(geometry.bytes_in(u32::MAX)))
    }

    fn has_extents_or_will(&self, geometry: &Geometry) -> bool {
        self.has(flag::EXTENTS) || self.has(flag::INLINE) && geometry.extents
    }

    /// Allocates between one and `most` neighbouring blocks, and counts them as this inode's.
    pub(super) fn take_blocks(&mut self, pool: &mut Pool<impl Drive>, most: u32) -> Result<Run> {
        let run = pool.allocate_blocks(most)?;
        self.count_blocks(&pool.geometry, run.len.into()).map(|()| run).ok_or(Error::TooLarge)
    }

    fn give_back(&mut self, pool: &mut Pool<impl Drive>, run: Run, content: Content) -> Result<()> {
        pool.free_blocks(run, content)?;
        let counted = self.count_blocks(&pool.geometry, -i64::from(run.len));
        counted.ok_or(Damage::Inode(self.no.0, "block count").into())
    }

    /// What its mapped blocks hold.
    fn content(&self) -> Content {
        if self.kind == Kind::Directory { Content::Directory } else { Content::Data }
    }

    /// What the blocks of its map hold.
    fn map_content(&self) -> Content {
        match self.has(flag::EXTENTS) {
            _ if self.no == JOURNAL => Content::JournalMap,
            true => Content::Extents,
            false => Content::Indirect,
        }
    }
}

/// A node of either kind of tree.
#[derive(Clone, Copy)]
enum Node {
    /// Lies in the inode.
    Root,
    Block(BlockNo),
}

impl Node {
    /// Adds a block of zeros to an inode's map, for the caller to link in.
    fn allocate(pool: &mut Pool<impl Drive>, inode: &mut Inode) -> Result<BlockNo> {
        let block = inode.take_blocks(pool, 1)?.start;
        match inode.has(flag::EXTENTS) {
            true => pool.fresh(inode, block, inode.map_content(), &[])?,
            false => pool.store.fresh(block, inode.map_content(), 0, &[])?,
        };
        Ok(block)
    }

    fn read<'a>(self, pool: &'a mut Pool<impl Drive>, inode: &'a Inode) -> Result<&'a [u8]> {
        match self {
            Node::Root => Ok(inode.raw.map.as_bytes()),
            Node::Block(block) if inode.has(flag::EXTENTS) => {
                pool.read(inode, block, inode.map_content())
            }
            // Indirect blocks have no checksum.
            Node::Block(block) => pool.store.read(block, inode.map_content()),
        }
    }

    fn edit<'a>(
        self,
        pool: &'a mut Pool<impl Drive>,
        inode: &'a mut Inode,
        part: Range<usize>,
    ) -> Result<&'a mut [u8]> {
        let Node::Block(block) = self else { return Ok(&mut inode.raw.map.as_mut_bytes()[part]) };
        self.read(pool, inode)?;
        pool.store.edit(block, inode.map_content(), part)
    }
}
