//! The layout of a Pintos program's memory, and the loader's limits.

/// User memory ends here, and the stack grows down from here.
pub const STACK_TOP: u32 = 0xc000_0000;
/// The stack never grows below this, and no segment may lie above it.
pub const STACK_LIMIT: u32 = STACK_TOP - (8 << 20);
/// Program headers in an executable.
pub const MAX_SEGMENTS: usize = 32;
