//! Each function of the trait as a request, and the checks on its answer.

use super::{Proxy, SMALLEST_BATCH};
use alloc::string::String;
use runtime::ipc::Lend;
use runtime::protocol::fs;
use runtime::protocol::mounted::{MAX_TRANSFER, Reply, Request};
use runtime::{Bytes, Error, Result};
use vfs::{About, Change, Details, Entry, FileSystem, InodeNo, Kind, Metadata, New, Space};

impl Proxy {
    fn command(&mut self, request: Request) -> Result<()> {
        let Reply::Done = self.ask(request, Lend::None, &[])? else { return Err(self.nonsense()) };
        Ok(())
    }

    fn find(&mut self, request: Request) -> Result<(InodeNo, Kind)> {
        match self.ask(request, Lend::None, &[])? {
            Reply::Found { inode, kind } if inode.0 != 0 => Ok((inode, kind)),
            _ => Err(self.nonsense()),
        }
    }

    /// The bytes that the server puts in `room` bytes of lent memory.
    fn fetch(&mut self, request: Request, room: usize) -> Result<&[u8]> {
        match self.ask(request, Lend::Write(room), &[])? {
            Reply::Moved(count) if count as usize <= room => {
                Ok(self.errand.memory(count as usize)?)
            }
            _ => Err(self.nonsense()),
        }
    }
}

impl FileSystem for Proxy {
    fn lookup(&mut self, dir: InodeNo, name: &[u8]) -> Result<(InodeNo, Kind)> {
        match self.find(Request::Lookup { dir, name: Bytes(name) })? {
            (_, kind) if name == b".." && kind != Kind::Directory => Err(self.nonsense()),
            found => Ok(found),
        }
    }

    fn describe(&mut self, inode: InodeNo) -> Result<Metadata> {
        self.details(inode).map(|details| details.metadata)
    }

    fn details(&mut self, inode: InodeNo) -> Result<Details> {
        match self.ask(Request::Describe { inode }, Lend::None, &[])? {
            Reply::Details(details) if details.is_valid() && details.metadata.inode == inode.0 => {
                Ok(details)
            }
            _ => Err(self.nonsense()),
        }
    }

    fn read(&mut self, inode: InodeNo, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        if self.end == Some((inode, offset)) && !self.reserved {
            return Ok(0);
        }
        let room = buffer.len().min(MAX_TRANSFER);
        let count = vfs::offer(self.fetch(Request::Read { inode, offset }, room)?, 0, buffer);
        // The server fills all the room that it can, so asking again would be a round trip for nothing.
        self.end = (count < room).then_some((inode, offset + count as u64));
        Ok(count)
    }

    fn list(
        &mut self,
        dir: InodeNo,
        cursor: u64,
        take: &mut dyn FnMut(Entry) -> bool,
    ) -> Result<()> {
        let batch = self.batch;
        let mut rest = self.fetch(Request::List { dir, cursor }, batch)?;
        let is_full = rest.len() > batch / 2;
        while !rest.is_empty() {
            let sound = |(entry, _): &(Entry, &[u8])| {
                let goes_on = entry.next != cursor && entry.next <= vfs::MAX_CURSOR;
                vfs::is_name(entry.name) && entry.inode.0 != 0 && goes_on
            };
            let Some((entry, after)) = fs::Entry::unpack(rest).filter(sound) else {
                return Err(self.nonsense());
            };
            if !take(entry) {
                self.batch = (batch / 2).max(SMALLEST_BATCH);
                return Ok(());
            }
            rest = after;
        }
        self.batch = (batch << u8::from(is_full)).min(MAX_TRANSFER);
        Ok(())
    }

    fn write(&mut self, file: InodeNo, offset: u64, bytes: &[u8]) -> Result<usize> {
        let bytes = &bytes[..bytes.len().min(MAX_TRANSFER)];
        match self.ask(Request::Write { file, offset }, Lend::Read(bytes.len()), bytes)? {
            Reply::Moved(0) if !bytes.is_empty() => Err(Error::NoSpace),
            Reply::Moved(count) if count as usize <= bytes.len() => Ok(count as usize),
            _ => Err(self.nonsense()),
        }
    }

    fn resize(&mut self, file: InodeNo, size: u64) -> Result<()> {
        self.command(Request::Resize { file, size })
    }

    fn make(&mut self, dir: InodeNo, name: &[u8], new: &New) -> Result<InodeNo> {
        self.find(Request::Make { dir, name: Bytes(name), new: *new }).map(|(inode, _)| inode)
    }

    fn remove(&mut self, dir: InodeNo, name: &[u8]) -> Result<()> {
        self.command(Request::Remove { dir, name: Bytes(name) })
    }

    fn rename(&mut self, from: (InodeNo, &[u8]), to: (InodeNo, &[u8])) -> Result<()> {
        let ((from_dir, from), (to_dir, to)) = (from, to);
        self.command(Request::Rename { from_dir, from: Bytes(from), to_dir, to: Bytes(to) })
    }

    fn link(&mut self, inode: InodeNo, dir: InodeNo, name: &[u8]) -> Result<()> {
        self.command(Request::Link { inode, dir, name: Bytes(name) })
    }

    fn change(&mut self, inode: InodeNo, change: &Change) -> Result<()> {
        self.command(Request::Change { inode, change: *change })
    }

    fn forget(&mut self, inode: InodeNo) {
        self.queue(Request::Forget { inode });
    }

    fn sync(&mut self) -> Result<()> {
        self.command(Request::Sync)
    }

    fn space(&mut self) -> Result<Space> {
        match self.ask(Request::Space, Lend::None, &[])? {
            Reply::Space(space) if space.is_valid() => Ok(space),
            _ => Err(self.nonsense()),
        }
    }

    fn about(&self) -> About {
        self.about
    }

    fn next_data(&mut self, file: InodeNo, offset: u64) -> Result<u64> {
        match self.ask(Request::NextData { file, offset }, Lend::None, &[])? {
            Reply::Position(position) => Ok(position),
            _ => Err(self.nonsense()),
        }
    }

    fn damage(&mut self) -> Result<String> {
        self.fetch(Request::Damage, vfs::MAX_NAME).map(|text| alloc::format!("{}", Bytes(text)))
    }
}
