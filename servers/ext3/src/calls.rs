//! The calls of [`vfs::FileSystem`]. Each reads, or is a transaction.

use alloc::string::{String, ToString};

use disk::Drive;
use vfs::{About, Change, Details, Entry, InodeNo, Kind, Metadata, New, Space};

use crate::file::orphans::{self, Chore};
use crate::layout::{Geometry, Inode, flag};
use crate::limits::{ATOMIC_WRITE, STREAM, TRANSACTION_BLOCKS};
use crate::names::Directory;
use crate::pool::Pool;
use crate::{Damage, Error, Ext, ROOT, Result};

impl<D: Drive> vfs::FileSystem for Ext<D> {
    fn lookup(&mut self, dir: InodeNo, name: &[u8]) -> vfs::Result<(InodeNo, Kind)> {
        Ok(self.reading(|pool, names| names.lookup(pool, dir, name))?)
    }

    fn describe(&mut self, inode: InodeNo) -> vfs::Result<Metadata> {
        self.details(inode).map(|details| details.metadata)
    }

    fn details(&mut self, inode: InodeNo) -> vfs::Result<Details> {
        Ok(self.reading(|pool, _| Ok(Inode::load(pool, inode)?.details(&pool.geometry)))?)
    }

    fn read(&mut self, no: InodeNo, offset: u64, buffer: &mut [u8]) -> vfs::Result<usize> {
        Ok(self.reading(|pool, _| {
            let inode = Inode::load(pool, no)?;
            let is_link = inode.kind == Kind::Symlink;
            pool.store.begin_read();
            let count = if is_link { inode } else { regular(inode)? }.read(pool, offset, buffer)?;
            match is_link.then(|| buffer[..count].iter().position(|&byte| byte == 0)).flatten() {
                None => Ok(count),
                // `e2fsck` lets this pass, and Linux reads up to the NUL.
                Some(end @ 1..) if inode.has(flag::INLINE) => Ok(end),
                Some(_) => Err(Damage::Inode(no.0, "link target").into()),
            }
        })?)
    }

    fn next_data(&mut self, file: InodeNo, offset: u64) -> vfs::Result<u64> {
        Ok(self.reading(|pool, _| {
            let inode = regular(Inode::load(pool, file)?)?;
            Ok(inode.first_data(pool, offset..inode.size())?.unwrap_or(inode.size()))
        })?)
    }

    fn list(
        &mut self,
        dir: InodeNo,
        cursor: u64,
        take: &mut dyn FnMut(Entry) -> bool,
    ) -> vfs::Result<()> {
        Ok(self.reading(|pool, names| {
            let dir = Directory::open(pool, dir)?;
            names.list(pool, &dir, cursor, take)
        })?)
    }

    fn write(&mut self, file: InodeNo, offset: u64, bytes: &[u8]) -> vfs::Result<usize> {
        if self.is_read_only() {
            return Err(vfs::Error::ReadOnly);
        }
        if bytes.is_empty() {
            self.reading(|pool, _| regular(Inode::load(pool, file)?)?.check_writable(offset))?;
        }
        let mut done = 0;
        while done < bytes.len() {
            // Each piece is whole or absent, and ends with a block.
            let at = offset + done as u64;
            let (_, to_next_block) = self.pool.geometry.split(at.wrapping_neg());
            let piece = &bytes[done..bytes.len().min(done + to_next_block + ATOMIC_WRITE)];
            match self.write_piece(file, at, piece, bytes.len() >= STREAM) {
                Ok(length) if length < piece.len() => return Ok(done + length),
                Ok(length) => done += length,
                Err(Error::NoSpace | Error::TooLarge | Error::WouldWait) if done > 0 => break,
                Err(error) => return Err(error.into()),
            }
        }
        Ok(done)
    }

    fn resize(&mut self, file: InodeNo, size: u64) -> vfs::Result<()> {
        let done = self.change_file(file, size, TRANSACTION_BLOCKS, |pool, inode| {
            inode.check_mutable()?;
            let done = inode.resize(pool, size)?;
            if !done {
                orphans::list_named(pool, inode);
            }
            Ok(done)
        })?;
        if !done {
            self.start_chore(Chore::Trim(file));
        }
        Ok(())
    }

    fn make(&mut self, dir: InodeNo, name: &[u8], new: &New) -> vfs::Result<InodeNo> {
        if new.device.0 > Inode::LAST_DEVICE.0 || new.device.1 > Inode::LAST_DEVICE.1 {
            return Err(vfs::Error::InvalidArgument);
        }
        Ok(self.transaction(TRANSACTION_BLOCKS, |pool, names| names.make(pool, dir, name, new))?)
    }

    fn remove(&mut self, dir: InodeNo, name: &[u8]) -> vfs::Result<()> {
        Ok(self.transaction(TRANSACTION_BLOCKS, |pool, names| names.remove(pool, dir, name))?)
    }

    fn rename(&mut self, from: (InodeNo, &[u8]), to: (InodeNo, &[u8])) -> vfs::Result<()> {
        Ok(self.transaction(TRANSACTION_BLOCKS, |pool, names| names.rename(pool, from, to))?)
    }

    fn link(&mut self, inode: InodeNo, dir: InodeNo, name: &[u8]) -> vfs::Result<()> {
        Ok(self.transaction(TRANSACTION_BLOCKS, |pool, names| names.link(pool, inode, dir, name))?)
    }

    fn change(&mut self, no: InodeNo, change: &Change) -> vfs::Result<()> {
        Ok(self.transaction(TRANSACTION_BLOCKS, |pool, _| {
            let mut inode = Inode::load(pool, no)?;
            inode.check_mutable()?;
            if let Some(mode) = change.mode {
                inode.set_mode(mode);
                inode.update_acl(pool)?;
            }
            change.uid.inspect(|&uid| inode.set_uid(uid));
            change.gid.inspect(|&gid| inode.set_gid(gid));
            change.accessed.inspect(|&time| inode.set_atime(time));
            change.modified.inspect(|&time| inode.set_mtime(time));
            inode.set_ctime(pool.now);
            inode.store(pool)
        })?)
    }

    fn forget(&mut self, inode: InodeNo) {
        self.start_chore(Chore::Forget(inode));
    }

    fn sync(&mut self) -> vfs::Result<()> {
        Ok(self.save()?)
    }

    fn unmount(&mut self) -> vfs::Result<()> {
        Ok(self.close()?)
    }

    fn space(&mut self) -> vfs::Result<Space> {
        self.do_chores()?;
        Ok(self.totals())
    }

    fn about(&self) -> About {
        About { root: ROOT, read_only: self.is_read_only(), changes_by_itself: false }
    }

    fn damage(&mut self) -> vfs::Result<String> {
        self.last_detailed.map(|error| error.to_string()).ok_or(vfs::Error::NotFound)
    }
}

impl<D: Drive> Ext<D> {
    /// Writes as many of `bytes` as fit, in one transaction.
    pub(crate) fn write_piece(
        &mut self,
        file: InodeNo,
        at: u64,
        mut bytes: &[u8],
        mut stream: bool,
    ) -> Result<usize> {
        let blocks = room_for_write(&self.pool.geometry, bytes.len());
        loop {
            let mut fitted = 0;
            let written = self.change_file(file, at, blocks, |pool, inode| {
                if stream {
                    pool.store.room_to_stream()?;
                }
                fitted = 0;
                inode.write(pool, (at, bytes), stream, &mut fitted)
            });
            match written {
                // A long run may have taken the very blocks that its map needs.
                Err(Error::NoSpace) if stream => stream = false,
                Err(Error::NoSpace | Error::TooLarge) if (1..bytes.len()).contains(&fitted) => {
                    bytes = &bytes[..fitted];
                }
                written => return written.map(|()| bytes.len()),
            }
        }
    }

    /// A transaction on a regular file, after which all before `reach` is part of the file.
    fn change_file<T>(
        &mut self,
        file: InodeNo,
        reach: u64,
        blocks: usize,
        mut work: impl FnMut(&mut Pool<D>, &mut Inode) -> Result<T>,
    ) -> Result<T> {
        // Blocks that lie past its end are freed first, which nobody can tell.
        for _ in 0..2 {
            let result = self.transaction(blocks, |pool, _| {
                let mut inode = regular(Inode::load(pool, file)?)?;
                let result = if !inode.has(flag::IMMUTABLE) && inode.would_uncover(pool, reach)? {
                    orphans::list_named(pool, &mut inode);
                    None
                } else {
                    Some(work(pool, &mut inode)?)
                };
                inode.store(pool).map(|()| result)
            })?;
            match result {
                Some(value) => return Ok(value),
                None => self.chores.push(Chore::Trim(file)),
            }
        }
        self.reading(|_, _| Err(Damage::Inode(file.0, "block past its end").into()))
    }
}

/// How many blocks a write of `length` bytes may change.
pub(crate) fn room_for_write(geometry: &Geometry, length: usize) -> usize {
    /// At worst a block of data changes a bitmap and a descriptor of its own.
    const CHANGES_PER_BLOCK: usize = 3;
    CHANGES_PER_BLOCK * (geometry.blocks_for(length as u64) as usize + 1) + TRANSACTION_BLOCKS
}

fn regular(inode: Inode) -> Result<Inode> {
    match inode.kind {
        Kind::File => Ok(inode),
        Kind::Directory => Err(Error::IsADirectory),
        _ => Err(Error::NotAFile),
    }
}
