//! When changes become durable: on request, and otherwise within a second.

use crate::calls::Call;
use crate::limits::COMMIT_DELAY;
use crate::server::Server;
use crate::sessions::SessionId;
use runtime::protocol::fs::{Fd, Reply};
use runtime::protocol::mounted;
use runtime::time::Instant;
use runtime::{Error, Result};
use vfs::{FileSystem, MountId};

impl Server {
    /// Syncs the root and then each mount that has changed, in the order of their numbers.
    pub fn sync_all(&mut self, call: &mut Call) -> Result<Reply> {
        if call.done == 0 {
            self.tree.root.sync()?;
            call.done = 1;
        }
        while call.done <= vfs::MAX_MOUNTS {
            let mount = self.tree.mount_mut(MountId(call.done as u8));
            if let Some(proxy) = mount
                .map(|mount| &mut mount.system)
                .filter(|it| it.is_unsaved() || it.sync_error.is_some())
            {
                match proxy.sync() {
                    Err(error) if error == Error::WouldWait || proxy.is_durable => {
                        return Err(error);
                    }
                    // What a user's server does wrong shows under its mount point alone.
                    Ok(()) | Err(_) => {}
                }
            }
            call.done += 1;
        }
        Ok(Reply::Done)
    }

    pub fn sync_of(&mut self, session: SessionId, fd: Fd) -> Result<Reply> {
        let node = self.sessions.file(session, fd)?.node.ok_or(Error::InvalidArgument)?;
        self.tree.system(node.mount)?.sync().map(|()| Reply::Done)
    }

    pub fn drop_caches(&mut self) -> Result<Reply> {
        self.tree.root.drop_caches()?;
        self.shelf.outdate(|_| true);
        crate::versions::outdate_all();
        Ok(Reply::Done)
    }

    /// The commit that nobody asked for runs again after each answer of the disk, like any call.
    pub fn go_on_committing(&mut self) {
        // A failure turns the file system read-only, and is reported then.
        self.committing = self.committing && self.tree.root.sync() == Err(Error::WouldWait);
    }

    /// After each event: starts to commit changes that are old enough.
    pub fn commit_if_due(&mut self) {
        let mounts = self.tree.mounts();
        if !self.tree.root.is_dirty() && !mounts.iter().any(|mount| mount.system.is_unsaved()) {
            self.commit_due = None;
            return;
        }
        let now = Instant::now();
        if now >= *self.commit_due.get_or_insert(now + COMMIT_DELAY) {
            self.commit_due = Some(now + COMMIT_DELAY);
            self.committing = true;
            self.go_on_committing();
            for mount in self.tree.mounts_mut().iter_mut().filter(|mount| mount.system.is_unsaved())
            {
                mount.system.queue(mounted::Request::Sync);
            }
            self.keep(None);
        }
    }
}
