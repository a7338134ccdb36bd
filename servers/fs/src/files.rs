//! Open files: opening and closing them, and what can be done to one besides moving bytes.

use crate::calls::Call;
use crate::server::Server;
use crate::sessions::{OpenFile, SessionId};
use crate::versions::outdate_content;
use runtime::ipc::Badge;
use runtime::protocol::fs::{Fd, OpenFlags, OpenMode, Place, Post, Reply, SeekFrom};
use runtime::{Error, Result};
use vfs::{Kind, New, Node};

/// The furthest that a position can be.
pub const MAX_POSITION: u64 = i64::MAX as u64;

impl Server {
    /// `more` has the flags and permissions of an `OpenAt`. A plain `Open` opens no FIFO.
    pub fn open(
        &mut self,
        call: &mut Call,
        at: Place,
        mode: OpenMode,
        more: Option<(OpenFlags, u16)>,
    ) -> Result<Reply> {
        let (flags, permissions) = more.unwrap_or((OpenFlags::empty(), Kind::File.usual_mode()));
        let fd = self.sessions.free_descriptor(call.session, Fd::FIRST)?;
        let found = match mode.contains(OpenMode::CREATE | OpenMode::NEW) {
            true => Err(Error::NotFound),
            false => self.find(call, at),
        };
        let file = |node, kind| OpenFile::new(Some(node), kind, mode, flags);
        let is_emptied = found.is_err() || mode.contains(OpenMode::TRUNCATE);
        let mut file = match found {
            // The walk stands before the missing name, which may be a symbolic link's target.
            Err(Error::NotFound) if mode.contains(OpenMode::CREATE) => {
                check_creation(mode)?;
                let new = New { mode: permissions, ..New::of(Kind::File) };
                file(self.make_node(call, at, new)?, Kind::File)
            }
            Ok((_, Kind::Fifo | Kind::Symlink)) if more.is_none() => return Err(Error::NotAFile),
            Ok((node, kind)) => self.prepare(file(node, kind))?,
            Err(error) => return Err(error),
        };
        let node = file.node.ok_or(Error::NotAFile)?;
        if file.kind == Kind::Fifo && !flags.contains(OpenFlags::PLACE) {
            self.open_fifo(node, &mut file)?;
        }
        // From here on nothing fails.
        self.tree.hold(node);
        self.sessions.open(call.session, fd, file);
        if is_emptied && self.prepare_change(file).is_ok() {
            self.tray.expect(call.session, fd, true);
        }
        if call.lent.length > 0 {
            self.preview(call, node, file.readable().is_ok());
        }
        Ok(Reply::Opened { fd, inode: node.number(), kind: file.kind })
    }

    /// Checks that a file that exists can be opened in this way, and empties it if asked to.
    fn prepare(&mut self, file: OpenFile) -> Result<OpenFile> {
        let mode = file.mode;
        let checks = mode.contains(OpenMode::WRITE | OpenMode::CHECK);
        let needs_file = mode.intersects(OpenMode::CREATE | OpenMode::TRUNCATE | OpenMode::EXECUTE);
        match file.kind {
            Kind::Directory if needs_file || checks => return Err(Error::IsADirectory),
            Kind::Directory => {}
            _ if mode.contains(OpenMode::DIRECTORY) => return Err(Error::NotADirectory),
            _ if file.flags.contains(OpenFlags::PLACE) => {}
            Kind::File if mode.contains(OpenMode::TRUNCATE) => self.resize(file, 0)?,
            Kind::File if checks => {
                let node = self.prepare_change(file)?;
                let offset = if mode.contains(OpenMode::APPEND) { self.size(node)? } else { 0 };
                self.tree.writable(node.mount)?.write(node.inode, offset, &[])?;
            }
            Kind::File => {}
            Kind::Fifo if !mode.contains(OpenMode::EXECUTE) => {}
            Kind::Symlink => return Err(Error::SymlinkLoop),
            Kind::Fifo | Kind::CharDevice | Kind::BlockDevice | Kind::Socket => {
                return Err(Error::NotAFile);
            }
        }
        Ok(file)
    }

    pub fn close(&mut self, session: SessionId, fd: Fd) -> Result<()> {
        let (index, file, was_last) = self.sessions.close(session, fd)?;
        if let Some(node) = file.node {
            self.drop_locks(node, session, was_last.then_some(index));
        }
        if was_last {
            self.close_pipe_end(file);
            file.pin.into_iter().for_each(|spot| self.shelf.unpin(spot));
            file.node.into_iter().for_each(|node| self.tree.release(node));
        }
        Ok(())
    }

    /// A word has come through a session's handle. Nobody waits to hear how it went.
    pub fn posted(&mut self, badge: Badge, word: u64) {
        match (self.sessions.find(badge), Post::from_word(word)) {
            (Some(session), Some(Post::Close(fd))) => _ = self.close(session, fd),
            (Some(session), Some(Post::Owner(pid))) => self.sessions.set_client(session, pid),
            _ => {}
        }
        self.renew_tray(badge);
    }

    pub fn truncate(&mut self, session: SessionId, fd: Fd, size: u64) -> Result<Reply> {
        let file = self.sessions.file(session, fd)?;
        self.resize(file, size).map(|()| Reply::Done)
    }

    fn resize(&mut self, file: OpenFile, size: u64) -> Result<()> {
        let node = self.prepare_change(file)?;
        if size > MAX_POSITION {
            return Err(Error::TooLarge);
        }
        self.tree.writable(node.mount)?.resize(node.inode, size)
    }

    /// Checks that a file's content may change, and warns those who have read ahead in it.
    pub fn prepare_change(&mut self, file: OpenFile) -> Result<Node> {
        let node = file.regular()?;
        if !file.mode.contains(OpenMode::WRITE) {
            return Err(Error::BadDescriptor);
        }
        self.sessions.check_not_running(node)?;
        outdate_content(node);
        self.shelf.outdate(|other| other == node);
        Ok(node)
    }

    pub fn size(&mut self, node: Node) -> Result<u64> {
        Ok(self.tree.system(node.mount)?.describe(node.inode)?.size)
    }

    pub fn seek(&mut self, session: SessionId, fd: Fd, to: SeekFrom) -> Result<Reply> {
        let file = self.sessions.file(session, fd)?;
        let node = file.node.filter(|_| file.pipe.is_none()).ok_or(Error::NotSeekable)?;
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(step) => file.position.checked_add_signed(step),
            SeekFrom::Data(offset) => {
                Some(self.tree.system(node.mount)?.next_data(file.regular()?.inode, offset)?)
            }
            SeekFrom::End(step) => self.size(node)?.checked_add_signed(step),
        };
        let position = position.filter(|&at| at <= MAX_POSITION).ok_or(Error::InvalidArgument)?;
        self.sessions.file_mut(session, fd)?.position = position;
        Ok(Reply::Position(position))
    }

    pub fn set_flags(
        &mut self,
        session: SessionId,
        fd: Fd,
        append: Option<bool>,
        no_wait: Option<bool>,
    ) -> Result<Reply> {
        let OpenFile { mode, flags, .. } = self.sessions.file_mut(session, fd)?;
        append.into_iter().for_each(|on| mode.set(OpenMode::APPEND, on));
        no_wait.into_iter().for_each(|on| flags.set(OpenFlags::NO_WAIT, on));
        Ok(Reply::Flags { mode: *mode, flags: *flags })
    }
}

/// Checks that the open cannot fail once its file is made.
fn check_creation(mode: OpenMode) -> Result<()> {
    let truncates_unwritable = mode.contains(OpenMode::TRUNCATE) && !mode.contains(OpenMode::WRITE);
    if mode.contains(OpenMode::DIRECTORY) || truncates_unwritable {
        return Err(Error::InvalidArgument);
    }
    Ok(())
}
