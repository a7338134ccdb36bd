//! What a client has read ahead of its position, to save round trips on small reads and listings.
//!
//! The bytes count only while the server's version word is what it was before they were fetched
//! (see [`protocol::fs::Bulletin`]). So a read never returns anything that a finished write replaced.

use crate::Result;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The first fetch. It has room for the longest directory entry.
const SMALLEST: usize = 512;
/// Fetches double up to this size while all that they bring is used.
const LARGEST: usize = 32 * 1024;

pub(super) struct ReadAhead {
    word: &'static AtomicU64,
    version: u64,
    bytes: Vec<u8>,
    /// The unread part of `bytes`.
    start: usize,
    end: usize,
    /// The size of the next fetch.
    size: usize,
}

impl ReadAhead {
    /// Reads at least this long go straight to the server.
    pub const BYPASS: usize = 8 * 1024;

    pub fn new(word: &'static AtomicU64) -> Self {
        ReadAhead { word, version: 0, bytes: Vec::new(), start: 0, end: 0, size: SMALLEST }
    }

    /// The unread bytes, if they still count.
    pub fn unread(&mut self) -> &[u8] {
        if self.word.load(Relaxed) != self.version {
            self.discard();
        }
        &self.bytes[self.start..self.end]
    }

    /// Marks `count` of the unread bytes as read, and returns them.
    pub fn take(&mut self, count: usize) -> &[u8] {
        self.start += count;
        &self.bytes[self.start - count..self.start]
    }

    pub fn discard(&mut self) {
        (self.start, self.end, self.size) = (0, 0, SMALLEST);
    }

    /// Replaces the bytes with what `fetch` stores, at least `wanted` if there are that many. They
    /// are as fresh as a direct read, so the caller may use them once without asking [`Self::unread`].
    pub fn refill(
        &mut self,
        wanted: usize,
        fetch: impl FnOnce(&mut [u8]) -> Result<usize>,
    ) -> Result<&[u8]> {
        let size = self.size.max(wanted);
        if self.bytes.len() < size {
            self.bytes.try_reserve(size - self.bytes.len()).map_err(|_| abi::Error::NoMemory)?;
            self.bytes.resize(size, 0);
        }
        (self.start, self.end, self.version) = (0, 0, self.word.load(Relaxed));
        self.end = fetch(&mut self.bytes[..size])?.min(size);
        self.size = (size * 2).min(LARGEST);
        Ok(&self.bytes[..self.end])
    }
}
