//! A disk whose every call returns when it is done, such as a file on the host. It is the easiest
//! way to make a [`Drive`].

use core::task::Poll;

use crate::{DiskError, Drive, Request, Sector};

/// What a transfer holds, in fewer kinds than [`crate::Content`], and with none to come.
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

impl From<crate::Content> for Content {
    fn from(content: crate::Content) -> Content {
        use crate::Content::*;
        match content {
            Superblock => Content::Superblock,
            Descriptors => Content::Descriptors,
            Bitmap | BlockBitmap | InodeBitmap => Content::Bitmap,
            InodeTable => Content::InodeTable,
            Directory => Content::Directory,
            Indirect | Extents | JournalMap => Content::Indirect,
            Data => Content::Data,
            Journal => Content::Journal,
            Other => Content::Other,
        }
    }
}

/// An array of sectors. A buffer is a whole number of sectors, up to
/// [`MAX_TRANSFER`](crate::MAX_TRANSFER) bytes.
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

impl<D: Disk> Drive for D {
    fn sectors(&self) -> u64 {
        Disk::sectors(self)
    }

    fn poll(&mut self, request: Request) -> Poll<Result<(), DiskError>> {
        Poll::Ready(self.wait(request))
    }

    fn wait(&mut self, request: Request) -> Result<(), DiskError> {
        match request {
            Request::Read { at, buffer, content } => self.read(at, buffer, content.into()),
            Request::Write { at, bytes, content } => self.write(at, bytes, content.into()),
            Request::Flush => self.flush(),
        }
    }
}
