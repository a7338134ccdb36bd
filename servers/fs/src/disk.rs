//! The block client, as the disk that `ext3` wants.

use ext3::{Content, DiskError, Sector};

pub struct Disk(pub block::Client);

impl ext3::Disk for Disk {
    fn sectors(&self) -> u64 {
        self.0.sectors()
    }

    fn read(&mut self, at: Sector, buffer: &mut [u8], content: Content) -> Result<(), DiskError> {
        self.0.read(block::Sector(at.0), buffer, label(content)).map_err(|_| DiskError)
    }

    fn write(&mut self, at: Sector, buffer: &[u8], content: Content) -> Result<(), DiskError> {
        self.0.write(block::Sector(at.0), buffer, label(content)).map_err(|_| DiskError)
    }

    fn flush(&mut self) -> Result<(), DiskError> {
        self.0.flush().map_err(|_| DiskError)
    }
}

fn label(content: Content) -> block::Content {
    match content {
        Content::Superblock => block::Content::Superblock,
        Content::Descriptors => block::Content::Descriptors,
        Content::Bitmap => block::Content::Bitmap,
        Content::InodeTable => block::Content::InodeTable,
        Content::Directory => block::Content::Directory,
        Content::Indirect => block::Content::Indirect,
        Content::Data => block::Content::Data,
        Content::Journal => block::Content::Journal,
        Content::Other => block::Content::Other,
    }
}
