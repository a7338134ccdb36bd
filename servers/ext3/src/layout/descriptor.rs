//! The descriptor that each group has: where its tables are, and how much of it is free.

use core::mem::offset_of;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::checksum::{crc16, crc32c, crc32c_without};
use super::{BlockNo, Geometry, Run, read_at, write_at};

/// Without the feature `64bit` only the first half is on the disk, and the rest reads as zeros.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Descriptor {
    pub block_bitmap: u32,
    pub inode_bitmap: u32,
    pub inode_table: u32,
    pub free_blocks: u16,
    pub free_inodes: u16,
    pub directories: u16,
    pub flags: u16,
    pub snapshot_bitmap: u32,
    /// The low halves, by [`Bitmap`].
    pub bitmap_checksums: [u16; 2],
    /// This many inodes at the end of the table have never been used, and may hold garbage.
    pub untouched_inodes: u16,
    pub checksum: u16,
    /// The high halves of the numbers above. They are 0 while block numbers have 32 bits.
    pub high_halves: [u32; 5],
    pub high_snapshot_bitmap: u32,
    pub high_bitmap_checksums: [u16; 2],
    pub reserved: u32,
}

/// The two bitmaps of a group.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Bitmap {
    Blocks,
    Inodes,
}

impl Bitmap {
    /// The flag that says that the bitmap has never been written, and that no file has a bit in it.
    pub fn unwritten_flag(self) -> u16 {
        match self {
            Bitmap::Blocks => 0x2,
            Bitmap::Inodes => 0x1,
        }
    }

    pub fn checksum(self, geometry: &Geometry, seed: u32, bytes: &[u8]) -> u32 {
        let bits = match self {
            Bitmap::Blocks => geometry.blocks_per_group >> geometry.cluster_shift,
            Bitmap::Inodes => geometry.inodes_per_group,
        };
        crc32c(seed, &bytes[..bits as usize / 8])
    }
}

impl Descriptor {
    pub const SMALL: usize = 32;
    /// A flag: the untouched inodes are zeros, so Linux need not clear them.
    pub const TABLE_ZEROED: u16 = 0x4;

    pub fn read(geometry: &Geometry, block: &[u8], offset: usize) -> Descriptor {
        read_at(&block[offset..offset + geometry.descriptor_size], 0)
    }

    /// As much of it as is on the disk.
    pub fn bytes(&self, geometry: &Geometry) -> &[u8] {
        &self.as_bytes()[..geometry.descriptor_size.min(size_of::<Descriptor>())]
    }

    /// The two bitmaps and the inode table.
    pub fn tables(&self, geometry: &Geometry) -> [Run; 3] {
        [
            Run::single(BlockNo(self.block_bitmap)),
            Run::single(BlockNo(self.inode_bitmap)),
            Run { start: BlockNo(self.inode_table), len: geometry.inode_table_blocks },
        ]
    }

    pub fn set_bitmap_checksum(&mut self, bitmap: Bitmap, checksum: u32) {
        self.bitmap_checksums[bitmap as usize] = checksum as u16;
        self.high_bitmap_checksums[bitmap as usize] = (checksum >> 16) as u16;
    }

    /// The checksum that the descriptor of `group` should have, if the volume has any.
    fn checksum(geometry: &Geometry, group: u32, bytes: &[u8]) -> Option<u16> {
        let (field, group) = (offset_of!(Descriptor, checksum)..Self::SMALL, group.to_le_bytes());
        match geometry.checksum_seed {
            Some(seed) => Some(crc32c_without(crc32c(seed, &group), bytes, field) as u16),
            None => geometry.lazy_groups.then(|| {
                crc16([&geometry.uuid, &group, &bytes[..field.start], &bytes[field.end..]])
            }),
        }
    }

    pub fn is_sealed(geometry: &Geometry, group: u32, bytes: &[u8]) -> bool {
        let stored = read_at::<Descriptor>(bytes, 0).checksum;
        Self::checksum(geometry, group, bytes).is_none_or(|checksum| checksum == stored)
    }

    pub fn seal(geometry: &Geometry, group: u32, bytes: &mut [u8]) {
        if let Some(checksum) = Self::checksum(geometry, group, bytes) {
            write_at(bytes, offset_of!(Descriptor, checksum), &checksum);
        }
    }
}
