//! What the kernel and user mode agree on. `docs/system-calls.md` is the reference.
//!
//! A system call takes [`Words`] in registers and gives [`Words`] back. Word 0 is the call's
//! number on the way in, and 0 or an [`Error`] on the way out. Every other register but the stack
//! pointer is reset, the floating-point unit included. Numbers here are only ever added to.

#![no_std]
#![forbid(unsafe_code)]

pub mod foreign;
pub mod ipc;
pub mod memory;
pub mod process;
pub mod trace;

use serde::{Deserialize, Serialize};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// `rax`, `rdi`, `rsi`, `rdx`, `r8`, `r9`, `r10`, `r12`, `r13`, `r14` and `r15`.
pub type Words = [u64; 11];

/// Declares an enum that travels as a number, with `from_word` to read it back.
macro_rules! numbered {
    ($(#[$meta:meta])* pub enum $name:ident {
        $($(#[$doc:meta])* $variant:ident = $value:literal,)*
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name { $($(#[$doc])* $variant = $value,)* }

        impl $name {
            /// The variant with this number, if there is one.
            pub const fn from_word(word: u64) -> Option<Self> {
                match word { $($value => Some(Self::$variant),)* _ => None }
            }
        }
    };
}
pub(crate) use numbered;

numbered! {
    /// The system calls.
    pub enum Syscall {
        /// Sends a message through a handle and waits for the reply.
        Call = 0,
        /// Answers one call and waits for the next event.
        ReplyReceive = 1,
        /// Waits for the next event.
        Receive = 2,
        /// Answers a call. Never blocks.
        Reply = 3,
        /// Leaves one word for a server, or bytes in its [`ipc::Tray`]. Never blocks.
        Post = 4,
        /// Copies to or from the memory that a waiting caller has lent.
        CopyLent = 5,
        /// Makes a handle with a badge.
        Mint = 6,
        /// Gives up a handle.
        Close = 7,
        /// Waits for the process's interrupt or for a deadline.
        Sleep = 8,
        /// Adds pages to an address space.
        Map = 9,
        /// Takes pages out of the caller's address space.
        Unmap = 10,
        /// Makes an empty process.
        Create = 11,
        /// Changes one [`process::Setting`] of a process.
        Configure = 12,
        /// Ends a process.
        Exit = 13,
        /// Reports on a process and on free memory.
        Inspect = 14,
        /// Starts, stops, reads or annotates the trace.
        Trace = 15,
    }
}

numbered! {
    /// The system calls after those of [`Syscall`], which programs may match in full.
    #[non_exhaustive]
    pub enum AddedSyscall {
        /// A `Call` whose sender goes on running. The reply or the failure is an event.
        Errand = 16,
        /// Runs foreign code until it makes a call or faults.
        Run = 17,
        /// Changes what the caller may do with some of its pages.
        Protect = 18,
    }
}

numbered! {
    /// Why a system call failed.
    #[derive(Serialize, Deserialize, thiserror::Error)]
    #[non_exhaustive]
    pub enum Error {
        #[error("invalid system call or argument")]
        BadArgument = 1,
        #[error("no such handle")]
        BadHandle = 2,
        #[error("bad address")]
        BadAddress = 3,
        #[error("not permitted")]
        Denied = 4,
        #[error("no such process")]
        NoSuchProcess = 5,
        #[error("out of memory")]
        NoMemory = 6,
        #[error("too many processes")]
        NoProcesses = 7,
        #[error("too many handles")]
        NoHandles = 8,
        #[error("message too long")]
        TooLong = 9,
        #[error("the other process has gone")]
        PeerDead = 10,
        #[error("timed out")]
        TimedOut = 11,
        #[error("busy")]
        Busy = 12,
        #[error("address already in use")]
        AlreadyMapped = 13,
    }
}

/// A process. Numbers count upwards, so a reused slot never answers to its old name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Pid(pub u32);

impl Pid {
    /// In a system call's arguments, the caller itself. In a result, nobody.
    pub const SELF: Pid = Pid(0);
    /// The one process that the kernel starts.
    pub const SUPERVISOR: Pid = Pid(1);
}

impl core::fmt::Display for Pid {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        self.0.fmt(f)
    }
}

/// Turns the processor's time-stamp counter into nanoseconds since boot, the unit of deadlines.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    Serialize,
    Deserialize,
    FromBytes,
    IntoBytes,
    Immutable,
    KnownLayout,
)]
#[repr(C)]
pub struct Clock {
    /// The counter at boot.
    pub origin: u64,
    /// Nanoseconds per count, times 2^32.
    pub scale: u64,
}

impl Clock {
    /// The time at which the counter read `count`.
    pub fn nanoseconds(&self, count: u64) -> u64 {
        ((u128::from(count.wrapping_sub(self.origin)) * u128::from(self.scale)) >> 32) as u64
    }
}

/// What the supervisor finds at [`memory::START_INFO`].
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct BootInfo {
    pub clock: Clock,
    /// Where the boot image lies in physical memory.
    pub image: memory::Region,
    /// Contiguous memory that the kernel never touches, for DMA and for sharing.
    pub pool: memory::Region,
    /// The same, but any process may map it to read or to run. It is empty on a small machine.
    pub public: memory::Region,
}

/// The port on which the kernel and the supervisor write lines for the launcher.
pub const LOG_PORT: u16 = 0xe9;
/// A write to this port ends QEMU.
pub const POWER_PORT: u16 = 0xf4;
/// A device that interrupts by a message, and not by a wire, sends this vector.
pub const MESSAGE_VECTOR: u8 = 0xf0;
/// All such messages arrive on this interrupt line, whose wire no PC uses any more.
pub const MESSAGE_LINE: u8 = 13;
/// The timer interrupt's rate. Time slices are one tick long, and deadlines round up to a tick.
pub const TICKS_PER_SECOND: u64 = 100;
