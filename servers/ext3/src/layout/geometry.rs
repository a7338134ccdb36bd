//! Where things lie in a volume: the superblock's sizes, checked once so that arithmetic on them
//! cannot overflow, and the descriptor that each group has.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::superblock::{self, incompat, ro_compat};
use super::{BlockNo, DIRECT_BLOCKS, InodeNo, ROOT, Run, Superblock};
use crate::{Damage, Result, SECTOR_SIZE, Unsupported};

#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Descriptor {
    pub block_bitmap: u32,
    pub inode_bitmap: u32,
    pub inode_table: u32,
    pub free_blocks: u16,
    pub free_inodes: u16,
    pub directories: u16,
    pub unused: [u16; 7],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Geometry {
    /// The block size is two to this power.
    pub block_shift: u32,
    pub blocks: u32,
    pub inodes: u32,
    pub groups: u32,
    pub first_data_block: u32,
    pub blocks_per_group: u32,
    pub inodes_per_group: u32,
    pub inode_size: u32,
    /// Inodes below this belong to the file system itself.
    pub first_inode: u32,
    pub inode_table_blocks: u32,
    /// The superblock, the descriptors and the room for more of them.
    pub header_blocks: u32,
    pub sparse_headers: bool,
    /// Directory entries say what kind of inode they name.
    pub typed_entries: bool,
    /// The size that a file can be grown to. One that is found larger stays usable.
    pub max_file_size: u64,
}

impl Geometry {
    pub fn new(sb: &Superblock) -> Result<Geometry> {
        let require = |holds: bool, what| holds.then_some(()).ok_or(Damage::Superblock(what));
        require(sb.magic == superblock::MAGIC, "magic number")?;
        require(sb.revision <= 1, "revision")?;
        sb.check_features()?;
        require(sb.log_block_size <= 6, "block size")?;
        let block_size = 1024 << sb.log_block_size;
        if block_size > 4096 {
            return Err(Unsupported::BlockSize(block_size).into());
        }
        let (inode_size, first_inode) =
            if sb.revision == 0 { (128, 11) } else { (u32::from(sb.inode_size), sb.first_inode) };
        let fits_bitmap = |count: u32| (8..=8 * block_size).contains(&count);
        require(sb.first_data_block == u32::from(block_size == 1024), "first data block")?;
        require(sb.blocks > sb.first_data_block + 1, "block count")?;
        require(fits_bitmap(sb.blocks_per_group), "group size")?;
        require(fits_bitmap(sb.inodes_per_group), "number of inodes in a group")?;
        require((128..=block_size).contains(&inode_size), "inode size")?;
        require(inode_size.is_power_of_two(), "inode size")?;
        let groups = (sb.blocks - sb.first_data_block).div_ceil(sb.blocks_per_group);
        require(groups.checked_mul(sb.inodes_per_group) == Some(sb.inodes), "inode count")?;
        require((11..=sb.inodes).contains(&first_inode), "first inode")?;

        let descriptor_blocks = groups.div_ceil(block_size / size_of::<Descriptor>() as u32);
        let header_blocks = 1 + descriptor_blocks + u32::from(sb.reserved_descriptor_blocks);
        require(header_blocks < sb.blocks_per_group.min(sb.blocks), "number of groups")?;
        Ok(Geometry {
            block_shift: block_size.ilog2(),
            blocks: sb.blocks,
            inodes: sb.inodes,
            groups,
            first_data_block: sb.first_data_block,
            blocks_per_group: sb.blocks_per_group,
            inodes_per_group: sb.inodes_per_group,
            inode_size,
            first_inode,
            inode_table_blocks: (sb.inodes_per_group * inode_size).div_ceil(block_size),
            header_blocks,
            sparse_headers: sb.ro_compat & ro_compat::SPARSE_SUPER != 0,
            typed_entries: sb.incompat & incompat::FILETYPE != 0,
            max_file_size: if sb.revision == 0 { (1 << 31) - 1 } else { max_file_size(block_size) },
        })
    }

    #[inline]
    pub fn block_size(&self) -> usize {
        1 << self.block_shift
    }

    #[inline]
    pub fn sectors_per_block(&self) -> u32 {
        (self.block_size() / SECTOR_SIZE) as u32
    }

    /// The largest size that a tree of indirect blocks can map.
    pub fn mappable_size(&self) -> u64 {
        mappable_blocks(self.block_size() as u32) << self.block_shift
    }

    /// Splits a byte offset into a count of blocks and an offset in the next one.
    #[inline]
    pub fn split(&self, offset: u64) -> (u32, usize) {
        ((offset >> self.block_shift) as u32, offset as usize & (self.block_size() - 1))
    }

    /// The blocks that `bytes` bytes take up.
    #[inline]
    pub fn blocks_for(&self, bytes: u64) -> u32 {
        ((bytes + self.block_size() as u64 - 1) >> self.block_shift) as u32
    }

    /// All blocks of a group. The last group may be short.
    #[inline]
    pub fn group_span(&self, group: u32) -> Run {
        let start = self.first_data_block + group * self.blocks_per_group;
        Run { start: BlockNo(start), len: self.blocks_per_group.min(self.blocks - start) }
    }

    /// The blocks at the start of a group that hold a copy of the superblock and descriptors.
    pub fn group_header(&self, group: u32) -> Run {
        // Only a power of a prime divides a larger power of that prime.
        let divides = |power: u32| power.is_multiple_of(group);
        let has_copy = !self.sparse_headers
            || group == 0
            || [3u32.pow(20), 5u32.pow(13), 7u32.pow(11)].into_iter().any(divides);
        let len = if has_copy { self.header_blocks } else { 0 };
        Run { start: self.group_span(group).start, len }
    }

    /// The group of a block, and its bit in that group's bitmap.
    #[inline]
    pub fn locate_block(&self, block: BlockNo) -> (u32, u32) {
        let index = block.0 - self.first_data_block;
        (index / self.blocks_per_group, index % self.blocks_per_group)
    }

    /// The group of an inode, and its place in that group's bitmap and table.
    #[inline]
    pub fn locate_inode(&self, inode: InodeNo) -> (u32, u32) {
        ((inode.0 - 1) / self.inodes_per_group, (inode.0 - 1) % self.inodes_per_group)
    }

    /// The block that holds a group's descriptor, and the offset there.
    #[inline]
    pub fn locate_descriptor(&self, group: u32) -> (BlockNo, usize) {
        let (block, offset) = self.split(u64::from(group) * size_of::<Descriptor>() as u64);
        (BlockNo(self.first_data_block + 1 + block), offset)
    }

    /// Whether a directory may name this inode.
    #[inline]
    pub fn is_ordinary(&self, inode: InodeNo) -> bool {
        inode == ROOT || (self.first_inode..=self.inodes).contains(&inode.0)
    }
}

/// A file is limited by what its tree of blocks can map, and by its 32-bit count of sectors,
/// which includes the indirect blocks.
fn max_file_size(block_size: u32) -> u64 {
    let fan_out = u64::from(block_size) / 4;
    let countable = u64::from(u32::MAX) / (u64::from(block_size) / SECTOR_SIZE as u64);
    let indirect = countable / fan_out + countable / fan_out.pow(2) + 4;
    mappable_blocks(block_size).min(countable - indirect) * u64::from(block_size)
}

fn mappable_blocks(block_size: u32) -> u64 {
    let fan_out = u64::from(block_size) / 4;
    DIRECT_BLOCKS as u64 + fan_out + fan_out.pow(2) + fan_out.pow(3)
}
