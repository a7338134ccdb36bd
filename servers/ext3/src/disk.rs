//! All that the file system asks of a disk.
//!
//! Writes may reach the medium in any order, and a power cut may keep any of their sectors and
//! lose the rest. Only a flush orders them.

/// Bytes in a sector, the unit that a disk writes whole or not at all.
pub const SECTOR_SIZE: usize = 512;

/// The number of a sector, counted from the start of the disk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sector(pub u64);

/// What a transfer holds. The disk need not care; traces show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Content {
    /// The superblock.
    Superblock,
    /// Group descriptors.
    Descriptors,
    /// A block bitmap or an inode bitmap.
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
    /// Partition tables, extended attributes, and blocks replayed from the journal.
    Other,
}

/// The disk could not do what was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("input/output error")]
pub struct DiskError;

/// An array of sectors. A buffer is a whole number of sectors, up to
/// [`MAX_TRANSFER`](crate::limits::MAX_TRANSFER) bytes.
pub trait Disk {
    /// The size of the disk.
    fn sectors(&self) -> u64;
    /// Fills `buf` from the sectors that start at `at`.
    fn read(&mut self, at: Sector, buf: &mut [u8], content: Content) -> Result<(), DiskError>;
    /// Stores `buf` in the sectors that start at `at`.
    fn write(&mut self, at: Sector, buf: &[u8], content: Content) -> Result<(), DiskError>;
    /// Returns once every earlier write would survive a power cut.
    fn flush(&mut self) -> Result<(), DiskError>;
}

impl<D: Disk + ?Sized> Disk for &mut D {
    fn sectors(&self) -> u64 {
        (**self).sectors()
    }

    fn read(&mut self, at: Sector, buf: &mut [u8], content: Content) -> Result<(), DiskError> {
        (**self).read(at, buf, content)
    }

    fn write(&mut self, at: Sector, buf: &[u8], content: Content) -> Result<(), DiskError> {
        (**self).write(at, buf, content)
    }

    fn flush(&mut self) -> Result<(), DiskError> {
        (**self).flush()
    }
}
