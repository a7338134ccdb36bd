//! The supervisor's limits.

use runtime::abi::memory::PAGE;
use runtime::time::Duration;

/// Processes, counting ended ones that nobody has waited for. The kernel has a few more slots, for
/// restarting servers.
pub const MAX_PROCESSES: usize = 504;
/// How many of those only the first process can start.
pub const RESERVED_PROCESSES: usize = 8;

/// A program's stack. Code that is built for gdb has far larger frames.
pub const PROGRAM_STACK: u64 = if cfg!(debug_assertions) { 256 << 10 } else { 64 << 10 };
/// A server's or a driver's stack.
pub const SERVER_STACK: u64 = if cfg!(debug_assertions) { 448 << 10 } else { 256 << 10 };
/// The heap that a program starts with, so that a small one runs even when memory is short.
pub const FIRST_HEAP: u64 = 8 * PAGE;

/// The memory that a server or a layer keeps across restarts.
pub const KEPT_MEMORY: u64 = 4 * PAGE;
/// Each storage controller's memory for descriptors.
pub const DESCRIPTOR_MEMORY: u64 = 64 << 10;
/// The IOMMU's tables for each device. That is enough for the largest window.
pub const TABLE_MEMORY: u64 = 16 * PAGE;
/// How many storage controllers can be claimed in one run, and how many more for each further disk.
pub const CONTROLLERS: u64 = 6;
pub const MORE_CONTROLLERS: u64 = 4;
/// The file server's part of the root disk's window takes a third of the pool, up to this.
pub const MAX_WINDOW: u64 = 9 << 20;
/// How many partitions of another disk can be mounted at once, and each one's part of the window.
pub const MAX_WRITERS: u64 = 4;
pub const WRITER_WINDOW: u64 = 1 << 20;
/// The same for the servers that read a disk's raw bytes.
pub const MAX_READERS: u64 = 4;
pub const READER_WINDOW: u64 = 32 << 10;
/// Each layer's part is that of the disk's writers, divided by this.
pub const LAYER_SHARE: u64 = 16;
/// The part of the process that judges a swap.
pub const TRIAL_WINDOW: u64 = 4 * PAGE;
/// For each folder of the host: a request and a reply, each with 64 KiB of data.
pub const FOLDER_WINDOW: u64 = 2 * ((64 << 10) + PAGE);
/// At power-off a disk's server is ended once the watchdog has found the disks idle this often.
pub const IDLE_LOOKS: u32 = 8;

/// The system stops if servers crash this often within [`CRASH_PERIOD`].
pub const MAX_CRASHES: u32 = 10;
pub const CRASH_PERIOD: Duration = Duration::from_secs(5);

/// A lasting server hangs, or has not come up, after this many of the watchdog's looks.
pub const HANG_LOOKS: u32 = 10;
/// It is started afresh when this many successors in a row crash before they are up, or when it
/// crashes this often within [`CRASH_PERIOD`] with no request to blame.
pub const MAX_FAILED_STARTS: u32 = 3;
pub const MAX_UNBLAMED: u32 = 8;
/// How long a request to crash it waits to find it at work.
pub const STRIKE_PATIENCE: Duration = Duration::from_secs(1);
/// The largest file server that can be swapped in. The supervisor keeps a copy.
pub const MAX_OWN_SERVER: usize = 16 << 20;
