//! The kernel's limits. Those that programs can see are in `abi`.

use abi::process::{MAX_HANDLES, MAX_PROCESSES};

/// Handles and unread posts in the whole system. Each has a place kept for it in the mail queue.
pub const MAX_BADGES: usize = MAX_PROCESSES * MAX_HANDLES + 2 * PROGRAM_BADGES;
/// No handle to an ordinary program is made while this many exist. Such a program may never read
/// its mail, and this leaves room for every handle to a server that anyone could hold.
pub const PROGRAM_BADGES: usize = 4096;
/// Nor while this much mail waits for it, so that one program cannot take that room from the rest.
pub const PROGRAM_BACKLOG: u16 = 512;
/// A program's post is refused while this much mail waits for the server.
pub const POST_BACKLOG: u16 = 8;
/// Pages that only the holders of `Rights::RESERVE` can take: enough to restart a server, and for
/// the shell to run `ps` and `kill`.
pub const RESERVED_PAGES: u64 = 512;
/// The supervisor's pool is five sixteenths of memory, up to this many pages.
pub const MAX_POOL_PAGES: u64 = 32 * 1024;
/// A quarter of the memory beyond this many pages is public, up to that many.
pub const PUBLIC_FROM_PAGES: u64 = 32 * 1024;
pub const MAX_PUBLIC_PAGES: u64 = 16 * 1024;
/// The trace's ring is a sixty-fourth of memory, up to this many pages.
pub const MAX_TRACE_PAGES: u64 = 1024;
/// A system call fills or copies this many pages at most before it lets interrupts in. Under
/// software emulation that takes about half a millisecond.
pub const PIECE_PAGES: u64 = 64;
/// The size of the supervisor's stack. Code that is built for gdb has far larger frames.
pub const SUPERVISOR_STACK: u64 = if cfg!(debug_assertions) { 448 * 1024 } else { 128 * 1024 };
