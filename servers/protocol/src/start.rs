//! What a new process finds at [`abi::memory::START_INFO`]: the length of an encoded [`Start`] in
//! four bytes, and then that encoding.

use crate::Words;
use abi::ipc::Handle;
use abi::{Clock, Pid};
use serde::{Deserialize, Serialize};

/// The most that arguments and environment may take together.
pub const MAX_ARGUMENTS: usize = 32_000;

/// All that a process is given. Fields are only added at the end, where old programs ignore them.
#[derive(Debug, Serialize, Deserialize)]
pub struct Start<'a> {
    pub pid: Pid,
    #[serde(borrow)]
    pub arguments: Words<'a>,
    pub environment: Words<'a>,
    /// Standard input, output and error.
    pub streams: [Stream; 3],
    /// Whether the console is a terminal.
    pub terminal: bool,
    pub clock: Clock,
    /// The date at boot, in seconds since 1970.
    pub boot_time: i64,
    pub supervisor: Handle,
    /// Each of these may be `Handle::NONE`.
    pub console: Handle,
    pub files: Handle,
    pub parent: Handle,
    /// How many bytes of heap are mapped already.
    pub heap: u64,
    /// For a server: memory that starts as zeros and is kept across its restarts.
    pub kept: Option<crate::supervisor::Grant>,
}

/// Where a standard stream leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Stream {
    /// Nowhere: reading finds the end at once, and writing succeeds.
    Null,
    /// To the console's input, or its standard output.
    Console,
    /// To the console's standard error.
    ConsoleError,
    /// To the open file whose descriptor is the stream's number.
    File,
}
