//! From a request to the code that serves it.

use crate::calls::Call;
use crate::server::Server;
use runtime::protocol::fs::{At, Kind, New, OpenFlags, Place, Reply, Request};
use runtime::{Bytes, Error, Result};

/// The requests that take a bare path are short forms of those that take a place.
fn place(path: Bytes, follow: bool) -> Place {
    Place { from: None, path, follow }
}

impl Server {
    pub fn dispatch(&mut self, call: &mut Call, request: Request) -> Result<Reply> {
        use Request::*;
        let session = call.session;
        match request {
            Chdir { path } => self.chdir(call, place(path, true)),
            Fchdir { fd } => self.chdir(call, Place::open(fd)),
            Cwd => self.path_of(call, Place::path(".")),
            PathOf { at } => self.path_of(call, at),
            Fork { inherit } => self.fork(session, Some(inherit)),
            CopySession => self.fork(session, None),

            Mkdir { path } => self.mkdir(call, place(path, false)),
            Create { path, size } => {
                self.make(call, place(path, false), New { size, ..New::of(Kind::File) })
            }
            Symlink { target, link } => self.make(call, place(link, false), New::link_to(target.0)),
            MakeAt { at, new } => self.make(call, at, new),
            Remove { path, what } => self.remove(call, place(path, false), what),
            RemoveAt { at, what } => self.remove(call, at, what),
            Rename { from, to } => self.rename(call, place(from, false), place(to, false), true),
            RenameAt { from, to, replace } => self.rename(call, from, to, replace),
            Link { original, link } => self.link(call, place(original, false), place(link, false)),
            LinkAt { original, link } => self.link(call, original, link),
            ReadLink { path } => self.read_link(call, place(path, false)),
            ReadLinkAt { at } => self.read_link(call, at),
            Stat { path, follow } => self.describe(call, place(path, follow)),
            Describe { fd } => self.describe(call, Place::open(fd)),
            Details { at } => {
                self.details(call, at).map(|(mount, details)| Reply::Details { mount, details })
            }
            SetTimes { path, time } => {
                let (accessed, modified) = (Some(time.into()), Some(time.into()));
                self.change(
                    call,
                    place(path, true),
                    vfs::Change { accessed, modified, ..Default::default() },
                )
            }
            SetMode { path, mode } => self.change(
                call,
                place(path, true),
                vfs::Change { mode: Some(mode), ..Default::default() },
            ),
            Change { at, change } => self.change(call, at, change),

            Open { path, mode } => self.open(call, place(path, true), mode, None),
            OpenAt { at, mode, flags, permissions } => {
                self.open(call, at, mode, Some((flags, permissions)))
            }
            Close { fd } => self.close(session, fd).map(|()| Reply::Done),
            Read { fd, at } => self.read(call, fd, at, OpenFlags::empty()),
            TryRead { fd } => self.read(call, fd, At::Position, OpenFlags::NO_WAIT),
            Write { fd, at } => self.write(call, fd, at, OpenFlags::empty()),
            TryWrite { fd } => self.write(call, fd, At::Position, OpenFlags::NO_WAIT),
            ReadDir { fd, at } => self.read_dir(call, fd, at),
            Survey { at, cursor } => self.survey(call, at, cursor),
            Shelve { fd, pin } => self.shelve(call, fd, pin),
            Seek { fd, to } => self.seek(session, fd, to),
            Truncate { fd, size } => self.truncate(session, fd, size),
            Flags { fd, append, no_wait } => self.set_flags(session, fd, append, no_wait),
            Pipe => self.make_pipe(session),
            Poll { wait } => self.poll(call, wait),
            Lock { fd, lock, wait } => self.lock(call, fd, lock, wait),
            TestLock { fd, lock } => self.test_lock(session, fd, lock),

            Sync => self.sync_all(call),
            SyncOf { fd } => self.sync_of(session, fd),
            DropCaches => self.drop_caches(),
            Mount { path, server, source, read_only } => {
                self.mount(call, path, server, source, read_only)
            }
            Unmount { path, force } => self.unmount(call, path, force),

            Space => self.space(self.sessions[session].cwd.mount),
            SpaceOf { mount } => self.space(mount),
            Status => Ok(self.status()),
            Damage => self.describe_damage(call),
            Mounts { from } => self.describe_mount(call, from),
            Session { from } => self.describe_session(call, from),
            Descriptor { session, from } => self.describe_descriptor(session, from),
            // The protocol's crate makes its enums open-ended. A test sends every variant.
            _ => Err(Error::BadMessage),
        }
    }
}
