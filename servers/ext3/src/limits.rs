//! The limits of the file system, and how its memory is shared out.

/// Bytes in a name.
pub const MAX_NAME: usize = 255;
/// Bytes in a path.
pub const MAX_PATH: usize = 4096;
/// Symbolic links followed in one path.
pub const MAX_SYMLINKS: u32 = 40;
/// Links to one inode. Each subdirectory is a link to its parent.
pub const MAX_LINKS: u16 = 32_000;
/// Bytes in a write that a power cut leaves whole or absent. A longer one may leave a prefix.
pub const ATOMIC_WRITE: usize = 64 << 10;
/// Bytes in one request to the disk.
pub const MAX_TRANSFER: usize = disk::MAX_TRANSFER;
/// The least memory that a mount works with.
pub const MIN_MEMORY: usize = 4 << 20;

/// Bytes in a directory.
pub(crate) const MAX_DIRECTORY: u64 = 1 << 31;
/// Blocks that one transaction may change. Longer work is cut into several.
pub(crate) const TRANSACTION_BLOCKS: usize = 40;
/// Groups in which blocks may be freed before a commit is due.
pub(crate) const FREEING_GROUPS: usize = 32;
/// Pieces of a scattered journal that commits use.
pub(crate) const JOURNAL_PIECES: usize = 4096;
/// Directories that have an index in memory at one time.
pub(crate) const INDEXED_DIRECTORIES: usize = 64;

/// The shares of a mount's memory. Each is taken from the heap only as it is needed.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    /// Bytes in each of the two transfer buffers.
    pub transfer: usize,
    /// Bytes for directory indexes and, before them, for replaying the journal.
    pub indexes: usize,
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
        let (indexes, holds) = (memory / 4, memory / 16);
        let cache = memory - 2 * transfer - indexes - holds - Self::FIXED;
        Budget { transfer, indexes, holds: holds / Self::PER_HOLD, cache }
    }
}
