//! The server's view of itself, for `fsstat`, `df`, `mount` and `proc`.

use crate::calls::Call;
use crate::server::Server;
use runtime::protocol::fs::{Fd, Journal, Mount, Reply, Status};
use runtime::protocol::supervisor::name_of;
use runtime::{Error, Result};
use vfs::{FileSystem, MountId, Node};

impl Server {
    pub fn status(&mut self) -> Reply {
        let (sessions, open_files) = self.sessions.counts();
        let root = &mut self.tree.root;
        let counters = root.counters();
        Reply::Status(Status {
            sessions: sessions as u32,
            open_files: open_files as u32,
            requests: self.requests,
            cache_hits: counters.hits,
            cache_misses: counters.misses,
            cached_blocks: counters.cached_blocks,
            dirty_blocks: counters.dirty_blocks,
            journal: counters.journal.map(|journal| Journal {
                sequence: journal.sequence,
                commits: journal.commits,
                used_blocks: journal.used_blocks,
                blocks: journal.total_blocks,
            }),
            disk: root.disk().counters(),
            failure: root.failure().map(Error::from),
        })
    }

    pub fn space(&mut self, mount: MountId) -> Result<Reply> {
        self.tree.system(mount)?.space().map(Reply::Space)
    }

    pub fn describe_damage(&mut self, call: &mut Call) -> Result<Reply> {
        let text = self.tree.system(self.damaged)?.damage()?;
        call.lent.write(0, text.as_bytes()).map(|()| Reply::Length(text.len() as u32))
    }

    pub fn describe_mount(&mut self, call: &mut Call, from: MountId) -> Result<Reply> {
        let tops = self.tree.mounts().iter().map(|mount| mount.top).chain([self.tree.top()]);
        let top = tops.filter(|top| top.mount >= from).min().ok_or(Error::NotFound)?;
        let (path_length, whole) = self.lend_path_if_any(call, top)?;
        let root = Mount {
            id: top.mount,
            source: name_of(b"disk0"),
            server: None,
            read_only: self.tree.root.about().read_only,
            failure: self.tree.root.failure().map(Error::from),
            requests: self.requests,
            path_length,
            whole,
        };
        Ok(Reply::Mount(match self.tree.mount_of(top.mount) {
            Some(vfs::Mount { system: proxy, read_only, .. }) => Mount {
                source: proxy.source.clone(),
                server: Some(proxy.server),
                read_only: *read_only,
                failure: proxy.failure.map(Error::MountFailed),
                requests: proxy.requests,
                ..root
            },
            None => root,
        }))
    }

    pub fn describe_session(&mut self, call: &mut Call, from: u32) -> Result<Reply> {
        let id = self.sessions.next(from as usize).ok_or(Error::NotFound)?;
        let (cwd, client) = (self.sessions[id].cwd, self.sessions[id].client);
        let (path_length, whole) = self.lend_path_if_any(call, cwd)?;
        let (number, open) = (id.0 as u32, self.sessions.descriptors(id).count() as u32);
        Ok(Reply::Session { number, client, cwd: cwd.number(), path_length, whole, open })
    }

    /// A directory that has been removed, or whose server has failed, has an empty path.
    fn lend_path_if_any(&mut self, call: &mut Call, dir: Node) -> Result<(u32, bool)> {
        if call.lent.length == 0 {
            return Ok((0, false));
        }
        // What the request picks can change while it waits, and the climb then starts afresh.
        if call.cursor.replace(dir.number().into()) != Some(dir.number().into()) {
            call.climb = Default::default();
        }
        match self.lend_path(call, dir) {
            Err(Error::WouldWait) if self.is_own_turn(call) => Ok((0, false)),
            Err(Error::WouldWait) => Err(Error::WouldWait),
            path => Ok(path.unwrap_or((0, true))),
        }
    }

    /// Whether a mounted server has just asked for what only it could tell, as `proc` may.
    fn is_own_turn(&mut self, call: &Call) -> bool {
        let mut mounts = self.tree.mounts_mut().iter_mut();
        let own = mounts.find(|mount| mount.system.server == call.caller.pid());
        own.is_some_and(|mount| mount.system.cancel_turn())
    }

    pub fn describe_descriptor(&mut self, session: u32, from: Fd) -> Result<Reply> {
        let id = self.sessions.next(session as usize).filter(|id| id.0 == session as usize);
        let id = id.ok_or(Error::NotFound)?;
        let fd = self.sessions.descriptors(id).find(|fd| fd.0 >= from.0).ok_or(Error::NotFound)?;
        let file = self.sessions.file(id, fd)?;
        let (inode, position) = match file.pipe {
            Some(pipe) => (file.node.map_or(pipe.describe().inode, Node::number), 0),
            None => (file.node.map_or(0, Node::number), file.position),
        };
        Ok(Reply::Descriptor { fd, inode, kind: file.kind, mode: file.mode, position })
    }
}
