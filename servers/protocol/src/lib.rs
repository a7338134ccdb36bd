//! The messages of the supervisor, the file servers and the console, each declared once.
//!
//! Client, server and trace decoder all use these types. A call carries a protocol's `Request`, and
//! the answer is a `Result<Reply, Error>`, both encoded with postcard. Bulk data travels beside the
//! message in lent memory.
//!
//! postcard numbers variants and fields by position. So new variants go last, and a variant's
//! fields never change: programs on users' disks and stored traces depend on both.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

pub mod boot;
pub mod console;
pub mod drivers;
pub mod fs;
pub mod lasting;
pub mod mounted;
pub mod signals;
pub mod start;
pub mod supervisor;
pub mod wire;
mod words;

pub use vfs::{self, Bytes, Error, MountFault, ProgramFault};
pub use words::Words;

/// The longest encoded reply.
pub const MAX_REPLY: usize = 256;

/// `Ok(fs::Reply::Done)`, encoded.
pub const DONE: [u8; 2] = [0, 0];

/// The badge with which the supervisor posts a [`Signal`] to a server. No client has it.
pub const SUPERVISOR_BADGE: abi::ipc::Badge = abi::ipc::Badge(0);

/// A word that the supervisor posts to a server, or the console to the supervisor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signal {
    /// Put your affairs in order: the system is stopping.
    Shutdown = 1,
    /// To the file server: somebody wants another disk driver.
    SwapDriver = 2,
    /// To the supervisor: the user pressed Ctrl-C.
    Interrupt = 3,
    /// To the supervisor: the user holds Ctrl-C down, which also ends programs that catch it.
    Insist = 4,
    /// To the supervisor: the terminal has a new size.
    Resize = 5,
}

impl Signal {
    /// The signal that a posted word stands for.
    pub fn from_word(word: u64) -> Option<Signal> {
        [Signal::Shutdown, Signal::SwapDriver, Signal::Interrupt, Signal::Insist, Signal::Resize]
            .into_iter()
            .find(|signal| *signal as u64 == word)
    }
}
