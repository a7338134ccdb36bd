//! The file server's limits. Those of one session are in the protocol, and the disk's in `ext3`.

use runtime::time::Duration;

/// Sessions in all. Each process has one, and may hold more for children that it has not started.
pub const MAX_SESSIONS: usize = 2048;
/// How many of those only the first program can make, so that a shell can always run `ps`.
pub const RESERVED_SESSIONS: usize = 32;
/// Descriptors in all sessions together, if there is memory for them.
pub const MAX_DESCRIPTORS: usize = 16 * 1024;
/// With less memory, there is one descriptor for every so many bytes of heap.
pub const HEAP_PER_DESCRIPTOR: usize = 2048;
/// A session can always have this many, so that others cannot starve it.
pub const ASSURED_DESCRIPTORS: usize = 16;
/// The part of the heap that is for sessions, descriptors, locks and the transfer buffer.
pub const TABLE_MEMORY: usize = 2 << 20;
/// One part in so many of the heap is the [`Allowance`].
pub const ALLOWANCE_SHARE: usize = 16;
/// What a parked call may keep without drawing on the allowance.
pub const ASSURED_PARKING: usize = 256;
/// How long a change may stay in memory before it is committed.
pub const COMMIT_DELAY: Duration = Duration::from_millis(750);
/// How much of a working directory's path goes into the trace.
pub const TRACED_PATH: usize = 256;
/// Mounts besides the root. Each takes one of this process's 32 handles.
pub const MAX_MOUNTS: usize = 24;
/// How long a user's mounted server may take over one request.
pub const PATIENCE: Duration = Duration::from_secs(10);
/// How long it may take to unmount when that is forced, or the power is going off.
pub const SHORT_PATIENCE: Duration = Duration::from_secs(2);
/// How long the server of a disk or a host's folder may take. It has deadlines of its own.
pub const LONG_PATIENCE: Duration = Duration::from_secs(600);
/// What a pipe holds. When there are many, the later ones hold only 4 KiB.
pub const PIPE_SIZE: usize = 64 * 1024;
/// How many requests pass between tries to keep more than there is room for.
pub const COMPACTION_PAUSE: u64 = 4096;
/// Files on the shelf.
pub const MAX_COPIES: usize = 256;
/// How much of a file one request copies there, so that it does not hold the server for long.
pub const SHELVED_AT_ONCE: usize = 1 << 20;
/// The memory for writes that are left with the server while it sleeps.
pub const TRAY_SIZE: usize = 64 << 10;
/// Lending that through so many of a client's other calls takes about as long as one round trip.
pub const TRAY_PATIENCE: u8 = 6;
/// The most of a directory's listing that comes with its open.
pub const PREVIEWED_LISTING: usize = 4 << 10;
/// Locked ranges in all.
pub const MAX_LOCKS: usize = 4096;

/// How the memory that outlives the server is divided, on a machine with this much for processes.
pub fn kept_sizes(memory: usize) -> kept::Sizes {
    let unit = (memory / 160).clamp(128 << 10, 1 << 20).next_multiple_of(4096);
    kept::Sizes { half: unit, redo: 10 * unit, spare: TRAY_SIZE + 4 * unit }
}

/// The memory for mounts and parked calls, of which clients can ask for any number.
pub struct Allowance {
    free: usize,
}

impl Allowance {
    pub fn new(total: usize) -> Allowance {
        Allowance { free: total }
    }

    /// Takes `bytes`, if there are that many.
    pub fn take(&mut self, bytes: usize) -> bool {
        self.free.checked_sub(bytes).map(|rest| self.free = rest).is_some()
    }

    pub fn give_back(&mut self, bytes: usize) {
        self.free += bytes;
    }
}
