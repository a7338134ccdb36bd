//! Working directories: how a session begins in one, moves, names it, and lets it go.
//!
//! A session *holds* its directory, so the directory outlives its removal and its number is not
//! reused. Whatever happens to the directory's name, the session stays inside.

use crate::calls::Call;
use crate::limits::TRACED_PATH;
use crate::server::Server;
use crate::sessions::SessionId;
use alloc::vec::Vec;
use runtime::abi::Pid;
use runtime::ipc::{self, Badge, Handle};
use runtime::protocol::fs::{Fd, Kind, Note, Place, Reply, Request, is_favoured};
use runtime::{Bytes, Error, Result};
use vfs::{Climb, MountId, Node};

impl Server {
    /// The session that a call came through. A handle from the supervisor starts one in the root.
    pub fn session_of(&mut self, badge: Badge, client: Pid) -> Result<SessionId> {
        let session = match self.sessions.find(badge) {
            Some(session) => session,
            None => {
                self.sessions.check_room(is_favoured(badge))?;
                self.begin_session(Some(badge), self.tree.top())
            }
        };
        self.sessions.set_client(session, client);
        Ok(session)
    }

    fn begin_session(&mut self, adopted: Option<Badge>, cwd: Node) -> SessionId {
        self.tree.hold(cwd);
        self.sessions.add(adopted, cwd)
    }

    /// Makes a child's session: the same directory, and from then on independent. It shares the
    /// files in `inherit` as its first descriptors, or else all files under their own.
    pub fn fork(&mut self, parent: SessionId, inherit: Option<[Option<Fd>; 4]>) -> Result<Reply> {
        self.sessions.check_room(is_favoured(self.sessions[parent].badge))?;
        let shared: Vec<(Fd, Fd)> = match inherit {
            Some(files) => {
                files.iter().zip(0..).filter_map(|(&fd, n)| Some((fd?, Fd(n)))).collect()
            }
            None => self.sessions.descriptors(parent).map(|fd| (fd, fd)).collect(),
        };
        let child = self.begin_session(None, self.sessions[parent].cwd);
        let badge = self.sessions[child].badge;
        let handle = shared
            .into_iter()
            .try_for_each(|(from, to)| self.sessions.share((parent, from), (child, to)))
            .and_then(|()| Handle::mint(badge));
        self.new_handle = Some(handle.inspect_err(|_| self.end_session(badge))?);
        Ok(Reply::Done)
    }

    /// A session's handle is gone: its process has ended, in whatever way.
    pub fn end_session(&mut self, badge: Badge) {
        if badge == self.recovery.end_of_old_calls() {
            return self.forget_old_calls();
        }
        let Some(session) = self.sessions.find(badge) else { return };
        self.drop_calls(|call| call.session == session);
        loop {
            let Some(fd) = self.sessions.descriptors(session).next_back() else { break };
            let _ = self.close(session, fd);
        }
        let cwd = self.sessions.remove(session).cwd;
        self.tree.release(cwd);
    }

    pub fn chdir(&mut self, call: &mut Call, at: Place) -> Result<Reply> {
        let (directory, Kind::Directory) = self.find(call, at)? else {
            return Err(Error::NotADirectory);
        };
        self.tree.hold(directory);
        let old = self.sessions.set_cwd(call.session, directory);
        self.tree.release(old);
        Ok(Reply::Done)
    }

    pub fn path_of(&mut self, call: &mut Call, at: Place) -> Result<Reply> {
        let (directory, Kind::Directory) = self.find(call, at)? else {
            return Err(Error::NotADirectory);
        };
        self.lend_path(call, directory).map(|(length, whole)| Reply::Path { length, whole })
    }

    /// Puts a directory's path at the end of the lent memory. Returns its length, and whether all of
    /// it fitted.
    pub fn lend_path(&mut self, call: &mut Call, directory: Node) -> Result<(u32, bool)> {
        let lent = call.lent;
        let store = &mut |at, bytes: &[u8]| lent.write(at, bytes);
        let (length, whole) = self.tree.path_of(directory, &mut call.climb, lent.length, store)?;
        Ok((length as u32, whole))
    }

    /// Tells the trace where the caller is, if the request depends on that. Finding out can read the
    /// disk, which would warm the cache for somebody who wants to watch it cold. A mounted server is
    /// never asked, since the trace would then show requests that are only its own doing.
    pub fn note_cwd(&mut self, call: &mut Call, request: Request) -> Result<()> {
        if !call.owes_note || !has_relative_path(request) {
            return Ok(());
        }
        let cwd = self.sessions[call.session].cwd;
        let mount = self.tree.mount_of(cwd.mount);
        if mount.is_none_or(|mount| mount.top == cwd && mount.dir.mount == MountId::ROOT) {
            let mut path = [0; TRACED_PATH];
            let store = &mut |at, bytes: &[u8]| {
                path[at..][..bytes.len()].copy_from_slice(bytes);
                Ok(())
            };
            match self.tree.path_of(cwd, &mut Climb::default(), TRACED_PATH, store) {
                Ok((length, whole)) => {
                    ipc::note(&Note::Cwd { path: Bytes(&path[TRACED_PATH - length..]), whole });
                }
                Err(Error::WouldWait) => return Err(Error::WouldWait),
                Err(_) => {}
            }
        }
        call.owes_note = false;
        Ok(())
    }
}

fn has_relative_path(request: Request) -> bool {
    use Request::*;
    let relative = |path: Bytes| !path.0.starts_with(b"/");
    let in_cwd = |at: Place| at.from.is_none() && relative(at.path);
    match request {
        Chdir { path } | Mkdir { path } | Create { path, .. } | Remove { path, .. } => {
            relative(path)
        }
        Open { path, .. } | Stat { path, .. } | ReadLink { path } => relative(path),
        SetTimes { path, .. } | SetMode { path, .. } | Symlink { link: path, .. } => relative(path),
        Mount { path, .. } | Unmount { path, .. } => relative(path),
        Rename { from, to } | Link { original: from, link: to } => relative(from) || relative(to),
        OpenAt { at, .. } | MakeAt { at, .. } | RemoveAt { at, .. } | Change { at, .. } => {
            in_cwd(at)
        }
        ReadLinkAt { at } | Details { at } => in_cwd(at),
        RenameAt { from, to, .. } | LinkAt { original: from, link: to } => {
            in_cwd(from) || in_cwd(to)
        }
        _ => false,
    }
}
