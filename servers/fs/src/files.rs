//! Open files: opening, closing, and moving bytes and directory entries to and from clients.

use crate::convert::{self, ForClient};
use crate::server::{Server, outdate};
use crate::sessions::{OpenFile, SessionId};
use runtime::ipc::{Badge, Lent};
use runtime::protocol::fs::{At, Entry, Fd, Kind, OpenMode, Reply, SeekFrom};
use runtime::{Error, Result, memory};
use zerocopy::IntoBytes;

/// The furthest that a position can be.
const MAX_POSITION: u64 = i64::MAX as u64;

impl OpenFile {
    fn start(&self, at: At) -> Result<u64> {
        match at {
            At::Position => Ok(self.position),
            At::From(offset) | At::Only(offset) if offset <= MAX_POSITION => Ok(offset),
            _ => Err(Error::InvalidArgument),
        }
    }
}

impl Server {
    #[inline(never)]
    pub fn open(&mut self, session: SessionId, path: &[u8], mode: OpenMode) -> Result<Reply> {
        let fd = self.sessions.free_descriptor(session)?;
        let cwd = self.sessions[session].cwd;
        let inode = if mode.contains(OpenMode::CREATE | OpenMode::NEW) {
            self.prepare_creation(mode)?;
            self.fs.create(cwd, path, 0)
        } else {
            match self.fs.lookup(cwd, path) {
                Err(ext3::Error::NotFound) if mode.contains(OpenMode::CREATE) => {
                    self.prepare_creation(mode)?;
                    self.fs.create_target(cwd, path)
                }
                found => found,
            }
        };
        let inode = inode.for_client()?;
        let kind = convert::kind(self.fs.kind(inode).for_client()?);
        let needs_file = mode.intersects(OpenMode::CREATE | OpenMode::TRUNCATE | OpenMode::EXECUTE);
        match kind {
            Kind::Directory if needs_file => return Err(Error::IsADirectory),
            Kind::Directory => {}
            _ if mode.contains(OpenMode::DIRECTORY) => return Err(Error::NotADirectory),
            Kind::File => {}
            _ => return Err(Error::NotAFile),
        }
        let file = OpenFile { inode, kind, mode, position: 0 };
        self.fs.hold(inode).for_client()?;
        if mode.contains(OpenMode::TRUNCATE) {
            self.resize(file, 0).inspect_err(|_| _ = self.fs.release(inode))?;
        }
        self.sessions.open(session, fd, file);
        Ok(Reply::Opened { fd, inode: inode.0, kind })
    }

    /// Checks that the open cannot fail once its file is made, and warns those who list directories.
    fn prepare_creation(&mut self, mode: OpenMode) -> Result<()> {
        let truncates_unwritable =
            mode.contains(OpenMode::TRUNCATE) && !mode.contains(OpenMode::WRITE);
        if mode.contains(OpenMode::DIRECTORY) || truncates_unwritable {
            return Err(Error::InvalidArgument);
        }
        outdate(&memory::bulletin().names);
        self.stamp();
        Ok(())
    }

    #[inline(always)]
    pub fn close(&mut self, session: SessionId, fd: Fd) -> Result<()> {
        match self.sessions.close(session, fd)? {
            Some(inode) => self.fs.release(inode).for_client(),
            None => Ok(()),
        }
    }

    /// A close that came as a post, so nobody waits to hear how it went.
    #[inline(never)]
    pub fn close_posted(&mut self, badge: Badge, fd: u64) {
        if let (Some(session), Ok(fd)) = (self.sessions.find(badge), u32::try_from(fd)) {
            let _ = self.close(session, Fd(fd));
        }
    }

    /// Ends a transfer: moves the position to `end`, unless the client asked not to.
    fn moved(
        &mut self,
        session: SessionId,
        fd: Fd,
        at: At,
        end: u64,
        count: usize,
    ) -> Result<Reply> {
        if !matches!(at, At::Only(_)) {
            self.sessions.file(session, fd)?.position = end;
        }
        Ok(Reply::Moved(count as u32))
    }

    #[inline(never)]
    pub fn read(&mut self, session: SessionId, fd: Fd, at: At, lent: Lent) -> Result<Reply> {
        let file = *self.sessions.file(session, fd)?;
        let (start, wanted) = (file.start(at)?, lent.length.min(self.buffer.len()));
        let count = self.fs.read(file.inode, start, &mut self.buffer[..wanted]).for_client()?;
        lent.write(0, &self.buffer[..count])?;
        self.moved(session, fd, at, start + count as u64, count)
    }

    #[inline(never)]
    pub fn write(&mut self, session: SessionId, fd: Fd, at: At, lent: Lent) -> Result<Reply> {
        let file = *self.sessions.file(session, fd)?;
        self.prepare_change(file)?;
        let start = match at {
            At::Position | At::From(_) if file.mode.contains(OpenMode::APPEND) => {
                self.size(file)?
            }
            _ => file.start(at)?,
        };
        let offered = lent.length.min(self.buffer.len());
        lent.read(0, &mut self.buffer[..offered])?;
        let count = self.fs.write(file.inode, start, &self.buffer[..offered]).for_client()?;
        self.moved(session, fd, at, start + count as u64, count)
    }

    pub fn truncate(&mut self, session: SessionId, fd: Fd, size: u64) -> Result<Reply> {
        let file = *self.sessions.file(session, fd)?;
        self.resize(file, size).map(|()| Reply::Done)
    }

    #[inline(never)]
    fn resize(&mut self, file: OpenFile, size: u64) -> Result<()> {
        self.prepare_change(file)?;
        self.fs.truncate(file.inode, size).for_client()
    }

    /// Checks that a file's content may change, and warns those who have read ahead in it.
    fn prepare_change(&mut self, file: OpenFile) -> Result<()> {
        if file.kind == Kind::Directory {
            return Err(Error::IsADirectory);
        }
        if !file.mode.contains(OpenMode::WRITE) {
            return Err(Error::BadDescriptor);
        }
        self.sessions.check_not_running(file.inode)?;
        outdate(memory::bulletin().version(file.inode.0, file.kind));
        self.stamp();
        Ok(())
    }

    fn size(&mut self, file: OpenFile) -> Result<u64> {
        Ok(self.fs.stat(file.inode).for_client()?.size)
    }

    #[inline(never)]
    pub fn seek(&mut self, session: SessionId, fd: Fd, to: SeekFrom) -> Result<Reply> {
        let file = *self.sessions.file(session, fd)?;
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(step) => file.position.checked_add_signed(step),
            SeekFrom::Data(offset) => match self.fs.next_data(file.inode, offset).for_client()? {
                None => Some(self.size(file)?),
                found => found,
            },
            SeekFrom::End(step) => self.size(file)?.checked_add_signed(step),
        };
        let position = position.filter(|&at| at <= MAX_POSITION).ok_or(Error::InvalidArgument)?;
        self.sessions.file(session, fd)?.position = position;
        Ok(Reply::Position(position))
    }

    /// Packs as many entries as fit into the client's memory.
    #[inline(never)]
    pub fn read_dir(&mut self, session: SessionId, fd: Fd, at: At, lent: Lent) -> Result<Reply> {
        const HEADER: usize = size_of::<Entry>();
        let file = *self.sessions.file(session, fd)?;
        let room = lent.length.min(self.buffer.len());
        let (batch, mut used, mut refused) = (&mut self.buffer[..room], 0, false);
        let pack = |ext3::Entry { name, inode, kind, next }: ext3::Entry| {
            let Some(record) = batch.get_mut(used..used + HEADER + name.len()) else {
                refused = true;
                return false;
            };
            let header = Entry::new(next, inode.0, convert::kind(kind), name.len() as u8);
            record[..HEADER].copy_from_slice(header.as_bytes());
            record[HEADER..].copy_from_slice(name);
            used += record.len();
            true
        };
        let end = self.fs.read_dir(file.inode, file.start(at)?, pack).for_client()?;
        if used == 0 && refused {
            return Err(Error::InvalidArgument); // an empty answer would mean the end
        }
        lent.write(0, &batch[..used])?;
        self.moved(session, fd, at, end, used)
    }
}
