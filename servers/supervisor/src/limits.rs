//! The supervisor's limits.

use runtime::abi::memory::PAGE;
use runtime::time::Duration;

/// Processes, counting ended ones that nobody has waited for. The kernel has a few more slots, for
/// restarting servers.
pub const MAX_PROCESSES: usize = 504;
/// How many of those only the first process can start.
pub const RESERVED_PROCESSES: usize = 8;

/// A program's stack.
pub const PROGRAM_STACK: u64 = 64 << 10;
/// A server's or a driver's stack.
pub const SERVER_STACK: u64 = 256 << 10;
/// The heap that a program starts with, so that a small one runs even when memory is short.
pub const FIRST_HEAP: u64 = 8 * PAGE;

/// The memory that a server keeps across restarts.
pub const KEPT_MEMORY: u64 = 4 * PAGE;
/// Each storage controller's memory for descriptors.
pub const DESCRIPTOR_MEMORY: u64 = 64 << 10;
/// How many storage controllers can be claimed in one run.
pub const MAX_DEVICES: usize = 6;
/// The largest driver that can be loaded from the disk. The supervisor keeps a copy.
pub const MAX_OWN_DRIVER: usize = 4 << 20;
/// The disk window takes a third of the pool, up to this.
pub const MAX_WINDOW: u64 = 9 << 20;

/// The system stops if servers crash this often within [`CRASH_PERIOD`].
pub const MAX_CRASHES: u32 = 10;
pub const CRASH_PERIOD: Duration = Duration::from_secs(5);
