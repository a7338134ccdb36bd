//! The bytes of regular files and symbolic links.
//!
//! Bytes for a hole go to fresh blocks, which reach the disk before the commit that gives them to
//! the file (ordered mode). Bytes over old ones go through the journal, so that an overwrite is
//! as atomic as any other change.

use disk::{Content, Drive};
use zerocopy::IntoBytes;

use crate::layout::{Inode, RawInode, write_at};
use crate::limits::{ATOMIC_WRITE, MAX_TRANSFER, TRANSACTION_BLOCKS};
use crate::map::Extent;
use crate::{Damage, Error, FileSystem, InodeNo, Kind, Result};

/// A transfer of this many bytes is taken to be part of a stream, and passes the cache by.
const STREAM: usize = 32 << 10;
/// The start of a file is cached however it is read: most files have no more than that.
const ALWAYS_CACHED: u64 = 256 << 10;
/// The least that is read from the disk, if the file has that much.
const MIN_READ: u64 = 16 << 10;

impl<D: Drive> FileSystem<D> {
    /// Reads from `offset`, and returns how many bytes the file had there. Holes read as zeros.
    pub fn read(&mut self, file: InodeNo, offset: u64, buf: &mut [u8]) -> Result<usize> {
        self.reading(|fs| {
            let inode = fs.regular_file(file)?;
            let length = inode.size().saturating_sub(offset).min(buf.len() as u64) as usize;
            fs.store.begin_read();
            let keep = buf.len() < STREAM || offset < ALWAYS_CACHED;
            let mut done = 0;
            while done < length {
                done +=
                    fs.read_extent(&inode, offset + done as u64, &mut buf[done..length], keep)?;
            }
            Ok(length)
        })
    }

    /// Fills as much of `buf` as lies in one run or hole.
    fn read_extent(&mut self, inode: &Inode, at: u64, buf: &mut [u8], keep: bool) -> Result<usize> {
        let geometry = self.geometry;
        let (index, mut skip) = geometry.split(at);
        let needed = geometry.blocks_for((skip + buf.len()) as u64);
        let mut run = match self.map(inode, index, needed)? {
            Extent::Mapped(run) => run,
            Extent::Hole(blocks) => {
                let length = buf.len().min(((blocks as usize) << geometry.block_shift) - skip);
                buf[..length].fill(0);
                return Ok(length);
            }
        };
        // Only if the disk must be asked is it worth knowing how far the run goes on.
        if !self.store.is_at_hand(run.start + (run.len - 1)) {
            let in_file = geometry.blocks_for(inode.size()) - index;
            let most = in_file.min(geometry.blocks_for(MAX_TRANSFER as u64));
            run = self.map_solid(inode, index, most)?;
        }
        let wanted = needed.max(geometry.blocks_for(MIN_READ));
        let mut done = 0;
        while run.len > 0 && done < buf.len() {
            let bytes = &self.store.read_data(run, wanted, keep)?[skip..];
            let length = bytes.len().min(buf.len() - done);
            buf[done..done + length].copy_from_slice(&bytes[..length]);
            (done, skip) = (done + length, 0);
            (run.start, run.len) = (run.start + 1, run.len - 1);
        }
        Ok(done)
    }

    /// Writes at `offset`, growing the file as needed. Returns how many bytes fitted; if none
    /// did, the reason.
    pub fn write(&mut self, file: InodeNo, offset: u64, bytes: &[u8]) -> Result<usize> {
        if bytes.is_empty() {
            return self.reading(|fs| fs.regular_file(file)).map(|_| 0);
        }
        self.drop_blocks_past_end(file, offset)?;
        // The write takes a transaction for each run. See to it that no commit falls between them.
        let blocks = self.geometry.blocks_for(bytes.len().min(ATOMIC_WRITE) as u64) + 1;
        self.make_room(3 * blocks as usize + 2 * TRANSACTION_BLOCKS)?;
        let waiting = self.allocator.waiting_blocks();
        if waiting > 0 && self.store.totals.free_blocks < waiting.saturating_add(2 * blocks + 6) {
            self.sync()?;
        }

        let mut done = 0;
        while done < bytes.len() {
            let (at, rest) = (offset + done as u64, &bytes[done..]);
            match self.transaction(|fs| fs.write_extent(file, at, rest, bytes.len() >= STREAM)) {
                Ok(length) => done += length,
                Err(Error::NoSpace | Error::TooLarge) if done > 0 => break,
                Err(error) => return Err(error),
            }
        }
        Ok(done)
    }

    /// Writes the first of `bytes`: one block's worth, or one fresh run of a stream.
    fn write_extent(&mut self, no: InodeNo, at: u64, bytes: &[u8], stream: bool) -> Result<usize> {
        let geometry = self.geometry;
        let mut inode = self.regular_file(no)?;
        inode.refuse_if(RawInode::IMMUTABLE)?;
        if at < inode.size() {
            inode.check_mutable()?;
        }
        let room =
            geometry.max_file_size.max(inode.size()).checked_sub(at).filter(|&room| room > 0);
        let bytes = &bytes[..room.ok_or(Error::TooLarge)?.min(bytes.len() as u64) as usize];
        if at > inode.size() {
            self.zero_tail(&inode, inode.size())?;
        }
        let (index, skip) = geometry.split(at);
        let (whole_blocks, _) = geometry.split(bytes.len().min(MAX_TRANSFER) as u64);
        let stream = stream && skip == 0 && whole_blocks > 0;

        let mut length = bytes.len().min(geometry.block_size() - skip);
        match self.map(&inode, index, if stream { whole_blocks } else { 1 })? {
            Extent::Mapped(run) => self.store.overwrite(run.start, skip, &bytes[..length])?,
            Extent::Hole(blocks) if stream => {
                let most = blocks.min(whole_blocks).min(self.store.room_to_stream()?);
                let run = self.fill_hole(&mut inode, index, most)?;
                length = (run.len as usize) << geometry.block_shift;
                self.store.stream(run, bytes)?;
            }
            Extent::Hole(_) => {
                let block = self.fill_hole(&mut inode, index, 1)?.start;
                write_at(self.store.fresh(block, Content::Data)?, skip, &bytes[..length]);
            }
        }
        let size = inode.size().max(at + length as u64);
        self.resize(&mut inode, size)?;
        self.put_inode(&inode)?;
        Ok(length)
    }

    /// Notes a file's new size and the date.
    #[inline]
    pub(crate) fn resize(&mut self, inode: &mut Inode, size: u64) -> Result<()> {
        if size > self.geometry.max_file_size.max(inode.size()) {
            return Err(Error::TooLarge);
        }
        if size >= 1 << 31 {
            self.store.totals.ro_compat |= crate::layout::superblock::ro_compat::LARGE_FILE;
        }
        inode.set_size(size);
        inode.touch(self.store.now);
        Ok(())
    }

    /// The first offset from `offset` on that is not in a hole, or `None` if there is none before
    /// the end of the file.
    pub fn next_data(&mut self, file: InodeNo, offset: u64) -> Result<Option<u64>> {
        self.reading(|fs| {
            let inode = fs.regular_file(file)?;
            fs.first_data(&inode, offset..inode.size())
        })
    }

    pub(crate) fn first_data(
        &mut self,
        inode: &Inode,
        range: core::ops::Range<u64>,
    ) -> Result<Option<u64>> {
        let mut at = range.start;
        // Two holes in a row have an indirect block between them. Counting those stops a
        // search through a tree whose branches all lead to the same few blocks.
        let blocks = inode.raw.sectors / self.geometry.sectors_per_block();
        for _ in 0..2 * u64::from(blocks) + 8 {
            if at >= range.end {
                return Ok(None);
            }
            let (index, _) = self.geometry.split(at);
            let Extent::Hole(_) = self.map(inode, index, 1)? else { return Ok(Some(at)) };
            if let Extent::Hole(blocks) = self.map(inode, index, u32::MAX)? {
                at = u64::from(index + blocks) << self.geometry.block_shift;
            }
        }
        Err(Damage::Inode(inode.no.0, "block count").into())
    }

    /// Copies a symbolic link's target to `buf`, and returns its length. A buffer of
    /// [`MAX_PATH`](crate::limits::MAX_PATH) bytes is always enough.
    #[inline(never)]
    pub fn read_link(&mut self, link: InodeNo, buf: &mut [u8]) -> Result<usize> {
        self.reading(|fs| {
            let inode = fs.inode(link)?;
            let target = fs.link_target(&inode)?;
            buf.get_mut(..target.len()).ok_or(Error::PathTooLong)?.copy_from_slice(target);
            Ok(target.len())
        })
    }

    pub(crate) fn link_target<'a>(&'a mut self, inode: &'a Inode) -> Result<&'a [u8]> {
        if inode.kind != Kind::Symlink {
            return Err(Error::NotASymlink);
        }
        let bytes = if inode.has_blocks() {
            let block = self.map_solid(inode, 0, 1)?.start;
            self.store.read(block, Content::Data)?
        } else {
            inode.raw.blocks.as_bytes()
        };
        let target = bytes.get(..inode.size() as usize).filter(|target| !target.contains(&0));
        target.ok_or(Damage::Inode(inode.no.0, "link target").into())
    }

    /// Gives a new symbolic link its target. A short one takes the place of the block numbers.
    pub(crate) fn set_link_target(&mut self, inode: &mut Inode, target: &[u8]) -> Result<()> {
        if target.len() >= self.geometry.block_size() {
            return Err(Error::PathTooLong);
        }
        inode.set_size(target.len() as u64);
        let room = if inode.has_blocks() {
            let block = self.fill_hole(inode, 0, 1)?.start;
            self.store.fresh(block, Content::Data)?
        } else {
            inode.raw.blocks.as_mut_bytes()
        };
        write_at(room, 0, target);
        Ok(())
    }

    #[inline]
    pub(crate) fn regular_file(&mut self, no: InodeNo) -> Result<Inode> {
        let inode = self.inode(no)?;
        match inode.kind {
            Kind::File => Ok(inode),
            Kind::Directory => Err(Error::IsADirectory),
            _ => Err(Error::NotAFile),
        }
    }
}
