//! The arguments and results of `Configure`, `Exit` and `Inspect`.

use crate::memory::{STACK_LIMIT, STACK_TOP};
use serde::{Deserialize, Serialize};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// How many processes can exist at once.
pub const MAX_PROCESSES: usize = 512;
/// How many handles one process can hold.
pub const MAX_HANDLES: usize = 32;
/// How many errands can run at once, in the whole system.
pub const MAX_ERRANDS: usize = 127;

/// The selector of the 32-bit user code segment.
pub const CODE32: u16 = 0x1b;
/// The selector of the user data and stack segment.
pub const DATA: u16 = 0x23;
/// The selector of the 64-bit user code segment.
pub const CODE64: u16 = 0x2b;

crate::numbered! {
    /// A ready process always runs before those of a lower priority.
    #[derive(Serialize, Deserialize, PartialOrd, Ord)]
    pub enum Priority {
        Program = 0,
        /// The disk driver and the first shell.
        Prompt = 1,
        Server = 2,
        Supervisor = 3,
    }
}

bitflags::bitflags! {
    /// What a process may ask of the kernel beyond its own affairs.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Rights: u8 {
        /// Create, configure, inspect and end other processes.
        const MANAGE = 1;
        /// Use the memory, handles and errands that the kernel keeps back from ordinary programs.
        const RESERVE = 2;
        /// Start, stop and read the trace.
        const TRACE = 4;
        /// Add notes to the trace.
        const ANNOTATE = 8;
        /// When it ends, become a new process with the same number, mail, callers and
        /// [kept](crate::memory::KEPT) memory.
        const LASTING = 16;
    }
}

crate::numbered! {
    /// What `Configure` changes. All but `TrapHandler` need [`Rights::MANAGE`].
    pub enum Setting {
        /// Runs a new process from an entry address, with a stack pointer.
        Start = 0,
        /// Replaces the process's [`Rights`].
        Rights = 1,
        /// Opens a range of I/O ports: the first, and how many.
        Ports = 2,
        /// Forwards one interrupt line.
        Interrupt = 3,
        /// Moves one of the caller's handles to the process, and returns its name there.
        Handle = 4,
        /// Sends traps in 32-bit code to a 64-bit handler in the same process: its entry address,
        /// and the address at which to store a [`TrapFrame`], which is also its stack pointer.
        TrapHandler = 5,
    }
}

/// For `Configure`, in place of a [`Setting`]: raises the process's alert, or with 0 lowers it.
/// Needs [`Rights::MANAGE`].
pub const SET_ALERT: u64 = 6;
/// For `Configure`, in place of a [`Setting`]: the entry address and the stack pointer of a function
/// that has the last word after a fault. It gets the instruction, the address and the vector, and
/// finds the other registers as they were. However the process then ends, the fault is its ending.
pub const ON_FAULT: u64 = 7;

/// The registers of 32-bit code at a trap. The last five fields are what `iretq` pops.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct TrapFrame {
    pub rax: u64,
    pub rbx: u64,
    pub rcx: u64,
    pub rdx: u64,
    pub rsi: u64,
    pub rdi: u64,
    pub rbp: u64,
    /// The exception's number. `int N` arrives as a protection fault (13) at that instruction.
    pub vector: u64,
    /// The address that a page fault touched.
    pub address: u64,
    pub rip: u64,
    pub cs: u64,
    pub rflags: u64,
    pub rsp: u64,
    pub ss: u64,
}

/// How a process ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Ending {
    /// It chose to, with this status.
    Exited(i32),
    /// Another process ended it.
    Killed,
    /// The processor raised an exception.
    Faulted { vector: u8, instruction: u64, address: u64 },
    /// The supervisor ended it for Ctrl-C. The kernel reports this as `Killed`.
    Interrupted,
}

impl Ending {
    /// The head of an `Exit` event.
    pub const fn to_words(self) -> [u64; 4] {
        match self {
            Ending::Exited(status) => [0, status as u32 as u64, 0, 0],
            Ending::Killed | Ending::Interrupted => [1, 0, 0, 0],
            Ending::Faulted { vector, instruction, address } => {
                [2, vector as u64, instruction, address]
            }
        }
    }

    /// The inverse of [`Self::to_words`].
    pub const fn from_words([kind, code, instruction, address]: [u64; 4]) -> Self {
        match kind {
            0 => Ending::Exited(code as i32),
            1 => Ending::Killed,
            _ => Ending::Faulted { vector: code as u8, instruction, address },
        }
    }
}

impl core::fmt::Display for Ending {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        match *self {
            Ending::Exited(status) => write!(f, "exited with status {status}"),
            Ending::Killed => f.write_str("killed"),
            Ending::Interrupted => f.write_str("interrupted"),
            Ending::Faulted { vector, instruction, address } => {
                match vector {
                    0 => f.write_str("division error"),
                    1 => f.write_str("debug trap"),
                    6 => f.write_str("invalid instruction"),
                    13 => f.write_str("protection fault"),
                    14 if (STACK_LIMIT..STACK_TOP).contains(&address) && address != instruction => {
                        f.write_str("stack overflow")
                    }
                    14 => write!(f, "page fault on address {address:#x}"),
                    16 | 19 => f.write_str("floating-point error"),
                    _ => write!(f, "exception {vector}"),
                }?;
                write!(f, " at {instruction:#x}")
            }
        }
    }
}

crate::numbered! {
    /// What a process is doing.
    #[derive(Serialize, Deserialize)]
    pub enum State {
        /// The slot is unused.
        Free = 0,
        /// Created, and not yet started.
        New = 1,
        /// Running, or waiting for the processor.
        Ready = 2,
        /// Waiting for a server to take its call.
        Sending = 3,
        /// Waiting for a server's reply.
        Calling = 4,
        /// Waiting for any event.
        Receiving = 5,
        /// Waiting for its interrupt or a deadline.
        Sleeping = 6,
        /// Ended, and the supervisor has not heard yet.
        Dead = 7,
    }
}

/// The result of `Inspect`, from word 1 on.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Report {
    /// A [`State`].
    pub state: u64,
    /// The server that it is sending to or calling, or 0.
    pub peer: u64,
    /// The pages that it owns, page tables included.
    pub pages: u64,
    /// The timer ticks that found it running.
    pub ticks: u64,
    /// The system's free pages.
    pub free_pages: u64,
    /// The pages that the kernel hands out.
    pub total_pages: u64,
    /// The handles and unread posts in the whole system.
    pub handles: u64,
}
