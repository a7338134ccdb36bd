//! The nodes of an extent tree. The root lies in the inode, and every other node fills a block:
//!
//! ```text
//! | header | entry | entry | ... room for more ... | checksum |
//! ```
//!
//! The entries of a leaf are extents, and those of any other node lead to nodes. Both kinds have
//! the same length, and start with the index of the first block of the file that they are about.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::checksum::crc32c;
use super::{BlockNo, Run, read_at, write_at};

pub const MAX_DEPTH: usize = 5;
pub const ENTRY_SIZE: usize = 12;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Header {
    magic: u16,
    pub count: u16,
    pub limit: u16,
    /// Levels below this node.
    pub depth: u16,
    generation: u32,
}

impl Header {
    const MAGIC: u16 = 0xF30A;

    /// For a node of `length` bytes. Entries never fill a block exactly, so the checksum fits.
    pub fn new(length: usize, depth: u16, count: usize) -> Header {
        let limit = ((length - size_of::<Header>()) / ENTRY_SIZE) as u16;
        Header { magic: Self::MAGIC, count: count as u16, limit, depth, generation: 0 }
    }

    /// The header of a node, if its entries lie inside it.
    pub fn of(node: &[u8]) -> Option<Header> {
        let header: Header = read_at(node, 0);
        let sound = header.magic == Self::MAGIC
            && header.count <= header.limit
            && header.limit >= 2
            && offset_of(header.limit.into()) <= node.len()
            && usize::from(header.depth) <= MAX_DEPTH
            && (header.count > 0 || header.depth == 0);
        sound.then_some(header)
    }
}

/// Blocks of a file that lie side by side on the disk.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Extent {
    pub index: u32,
    /// More than [`Extent::LONGEST`] marks blocks that are reserved and read as zeros.
    length: u16,
    high_start: u16,
    start: u32,
}

impl Extent {
    pub const LONGEST: u32 = 1 << 15;

    pub fn new(index: u32, run: Run, written: bool) -> Extent {
        let length = (run.len + if written { 0 } else { Self::LONGEST }) as u16;
        Extent { index, length, high_start: 0, start: run.start.0 }
    }

    pub fn is_written(&self) -> bool {
        u32::from(self.length) <= Self::LONGEST
    }

    pub fn run(&self) -> Run {
        let len = u32::from(self.length) - if self.is_written() { 0 } else { Self::LONGEST };
        Run { start: BlockNo(self.start), len }
    }

    /// The index after its last.
    pub fn end(&self) -> u64 {
        u64::from(self.index) + u64::from(self.run().len)
    }

    /// The part of it from the block at `index` on.
    pub fn from(&self, index: u32) -> Extent {
        Extent::new(index, self.run().skip(index - self.index), self.is_written())
    }

    /// Its first `len` blocks.
    pub fn first(&self, len: u32) -> Extent {
        Extent::new(self.index, Run { len, ..self.run() }, self.is_written())
    }

    /// One extent in place of this one and the next, if there can be.
    pub fn joined(&self, next: &Extent) -> Option<Extent> {
        let len = self.run().len + next.run().len;
        let adjoin = self.end() == next.index.into() && self.run().end() == next.start.into();
        (adjoin && self.is_written() && next.is_written() && len <= Self::LONGEST)
            .then(|| self.first(len))
    }
}

/// Leads to a node one level down.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Branch {
    pub index: u32,
    pub node: u32,
    high_node: u16,
    unused: u16,
}

impl Branch {
    pub fn new(index: u32, node: BlockNo) -> Branch {
        Branch { index, node: node.0, high_node: 0, unused: 0 }
    }
}

/// Where an entry lies in its node.
pub fn offset_of(slot: usize) -> usize {
    size_of::<Header>() + slot * ENTRY_SIZE
}

/// The index that an entry of either kind starts with.
pub fn index_in(node: &[u8], slot: usize) -> u32 {
    read_at(node, offset_of(slot))
}

/// Whether a node's entries are in order, and their numbers fit in 32 bits.
pub fn is_sound(node: &[u8]) -> bool {
    let Some(header) = Header::of(node) else { return false };
    let mut next = 0;
    (0..header.count.into()).map(offset_of).all(|at| {
        let (extent, branch): (Extent, Branch) = (read_at(node, at), read_at(node, at));
        let in_order = u64::from(extent.index) >= next;
        if header.depth > 0 {
            next = u64::from(branch.index) + 1;
            return in_order && branch.high_node == 0;
        }
        next = extent.end();
        let fits = next.max(extent.run().end()) <= u32::MAX.into();
        in_order && fits && extent.high_start == 0 && extent.length > 0
    })
}

/// Where the checksum of a block lies, and what it should be.
fn checksum(seed: u32, block: &[u8]) -> Option<(usize, u32)> {
    let at = offset_of(Header::of(block)?.limit.into());
    Some((at, crc32c(seed, &block[..at])))
}

pub fn is_sealed(seed: u32, block: &[u8]) -> bool {
    checksum(seed, block).is_some_and(|(at, sum)| read_at::<u32>(block, at) == sum)
}

pub fn seal(seed: u32, block: &mut [u8]) {
    if let Some((at, sum)) = checksum(seed, block) {
        write_at(block, at, &sum);
    }
}
