//! The structures of ext2, ext3, ext4 and JBD2 as they lie on the disk. Nothing here does I/O.
//!
//! A volume is cut into groups of blocks, each laid out like this:
//!
//! ```text
//! | superblock | descriptors | block bitmap | inode bitmap | inode table | blocks for files ... |
//!  \__ in some groups only __/
//! ```
//!
//! With `flex_bg`, the bitmaps and inode tables of several groups lie together in the first.

pub mod acl;
pub mod attributes;
pub mod checksum;
mod descriptor;
pub mod entry;
pub mod extent;
mod features;
mod geometry;
pub mod hash;
pub mod index;
mod inode;
pub mod journal;
pub mod superblock;

pub use descriptor::{Bitmap, Descriptor};
pub use geometry::Geometry;
pub use inode::{Inode, RawInode, flag, kind_of_type_byte, type_byte};
pub use superblock::Superblock;
pub use vfs::InodeNo;

use zerocopy::{FromBytes, IntoBytes};

#[cfg(target_endian = "big")]
compile_error!("ext2's fields are little-endian, and are declared as native integers");

/// The root directory.
pub const ROOT: InodeNo = InodeNo(2);
/// The file that holds the journal.
pub const JOURNAL: InodeNo = InodeNo(8);

/// The number of a block, counted from the start of the volume.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct BlockNo(pub u32);

impl core::ops::Add<u32> for BlockNo {
    type Output = BlockNo;

    fn add(self, blocks: u32) -> BlockNo {
        BlockNo(self.0 + blocks)
    }
}

/// Blocks that lie side by side.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Run {
    pub start: BlockNo,
    pub len: u32,
}

impl Run {
    pub fn single(start: BlockNo) -> Run {
        Run { start, len: 1 }
    }

    /// One past the last block. Wide, because a run read from the disk may be nonsense.
    pub fn end(self) -> u64 {
        u64::from(self.start.0) + u64::from(self.len)
    }

    /// All but the first `blocks`.
    pub fn skip(self, blocks: u32) -> Run {
        Run { start: self.start + blocks, len: self.len - blocks }
    }

    pub fn overlaps(self, other: Run) -> bool {
        u64::from(self.start.max(other.start).0) < self.end().min(other.end())
    }

    pub fn blocks(self) -> impl Iterator<Item = BlockNo> {
        (0..self.len).map(move |n| self.start + n)
    }
}

/// Copies out the structure at `offset`. What lies past the end of `bytes` reads as zeros.
pub fn read_at<T: FromBytes + IntoBytes>(bytes: &[u8], offset: usize) -> T {
    let bytes = bytes.get(offset..).unwrap_or_default();
    T::read_from_prefix(bytes).map(|(value, _)| value).unwrap_or_else(|_| {
        let mut value = T::new_zeroed();
        value.as_mut_bytes()[..bytes.len()].copy_from_slice(bytes);
        value
    })
}

/// Copies a structure in at `offset`, where the caller has made sure that it fits.
pub fn write_at<T: IntoBytes + zerocopy::Immutable + ?Sized>(
    bytes: &mut [u8],
    offset: usize,
    value: &T,
) {
    bytes[offset..offset + size_of_val(value)].copy_from_slice(value.as_bytes());
}

/// How many of `count` slots come before the first for which `holds` is false, by binary search.
pub fn partition_point(count: usize, holds: impl Fn(usize) -> bool) -> usize {
    let (mut low, mut high) = (0, count);
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if holds(middle) { (middle + 1, high) } else { (low, middle) };
    }
    low
}
