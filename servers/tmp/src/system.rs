//! The calls of the file system.

use crate::content::PAGE;
use crate::inodes::{INODE_COST, Stamp, Tmp, cost_of};
use runtime::mounted::{Change, Details, Entry, FileSystem, InodeNo, Kind, Metadata, New, Space};
use runtime::{Error, Result};

/// The bit of a directory's mode that passes its group on to what is made in it.
const SET_GROUP: u16 = 0o2000;
/// The unit in which `Metadata` counts the room that a file takes.
const SECTOR: usize = 512;

impl Tmp {
    fn check_vacant(&mut self, dir: InodeNo, name: &[u8]) -> Result<()> {
        self.get(dir)?.names.get(name).map_or(Ok(()), |_| Err(Error::Exists))
    }
}

impl FileSystem for Tmp {
    fn lookup(&mut self, dir: InodeNo, name: &[u8]) -> Result<(InodeNo, Kind)> {
        let dir = self.get(dir)?;
        let inode = if name == b".." { Some(dir.parent) } else { dir.names.get(name) };
        let inode = inode.ok_or(Error::NotFound)?;
        Ok((inode, self.get(inode)?.kind()))
    }

    fn describe(&mut self, inode: InodeNo) -> Result<Metadata> {
        self.details(inode).map(|details| details.metadata)
    }

    fn details(&mut self, inode: InodeNo) -> Result<Details> {
        let inode = self.get(inode)?;
        let sectors = (inode.pages.count() * PAGE / SECTOR) as u64;
        Ok(Details { metadata: Metadata { sectors, ..inode.details.metadata }, ..inode.details })
    }

    fn read(&mut self, inode: InodeNo, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        let inode = self.get(inode)?;
        let length = inode.details.metadata.size.saturating_sub(offset).min(buffer.len() as u64);
        Ok(inode.pages.read(offset, &mut buffer[..length as usize]))
    }

    fn list(
        &mut self,
        dir: InodeNo,
        mut cursor: u64,
        take: &mut dyn FnMut(Entry) -> bool,
    ) -> Result<()> {
        loop {
            let Some((_, inode, next)) = self.get(dir)?.names.from(cursor).next() else {
                return Ok(());
            };
            let kind = self.get(inode)?.kind();
            let entry = self.get(dir)?.names.from(cursor).next();
            if !entry.is_some_and(|(name, ..)| take(Entry { name, inode, kind, next })) {
                return Ok(());
            }
            cursor = next;
        }
    }

    fn write(&mut self, file: InodeNo, offset: u64, bytes: &[u8]) -> Result<usize> {
        let mut done = 0;
        while done < bytes.len() {
            let at = offset + done as u64;
            if !self.get(file)?.pages.has(at) && self.take(PAGE).is_err() {
                break;
            }
            done += self.get(file)?.pages.write(at, &bytes[done..]);
        }
        if done == 0 {
            return if bytes.is_empty() { Ok(0) } else { Err(Error::NoSpace) };
        }
        let inode = self.get(file)?;
        let size = &mut inode.details.metadata.size;
        *size = (offset + done as u64).max(*size);
        inode.touch(&[Stamp::Modified, Stamp::Changed]);
        Ok(done)
    }

    fn resize(&mut self, file: InodeNo, size: u64) -> Result<()> {
        self.take(0)?; // cutting a tree of pages in two allocates
        let inode = self.get(file)?;
        inode.details.metadata.size = size;
        inode.touch(&[Stamp::Modified, Stamp::Changed]);
        self.used -= inode.pages.cut(size) * PAGE;
        Ok(())
    }

    fn make(&mut self, dir: InodeNo, name: &[u8], new: &New) -> Result<InodeNo> {
        self.check_vacant(dir, name)?;
        let (parent, is_directory) = (self.get(dir)?, new.kind == Kind::Directory);
        let Metadata { mode, gid, .. } = parent.details.metadata;
        if is_directory {
            parent.check_links()?;
        }
        let target = new.target.0;
        self.take(INODE_COST + cost_of(name) + target.len().next_multiple_of(PAGE))?;
        let number = self.add(new, dir);
        let inode = self.get(number)?;
        if !target.is_empty() {
            inode.pages.write(0, target);
        }
        if mode & SET_GROUP != 0 {
            inode.details.metadata.gid = gid;
            inode.details.metadata.mode |= if is_directory { SET_GROUP } else { 0 };
        }
        self.attach(number, dir, name).and(Ok(number))
    }

    fn remove(&mut self, dir: InodeNo, name: &[u8]) -> Result<()> {
        let (inode, kind) = self.lookup(dir, name)?;
        if !self.get(inode)?.names.is_empty() {
            return Err(Error::NotEmpty);
        }
        self.detach(inode, dir, name)?;
        if kind == Kind::Directory {
            self.get(inode)?.details.metadata.links = 0;
        }
        Ok(())
    }

    fn rename(&mut self, from: (InodeNo, &[u8]), to: (InodeNo, &[u8])) -> Result<()> {
        let (moved, kind) = self.lookup(from.0, from.1)?;
        if self.check_vacant(to.0, to.1).is_ok() {
            if kind == Kind::Directory && from.0 != to.0 {
                self.get(to.0)?.check_links()?;
            }
            self.take(cost_of(to.1))?;
        } else {
            self.take(0)?;
            self.remove(to.0, to.1)?;
            self.used += cost_of(to.1);
        }
        self.detach(moved, from.0, from.1)?;
        self.attach(moved, to.0, to.1)
    }

    fn link(&mut self, inode: InodeNo, dir: InodeNo, name: &[u8]) -> Result<()> {
        self.check_vacant(dir, name)?;
        if self.describe(inode)?.links == 0 {
            return Err(Error::NotFound);
        }
        self.get(inode)?.check_links()?;
        self.take(cost_of(name))?;
        self.attach(inode, dir, name)
    }

    fn change(&mut self, inode: InodeNo, change: &Change) -> Result<()> {
        let inode = self.get(inode)?;
        let Metadata { mode, uid, gid, .. } = &mut inode.details.metadata;
        *mode = change.mode.unwrap_or(*mode);
        (*uid, *gid) = (change.uid.unwrap_or(*uid), change.gid.unwrap_or(*gid));
        change.accessed.into_iter().for_each(|time| inode.set_time(Stamp::Accessed, time));
        change.modified.into_iter().for_each(|time| inode.set_time(Stamp::Modified, time));
        inode.touch(&[Stamp::Changed]);
        Ok(())
    }

    fn forget(&mut self, inode: InodeNo) {
        if self.describe(inode).is_ok_and(|metadata| metadata.links == 0) {
            self.free(inode);
        }
    }

    fn space(&mut self) -> Result<Space> {
        let free = self.size - self.used;
        // Names take from the same account, so this is how many files with short names would fit.
        let free_inodes = (free / (INODE_COST + cost_of(b"x"))).min(i32::MAX as usize) as u32;
        Ok(Space {
            block_size: PAGE as u32,
            blocks: (self.size / PAGE) as u64,
            free_blocks: (free / PAGE) as u64,
            inodes: free_inodes + self.count() as u32,
            free_inodes,
        })
    }

    fn next_data(&mut self, file: InodeNo, offset: u64) -> Result<u64> {
        let inode = self.get(file)?;
        Ok(inode.pages.next(offset).unwrap_or(u64::MAX).min(inode.details.metadata.size))
    }
}
