//! The file server's limits. Those of one session are in the protocol, and the disk's in `ext3`.

use runtime::time::Duration;

/// Sessions in all. Each process has one, and may hold more for children that it has not started.
pub const MAX_SESSIONS: usize = 2048;
/// How many of those only the first program can make, so that a shell can always run `ps`.
pub const RESERVED_SESSIONS: usize = 32;
/// Descriptors in all sessions together. With little memory it is half the inodes that can be held.
pub const MAX_DESCRIPTORS: usize = 16 * 1024;
/// A session can always have this many, so that others cannot starve it.
pub const ASSURED_DESCRIPTORS: usize = 16;
/// The part of the heap that is for sessions, descriptors and the transfer buffer.
pub const TABLE_MEMORY: usize = 2 << 20;
/// How long a change may stay in memory before it is committed.
pub const COMMIT_DELAY: Duration = Duration::from_millis(750);
/// How much of a working directory's path goes into the trace.
pub const TRACED_PATH: usize = 256;
