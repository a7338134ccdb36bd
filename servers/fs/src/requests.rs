//! From a request to the code that serves it. A path request is one call into `ext3`, starting
//! from the session's working directory.

use crate::convert::{self, ForClient};
use crate::disk::Disk;
use crate::server::{Server, outdate};
use crate::sessions::SessionId;
use ext3::FileSystem;
use runtime::ipc::{Incoming, Lent};
use runtime::protocol::fs::{Removal, Reply, Request};
use runtime::{Error, Result, memory};

impl Server {
    /// Answers one call.
    #[inline]
    pub fn serve(&mut self, call: Incoming) -> Result<Reply> {
        self.requests += 1;
        let session = self.session_of(call.badge, call.caller.pid())?;
        let request = call.decode()?;
        if call.traced {
            self.note_cwd(session, request);
        }
        self.dispatch(session, request, call.lent)
    }

    #[inline(always)]
    fn dispatch(&mut self, session: SessionId, request: Request, lent: Lent) -> Result<Reply> {
        let cwd = self.sessions[session].cwd;
        match request {
            Request::Chdir { path } => {
                let directory = self.fs.lookup(cwd, path.0).for_client()?;
                self.chdir(session, directory)
            }
            Request::Fchdir { fd } => {
                let directory = self.sessions.file(session, fd)?.inode;
                self.chdir(session, directory)
            }
            Request::Cwd => self.cwd(session, lent),
            Request::Fork { inherit } => self.fork(session, inherit),

            Request::Mkdir { path } => self.change_names(|fs| fs.mkdir(cwd, path.0)),
            Request::Create { path, size } => self.change_names(|fs| fs.create(cwd, path.0, size)),
            Request::Remove { path, what } => self.change_names(|fs| match what {
                Removal::Any => fs.remove(cwd, path.0),
                Removal::File => fs.remove_file(cwd, path.0),
                Removal::Directory => fs.remove_dir(cwd, path.0),
            }),
            Request::Rename { from, to } => self.change_names(|fs| fs.rename(cwd, from.0, to.0)),
            Request::Link { original, link } => {
                self.change_names(|fs| fs.link(cwd, original.0, link.0))
            }
            Request::Symlink { target, link } => {
                self.change_names(|fs| fs.symlink(target.0, cwd, link.0))
            }
            Request::SetTimes { path, time } => self.change(|fs| {
                fs.lookup(cwd, path.0).and_then(|inode| fs.set_times(inode, Some(time), Some(time)))
            }),
            Request::SetMode { path, mode } => {
                self.change(|fs| fs.lookup(cwd, path.0).and_then(|inode| fs.set_mode(inode, mode)))
            }
            Request::Stat { path, follow } => {
                let look_up = if follow { FileSystem::lookup } else { FileSystem::lookup_link };
                let inode = look_up(&mut self.fs, cwd, path.0).for_client()?;
                self.describe(inode)
            }
            Request::ReadLink { path } => {
                let link = self.fs.lookup_link(cwd, path.0).for_client()?;
                let length = self.fs.read_link(link, &mut self.buffer).for_client()?;
                lent.write(0, &self.buffer[..length]).map(|()| Reply::Length(length as u32))
            }

            Request::Open { path, mode } => self.open(session, path.0, mode),
            Request::Close { fd } => self.close(session, fd).map(|()| Reply::Done),
            Request::Read { fd, at } => self.read(session, fd, at, lent),
            Request::Write { fd, at } => self.write(session, fd, at, lent),
            Request::ReadDir { fd, at } => self.read_dir(session, fd, at, lent),
            Request::Seek { fd, to } => self.seek(session, fd, to),
            Request::Truncate { fd, size } => self.truncate(session, fd, size),
            Request::Describe { fd } => {
                let inode = self.sessions.file(session, fd)?.inode;
                self.describe(inode)
            }

            Request::Sync => self.change(FileSystem::sync),
            Request::DropCaches => self.change(FileSystem::drop_caches),
            Request::Space => Ok(Reply::Space(convert::space(self.fs.space()))),
            Request::Status => Ok(self.status()),
            Request::Session { from } => self.describe_session(from, lent),
            Request::Descriptor { session, from } => self.describe_descriptor(session, from),
            _ => Err(Error::BadMessage),
        }
    }

    /// Makes a change that carries the present date.
    #[inline]
    pub fn change<T>(
        &mut self,
        work: impl FnOnce(&mut FileSystem<Disk>) -> ext3::Result<T>,
    ) -> Result<Reply> {
        self.stamp();
        work(&mut self.fs).for_client().map(|_| Reply::Done)
    }

    /// Makes a change that directory listings will show.
    #[inline]
    fn change_names<T>(
        &mut self,
        work: impl FnOnce(&mut FileSystem<Disk>) -> ext3::Result<T>,
    ) -> Result<Reply> {
        outdate(&memory::bulletin().names);
        self.change(work)
    }

    #[inline(never)]
    fn describe(&mut self, inode: ext3::InodeNo) -> Result<Reply> {
        Ok(Reply::Metadata(convert::metadata(self.fs.stat(inode).for_client()?)))
    }
}
