//! Moving bytes and directory entries between a file system and a client's lent memory.
//!
//! A file system may move fewer bytes than it is asked to. The call then goes on with the rest,
//! after waiting if need be, so a client sees a short count only at the end of a file or a disk.

use crate::calls::Call;
use crate::files::MAX_POSITION;
use crate::server::Server;
use crate::sessions::OpenFile;
use crate::versions::{outdate_content, outdate_listings};
use runtime::protocol::fs::{At, Entry, Fd, MAX_DEPOSIT, OpenFlags, OpenMode, Reply};
use runtime::{Error, Result};
use vfs::{MountId, Node};

impl OpenFile {
    /// Where a transfer goes on after `done` bytes.
    fn offset(&self, at: At, done: usize) -> Result<u64> {
        match at {
            At::Position => Ok(self.position),
            At::From(start) | At::Only(start) if start <= MAX_POSITION => Ok(start + done as u64),
            At::From(_) | At::Only(_) => Err(Error::InvalidArgument),
        }
    }
}

impl Server {
    /// `flags` count for this call besides the open file's own.
    pub fn read(&mut self, call: &mut Call, fd: Fd, at: At, flags: OpenFlags) -> Result<Reply> {
        let file = *self.sessions.file(call.session, fd)?.readable()?;
        if let Some(pipe) = file.pipe {
            return self.read_pipe(call, pipe, at, flags | file.flags);
        }
        let node = file.regular()?;
        if self.changes_by_itself(node) {
            outdate_content(node);
        }
        self.transfer(call, fd, at, |server, call, offset, length| {
            let room = &mut server.buffer[..length];
            let count = server.tree.system(node.mount)?.read(node.inode, offset, room)?;
            call.lent.write(call.done, &room[..count])?;
            Ok((offset, count))
        })
    }

    pub fn write(&mut self, call: &mut Call, fd: Fd, at: At, flags: OpenFlags) -> Result<Reply> {
        let file = self.sessions.file(call.session, fd)?;
        if let Some(pipe) = file.pipe.filter(|_| file.mode.contains(OpenMode::WRITE)) {
            return self.write_pipe(call, pipe, at, flags | file.flags);
        }
        if file.pipe.is_some() || file.flags.contains(OpenFlags::PLACE) {
            return Err(Error::BadDescriptor);
        }
        let node = self.prepare_change(file)?;
        let appends = file.mode.contains(OpenMode::APPEND) && !matches!(at, At::Only(_));
        let reply = self.transfer(call, fd, at, |server, call, offset, length| {
            let offset = if appends { server.size(node)? } else { offset };
            if offset + length as u64 > MAX_POSITION {
                return Err(Error::TooLarge);
            }
            let bytes = &mut server.buffer[..length];
            call.lent.read(call.done, bytes)?;
            Ok((offset, server.tree.writable(node.mount)?.write(node.inode, offset, bytes)?))
        })?;
        let end = self.sessions.file(call.session, fd)?.offset(at, call.done);
        if call.done <= MAX_DEPOSIT
            && node.mount == MountId::ROOT
            && (appends || self.size(node) == end)
        {
            self.tray.expect(call.session, fd, !matches!(at, At::Only(_)));
        }
        Ok(reply)
    }

    /// Repeats `step` until the lent memory is used up or it moves nothing. It is given an offset
    /// and a length, and says where it moved how many bytes.
    fn transfer(
        &mut self,
        call: &mut Call,
        fd: Fd,
        at: At,
        step: impl Fn(&mut Server, &Call, u64, usize) -> Result<(u64, usize)>,
    ) -> Result<Reply> {
        let wanted = call.lent.length.min(self.buffer.len());
        while call.done < wanted {
            let offset = self.sessions.file(call.session, fd)?.offset(at, call.done)?;
            let (offset, count) = match step(self, call, offset, wanted - call.done) {
                Ok(moved) => moved,
                Err(error) if call.done == 0 || error == Error::WouldWait => return Err(error),
                Err(_) => break, // it comes again with the next call
            };
            call.done += count;
            self.move_position(call, fd, at, offset + count as u64)?;
            if count == 0 {
                break;
            }
        }
        Ok(Reply::Moved(call.done as u32))
    }

    fn move_position(&mut self, call: &Call, fd: Fd, at: At, to: u64) -> Result<()> {
        if !matches!(at, At::Only(_)) {
            self.sessions.file_mut(call.session, fd)?.position = to;
        }
        Ok(())
    }

    /// Packs as many entries as fit into the client's memory.
    pub fn read_dir(&mut self, call: &mut Call, fd: Fd, at: At) -> Result<Reply> {
        let file = self.sessions.file(call.session, fd)?;
        let dir = file.directory()?;
        if self.changes_by_itself(dir) {
            outdate_listings();
        }
        let room = call.lent.length.min(self.buffer.len());
        let (batch, mut used, mut refused) = (&mut self.buffer[..room], 0, false);
        let cursor = call.cursor.get_or_insert(file.offset(at, 0)?);
        self.tree.list(dir, cursor, &mut |entry| {
            refused = Entry::pack(entry, &mut batch[used..]).map(|length| used += length).is_none();
            !refused
        })?;
        if used == 0 && refused {
            return Err(Error::InvalidArgument); // an empty answer would mean the end
        }
        let end = *cursor;
        call.lent.write(0, &batch[..used])?;
        self.move_position(call, fd, at, end).map(|()| Reply::Moved(used as u32))
    }

    /// Whether a client must keep nothing that it reads ahead from this file.
    pub fn changes_by_itself(&self, node: Node) -> bool {
        self.tree.mount_of(node.mount).is_some_and(|mount| mount.system.about.changes_by_itself)
    }
}
