//! The server's view of itself, for `fsstat` and `driver`.

use crate::convert;
use crate::server::Server;
use runtime::ipc::Lent;
use runtime::protocol::fs::{Fd, Journal, Reply, Status};
use runtime::{Error, Result};

impl Server {
    #[inline(never)]
    pub fn status(&mut self) -> Reply {
        let (sessions, open_files) = self.sessions.counts();
        let counters = self.fs.counters();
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
            disk: self.fs.disk().0.counters(),
            failure: self.fs.failure().map(convert::error),
        })
    }

    /// A working directory that has been removed has an empty path.
    #[inline(never)]
    pub fn describe_session(&mut self, from: u32, lent: Lent) -> Result<Reply> {
        let id = self.sessions.next(from as usize).ok_or(Error::NotFound)?;
        let (cwd, client) = (self.sessions[id].cwd, self.sessions[id].client);
        let path = self.path_of(cwd, lent.length, |at, bytes| lent.write(at, bytes));
        let (length, whole) = path.unwrap_or((0, true));
        let open = self.sessions.descriptors(id).count() as u32;
        Ok(Reply::Session {
            number: id.0 as u32,
            client,
            cwd: cwd.0,
            path_length: length as u32,
            whole,
            open,
        })
    }

    #[inline(never)]
    pub fn describe_descriptor(&mut self, session: u32, from: Fd) -> Result<Reply> {
        let id = self.sessions.next(session as usize).filter(|id| id.0 == session as usize);
        let id = id.ok_or(Error::NotFound)?;
        let fd = self.sessions.descriptors(id).find(|fd| fd.0 >= from.0).ok_or(Error::NotFound)?;
        let file = self.sessions.file(id, fd)?;
        Ok(Reply::Descriptor {
            fd,
            inode: file.inode.0,
            kind: file.kind,
            mode: file.mode,
            position: file.position,
        })
    }
}
