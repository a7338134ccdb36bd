//! The messages. Variants are only added at the end, and their fields never change.

use core::fmt;
use disk::{Content, Sector};
use serde::{Deserialize, Serialize};

/// The size of a sector in bytes.
pub const SECTOR: usize = disk::SECTOR_SIZE;
/// The longest transfer: 1 MiB.
pub const MAX_SECTORS: u32 = (disk::MAX_TRANSFER / SECTOR) as u32;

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

impl Request {
    /// What is sent by a client whose part of the window starts at `offset`. Compiled drivers cannot
    /// decode the finer kinds of [`Content`], so those follow the request, where only traces look.
    pub(crate) fn on_the_wire(mut self, offset: u32) -> (Request, Option<Content>) {
        let (Request::Read(transfer) | Request::Write(transfer)) = &mut self else {
            return (self, None);
        };
        let exact = transfer.content;
        transfer.offset = transfer.offset.saturating_add(offset);
        transfer.content = match exact {
            Content::BlockBitmap | Content::InodeBitmap => Content::Bitmap,
            Content::Extents | Content::JournalMap => Content::Indirect,
            _ if exact as u8 > Content::Journal as u8 => Content::Other,
            _ => exact,
        };
        (self, Some(exact))
    }

    /// The request in a traced message, with the content that its sender gave.
    pub fn from_trace(message: &[u8]) -> Option<Request> {
        let (mut request, rest) = postcard::take_from_bytes(message).ok()?;
        if let Request::Read(transfer) | Request::Write(transfer) = &mut request
            && let Ok(Some(exact)) = postcard::from_bytes(rest)
        {
            transfer.content = exact;
        }
        Some(request)
    }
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
