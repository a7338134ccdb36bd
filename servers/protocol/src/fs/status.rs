//! What the file server tells about itself.

use crate::supervisor::Name;
use abi::Pid;
use serde::{Deserialize, Serialize};
use vfs::MountId;

/// The server's view of itself. Counts run from its start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Status {
    pub sessions: u32,
    pub open_files: u32,
    pub requests: u64,
    pub cache_hits: u64,
    pub cache_misses: u64,
    pub cached_blocks: u64,
    pub dirty_blocks: u64,
    /// `None` on an ext2 disk.
    pub journal: Option<Journal>,
    pub disk: DiskCounters,
    /// Why the file system has turned read-only.
    pub failure: Option<crate::Error>,
}

/// The journal's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Journal {
    /// The number of the running transaction.
    pub sequence: u32,
    pub commits: u64,
    pub used_blocks: u32,
    pub blocks: u32,
}

/// What has been asked of the disk's drivers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct DiskCounters {
    pub reads: u64,
    pub writes: u64,
    pub flushes: u64,
    pub sectors_read: u64,
    pub sectors_written: u64,
    /// Requests that failed, or whose driver died or hung.
    pub failures: u64,
    /// Unflushed writes that were sent again after a restart.
    pub rewrites: u64,
    /// How long the last restart or swap held requests up, in microseconds.
    pub last_pause: u64,
}

/// One file system in the tree.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mount {
    pub id: MountId,
    /// What was mounted: `disk0` for the root, `tmp`, `proc`, `disk1` or a program's name.
    pub source: Name,
    /// The process that serves it. The root has none of its own.
    pub server: Option<Pid>,
    pub read_only: bool,
    /// Why its calls fail, or its changes.
    pub failure: Option<crate::Error>,
    /// How many requests its server has been sent.
    pub requests: u64,
    /// The length of its path, and whether all of that fitted.
    pub path_length: u32,
    pub whole: bool,
}
