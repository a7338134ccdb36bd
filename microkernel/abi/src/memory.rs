//! The layout of an address space, and the arguments of `Map`.
//!
//! Everything native lives above 4 GiB, which leaves the low addresses whole for 32-bit programs.

use serde::{Deserialize, Serialize};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// The size of a page.
pub const PAGE: u64 = 4096;
/// The lowest address that can be mapped. Page 0 always faults.
pub const USER_START: u64 = PAGE;
/// The stack grows down from here.
pub const STACK_TOP: u64 = 0x1_0008_0000;
/// No stack reaches below this. A page fault between the two is a stack overflow.
pub const STACK_LIMIT: u64 = 0x1_0000_0000;
/// A new process finds its arguments here.
pub const START_INFO: u64 = 0x1_0009_0000;
/// A page that the file server writes and everyone reads.
pub const BULLETIN: u64 = 0x1_000b_8000;
/// Programs are linked here.
pub const PROGRAM: u64 = 0x1_0010_0000;
/// The heap grows up from here. Within the program's gigabyte it needs one page table less.
pub const HEAP: u64 = 0x1_3000_0000;
/// Granted memory (registers, DMA, shared windows) is mapped from here up.
pub const GRANTS: u64 = 0x4_0000_0000;
/// The last gigabyte. What a [lasting](crate::process::Rights::LASTING) process maps here outlives it.
pub const KEPT: u64 = USER_END - (1 << 30);
/// The end of user memory.
pub const USER_END: u64 = 0x80_0000_0000;

/// A range of addresses.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    FromBytes,
    IntoBytes,
    Immutable,
    KnownLayout,
)]
#[repr(C)]
pub struct Region {
    pub start: u64,
    pub length: u64,
}

crate::numbered! {
    /// What a process may do with a page. No page is both writable and executable.
    pub enum Access {
        Read = 0,
        ReadWrite = 1,
        ReadExecute = 2,
    }
}

/// For `Protect`, in place of an [`Access`]: the pages keep their content, and nobody can touch them.
pub const NO_ACCESS: u64 = 3;

impl Access {
    /// The access that an ELF segment's flags ask for, unless they ask for writable code.
    pub const fn of_segment(flags: u32) -> Option<Access> {
        match (flags & 2 != 0, flags & 1 != 0) {
            (false, false) => Some(Access::Read),
            (true, false) => Some(Access::ReadWrite),
            (false, true) => Some(Access::ReadExecute),
            (true, true) => None,
        }
    }
}

crate::numbered! {
    /// Where the pages of a `Map` come from.
    pub enum Backing {
        /// Fresh pages. They start with a copy of bytes of the caller's, and are zero elsewhere.
        Fresh = 0,
        /// Given physical pages. Needs [`crate::process::Rights::MANAGE`], unless they are
        /// [public](crate::BootInfo::public) and are not to be written.
        Physical = 1,
    }
}
