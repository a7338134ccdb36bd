//! Advisory locks on ranges of bytes. They hinder only other locks, and no file system sees them.

use crate::calls::{Call, Wait};
use crate::limits::{MAX_LOCKS, MAX_SESSIONS};
use crate::recovery::Changed;
use crate::server::Server;
use crate::sessions::{FileId, SessionId};
use alloc::vec::Vec;
use runtime::abi::Pid;
use runtime::protocol::fs::{Fd, Lock, LockKind, LockOwner, Reply};
use runtime::{Error, Result};
use serde::{Deserialize, Serialize};
use vfs::Node;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Owner {
    Session(SessionId),
    File(FileId),
}

/// A lock on one file. One owner's locks never overlap, and those of one kind never touch.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Held {
    pub node: Node,
    owner: Owner,
    holder: Pid,
    lock: Lock,
}

impl Held {
    /// Whether two locks are on one file, and of sorts that know of each other.
    fn meets(&self, other: &Held) -> bool {
        let is_apart = |held: &Held| held.lock.owner == LockOwner::Apart;
        self.node == other.node && is_apart(self) == is_apart(other)
    }

    fn conflicts(&self, other: &Held) -> bool {
        let kinds = [self.lock.kind, other.lock.kind];
        self.meets(other)
            && self.owner != other.owner
            && self.lock.start < other.lock.end
            && other.lock.start < self.lock.end
            && kinds.contains(&LockKind::Exclusive)
            && !kinds.contains(&LockKind::Unlocked)
    }

    fn over(self, start: u64, end: u64) -> Held {
        Held { lock: Lock { start, end, ..self.lock }, ..self }
    }
}

impl Server {
    pub fn lock(&mut self, call: &mut Call, fd: Fd, lock: Lock, wait: bool) -> Result<Reply> {
        let mut new = self.wish(call.session, fd, lock)?;
        if let Some(other) = self.locks.iter().find(|held| held.conflicts(&new)) {
            let behind = match (new.owner, other.owner) {
                (Owner::Session(_), Owner::Session(session)) => Some(session),
                _ => None,
            };
            if wait && self.waits_for(behind, call.session) {
                return Err(Error::Deadlock);
            }
            call.wait = if wait { Wait::Lock(behind) } else { Wait::Never };
            return Err(Error::WouldWait);
        }
        // Of the owner's locks that the new one touches, it absorbs its own kind and cuts the rest.
        let wish = new;
        let touched = |held: &Held| {
            let near = held.lock.start <= lock.end && lock.start <= held.lock.end;
            near && held.meets(&wish) && held.owner == wish.owner
        };
        let (mut pieces, mut replaced) = (Vec::new(), 0);
        for &held in self.locks.iter().filter(|held| touched(held)) {
            let Lock { start, end, kind, .. } = held.lock;
            replaced += 1;
            if kind == lock.kind {
                new = new.over(new.lock.start.min(start), new.lock.end.max(end));
            } else {
                pieces.extend((start < lock.start).then(|| held.over(start, lock.start)));
                pieces.extend((lock.end < end).then(|| held.over(lock.end, end)));
            }
        }
        pieces.extend((lock.kind != LockKind::Unlocked).then_some(new));
        if self.locks.len() - replaced + pieces.len() > MAX_LOCKS {
            return Err(Error::TooManyLocks);
        }
        self.locks.retain(|held| !touched(held));
        self.locks.extend(pieces);
        self.locks_changed(wish.node);
        Ok(Reply::Done)
    }

    pub fn test_lock(&mut self, session: SessionId, fd: Fd, lock: Lock) -> Result<Reply> {
        let wish = self.wish(session, fd, lock)?;
        let other = self.locks.iter().find(|held| held.conflicts(&wish));
        Ok(other.map_or(Reply::Done, |&Held { lock, holder, .. }| Reply::Conflict { lock, holder }))
    }

    /// A session has closed a descriptor of `node`, which may have been the last of an open file.
    pub fn drop_locks(&mut self, node: Node, session: SessionId, file: Option<FileId>) {
        let owners = [Some(Owner::Session(session)), file.map(Owner::File)];
        let before = self.locks.len();
        self.locks.retain(|held| held.node != node || !owners.contains(&Some(held.owner)));
        if self.locks.len() < before {
            self.locks_changed(node);
        }
    }

    fn locks_changed(&mut self, node: Node) {
        self.recovery.changed.push(Changed::Locks(node));
        self.wake(|wait| matches!(wait, Wait::Lock(_)));
    }

    fn wish(&mut self, session: SessionId, fd: Fd, lock: Lock) -> Result<Held> {
        let node = self.sessions.file(session, fd)?.node.filter(|_| lock.start < lock.end);
        let owner = match lock.owner {
            LockOwner::Session => Owner::Session(session),
            LockOwner::OpenFile | LockOwner::Apart => {
                Owner::File(self.sessions.id_of(session, fd)?)
            }
        };
        let holder = self.sessions[session].client;
        Ok(Held { node: node.ok_or(Error::InvalidArgument)?, owner, holder, lock })
    }

    /// Whether `first` waits for a lock of `last`, itself or through others.
    fn waits_for(&self, first: Option<SessionId>, last: SessionId) -> bool {
        let next = |&session: &SessionId| match self.wait_of(session)? {
            Wait::Lock(behind) => behind,
            _ => None,
        };
        core::iter::successors(first, next).take(MAX_SESSIONS).any(|session| session == last)
    }
}
