//! The blocks of a directory's index: a shallow tree over the hashes of its names. Its leaves are
//! ordinary blocks of entries, and to whoever does not know of it the other blocks look empty.
//!
//! ```text
//! root:  | . | .. | info | counts, branch | branch | ... | checksum |
//! node:  | empty record  | counts, branch | branch | ... | checksum |
//! ```

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::checksum::{crc32c, crc32c_without};
use super::entry::{self, Header};
use super::{read_at, write_at};

/// Lies in the root, behind `.` and `..`.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Info {
    pub zero: u32,
    pub algorithm: u8,
    pub length: u8,
    /// Levels of nodes between the root and the leaves.
    pub levels: u8,
    pub flags: u8,
}

impl Info {
    pub const OFFSET: usize = 2 * entry::room_for(2);
}

/// Leads to the names from `hash` on. An odd hash says that names with the even one below it
/// start under the branch before. The first branch of a node has [`Counts`] in place of a hash.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Branch {
    pub hash: u32,
    /// The index of a block in the directory.
    pub block: u32,
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Counts {
    pub limit: u16,
    pub count: u16,
}

/// Where the branches start in the root, and in any other node.
pub const ROOT_START: usize = Info::OFFSET + size_of::<Info>();
pub const NODE_START: usize = size_of::<Header>();
/// Takes the place of the last branch: a reserved word, and the checksum.
const TAIL_SIZE: usize = 8;

/// How many branches a node can have.
pub fn limit(block_size: usize, start: usize, checksums: bool) -> u16 {
    ((block_size - start - usize::from(checksums) * TAIL_SIZE) / size_of::<Branch>()) as u16
}

/// Where a branch lies in its block.
pub fn offset_of(start: usize, slot: usize) -> usize {
    start + slot * size_of::<Branch>()
}

/// Where the branches start, if this block of a volume with checksums belongs to an index. The
/// records of any other block stop short of its end.
pub fn start_in(block: &[u8]) -> Option<usize> {
    let length_at = |offset| usize::from(read_at::<Header>(block, offset).length);
    match length_at(0) {
        first if first == block.len() => Some(NODE_START),
        first if first == entry::room_for(1) && first + length_at(first) == block.len() => {
            Some(ROOT_START)
        }
        _ => None,
    }
}

/// Where the checksum of a directory block of any kind lies, and what it should be.
fn checksum(seed: u32, block: &[u8]) -> Option<(usize, u32)> {
    let last_word = block.len() - size_of::<u32>();
    let Some(start) = start_in(block) else {
        let (records, tail) = block.split_at(block.len() - entry::TAIL_SIZE);
        return tail
            .starts_with(entry::TAIL.as_bytes())
            .then(|| (last_word, crc32c(seed, records)));
    };
    let counts: Counts = read_at(block, start);
    let used = block.get(..offset_of(start, counts.count.into()))?;
    let tail = &block[block.len() - TAIL_SIZE..];
    Some((last_word, crc32c_without(crc32c(seed, used), tail, 4..TAIL_SIZE)))
}

pub fn is_sealed(seed: u32, block: &[u8]) -> bool {
    checksum(seed, block).is_some_and(|(at, sum)| read_at::<u32>(block, at) == sum)
}

pub fn seal(seed: u32, block: &mut [u8]) {
    if let Some((at, sum)) = checksum(seed, block) {
        write_at(block, at, &sum);
    }
}
