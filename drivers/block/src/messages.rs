//! The messages. Variants are only added at the end, and their fields never change.

use core::fmt;
use serde::{Deserialize, Serialize};

/// The size of a sector in bytes.
pub const SECTOR: usize = 512;
/// The longest transfer: 1 MiB.
pub const MAX_SECTORS: u32 = 2048;

/// A sector's number on the disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Sector(pub u64);

/// What the file server asks. Repeating a request is harmless.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Request {
    /// `Sectors`.
    Size,
    /// From the disk to the window. `Done`.
    Read(Transfer),
    /// From the window to the disk, or to the disk's cache. `Done`.
    Write(Transfer),
    /// Returns when every acknowledged write would survive a power cut. `Done`.
    Flush,
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (verb, Transfer { at, count, .. }) = match self {
            Request::Size => return f.write_str("asking for the size"),
            Request::Flush => return f.write_str("flushing"),
            Request::Read(transfer) => ("reading", transfer),
            Request::Write(transfer) => ("writing", transfer),
        };
        write!(f, "{verb} {count} sectors at {}", at.0)
    }
}

/// What the driver answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reply {
    Done,
    Sectors(u64),
}

/// A run of sectors, and its place in the window.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Transfer {
    pub at: Sector,
    /// From 1 to [`MAX_SECTORS`].
    pub count: u32,
    /// In bytes, a multiple of [`SECTOR`].
    pub offset: u32,
    /// For traces. Drivers never see it.
    pub content: Content,
}

impl Transfer {
    /// Its size in bytes.
    pub fn length(&self) -> usize {
        self.count as usize * SECTOR
    }
}

/// What a run of sectors holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Content {
    Other,
    Superblock,
    Descriptors,
    Bitmap,
    InodeTable,
    Directory,
    Indirect,
    Data,
    Journal,
}
