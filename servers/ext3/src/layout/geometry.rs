//! Where things lie in a volume and which forms they take: the superblock's sizes and features,
//! checked once so that arithmetic on them cannot overflow.

use super::checksum::crc32c;
use super::hash::{Algorithm, Hasher};
use super::superblock::{self, compat, incompat, ro_compat};
use super::{BlockNo, Descriptor, InodeNo, ROOT, RawInode, Run, Superblock};
use crate::{Damage, Result, SECTOR_SIZE, Unsupported};

/// Which groups after the first have a copy of the superblock.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Backups {
    All,
    /// Powers of 3, 5 and 7.
    Sparse,
    Listed([u32; 2]),
}

#[derive(Clone, PartialEq, Eq)]
pub struct Geometry {
    /// The block size is two to this power.
    pub block_shift: u32,
    /// A bit in a block bitmap stands for two to this power of blocks. Only 0 can be written.
    pub cluster_shift: u32,
    pub blocks: u32,
    pub inodes: u32,
    pub groups: u32,
    pub first_data_block: u32,
    pub blocks_per_group: u32,
    pub inodes_per_group: u32,
    pub inode_size: u32,
    /// How many bytes past the first 128 are fields in a new inode.
    pub extra_inode_size: u16,
    /// Inodes below this belong to the file system itself.
    pub first_inode: u32,
    pub inode_table_blocks: u32,
    pub descriptor_size: usize,
    /// The superblock, the descriptors behind it and the room for more of them.
    header_blocks: u32,
    /// With `meta_bg`, the blocks of descriptors from this one on lie in the groups they describe.
    first_scattered: u32,
    backups: Backups,
    /// A group's tables may lie in another group.
    pub flexible_groups: bool,
    /// Descriptors have checksums, and can say that a group's tables have never been written.
    pub lazy_groups: bool,
    /// Where every checksum starts, if all the structures have one.
    pub checksum_seed: Option<u32>,
    pub uuid: [u8; 16],
    /// New files are mapped by extents.
    pub extents: bool,
    pub inline_data: bool,
    /// A file may reach 2 GiB.
    pub large_files: bool,
    /// An inode's count of sectors has 48 bits.
    pub huge_files: bool,
    /// Directory entries say what kind of inode they name.
    pub typed_entries: bool,
    /// How a new index hashes names, if directories may have one.
    pub hasher: Option<Hasher>,
    /// An index may have three levels, and a directory may pass 2 GiB.
    pub large_directories: bool,
    /// An indexed directory may have more subdirectories than its count of links can say.
    pub uncounted_links: bool,
}

fn require(holds: bool, what: &'static str) -> Result<()> {
    holds.then_some(()).ok_or(Damage::Superblock(what).into())
}

impl Geometry {
    pub fn new(sb: &Superblock) -> Result<Geometry> {
        require(sb.magic == superblock::MAGIC, "magic number")?;
        require(sb.revision <= 1, "revision")?;
        sb.check_features()?;
        let has_incompat = |feature| sb.incompat & feature != 0;
        let has_ro_compat = |feature| sb.ro_compat & feature != 0;

        require(sb.log_block_size <= 6, "block size")?;
        let block_size = 1024 << sb.log_block_size;
        if block_size > 4096 {
            return Err(Unsupported::BlockSize(block_size).into());
        }
        if has_incompat(incompat::WIDE) && sb.high_counts[0] != 0 {
            return Err(Unsupported::TooManyBlocks.into());
        }
        let cluster_shift = match has_ro_compat(ro_compat::BIGALLOC) {
            true => sb.log_cluster_size.wrapping_sub(sb.log_block_size),
            false => 0,
        };
        require(cluster_shift <= 16, "cluster size")?;
        let (inode_size, first_inode) =
            if sb.revision == 0 { (128, 11) } else { (u32::from(sb.inode_size), sb.first_inode) };
        let fits_bitmap = |count: u32| (8..=8 * block_size).contains(&count);
        let first_data_block = u32::from(block_size == 1024 && cluster_shift == 0);
        require(sb.first_data_block == first_data_block, "first data block")?;
        require(sb.blocks > first_data_block + 1, "block count")?;
        require(fits_bitmap(sb.blocks_per_group >> cluster_shift), "group size")?;
        require(fits_bitmap(sb.inodes_per_group), "number of inodes in a group")?;
        require((128..=block_size).contains(&inode_size), "inode size")?;
        require(inode_size.is_power_of_two(), "inode size")?;
        let groups = (sb.blocks - first_data_block).div_ceil(sb.blocks_per_group);
        require(groups.checked_mul(sb.inodes_per_group) == Some(sb.inodes), "inode count")?;
        require((11..=sb.inodes).contains(&first_inode), "first inode")?;

        let descriptor_size = if has_incompat(incompat::WIDE) {
            sb.descriptor_size.into()
        } else {
            Descriptor::SMALL
        };
        require(descriptor_size.is_power_of_two(), "descriptor size")?;
        require((Descriptor::SMALL..=1024).contains(&descriptor_size), "descriptor size")?;
        let descriptor_blocks = groups.div_ceil(block_size / descriptor_size as u32);
        let (first_scattered, reserved) = match has_incompat(incompat::META_BG) {
            true => (sb.first_meta_group.min(descriptor_blocks), 0),
            false => (descriptor_blocks, sb.reserved_descriptor_blocks.into()),
        };
        let header_blocks = 1 + first_scattered + reserved;
        require(header_blocks < sb.blocks_per_group.min(sb.blocks - 1), "number of groups")?;

        let checksum_seed = has_ro_compat(ro_compat::METADATA_CSUM).then(|| {
            if has_incompat(incompat::CSUM_SEED) { sb.checksum_seed } else { crc32c(!0, &sb.uuid) }
        });
        let hasher = Algorithm::from_number(sb.hash_version).map(|algorithm| Hasher {
            algorithm,
            signed: sb.flags & superblock::FLAG_UNSIGNED_HASH == 0,
            seed: zerocopy::transmute!(sb.hash_seed),
        });
        let extra_room = inode_size as u16 - RawInode::SMALL as u16;
        Ok(Geometry {
            block_shift: block_size.ilog2(),
            cluster_shift,
            blocks: sb.blocks,
            inodes: sb.inodes,
            groups,
            first_data_block,
            blocks_per_group: sb.blocks_per_group,
            inodes_per_group: sb.inodes_per_group,
            inode_size,
            extra_inode_size: (sb.min_extra_inode_size & !3)
                .max(RawInode::EXTRA_SIZE)
                .min(extra_room),
            first_inode,
            inode_table_blocks: (sb.inodes_per_group * inode_size).div_ceil(block_size),
            descriptor_size,
            header_blocks,
            first_scattered,
            backups: match has_ro_compat(ro_compat::SPARSE_SUPER) {
                _ if sb.compat & compat::SPARSE_SUPER2 != 0 => Backups::Listed(sb.backup_groups),
                true => Backups::Sparse,
                false => Backups::All,
            },
            flexible_groups: has_incompat(incompat::FLEX_BG),
            lazy_groups: has_ro_compat(ro_compat::UNINIT_BG | ro_compat::METADATA_CSUM),
            checksum_seed,
            uuid: sb.uuid,
            extents: has_incompat(incompat::EXTENT),
            inline_data: has_incompat(incompat::INLINE_DATA),
            large_files: sb.revision > 0,
            huge_files: has_ro_compat(ro_compat::HUGE_FILE),
            typed_entries: has_incompat(incompat::FILETYPE),
            hasher: hasher.filter(|_| sb.compat & compat::DIR_INDEX != 0),
            large_directories: has_incompat(incompat::LARGE_DIR),
            uncounted_links: has_ro_compat(ro_compat::DIR_NLINK),
        })
    }

    pub fn block_size(&self) -> usize {
        1 << self.block_shift
    }

    pub fn sectors_per_block(&self) -> u32 {
        (self.block_size() / SECTOR_SIZE) as u32
    }

    /// Splits a byte offset into a count of blocks and an offset in the next one.
    pub fn split(&self, offset: u64) -> (u32, usize) {
        ((offset >> self.block_shift) as u32, offset as usize & (self.block_size() - 1))
    }

    /// The blocks that `bytes` bytes take up.
    pub fn blocks_for(&self, bytes: u64) -> u32 {
        let blocks = bytes.saturating_add(self.block_size() as u64 - 1) >> self.block_shift;
        blocks.try_into().unwrap_or(u32::MAX)
    }

    /// The bytes in `blocks` blocks.
    pub fn bytes_in(&self, blocks: u32) -> u64 {
        u64::from(blocks) << self.block_shift
    }

    /// All blocks of a group. The last group may be short.
    pub fn group_span(&self, group: u32) -> Run {
        let start = self.first_data_block + group * self.blocks_per_group;
        Run { start: BlockNo(start), len: self.blocks_per_group.min(self.blocks - start) }
    }

    fn has_superblock(&self, group: u32) -> bool {
        // Only a power of a prime divides a larger power of that prime.
        let divides = |power: u32| power.is_multiple_of(group);
        match self.backups {
            _ if group == 0 => true,
            Backups::All => true,
            Backups::Sparse => [3u32.pow(20), 5u32.pow(13), 7u32.pow(11)].into_iter().any(divides),
            Backups::Listed(groups) => groups.contains(&group),
        }
    }

    pub fn descriptors_per_block(&self) -> u32 {
        (self.block_size() / self.descriptor_size) as u32
    }

    /// The blocks at the start of a group that hold a copy of the superblock or of descriptors.
    pub fn group_header(&self, group: u32) -> Run {
        let (per_block, superblock) = (self.descriptors_per_block(), self.has_superblock(group));
        let len = if group / per_block < self.first_scattered {
            u32::from(superblock) * self.header_blocks
        } else {
            u32::from(superblock) + u32::from([0, 1, per_block - 1].contains(&(group % per_block)))
        };
        let first = BlockNo((superblock::OFFSET >> self.block_shift) as u32);
        Run { start: self.group_span(group).start.max(first), len }
    }

    /// The group of a block, and its bit in that group's bitmap.
    pub fn locate_block(&self, block: BlockNo) -> (u32, u32) {
        let index = block.0 - self.first_data_block;
        (index / self.blocks_per_group, index % self.blocks_per_group)
    }

    /// The group of an inode, and its place in that group's bitmap and table.
    pub fn locate_inode(&self, inode: InodeNo) -> (u32, u32) {
        ((inode.0 - 1) / self.inodes_per_group, (inode.0 - 1) % self.inodes_per_group)
    }

    /// The block that holds a group's descriptor, and the blocks of descriptors right behind it.
    /// Also the descriptor's offset in the first.
    pub fn locate_descriptor(&self, group: u32) -> (Run, usize) {
        let (index, offset) = self.split(u64::from(group) * self.descriptor_size as u64);
        if index < self.first_scattered {
            let start = self.group_header(0).start + 1 + index;
            return (Run { start, len: self.first_scattered - index }, offset);
        }
        let header = self.group_header(index * self.descriptors_per_block());
        let last = (header.end() - 1).min(u64::from(self.blocks) - 1);
        (Run::single(BlockNo(last as u32)), offset)
    }

    /// Whether a directory may name this inode.
    pub fn is_ordinary(&self, inode: InodeNo) -> bool {
        inode == ROOT || (self.first_inode..=self.inodes).contains(&inode.0)
    }
}
