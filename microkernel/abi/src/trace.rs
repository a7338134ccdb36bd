//! The kernel's record of messages. The kernel copies payloads without understanding them.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

crate::numbered! {
    /// What the `Trace` system call does.
    pub enum Operation {
        /// Records until this process stops or ends. Returns the cursor of the next record and
        /// that record's sequence number.
        Start = 0,
        /// Withdraws this process's `Start`.
        Stop = 1,
        /// Copies whole records from a cursor on. Returns their length and the next cursor.
        Read = 2,
        /// Adds a `Note` with the caller's bytes.
        Note = 3,
    }
}

crate::numbered! {
    /// What a record describes.
    pub enum Kind {
        /// `from` called `to`. `detail` is the length of the lent memory.
        Call = 0,
        /// `from` answered `to`.
        Reply = 1,
        /// The call that `to` made to `from` failed with the [`crate::Error`] in `detail`.
        Failure = 2,
        /// `from` left `to` the word in `detail`.
        Post = 3,
        /// A handle that `from` held to `to` has gone.
        Gone = 4,
        /// The line in `detail` interrupted `to`.
        Interrupt = 5,
        /// `from` ended. The payload is the four words of a [`crate::process::Ending`].
        Exit = 6,
        /// `from` added a note.
        Note = 7,
        /// `to` took up the `Queued` call of `from`.
        Taken = 8,
        /// As `Call`, but `to` was busy.
        Queued = 9,
    }
}

/// The start of a record. `length` bytes of payload follow it, with no padding.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Record {
    /// Counts records since boot, so a gap says how many were dropped.
    pub sequence: u64,
    /// Nanoseconds since boot.
    pub time: u64,
    pub badge: u64,
    pub detail: u64,
    pub from: u32,
    pub to: u32,
    /// A [`Kind`].
    pub kind: u32,
    pub length: u32,
}

/// The longest record. `Read` needs this much room to be sure of progress.
pub const MAX_RECORD: usize = size_of::<Record>() + crate::ipc::MAX_MESSAGE;
