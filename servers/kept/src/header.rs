//! The words at the start of kept memory. Each is stored in one instruction.

use core::sync::atomic::{AtomicU64, Ordering};
use runtime::memory::kept_words;

/// How many suspects of crashes are remembered.
const SUSPECTS: usize = 16;

/// What counts of the two logs.
#[derive(Clone, Copy)]
pub struct Published {
    /// Which half of the state log is in use.
    pub half: usize,
    /// How many bytes of it count. With 0 the state did not fit, and there is none to take over.
    pub length: usize,
    pub redo_length: usize,
}

#[derive(Clone, Copy)]
pub struct Header {
    /// The half in bit 63, its length in bits 32 to 62, and the redo log's in the rest.
    published: &'static AtomicU64,
    /// The call that is being run, or 0.
    pub running: &'static AtomicU64,
    /// The calls that were running at a crash, latest first.
    pub suspects: &'static [AtomicU64],
}

impl Header {
    pub fn get() -> Header {
        let [published, running, rest @ ..] = kept_words();
        Header { published, running, suspects: &rest[..SUSPECTS] }
    }

    pub fn published(self) -> Published {
        let word = self.published.load(Ordering::Acquire);
        let (half, length) = ((word >> 63) as usize, (word << 1 >> 33) as usize);
        Published { half, length, redo_length: word as u32 as usize }
    }

    /// Everything that was written before this call is in memory before the word is.
    pub fn publish(self, Published { half, length, redo_length }: Published) {
        let word = half << 63 | length << 32 | redo_length;
        self.published.store(word as u64, Ordering::Release);
    }

    pub fn redo_length(self) -> usize {
        self.published().redo_length
    }

    /// A commit has reached the disk.
    pub fn empty_redo() {
        let header = Header::get();
        header.publish(Published { redo_length: 0, ..header.published() });
    }
}
