//! Working directories: how a session begins in one, moves, names it, and lets it go.
//!
//! A session *holds* its directory's inode, so the inode outlives its removal and its number is
//! not reused. Whatever happens to the directory's name, the session stays inside.

use crate::convert::ForClient;
use crate::limits::TRACED_PATH;
use crate::server::Server;
use crate::sessions::SessionId;
use ext3::{InodeNo, ROOT};
use runtime::abi::Pid;
use runtime::ipc::{self, Badge, Handle, Lent};
use runtime::protocol::fs::{Fd, MAX_NAME, Note, Reply, Request, is_favoured};
use runtime::{Bytes, Error, Result};

impl Server {
    /// The session that a call came through. A handle from the supervisor starts one in the root.
    #[inline]
    pub fn session_of(&mut self, badge: Badge, client: Pid) -> Result<SessionId> {
        let session = match self.sessions.find(badge) {
            Some(session) => session,
            None => self.adopt(badge, client)?,
        };
        self.sessions[session].client = client;
        Ok(session)
    }

    #[inline(never)]
    fn adopt(&mut self, badge: Badge, client: Pid) -> Result<SessionId> {
        self.sessions.check_room(is_favoured(badge))?;
        self.begin_session(Some(badge), ROOT, client)
    }

    fn begin_session(
        &mut self,
        adopted: Option<Badge>,
        cwd: InodeNo,
        client: Pid,
    ) -> Result<SessionId> {
        self.fs.hold(cwd).for_client()?;
        Ok(self.sessions.add(adopted, cwd, client))
    }

    /// Makes a child's session: the same directory, and from then on independent.
    #[inline(never)]
    pub fn fork(&mut self, parent: SessionId, inherit: [Option<Fd>; 4]) -> Result<Reply> {
        self.sessions.check_room(self.sessions[parent].favoured)?;
        let child = self.begin_session(None, self.sessions[parent].cwd, Pid::SELF)?;
        let mut shared =
            inherit.into_iter().zip(0..).filter_map(|(fd, number)| Some((fd?, Fd(number))));
        let handle = shared
            .try_for_each(|(fd, number)| self.sessions.share((parent, fd), (child, number)))
            .and_then(|()| Handle::mint(child.badge()));
        self.new_handle = Some(handle.inspect_err(|_| self.end_session(child.badge()))?);
        Ok(Reply::Done)
    }

    /// A session's handle is gone: its process has ended, in whatever way.
    #[inline(never)]
    pub fn end_session(&mut self, badge: Badge) {
        let Some(session) = self.sessions.find(badge) else { return };
        // Freeing a removed file can fail. That turns the file system read-only, and is reported.
        loop {
            let Some(fd) = self.sessions.descriptors(session).next_back() else { break };
            let _ = self.close(session, fd);
        }
        let cwd = self.sessions.remove(session, badge).cwd;
        let _ = self.fs.release(cwd);
    }

    #[inline(always)]
    pub fn chdir(&mut self, session: SessionId, directory: InodeNo) -> Result<Reply> {
        if self.fs.kind(directory).for_client()? != ext3::Kind::Directory {
            return Err(Error::NotADirectory);
        }
        self.fs.hold(directory).for_client()?;
        // From here on nothing fails.
        let old = core::mem::replace(&mut self.sessions[session].cwd, directory);
        let _ = self.fs.release(old);
        Ok(Reply::Done)
    }

    #[inline(never)]
    pub fn cwd(&mut self, session: SessionId, lent: Lent) -> Result<Reply> {
        let cwd = self.sessions[session].cwd;
        let (length, whole) = self.path_of(cwd, lent.length, |at, bytes| lent.write(at, bytes))?;
        Ok(Reply::Path { length: length as u32, whole })
    }

    /// Tells the trace where the caller is, if the request depends on that. Finding out can read the
    /// disk, which would warm the cache for somebody who wants to watch it cold.
    #[cold]
    #[inline(never)]
    pub fn note_cwd(&mut self, session: SessionId, request: Request) {
        if !has_relative_path(request) {
            return;
        }
        let mut path = [0; TRACED_PATH];
        let found = self.path_of(self.sessions[session].cwd, TRACED_PATH, |at, bytes| {
            path[at..][..bytes.len()].copy_from_slice(bytes);
            Ok(())
        });
        if let Ok((length, whole)) = found {
            ipc::note(&Note::Cwd { path: Bytes(&path[TRACED_PATH - length..]), whole });
        }
    }

    /// Climbs from `directory` to the root, and stores the path backwards from the end of `room`
    /// bytes. Returns its length, and whether all of it fitted.
    pub fn path_of(
        &mut self,
        mut directory: InodeNo,
        room: usize,
        mut store: impl FnMut(usize, &[u8]) -> Result<()>,
    ) -> Result<(usize, bool)> {
        let mut free = room;
        let mut component = [b'/'; 1 + MAX_NAME];
        loop {
            let [_, name @ ..] = &mut component;
            let (parent, length) = match self.fs.parent_and_name(directory, name).for_client()? {
                Some((parent, length)) => (parent, 1 + length),
                None if free == room => (ROOT, 1),
                None => return Ok((room - free, true)),
            };
            let Some(start) = free.checked_sub(length) else { return Ok((room - free, false)) };
            store(start, &component[..length])?;
            (directory, free) = (parent, start);
        }
    }
}

fn has_relative_path(request: Request) -> bool {
    use Request::*;
    let relative = |path: Bytes| !path.0.starts_with(b"/");
    match request {
        Chdir { path } | Mkdir { path } | Create { path, .. } | Remove { path, .. } => {
            relative(path)
        }
        Open { path, .. } | Stat { path, .. } | ReadLink { path } => relative(path),
        SetTimes { path, .. } | SetMode { path, .. } | Symlink { link: path, .. } => relative(path),
        Rename { from, to } | Link { original: from, link: to } => relative(from) || relative(to),
        _ => false,
    }
}
