//! The limits of the file system, and how its memory is shared out.

use crate::layout::Geometry;

pub use vfs::{MAX_NAME, MAX_PATH, MAX_SYMLINKS};

/// Links to one inode. Each subdirectory is a link to its parent.
pub const MAX_LINKS: u16 = 32_000;
/// The same with ext4's feature `dir_nlink`, under which subdirectories have no limit.
pub const MAX_EXT4_LINKS: u16 = 65_000;
/// Bytes in a write that a power cut leaves whole or absent. A longer one may leave a prefix.
pub const ATOMIC_WRITE: usize = 64 << 10;
/// Bytes in one request to the disk.
pub const MAX_TRANSFER: usize = disk::MAX_TRANSFER;
/// The least memory that a mount works with.
pub const MIN_MEMORY: usize = 4 << 20;

/// A transfer of this many bytes is taken to be part of a stream, and passes the cache by.
pub(crate) const STREAM: usize = 32 << 10;
/// Blocks that one transaction may change. Longer work is cut into several.
pub(crate) const TRANSACTION_BLOCKS: usize = 40;
/// Groups in which blocks may be freed before a commit is due.
pub(crate) const FREEING_GROUPS: usize = 32;
/// Pieces of a scattered journal that commits use.
pub(crate) const JOURNAL_PIECES: usize = 4096;

/// Bytes in a directory. With `large_dir`, what a branch of its index can point at.
pub(crate) fn max_directory_size(geometry: &Geometry) -> u64 {
    if geometry.large_directories { geometry.bytes_in(1 << 28) } else { 1 << 31 }
}

/// The shares of a mount's memory. Each is taken from the heap only as it is needed.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    /// Bytes in each of the two transfer buffers.
    pub transfer: usize,
    /// Bytes for knowing where the groups' tables are and for the sieves of directories. Before
    /// those, for replaying the journal.
    pub tables: usize,
    /// Inodes that may be held.
    pub holds: usize,
    /// Bytes for the block cache.
    pub cache: usize,
}

impl Budget {
    /// Covers whatever has a fixed bound: the name cache, the undo log, freed-block bitmaps,
    /// the journal's pieces and the targets of symbolic links being followed.
    const FIXED: usize = 512 << 10;
    /// One held inode, counting both copies of a table that is growing.
    const PER_HOLD: usize = 48;

    pub fn new(memory: usize) -> Self {
        let memory = memory.max(MIN_MEMORY);
        let transfer = (1 << (memory / 16).ilog2()).min(MAX_TRANSFER);
        let (tables, holds) = (memory / 4, memory / 16);
        let cache = memory - 2 * transfer - tables - holds - Self::FIXED;
        Budget { transfer, tables, holds: holds / Self::PER_HOLD, cache }
    }
}
