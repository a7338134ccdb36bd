//! All that a file system asks of a disk.
//!
//! Writes may reach the medium in any order, and a power cut may keep any of their sectors and
//! lose the rest. Only a flush orders them.

use core::task::Poll;

use serde::{Deserialize, Serialize};

/// Bytes in a sector, the unit that a disk writes whole or not at all.
pub const SECTOR_SIZE: usize = 512;
/// Bytes in one request.
pub const MAX_TRANSFER: usize = 1 << 20;

/// The number of a sector, counted from the start of the disk.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Sector(pub u64);

/// What a run of sectors holds. The disk need not care; traces show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Content {
    /// Partition tables, extended attributes, and blocks replayed from the journal.
    Other,
    /// The superblock.
    Superblock,
    /// Group descriptors.
    Descriptors,
    /// A bitmap of either kind, from a sender that does not say which.
    Bitmap,
    /// Inodes.
    InodeTable,
    /// Directory entries.
    Directory,
    /// Block numbers of a large file.
    Indirect,
    /// The bytes of a file.
    Data,
    /// Any part of the journal.
    Journal,
    /// Which blocks of a group are in use.
    BlockBitmap,
    /// Which inodes of a group are in use.
    InodeBitmap,
    /// A node of a file's tree of extents.
    Extents,
    /// The block numbers or extents that say where the journal lies.
    JournalMap,
}

/// The disk could not do what was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("input/output error")]
pub struct DiskError;

/// One thing for a drive to do. A transfer is whole sectors, up to [`MAX_TRANSFER`] bytes.
#[allow(missing_docs)]
pub enum Request<'a> {
    /// Fills `buffer` from the sectors that start at `at`.
    Read { at: Sector, buffer: &'a mut [u8], content: Content },
    /// Stores `bytes` in the sectors that start at `at`.
    Write { at: Sector, bytes: &'a [u8], content: Content },
    /// Ends once every earlier write would survive a power cut.
    Flush,
}

/// An array of sectors that works on one request at a time, and need not keep its caller waiting.
///
/// Once [`poll`](Drive::poll) has said `Pending`, the caller passes the same request, and no other,
/// until it has ended. The call that reports the end of a read is the one that fills its buffer.
pub trait Drive {
    /// The size of the disk.
    fn sectors(&self) -> u64;
    /// Starts the request unless it is under way, and says whether it has ended.
    fn poll(&mut self, request: Request) -> Poll<Result<(), DiskError>>;
    /// Starts the request unless it is under way, and returns when it has ended.
    fn wait(&mut self, request: Request) -> Result<(), DiskError>;
}
