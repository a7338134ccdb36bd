//! The words of `Call`, `Receive`, `Reply` and `ReplyReceive`.
//!
//! A message is bytes. Its first [`HEAD`] bytes travel in registers, so a short one touches no
//! memory on its way. The kernel copies the rest from the sender's buffer to the receiver's.

use serde::{Deserialize, Serialize};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// How many bytes of a message travel in registers.
pub const HEAD: usize = 32;
/// The longest message.
pub const MAX_MESSAGE: usize = 32 * 1024;
/// The deadline that never passes.
pub const FOREVER: u64 = u64::MAX;

/// Indices into [`crate::Words`].
pub mod word {
    /// In: the handle to call, or the caller to answer. Out: the caller, or the ended process.
    pub const PEER: usize = 1;
    /// In: the address of the message, which the next message overwrites.
    pub const BUFFER: usize = 2;
    /// Out: the badge of the handle that the event came through.
    pub const BADGE: usize = 2;
    /// Out, with [`super::Header::ANSWER`]: 0, or why the errand failed.
    pub const ERROR: usize = 2;
    /// Both ways: a [`super::Header`].
    pub const HEADER: usize = 3;
    /// In: the address of the lent memory.
    pub const LENT: usize = 4;
    /// Both ways: the length of the lent memory.
    pub const LENT_LENGTH: usize = 5;
    /// In: when to give up, in nanoseconds since boot.
    pub const DEADLINE: usize = 6;
    /// Both ways: the first of the four words that hold the message's head.
    pub const HEAD: usize = 7;
}

/// A process's name for its right to call one server. A handle has one owner: sending it in a
/// message moves it. The name holds a generation, so a closed handle stays invalid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Handle(pub u16);

impl Handle {
    /// No handle.
    pub const NONE: Handle = Handle(0);
}

/// The mark that a server put on a handle. Its holder can neither read nor change it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Badge(pub u64);

/// Names one unanswered call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Caller(pub u64);

impl Caller {
    /// A call of `pid`, which `serial` tells from its others.
    pub const fn new(pid: crate::Pid, serial: u32) -> Self {
        Self((serial as u64) << 32 | pid.0 as u64)
    }

    /// The process that made the call.
    pub const fn pid(self) -> crate::Pid {
        crate::Pid(self.0 as u32)
    }

    /// What tells the call from the others of its process.
    pub const fn serial(self) -> u32 {
        (self.0 >> 32) as u32
    }
}

crate::numbered! {
    /// What `Receive` returned.
    pub enum EventKind {
        /// A client waits for a reply.
        Call = 0,
        /// A client left the word at `HEAD`.
        Post = 1,
        /// The handle with this badge was closed, or its owner ended.
        Gone = 2,
        /// The process's interrupt line was raised. It stays masked until the process waits again.
        Interrupt = 3,
        /// For the supervisor: a process ended. The head is a [`crate::process::Ending`].
        Exit = 4,
    }
}

/// The small fields of a message, packed into one word.
#[derive(Clone, Copy, Debug)]
pub struct Header(pub u64);

impl Header {
    /// In and out: the server may write to the lent memory.
    pub const WRITABLE: u64 = 1 << 48;
    /// Out: the trace is being recorded, so a note would be read.
    pub const TRACED: u64 = 1 << 49;
    /// Out: the event has no kind, but ends the errand through the handle in [`word::PEER`].
    pub const ANSWER: u64 = 1 << 50;
    const HANDLE: u64 = 0xffff << 32;
    const CAPACITY: u64 = 0xffff << 16;

    /// For a message of `length` bytes in a buffer of `capacity` bytes.
    pub const fn new(length: u16, capacity: u16) -> Self {
        Self(length as u64 | (capacity as u64) << 16)
    }

    /// For an event that carries no message.
    pub const fn event(kind: EventKind) -> Self {
        Self((kind as u64) << 56)
    }

    /// The same header with another handle.
    pub const fn with_handle(self, handle: Handle) -> Self {
        Self(self.0 & !Self::HANDLE | (handle.0 as u64) << 32)
    }

    /// What the receiver learns from the sender's header.
    pub const fn delivered(self) -> Self {
        Self(self.0 & (0xffff | Self::WRITABLE))
    }

    /// Whether the message is all in registers, with no handle.
    pub const fn is_simple(self) -> bool {
        self.0 & (0xffff | Self::HANDLE) <= HEAD as u64
    }

    /// The message's length in bytes.
    pub const fn length(self) -> usize {
        self.0 as u16 as usize
    }

    /// The room for the next message. There is always room for [`HEAD`] bytes.
    pub const fn capacity(self) -> usize {
        ((self.0 & Self::CAPACITY) >> 16) as usize
    }

    /// The handle that travels with the message.
    pub const fn handle(self) -> Handle {
        Handle((self.0 >> 32) as u16)
    }

    /// What kind of event was received.
    pub const fn kind(self) -> Option<EventKind> {
        EventKind::from_word(self.0 >> 56)
    }

    /// Whether [`Self::WRITABLE`], [`Self::TRACED`] or [`Self::ANSWER`] is set.
    pub const fn has(self, flag: u64) -> bool {
        self.0 & flag != 0
    }
}

/// The start of the memory that a server lends while it waits for an event. One client can add
/// [`Deposit`]s after it, without waking the server.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Tray {
    /// The badge of the client's handle.
    pub badge: u64,
    /// The word that it must post.
    pub key: u64,
    /// The deposits go on a stream of bytes. This is where that has got to.
    pub next: u64,
    /// How many bytes the deposits take.
    pub used: u64,
}

/// Comes before the bytes of one post in a [`Tray`], at any alignment.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Deposit {
    /// Where the client says that they lie in the stream, or one of the constants below.
    pub place: u64,
    /// When they came, in nanoseconds since boot.
    pub time: u64,
    pub length: u64,
}

impl Deposit {
    /// Wherever the stream has got to.
    pub const NEXT: u64 = u64::MAX;
    /// The bytes are no part of the stream.
    pub const ASIDE: u64 = u64::MAX - 1;

    /// The deposit at the start of `bytes`, its own bytes, and the rest.
    pub fn unpack(bytes: &[u8]) -> Option<(Deposit, &[u8], &[u8])> {
        let (deposit, rest) = Deposit::read_from_prefix(bytes).ok()?;
        rest.split_at_checked(deposit.length as usize).map(|(own, rest)| (deposit, own, rest))
    }
}
