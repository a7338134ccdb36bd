//! The limits of a Linux process, and where things lie in its memory.

use core::ops::Range;

/// Where a position-independent program is loaded. Its heap follows it.
pub const PROGRAM_BASE: u64 = 0x0100_0000;
/// Where mappings go, from the top down.
pub const MAPPINGS: Range<u64> = 0x1_0000..STACK.start - (1 << 20);
/// The stack can grow to fill this.
pub const STACK: Range<u64> = 0xf000_0000..0xffff_0000;
/// How far it may, until the program asks for more.
pub const USUAL_STACK: u64 = 8 << 20;
/// It grows by this much at a time.
pub const STACK_STEP: u64 = 32 << 10;
/// What a function may use below the stack pointer.
pub const RED_ZONE: u64 = 128;

/// A mapping of data comes from the file server's shelf if it is at least this long.
pub const LARGE_MAPPING: u64 = 256 << 10;

/// Arguments and environment together, with their pointers.
pub const MAX_ARGUMENTS: usize = 2 << 20;
/// How many scripts can each name the next as their interpreter.
pub const MAX_SCRIPTS: usize = 5;
/// Descriptors, until the program asks for more, and then. The file server allows a few more.
pub const USUAL_DESCRIPTORS: u64 = 1024;
pub const MAX_DESCRIPTORS: u64 = 2040;
/// The parts of one `readv` or `writev`.
pub const MAX_PARTS: u64 = 1024;
