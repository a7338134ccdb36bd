//! Advisory locks, which the file server keeps.

use super::transfer::{seek, size_of_file};
use super::{ask, done};
use crate::Linux;
use crate::clocks::NEVER;
use crate::errno::{Errno, Outcome, fail, require};
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::Error;
use runtime::fs::{self, SeekFrom};
use runtime::ipc::Loan;
use runtime::protocol::fs::{Fd, Lock, LockKind, LockOwner, Reply, Request};
use zerocopy::{FromBytes, Immutable, IntoBytes};

/// The end of a lock that covers whatever the file may grow to.
const ENDLESS: u64 = u64::MAX;

/// `struct flock`.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Region {
    kind: u16,
    whence: u16,
    padding: u32,
    start: i64,
    length: i64,
    pid: i32,
    more_padding: u32,
}

impl Region {
    /// Its first byte, and the one after its last.
    fn bytes(&self, fd: Fd) -> Outcome<(u64, u64)> {
        let base = match self.whence.into() {
            SEEK_SET => 0,
            SEEK_CUR => seek(fd, SeekFrom::Current(0))?,
            SEEK_END => size_of_file(fd)?,
            _ => return fail(EINVAL),
        };
        let from = (base as i64).checked_add(self.start).ok_or(Errno(EOVERFLOW))?;
        let (start, end) = match self.length {
            0 => (from, ENDLESS),
            1.. => (from, (from as u64).wrapping_add(self.length as u64)),
            _ => (from.saturating_add(self.length), from as u64),
        };
        require(start >= 0, EINVAL).and(Ok((start as u64, end)))
    }
}

impl Linux {
    fn lock(&mut self, fd: Fd, lock: Lock, wait: bool) -> Outcome {
        match ask(Request::Lock { fd, lock, wait: false }) {
            Err(Error::WouldWait) if wait => {}
            result => return done(result),
        }
        let request = Request::Lock { fd, lock, wait };
        while self.block(NEVER, |until| fs::request_until(&request, Loan::None, until))?.is_none() {
        }
        Ok(0)
    }

    /// `flock`.
    pub fn lock_whole(&mut self, descriptor: u64, operation: u32) -> Outcome {
        let kind = match operation & !LOCK_NB {
            LOCK_SH => LockKind::Shared,
            LOCK_EX => LockKind::Exclusive,
            LOCK_UN => LockKind::Unlocked,
            _ => return fail(EINVAL),
        };
        let lock = Lock { owner: LockOwner::Apart, kind, start: 0, end: ENDLESS };
        self.lock(self.served(descriptor, ENOLCK)?.0, lock, operation & LOCK_NB == 0)
    }

    /// The commands of `fcntl` that are about locks.
    pub(super) fn lock_range(&mut self, descriptor: u64, command: u32, address: u64) -> Outcome {
        let ((fd, _), region) =
            (self.served(descriptor, ENOLCK)?, self.memory.read::<Region>(address)?);
        let open = self.process.descriptors.get(descriptor)?;
        let (kind, allowed) = match region.kind.into() {
            F_RDLCK => (LockKind::Shared, open.reads()),
            F_WRLCK => (LockKind::Exclusive, open.writes()),
            F_UNLCK => (LockKind::Unlocked, true),
            _ => return fail(EINVAL),
        };
        let owner = if command >= F_OFD_GETLK { LockOwner::OpenFile } else { LockOwner::Session };
        let (start, end) = region.bytes(fd)?;
        let lock = Lock { owner, kind, start, end };
        if !matches!(command, F_GETLK | F_OFD_GETLK) {
            require(allowed, EBADF)?;
            return self.lock(fd, lock, matches!(command, F_SETLKW | F_OFD_SETLKW));
        }
        require(kind != LockKind::Unlocked, EINVAL)?;
        let answer = match ask(Request::TestLock { fd, lock })? {
            Reply::Conflict { lock, holder } => Region {
                kind: if lock.kind == LockKind::Shared { F_RDLCK } else { F_WRLCK } as u16,
                whence: SEEK_SET as u16,
                start: lock.start as i64,
                length: if lock.end == ENDLESS { 0 } else { (lock.end - lock.start) as i64 },
                pid: if lock.owner == LockOwner::Session { holder.0 as i32 } else { -1 },
                ..region
            },
            _ => Region { kind: F_UNLCK as u16, ..region },
        };
        self.give(address, &answer)
    }
}
