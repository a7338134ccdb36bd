//! The ways of opening a file, and of locking one.

use serde::{Deserialize, Serialize};

/// How to open. Reading is always allowed.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct OpenMode(u8);

bitflags::bitflags! {
    impl OpenMode: u8 {
        /// Allow writing. A directory still opens, and refuses each write.
        const WRITE = 1;
        /// Make the file if it is missing, and refuse a directory.
        const CREATE = 2;
        /// With `CREATE`: fail if it exists.
        const NEW = 4;
        /// Empty the file.
        const TRUNCATE = 8;
        /// Write at the end, wherever the position is.
        const APPEND = 16;
        /// Refuse anything but a directory.
        const DIRECTORY = 32;
        /// Refuse anything but a file, and keep everyone from writing it while it is open.
        const EXECUTE = 64;
        /// With `WRITE`: fail now if every write would, because the file is a directory, immutable
        /// or a running program, or its file system is read-only.
        const CHECK = 128;
    }
}

impl core::fmt::Debug for OpenMode {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        if self.is_empty() { f.write_str("READ") } else { bitflags::parser::to_writer(self, f) }
    }
}

/// More ways to open, for `OpenAt`.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct OpenFlags(u16);

bitflags::bitflags! {
    impl OpenFlags: u16 {
        /// Refuse to read. For a FIFO this opens the writing end alone.
        const NO_READ = 1;
        /// Only hold on to the file, of whatever kind, for use in a [`super::Place`].
        const PLACE = 2;
        /// A pipe fails with `WouldWait` rather than wait, and the writing end of a FIFO that has
        /// no reader fails to open with `BrokenPipe`.
        const NO_WAIT = 4;
    }
}

impl core::fmt::Debug for OpenFlags {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        if self.is_empty() { f.write_str("NONE") } else { bitflags::parser::to_writer(self, f) }
    }
}

/// An advisory lock on the bytes `start..end` of a file. It hinders only other locks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Lock {
    pub owner: LockOwner,
    pub kind: LockKind,
    pub start: u64,
    /// `u64::MAX` covers whatever the file may grow to.
    pub end: u64,
}

/// Whose a lock is. It replaces what the same owner had on those bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LockOwner {
    /// The session's, until it closes any descriptor of the file. As with Unix's `fcntl`.
    Session,
    /// The open file's, until its last descriptor is closed.
    OpenFile,
    /// The same, but it conflicts only with its own sort. As with Unix's `flock`.
    Apart,
}

/// What a lock keeps out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LockKind {
    /// Nothing: this gives up a lock.
    Unlocked,
    /// Exclusive locks.
    Shared,
    /// All others.
    Exclusive,
}
