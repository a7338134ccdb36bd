//! Sessions and open files: the tables alone, with no disk behind them.
//!
//! A session belongs to a badge, and holds a working directory as a node, never as text. Its
//! descriptors point at open files, which a parent may share with its child.

use crate::limits::{
    ASSURED_DESCRIPTORS, HEAP_PER_DESCRIPTOR, MAX_DESCRIPTORS, MAX_SESSIONS, RESERVED_SESSIONS,
};
use crate::pipes::PipeId;
use crate::recovery::Changed;
use crate::shelf::Spot;
use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use runtime::abi::Pid;
use runtime::ipc::Badge;
use runtime::protocol::fs::{Fd, Kind, MAX_OPEN, OpenFlags, OpenMode};
use runtime::{Error, Result};
use serde::{Deserialize, Serialize};
use slab::Slab;
use vfs::Node;

/// An index into the table of sessions.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct SessionId(pub usize);

/// An index into the table of open files.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FileId(pub u16);

pub struct Session {
    pub badge: Badge,
    pub cwd: Node,
    /// The process that last used it.
    pub client: Pid,
    /// What each descriptor points at. The last is never `None`.
    descriptors: Vec<Option<FileId>>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct OpenFile {
    /// The file, which it holds. Only a pin, and a pipe with no name, have none.
    pub node: Option<Node>,
    pub pipe: Option<PipeId>,
    pub kind: Kind,
    pub mode: OpenMode,
    pub flags: OpenFlags,
    pub position: u64,
    /// The copy on the shelf that it keeps in place, if that is what it is for.
    pub pin: Option<Spot>,
}

impl OpenFile {
    pub fn new(node: Option<Node>, kind: Kind, mode: OpenMode, flags: OpenFlags) -> OpenFile {
        OpenFile { node, pipe: None, kind, mode, flags, position: 0, pin: None }
    }

    pub fn readable(&self) -> Result<&OpenFile> {
        let refuses = self.flags.intersects(OpenFlags::NO_READ | OpenFlags::PLACE);
        if refuses { Err(Error::BadDescriptor) } else { Ok(self) }
    }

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
    /// The sessions of odd badges, which the supervisor mints. An even badge is minted here, and has
    /// its session's index in it.
    adopted: BTreeMap<Badge, SessionId>,
    /// Each with the number of descriptors that point at it.
    files: Slab<(OpenFile, u16)>,
    /// The length of all sessions' descriptor tables together.
    descriptors: usize,
    max_descriptors: usize,
    /// How often each running program's file is open as such.
    running: BTreeMap<Node, u32>,
    /// Goes into each badge, so that a successor never takes one of this server's for its own.
    generation: u32,
    /// What has changed since the last publication.
    pub changed: Vec<Changed>,
}

impl core::ops::Index<SessionId> for Sessions {
    type Output = Session;

    fn index(&self, id: SessionId) -> &Session {
        &self.sessions[id.0]
    }
}

impl Sessions {
    /// For a server with a heap of this many bytes, that has had `generation` predecessors.
    pub fn new(heap: usize, generation: u32) -> Sessions {
        Sessions {
            sessions: Slab::new(),
            adopted: BTreeMap::new(),
            files: Slab::new(),
            descriptors: 0,
            max_descriptors: MAX_DESCRIPTORS.min(heap / HEAP_PER_DESCRIPTOR),
            running: BTreeMap::new(),
            generation,
            changed: Vec::new(),
        }
    }

    /// The session of a badge. One from the supervisor has none until its first request.
    pub fn find(&self, badge: Badge) -> Option<SessionId> {
        if badge.0 % 2 == 1 {
            return self.adopted.get(&badge).copied();
        }
        let id = SessionId((badge.0 as u32 as usize / 2).checked_sub(1)?);
        self.get(id).filter(|session| session.badge == badge).map(|_| id)
    }

    pub fn get(&self, id: SessionId) -> Option<&Session> {
        self.sessions.get(id.0)
    }

    /// Returns the directory that the session was in.
    pub fn set_cwd(&mut self, id: SessionId, cwd: Node) -> Node {
        self.changed.push(Changed::Session(id));
        core::mem::replace(&mut self.sessions[id.0].cwd, cwd)
    }

    pub fn set_client(&mut self, id: SessionId, client: Pid) {
        if core::mem::replace(&mut self.sessions[id.0].client, client) != client {
            self.changed.push(Changed::Session(id));
        }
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
        let id = SessionId(self.sessions.vacant_key());
        let badge =
            adopted.unwrap_or(Badge(u64::from(self.generation) << 32 | (2 * (id.0 as u64 + 1))));
        self.sessions.insert(Session { badge, cwd, client: Pid::SELF, descriptors: Vec::new() });
        self.changed.push(Changed::Session(id));
        self.adopted.extend(adopted.map(|badge| (badge, id)));
        id
    }

    /// Removes a session that has no descriptors left.
    pub fn remove(&mut self, id: SessionId) -> Session {
        self.changed.push(Changed::Session(id));
        self.adopted.remove(&self.sessions[id.0].badge);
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

    pub fn open_file(&self, file: FileId) -> Option<OpenFile> {
        self.files.get(file.0.into()).map(|&(file, _)| file)
    }

    pub fn file(&self, id: SessionId, fd: Fd) -> Result<OpenFile> {
        self.open_file(self.id_of(id, fd)?).ok_or(Error::BadDescriptor)
    }

    pub fn file_mut(&mut self, id: SessionId, fd: Fd) -> Result<&mut OpenFile> {
        self.id_of(id, fd).map(|file| self.open_file_mut(file))
    }

    /// For a file that is known to be open.
    pub fn open_file_mut(&mut self, file: FileId) -> &mut OpenFile {
        self.changed.push(Changed::File(file));
        &mut self.files[file.0.into()].0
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
        self.changed.push(Changed::Descriptor(id, fd));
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
        self.changed.push(Changed::File(file));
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
        self.changed.push(Changed::Descriptor(id, fd));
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

    /// Notes that the sessions and open files that hold `node` have changed.
    pub fn touch_holders(&mut self, node: Node) {
        let sessions = self.sessions.iter().filter(|(_, session)| session.cwd == node);
        self.changed.extend(sessions.map(|(index, _)| Changed::Session(SessionId(index))));
        let files = self.files.iter().filter(|(_, (file, _))| file.node == Some(node));
        self.changed.extend(files.map(|(index, _)| Changed::File(FileId(index as u16))));
    }

    /// Notes everything as changed.
    pub fn touch_all(&mut self) {
        self.changed
            .extend(self.files.iter().map(|(index, _)| Changed::File(FileId(index as u16))));
        for id in self.sessions.iter().map(|(index, _)| SessionId(index)) {
            let fds = (0..).map(Fd).zip(&self.sessions[id.0].descriptors);
            self.changed
                .extend(fds.filter_map(|(fd, file)| file.map(|_| Changed::Descriptor(id, fd))));
            self.changed.push(Changed::Session(id));
        }
    }

    /// Fills empty tables with a predecessor's.
    pub fn restore(
        &mut self,
        sessions: impl Iterator<Item = (SessionId, Badge, Node, Pid)>,
        files: impl Iterator<Item = (FileId, OpenFile)>,
        descriptors: impl Iterator<Item = (SessionId, Fd, FileId)>,
    ) -> Result<()> {
        let session = |badge, cwd, client| Session { badge, cwd, client, descriptors: Vec::new() };
        self.sessions =
            sessions.map(|(id, badge, cwd, pid)| (id.0, session(badge, cwd, pid))).collect();
        let odd = self.sessions.iter().filter(|(_, session)| session.badge.0 % 2 == 1);
        self.adopted = odd.map(|(index, session)| (session.badge, SessionId(index))).collect();
        self.files = files.map(|(id, file)| (id.0.into(), (file, 0))).collect();
        for program in self.files.iter().filter_map(|(_, (file, _))| file.program()) {
            *self.running.entry(program).or_default() += 1;
        }
        for (id, fd, file) in descriptors {
            self.get(id).and(self.open_file(file)).ok_or(Error::BadDescriptor)?;
            self.point(id, fd, file);
        }
        Ok(())
    }

    /// Refuses a change to the file of a running program.
    pub fn check_not_running(&self, node: Node) -> Result<()> {
        if self.running.contains_key(&node) { Err(Error::Running) } else { Ok(()) }
    }
}
