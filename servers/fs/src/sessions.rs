//! Sessions and open files: the tables alone, with no disk behind them.
//!
//! A session belongs to a badge, and holds a working directory as an inode, never as text. Its
//! descriptors point at open files, which a parent may share with its child.

use crate::limits::{ASSURED_DESCRIPTORS, MAX_DESCRIPTORS, MAX_SESSIONS, RESERVED_SESSIONS};
use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use ext3::InodeNo;
use runtime::abi::Pid;
use runtime::ipc::Badge;
use runtime::protocol::fs::{Fd, Kind, MAX_OPEN, OpenMode, is_favoured};
use runtime::{Error, Result};
use slab::Slab;

/// An index into the table of sessions.
#[derive(Clone, Copy)]
pub struct SessionId(pub usize);

pub struct Session {
    pub cwd: InodeNo,
    /// Whether it is the first program's.
    pub favoured: bool,
    /// The process that last used it.
    pub client: Pid,
    /// For each descriptor, an index into the table of open files. The last is never `None`.
    descriptors: Vec<Option<u16>>,
}

#[derive(Clone, Copy)]
pub struct OpenFile {
    pub inode: InodeNo,
    pub kind: Kind,
    pub mode: OpenMode,
    pub position: u64,
}

pub struct Sessions {
    sessions: Slab<Session>,
    /// The sessions of odd badges, which the supervisor mints. An even badge is minted here, and is
    /// its session's index in another form.
    adopted: BTreeMap<Badge, SessionId>,
    /// Each with the number of descriptors that point at it.
    files: Slab<(OpenFile, u16)>,
    /// The length of all sessions' descriptor tables together.
    descriptors: usize,
    max_descriptors: usize,
    /// How often each running program's file is open as such.
    running: BTreeMap<u32, u32>,
}

impl SessionId {
    pub fn badge(self) -> Badge {
        Badge(2 * (self.0 as u64 + 1))
    }
}

impl core::ops::Index<SessionId> for Sessions {
    type Output = Session;

    #[inline]
    fn index(&self, id: SessionId) -> &Session {
        &self.sessions[id.0]
    }
}

impl core::ops::IndexMut<SessionId> for Sessions {
    #[inline]
    fn index_mut(&mut self, id: SessionId) -> &mut Session {
        &mut self.sessions[id.0]
    }
}

impl Sessions {
    /// For a file system that can hold `max_holds` inodes.
    pub fn new(max_holds: usize) -> Sessions {
        Sessions {
            sessions: Slab::new(),
            adopted: BTreeMap::new(),
            files: Slab::new(),
            descriptors: 0,
            max_descriptors: MAX_DESCRIPTORS.min(max_holds / 2),
            running: BTreeMap::new(),
        }
    }

    /// The session of a badge. One from the supervisor has none until its first request.
    #[inline]
    pub fn find(&self, badge: Badge) -> Option<SessionId> {
        if badge.0 % 2 == 1 {
            return self.adopted.get(&badge).copied();
        }
        let index = (badge.0 / 2).checked_sub(1)? as usize;
        self.sessions.contains(index).then_some(SessionId(index))
    }

    /// The first session whose index is `from` or more.
    pub fn next(&self, from: usize) -> Option<SessionId> {
        self.sessions.iter().map(|(index, _)| SessionId(index)).find(|id| id.0 >= from)
    }

    /// How many sessions and open files there are.
    pub fn counts(&self) -> (usize, usize) {
        (self.sessions.len(), self.files.len())
    }

    pub fn check_room(&self, favoured: bool) -> Result<()> {
        let limit = MAX_SESSIONS - if favoured { 0 } else { RESERVED_SESSIONS };
        if self.sessions.len() < limit { Ok(()) } else { Err(Error::TooManyOpen) }
    }

    /// Adds a session, for a badge of the supervisor's or for the one that its index will give.
    pub fn add(&mut self, adopted: Option<Badge>, cwd: InodeNo, client: Pid) -> SessionId {
        let favoured = adopted.is_some_and(is_favoured);
        let session = Session { cwd, favoured, client, descriptors: Vec::new() };
        let id = SessionId(self.sessions.insert(session));
        self.adopted.extend(adopted.map(|badge| (badge, id)));
        id
    }

    /// Removes a session that has no descriptors left.
    pub fn remove(&mut self, id: SessionId, badge: Badge) -> Session {
        self.adopted.remove(&badge);
        self.sessions.remove(id.0)
    }

    /// A session's descriptors, lowest first.
    pub fn descriptors(&self, id: SessionId) -> impl DoubleEndedIterator<Item = Fd> {
        let table = self[id].descriptors.iter().enumerate();
        table.filter(|(_, file)| file.is_some()).map(|(fd, _)| Fd(fd as u32))
    }

    #[inline]
    fn index_of(&self, id: SessionId, fd: Fd) -> Result<u16> {
        self[id].descriptors.get(fd.0 as usize).copied().flatten().ok_or(Error::BadDescriptor)
    }

    #[inline]
    pub fn file(&mut self, id: SessionId, fd: Fd) -> Result<&mut OpenFile> {
        let index = self.index_of(id, fd)?;
        Ok(&mut self.files[index.into()].0)
    }

    /// The lowest free descriptor, if the limits allow another.
    #[inline]
    pub fn free_descriptor(&self, id: SessionId) -> Result<Fd> {
        let table = &self[id].descriptors;
        let first = Fd::FIRST.0 as usize;
        let fd =
            (first..table.len()).find(|&fd| table[fd].is_none()).unwrap_or(table.len().max(first));
        let crowded =
            fd >= table.len().max(ASSURED_DESCRIPTORS) && self.descriptors >= self.max_descriptors;
        if crowded || fd >= first + MAX_OPEN { Err(Error::TooManyOpen) } else { Ok(Fd(fd as u32)) }
    }

    #[inline]
    fn point(&mut self, id: SessionId, fd: Fd, index: u16) {
        let (table, fd) = (&mut self.sessions[id.0].descriptors, fd.0 as usize);
        while table.len() <= fd {
            table.push(None);
            self.descriptors += 1;
        }
        table[fd] = Some(index);
        self.files[index.into()].1 += 1;
    }

    /// Enters a newly opened file under a descriptor from [`Self::free_descriptor`].
    #[inline]
    pub fn open(&mut self, id: SessionId, fd: Fd, file: OpenFile) {
        if file.mode.contains(OpenMode::EXECUTE) {
            *self.running.entry(file.inode.0).or_default() += 1;
        }
        // Both limits together keep the number of open files within a `u16`.
        const { assert!(MAX_DESCRIPTORS + MAX_SESSIONS * ASSURED_DESCRIPTORS <= 1 << 16) };
        let index = self.files.insert((file, 0)) as u16;
        self.point(id, fd, index);
    }

    /// Gives a new session one of its parent's open files.
    pub fn share(&mut self, from: (SessionId, Fd), to: (SessionId, Fd)) -> Result<()> {
        self.index_of(from.0, from.1).map(|index| self.point(to.0, to.1, index))
    }

    /// Frees a descriptor. Returns the file's inode if no other points at it.
    #[inline(always)]
    pub fn close(&mut self, id: SessionId, fd: Fd) -> Result<Option<InodeNo>> {
        let index = usize::from(self.index_of(id, fd)?);
        let table = &mut self.sessions[id.0].descriptors;
        table[fd.0 as usize] = None;
        while table.pop_if(|file| file.is_none()).is_some() {
            self.descriptors -= 1;
        }
        if table.capacity() > 4 * table.len().max(ASSURED_DESCRIPTORS) {
            table.shrink_to_fit();
        }

        self.files[index].1 -= 1;
        if self.files[index].1 > 0 {
            return Ok(None);
        }
        let (OpenFile { inode, mode, .. }, _) = self.files.remove(index);
        if mode.contains(OpenMode::EXECUTE)
            && let Some(count) = self.running.remove(&inode.0).filter(|&count| count > 1)
        {
            self.running.insert(inode.0, count - 1);
        }
        Ok(Some(inode))
    }

    /// Refuses a change to the file of a running program.
    #[inline]
    pub fn check_not_running(&self, inode: InodeNo) -> Result<()> {
        if self.running.contains_key(&inode.0) { Err(Error::Running) } else { Ok(()) }
    }
}
