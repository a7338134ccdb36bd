//! The arguments of `Run`, with which a library runs a program that was made for another system.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// In [`Registers::vector`]: the code made a `syscall`. `rip` is past it.
pub const CALL: u64 = 64;
/// In [`Registers::vector`]: the process was alerted, or the deadline passed.
pub const ALERT: u64 = 65;
/// Where in [`Registers::fpu`] the SSE control word is.
pub const MXCSR: usize = 6;

/// All the registers of foreign code, and why it stopped.
#[derive(Clone, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Registers {
    /// As `fxsave64` lays it out.
    pub fpu: [u32; 128],
    /// The address that a page fault touched.
    pub address: u64,
    /// `ds`, `es`, `fs` and `gs`.
    pub segments: [u16; 4],
    pub rbx: u64,
    pub rbp: u64,
    pub rcx: u64,
    pub r11: u64,
    pub rax: u64,
    pub rdi: u64,
    pub rsi: u64,
    pub rdx: u64,
    pub r8: u64,
    pub r9: u64,
    pub r10: u64,
    pub r12: u64,
    pub r13: u64,
    pub r14: u64,
    pub r15: u64,
    /// [`CALL`], [`ALERT`] or an exception's number. `int N` is a protection fault (13).
    pub vector: u64,
    /// The exception's error code.
    pub error: u64,
    pub rip: u64,
    /// [`crate::process::CODE32`] or [`crate::process::CODE64`].
    pub cs: u64,
    pub rflags: u64,
    pub rsp: u64,
    pub ss: u64,
    /// The base address of `fs`.
    pub thread_pointer: u64,
}
