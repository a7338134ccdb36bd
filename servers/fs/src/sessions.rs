//! Sessions and open files: the tables alone, with no disk behind them.
//!
//! A session belongs to a badge, and holds a working directory as a node, never as text. Its
//! descriptors point at open files, which a parent may share with its child.

use crate::limits::{
    ASSURED_DESCRIPTORS, HEAP_PER_DESCRIPTOR, MAX_DESCRIPTORS, MAX_SESSIONS, RESERVED_SESSIONS,
};
use crate::pipes::PipeId;
use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use runtime::abi::Pid;
use runtime::ipc::Badge;
use runtime::protocol::fs::{Fd, Kind, MAX_OPEN, OpenFlags, OpenMode, is_favoured};
use runtime::{Error, Result};
use slab::Slab;
use vfs::Node;

/// An index into the table of sessions.
#[derive(Clone, Copy, PartialEq)]
pub struct SessionId(pub usize);

/// An index into the table of open files.
#[derive(Clone, Copy, PartialEq)]
pub struct FileId(u16);

pub struct Session {
    pub cwd: Node,
    /// Whether it is the first program's.
    pub favoured: bool,
    /// The process that last used it.
    pub client: Pid,
    /// What each descriptor points at. The last is never `None`.
    descriptors: Vec<Option<FileId>>,
}

#[derive(Clone, Copy)]
pub struct OpenFile {
    /// The file, which it holds. Only a pipe with no name has none.
    pub node: Option<Node>,
    pub pipe: Option<PipeId>,
    pub kind: Kind,
    pub mode: OpenMode,
    pub flags: OpenFlags,
    pub position: u64,
}

impl OpenFile {
    /// The file, if it has bytes of its own.
    pub fn regular(&self) -> Result<Node> {
        match (self.kind, self.node) {
            (Kind::File, Some(node)) => Ok(node),
            (Kind::Directory, _) => Err(Error::IsADirectory),
            _ => Err(Error::NotAFile),
        }
    }

    pub fn directory(&self) -> Result<Node> {
        self.node.filter(|_| self.kind == Kind::Directory).ok_or(Error::NotADirectory)
    }

    /// The file, if it is open as a running program.
    fn program(&self) -> Option<Node> {
        self.node.filter(|_| self.mode.contains(OpenMode::EXECUTE))
    }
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
    running: BTreeMap<Node, u32>,
}

impl SessionId {
    pub fn badge(self) -> Badge {
        Badge(2 * (self.0 as u64 + 1))
    }
}

impl core::ops::Index<SessionId> for Sessions {
    type Output = Session;

    fn index(&self, id: SessionId) -> &Session {
        &self.sessions[id.0]
    }
}

impl core::ops::IndexMut<SessionId> for Sessions {
    fn index_mut(&mut self, id: SessionId) -> &mut Session {
        &mut self.sessions[id.0]
    }
}

impl Sessions {
    /// For a server with a heap of this many bytes.
    pub fn new(heap: usize) -> Sessions {
        Sessions {
            sessions: Slab::new(),
            adopted: BTreeMap::new(),
            files: Slab::new(),
            descriptors: 0,
            max_descriptors: MAX_DESCRIPTORS.min(heap / HEAP_PER_DESCRIPTOR),
            running: BTreeMap::new(),
        }
    }

    /// The session of a badge. One from the supervisor has none until its first request.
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
    pub fn add(&mut self, adopted: Option<Badge>, cwd: Node) -> SessionId {
        let favoured = adopted.is_some_and(is_favoured);
        let session = Session { cwd, favoured, client: Pid::SELF, descriptors: Vec::new() };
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

    pub fn id_of(&self, id: SessionId, fd: Fd) -> Result<FileId> {
        self[id].descriptors.get(fd.0 as usize).copied().flatten().ok_or(Error::BadDescriptor)
    }

    pub fn file(&mut self, id: SessionId, fd: Fd) -> Result<&mut OpenFile> {
        let file = self.id_of(id, fd)?;
        Ok(&mut self.files[file.0.into()].0)
    }

    /// The lowest free descriptor from `first` on, if the limits allow another.
    pub fn free_descriptor(&self, id: SessionId, first: Fd) -> Result<Fd> {
        let (table, first) = (&self[id].descriptors, first.0 as usize);
        let fd =
            (first..table.len()).find(|&fd| table[fd].is_none()).unwrap_or(table.len().max(first));
        self.check_descriptor(id, Fd(fd as u32)).and(Ok(Fd(fd as u32)))
    }

    fn check_descriptor(&self, id: SessionId, fd: Fd) -> Result<()> {
        let (fd, assured) = (fd.0 as usize, self[id].descriptors.len().max(ASSURED_DESCRIPTORS));
        let crowded = fd >= assured && self.descriptors >= self.max_descriptors;
        if crowded || fd >= Fd::FIRST.0 as usize + MAX_OPEN {
            Err(Error::TooManyOpen)
        } else {
            Ok(())
        }
    }

    fn point(&mut self, id: SessionId, fd: Fd, file: FileId) {
        let (table, fd) = (&mut self.sessions[id.0].descriptors, fd.0 as usize);
        while table.len() <= fd {
            table.push(None);
            self.descriptors += 1;
        }
        table[fd] = Some(file);
        self.files[file.0.into()].1 += 1;
    }

    /// Enters a newly opened file under a descriptor from [`Self::free_descriptor`].
    pub fn open(&mut self, id: SessionId, fd: Fd, file: OpenFile) {
        if let Some(program) = file.program() {
            *self.running.entry(program).or_default() += 1;
        }
        // The limits together keep the number of descriptors, and so of open files, within a `u16`.
        const { assert!(MAX_DESCRIPTORS + MAX_OPEN + MAX_SESSIONS * ASSURED_DESCRIPTORS < 1 << 16) };
        let file = FileId(self.files.insert((file, 0)) as u16);
        self.point(id, fd, file);
    }

    /// Gives a new session one of its parent's open files.
    pub fn share(&mut self, from: (SessionId, Fd), to: (SessionId, Fd)) -> Result<()> {
        self.check_descriptor(to.0, to.1)?;
        self.id_of(from.0, from.1).map(|file| self.point(to.0, to.1, file))
    }

    /// Frees a descriptor. Returns its open file, and whether no other points at that.
    pub fn close(&mut self, id: SessionId, fd: Fd) -> Result<(FileId, OpenFile, bool)> {
        let file_id = self.id_of(id, fd)?;
        let table = &mut self.sessions[id.0].descriptors;
        table[fd.0 as usize] = None;
        while table.pop_if(|file| file.is_none()).is_some() {
            self.descriptors -= 1;
        }
        if table.capacity() > 4 * table.len().max(ASSURED_DESCRIPTORS) {
            table.shrink_to_fit();
        }

        let (file, users) = &mut self.files[file_id.0.into()];
        *users -= 1;
        if *users > 0 {
            return Ok((file_id, *file, false));
        }
        let (file, _) = self.files.remove(file_id.0.into());
        if let Some(program) = file.program()
            && let Some(count) = self.running.remove(&program).filter(|&count| count > 1)
        {
            self.running.insert(program, count - 1);
        }
        Ok((file_id, file, true))
    }

    /// Refuses a change to the file of a running program.
    pub fn check_not_running(&self, node: Node) -> Result<()> {
        if self.running.contains_key(&node) { Err(Error::Running) } else { Ok(()) }
    }
}
