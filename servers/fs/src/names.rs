//! The requests that name a file by a place. Each is one call into the tree.
//!
//! A walk for a name that is made or removed ends in that name's directory.

use crate::calls::Call;
use crate::server::Server;
use crate::sessions::SessionId;
use crate::versions::{outdate_content, outdate_listings, outdate_names};
use runtime::protocol::fs::{MAX_PATH, Place, Reply};
use runtime::{Error, Result};
use vfs::{
    Change, Details, FileSystem, InodeNo, Kind, Metadata, MountId, New, Node, Path, Progress,
    Removal,
};

impl Server {
    /// The path of a place, from the directory that it starts in.
    pub fn path<'a>(
        &mut self,
        session: SessionId,
        at: Place<'a>,
        progress: &'a mut Progress,
    ) -> Result<Path<'a>> {
        let from = match (progress.node(), at.from) {
            (Some(reached), _) => reached,
            (None, Some(fd)) if !at.path.0.starts_with(b"/") => {
                self.sessions.file(session, fd)?.directory()?
            }
            (None, _) => self.sessions[session].cwd,
        };
        Ok(Path { from, text: at.path.0, progress })
    }

    /// The file that a place names.
    pub fn find(&mut self, call: &mut Call, at: Place) -> Result<(Node, Kind)> {
        if let (Some(fd), b"") = (at.from, at.path.0) {
            let file = self.sessions.file(call.session, fd)?;
            return Ok((file.node.ok_or(Error::NotAFile)?, file.kind));
        }
        let mut path = self.path(call.session, at, &mut call.walks[0])?;
        self.tree.find(&mut path, at.follow)
    }

    pub fn mkdir(&mut self, call: &mut Call, at: Place) -> Result<Reply> {
        self.make(call, at, New::of(Kind::Directory))
    }

    pub fn make(&mut self, call: &mut Call, at: Place, new: New) -> Result<Reply> {
        self.make_node(call, at, new).map(|_| Reply::Done)
    }

    pub fn make_node(&mut self, call: &mut Call, at: Place, new: New) -> Result<Node> {
        let mut path = self.path(call.session, at, &mut call.walks[0])?;
        outdate_listings();
        let node =
            self.tree.make(&mut path, &New { mode: new.mode & Change::PERMISSIONS, ..new })?;
        call.walks[0].node().into_iter().for_each(outdate_content);
        if new.size > 0 {
            self.shelf.outdate(|removed| removed == node); // it may have had the same number
        }
        Ok(node)
    }

    pub fn remove(&mut self, call: &mut Call, at: Place, what: Removal) -> Result<Reply> {
        let mut path = self.path(call.session, at, &mut call.walks[0])?;
        outdate_listings();
        match self.tree.remove(&mut path, what)? {
            (file, Kind::File) => {
                call.walks[0].node().into_iter().chain([file]).for_each(outdate_content)
            }
            _ => outdate_names(),
        }
        Ok(Reply::Done)
    }

    pub fn rename(
        &mut self,
        call: &mut Call,
        from: Place,
        to: Place,
        replace: bool,
    ) -> Result<Reply> {
        let [first, second] = &mut call.walks;
        let mut from = self.path(call.session, from, first)?;
        let mut to = self.path(call.session, to, second)?;
        outdate_names();
        self.tree.rename(&mut from, &mut to, replace).map(|()| Reply::Done)
    }

    pub fn link(&mut self, call: &mut Call, original: Place, link: Place) -> Result<Reply> {
        let file = self.find(call, original)?;
        let mut path = self.path(call.session, link, &mut call.walks[1])?;
        outdate_listings();
        self.tree.link(file, &mut path)?;
        call.walks[1].node().into_iter().chain([file.0]).for_each(outdate_content);
        Ok(Reply::Done)
    }

    pub fn read_link(&mut self, call: &mut Call, at: Place) -> Result<Reply> {
        let (link, Kind::Symlink) = self.find(call, Place { follow: false, ..at })? else {
            return Err(Error::NotASymlink);
        };
        let target = &mut self.buffer[..MAX_PATH];
        let length = self.tree.system(link.mount)?.read(link.inode, 0, target)?;
        call.lent.write(0, &target[..length]).map(|()| Reply::Length(length as u32))
    }

    pub fn details(&mut self, call: &mut Call, at: Place) -> Result<(Option<MountId>, Details)> {
        if let (Some(fd), b"") = (at.from, at.path.0)
            && let file = self.sessions.file(call.session, fd)?
            && let (None, Some(pipe)) = (file.node, file.pipe)
        {
            return Ok((None, pipe.describe().into()));
        }
        let (node, _) = self.find(call, at)?;
        Ok((Some(node.mount), self.tree.system(node.mount)?.details(node.inode)?))
    }

    pub fn describe(&mut self, call: &mut Call, at: Place) -> Result<Reply> {
        let (mount, Details { metadata, .. }) = self.details(call, at)?;
        let node = |mount| Node { mount, inode: InodeNo(metadata.inode) };
        let inode = mount.map_or(metadata.inode, |mount| node(mount).number());
        Ok(Reply::Metadata(Metadata { inode, ..metadata }))
    }

    pub fn change(&mut self, call: &mut Call, at: Place, change: Change) -> Result<Reply> {
        if !change.is_valid() {
            return Err(Error::InvalidArgument);
        }
        let (node, kind) = self.find(call, at)?;
        outdate_content(node);
        apply(self.tree.writable(node.mount)?, (node.inode, kind), change).map(|()| Reply::Done)
    }
}

/// Makes a change of attributes, and what follows from it.
pub fn apply(
    system: &mut dyn FileSystem,
    (inode, kind): (InodeNo, Kind),
    change: Change,
) -> Result<()> {
    let mut mode = change.mode.map(|mode| mode & Change::PERMISSIONS);
    if mode.is_none() && change.uid.or(change.gid).is_some() && kind != Kind::Directory {
        let old = system.describe(inode)?.mode;
        mode = Some(for_new_owner(old)).filter(|&new| new != old);
    }
    system.change(inode, &Change { mode, ..change })
}

/// A file's mode once it has changed hands. It must not then run with its new owner's rights, as it
/// would if Linux mounted the disk.
fn for_new_owner(mode: u16) -> u16 {
    const SET_USER: u16 = 0o4000;
    const SET_GROUP: u16 = 0o2000;
    const GROUP_RUNS: u16 = 0o010;
    mode & !(SET_USER | if mode & GROUP_RUNS != 0 { SET_GROUP } else { 0 })
}
