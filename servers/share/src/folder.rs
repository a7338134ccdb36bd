//! The shared folder as a file system.

use crate::files::{Files, Open};
use crate::nine::{Host, Qid};
use runtime::mounted::{About, Change, Details, Entry, FileSystem, InodeNo, Kind, Metadata, New};
use runtime::mounted::{Space, offer};
use runtime::protocol::vfs::{MAX_CURSOR, is_name};
use runtime::{Error, Result};

/// A listing asks for this much at first, and then for more, since the host looks at every file.
const FIRST_BATCH: usize = 2048;
/// With these bits the guest could leave a program on the host that runs with its user's rights.
const SET_ID: u16 = 0o6000;

pub struct Folder {
    pub files: Files,
    pub read_only: bool,
}

impl FileSystem for Folder {
    fn about(&self) -> About {
        // Programs load faster if they may read ahead in what they have open.
        let changes_by_itself = !self.read_only;
        About { root: self.files.inodes.root, read_only: self.read_only, changes_by_itself }
    }

    fn lookup(&mut self, dir: InodeNo, name: &[u8]) -> Result<(InodeNo, Kind)> {
        if name == b".." {
            let names = &self.files.inodes.get(dir)?.names;
            return Ok((names.first().ok_or(Error::NotFound)?.0, Kind::Directory));
        }
        match self.read_only {
            _ if !is_name(name) => Err(Error::InvalidPath),
            true => self.files.lookup_trusting(dir, name),
            false => self.files.lookup(dir, name),
        }
    }

    fn describe(&mut self, inode: InodeNo) -> Result<Metadata> {
        self.details(inode).map(|details| details.metadata)
    }

    fn details(&mut self, inode: InodeNo) -> Result<Details> {
        let seen = self.files.with(inode, |files, fid| files.host.describe(fid, inode));
        match (seen, self.files.kept(inode)) {
            (Err(Error::NotFound), Some(open)) => Ok(open.details),
            (Ok(details), Some(open)) => {
                open.details = details;
                seen
            }
            _ => seen,
        }
    }

    fn read(&mut self, inode: InodeNo, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        if self.files.inodes.get(inode)?.kind == Kind::Symlink {
            let read =
                |files: &mut Files, fid| Ok(offer(files.host.read_link(fid)?, offset, buffer));
            return self.files.with(inode, read);
        }
        if offset >= i64::MAX as u64 - buffer.len() as u64 {
            return Ok(0); // which the host would call an error
        }
        let (host, open) = self.files.open(inode, false)?;
        let count = offer(host.read(open.fid()?, offset, buffer.len())?, 0, buffer);
        if open.stored.is_none() {
            return Ok(count);
        }
        buffer[count..].fill(0);
        Ok(open.details.metadata.size.saturating_sub(offset).min(buffer.len() as u64) as usize)
    }

    fn list(
        &mut self,
        dir: InodeNo,
        mut cursor: u64,
        take: &mut dyn FnMut(Entry) -> bool,
    ) -> Result<()> {
        let fid = self.files.open(dir, false)?.1.fid()?;
        let (Files { host, inodes, .. }, mut room) = (&mut self.files, FIRST_BATCH);
        // The host marks the end with the greatest of all positions.
        while cursor < MAX_CURSOR {
            let (mut entries, start) = (host.list(fid, cursor, room)?, cursor);
            while let Some(found) = entries.next()? {
                cursor = found.next.min(MAX_CURSOR);
                let (name, inode) = (found.name, inodes.number(found.qid));
                if is_name(name) && !take(Entry { name, inode, kind: found.kind, next: cursor }) {
                    return Ok(());
                }
            }
            if cursor == start {
                break;
            }
            room = room.saturating_mul(2);
        }
        Ok(())
    }

    fn write(&mut self, file: InodeNo, offset: u64, bytes: &[u8]) -> Result<usize> {
        check_size(offset.saturating_add(bytes.len() as u64))?;
        self.files.inodes.get(file)?.is_precious = true;
        let (host, open) = self.files.open(file, true)?;
        if bytes.is_empty() {
            return Ok(0);
        }
        clear_cut_bytes(host, open, offset)?;
        let count = host.write(open.fid()?, offset, bytes)?;
        let (end, size) = (offset + count as u64, &mut open.details.metadata.size);
        (*size, open.stored) = (end.max(*size), open.stored.map(|stored| stored.max(end)));
        open.dirty = true;
        if count == 0 { Err(Error::NoSpace) } else { Ok(count) }
    }

    fn resize(&mut self, file: InodeNo, size: u64) -> Result<()> {
        check_size(size)?;
        let known = self.files.inodes.get(file)?;
        known.is_precious = true;
        if !known.is_removed {
            let nothing_else = &Change::default();
            return self.files.with(file, |it, fid| it.host.change(fid, nothing_else, Some(size)));
        }
        let (host, open) = self.files.open(file, true)?;
        open.stored.get_or_insert(open.details.metadata.size);
        clear_cut_bytes(host, open, size).map(|()| open.details.metadata.size = size)
    }

    fn make(&mut self, dir: InodeNo, name: &[u8], new: &New) -> Result<InodeNo> {
        check_mode(new.kind, new.mode)?;
        check_size(new.size)?;
        let files = &mut self.files;
        if new.kind != Kind::File {
            let qid: Qid = files.with(dir, |files, fid| files.host.make(fid, name, new))?;
            return files.enter(qid, new.kind, dir, name);
        }
        // The fid that makes a file can write to it, even if its mode says otherwise.
        let fid = files.locate(dir)?;
        let made =
            files.host.make(fid, name, new).and_then(|it| files.enter(it, new.kind, dir, name));
        let inode = made.inspect_err(|_| files.host.close(fid))?;
        files.adopt(inode, fid, true, true)?;
        files.inodes.get(inode)?.is_precious = true;
        if new.size > 0
            && let Err(error) = self.resize(inode, new.size)
        {
            self.remove(dir, name)?;
            self.forget(inode);
            return Err(error);
        }
        Ok(inode)
    }

    fn remove(&mut self, dir: InodeNo, name: &[u8]) -> Result<()> {
        let (inode, kind) = self.files.lookup(dir, name)?;
        self.files.prepare_loss(inode, kind)?;
        self.files.with(dir, |files, fid| files.host.remove(fid, name, kind))?;
        self.files.note_loss(inode, dir, name)
    }

    fn rename(&mut self, from: (InodeNo, &[u8]), to: (InodeNo, &[u8])) -> Result<()> {
        let files = &mut self.files;
        let (moved, _) = files.lookup(from.0, from.1)?;
        let replaced = match files.lookup(to.0, to.1) {
            Ok((inode, kind)) => files.prepare_loss(inode, kind).map(|()| Some(inode))?,
            Err(Error::NotFound) => None,
            Err(error) => return Err(error),
        };
        files.with(from.0, |files, old| {
            files.with(to.0, |files, new| files.host.rename((old, from.1), (new, to.1)))
        })?;
        files.inodes.drop_name(moved, from.0, from.1);
        replaced.map(|inode| files.note_loss(inode, to.0, to.1)).transpose()?;
        files.inodes.add_name(moved, to.0, to.1)
    }

    fn link(&mut self, inode: InodeNo, dir: InodeNo, name: &[u8]) -> Result<()> {
        self.files.with(inode, |files, file| {
            files.with(dir, |files, dir| files.host.link(file, dir, name))
        })?;
        self.files.inodes.add_name(inode, dir, name)
    }

    fn change(&mut self, inode: InodeNo, change: &Change) -> Result<()> {
        let known = self.files.inodes.get(inode)?;
        check_mode(known.kind, change.mode.unwrap_or(0))?;
        if !known.is_removed {
            return self.files.with(inode, |files, fid| files.host.change(fid, change, None));
        }
        let Details { metadata, nanoseconds, .. } =
            &mut self.files.kept(inode).ok_or(Error::NotFound)?.details;
        metadata.mode = change.mode.unwrap_or(metadata.mode);
        metadata.uid = change.uid.unwrap_or(metadata.uid);
        metadata.gid = change.gid.unwrap_or(metadata.gid);
        if let Some(time) = change.accessed {
            (metadata.accessed, nanoseconds[0]) = (time.seconds, time.nanoseconds);
        }
        if let Some(time) = change.modified {
            (metadata.modified, nanoseconds[1]) = (time.seconds, time.nanoseconds);
        }
        Ok(())
    }

    fn forget(&mut self, inode: InodeNo) {
        self.files.forget(inode);
    }

    /// The host has every change at once. This asks it to put the open files on its own disk.
    fn sync(&mut self) -> Result<()> {
        for open in self.files.open.iter_mut().filter(|open| open.dirty) {
            open.dirty = false;
            self.files.host.sync(open.fid()?)?;
        }
        Ok(())
    }

    fn space(&mut self) -> Result<Space> {
        self.files.host.space()
    }
}

fn check_mode(kind: Kind, mode: u16) -> Result<()> {
    if kind != Kind::Directory && mode & SET_ID != 0 { Err(Error::NotPermitted) } else { Ok(()) }
}

fn check_size(size: u64) -> Result<()> {
    if size > i64::MAX as u64 { Err(Error::TooLarge) } else { Ok(()) }
}

/// Before a removed file grows to `end`: zeroes what the host still has from before it was cut.
fn clear_cut_bytes(host: &mut Host, open: &Open, end: u64) -> Result<()> {
    static ZEROS: [u8; 4096] = [0; 4096];
    let (mut at, end) = (open.details.metadata.size, end.min(open.stored.unwrap_or(0)));
    while at < end {
        match host.write(open.fid()?, at, &ZEROS[..ZEROS.len().min((end - at) as usize)])? {
            0 => return Err(Error::NoSpace),
            count => at += count as u64,
        }
    }
    Ok(())
}
