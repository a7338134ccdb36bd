//! The bytes of regular files and symbolic links.
//!
//! Bytes for a hole go to fresh blocks, which reach the disk before the commit that gives them to
//! the file (ordered mode). Bytes over old ones go through the journal, so that an overwrite is
//! as atomic as any other change.

use core::ops::Range;

use disk::{Content, Drive};
use zerocopy::IntoBytes;

use super::map::Span;
use crate::layout::superblock::ro_compat;
use crate::layout::{Inode, flag, write_at};
use crate::limits::{MAX_TRANSFER, STREAM, TRANSACTION_BLOCKS};
use crate::pool::Pool;
use crate::{Damage, Error, Result};

/// The start of a file is cached however it is read: most files have no more than that.
const ALWAYS_CACHED: u64 = 256 << 10;
/// The least that is read from the disk, if the file has that much.
const MIN_READ: u64 = 64 << 10;

impl Inode {
    /// Reads from `offset`, and returns how many bytes there were. Holes read as zeros.
    pub fn read(
        &self,
        pool: &mut Pool<impl Drive>,
        offset: u64,
        buffer: &mut [u8],
    ) -> Result<usize> {
        let keep = buffer.len() < STREAM || offset < ALWAYS_CACHED;
        let length = self.size().saturating_sub(offset).min(buffer.len() as u64) as usize;
        let buffer = &mut buffer[..length];
        if self.has(flag::INLINE) {
            let done = vfs::offer(&self.inline_content(pool)?, offset, buffer);
            buffer[done..].fill(0);
        } else if !self.has_map() {
            vfs::offer(self.raw.map.as_bytes(), offset, buffer);
        } else {
            let mut done = 0;
            while done < length {
                done += self.read_span(pool, offset + done as u64, &mut buffer[done..], keep)?;
            }
        }
        Ok(length)
    }

    /// Fills as much of `buffer` as lies in one run or hole.
    fn read_span(
        &self,
        pool: &mut Pool<impl Drive>,
        at: u64,
        buffer: &mut [u8],
        keep: bool,
    ) -> Result<usize> {
        let (index, mut skip) = pool.geometry.split(at);
        let needed = pool.geometry.blocks_for((skip + buffer.len()) as u64);
        let mut run = match self.map(pool, index, needed)? {
            Span::Mapped(run) => run,
            Span::Hole(blocks) => {
                let length = buffer.len().min(pool.geometry.bytes_in(blocks) as usize - skip);
                buffer[..length].fill(0);
                return Ok(length);
            }
        };
        // Only if the disk must be asked is it worth knowing how far the run goes on.
        if !pool.store.is_at_hand(run.start + (run.len - 1)) {
            let ahead = (self.size() - pool.geometry.bytes_in(index)).min(MAX_TRANSFER as u64);
            run = self.map_solid(pool, index, pool.geometry.blocks_for(ahead))?;
        }
        let wanted = needed.max(pool.geometry.blocks_for(MIN_READ));
        let mut done = 0;
        while run.len > 0 && done < buffer.len() {
            let bytes = pool.store.read_data(run, wanted, keep)?;
            done += vfs::offer(bytes, core::mem::take(&mut skip) as u64, &mut buffer[done..]);
            run = run.skip(1);
        }
        Ok(done)
    }

    /// The first offset in `range` that is not in a hole.
    pub fn first_data(
        &self,
        pool: &mut Pool<impl Drive>,
        range: Range<u64>,
    ) -> Result<Option<u64>> {
        let mut at = range.start;
        if self.has(flag::INLINE) {
            return Ok((at < range.end.min(self.size())).then_some(at));
        }
        // Two holes in a row have a block of the file's between them. Counting those stops a
        // search through a tree whose branches all lead to the same few blocks.
        for _ in 0..2 * self.blocks(&pool.geometry) + 8 {
            if at >= range.end {
                return Ok(None);
            }
            let (index, _) = pool.geometry.split(at);
            let Span::Hole(_) = self.map(pool, index, 1)? else { return Ok(Some(at)) };
            let most = pool.geometry.blocks_for(range.end - at);
            if let Span::Hole(blocks) = self.map(pool, index, most)? {
                at = pool.geometry.bytes_in(index) + pool.geometry.bytes_in(blocks);
            }
        }
        Err(Damage::Inode(self.no.0, "block count").into())
    }

    /// Whether growing to `size` would uncover blocks that lie past the end. A power cut without a
    /// journal can leave those.
    pub fn would_uncover(&self, pool: &mut Pool<impl Drive>, size: u64) -> Result<bool> {
        let end = self.size().next_multiple_of(pool.geometry.block_size() as u64);
        Ok(size > end
            && self.first_data(pool, end..size.min(self.size_limit(&pool.geometry)))?.is_some())
    }

    /// Refuses a write at `offset` that `chattr` has ruled out.
    pub fn check_writable(&self, offset: u64) -> Result<()> {
        if offset < self.size() { self.check_mutable() } else { self.check_appendable() }
    }

    /// Writes at `offset`, growing the file as needed. `done` counts the bytes, so that after a
    /// failure the caller knows how many would have fitted. With `stream`, whole new blocks pass
    /// the cache by.
    pub fn write(
        &mut self,
        pool: &mut Pool<impl Drive>,
        (offset, bytes): (u64, &[u8]),
        stream: bool,
        done: &mut usize,
    ) -> Result<()> {
        self.check_writable(offset)?;
        self.move_out_of_inode(pool)?;
        let room = self.size_limit(&pool.geometry).saturating_sub(offset);
        let fitting = &bytes[..room.min(bytes.len() as u64) as usize];
        if offset > self.size() {
            self.zero_tail(pool, self.size())?;
        }
        while *done < fitting.len() {
            *done += self.write_span(pool, offset + *done as u64, &fitting[*done..], stream)?;
        }
        if fitting.len() < bytes.len() {
            return Err(Error::TooLarge);
        }
        self.note_size(pool, self.size().max(offset + bytes.len() as u64));
        Ok(())
    }

    /// Writes the first of `bytes`: one block's worth, or one fresh run.
    fn write_span(
        &mut self,
        pool: &mut Pool<impl Drive>,
        at: u64,
        bytes: &[u8],
        stream: bool,
    ) -> Result<usize> {
        let (index, skip) = pool.geometry.split(at);
        let (whole_blocks, _) = pool.geometry.split(bytes.len() as u64);
        // On a volume that is nearly full, a long run could take the very blocks that its map needs.
        let is_roomy = pool.allocator.has_room_for(
            whole_blocks as usize + TRANSACTION_BLOCKS,
            pool.store.totals.free_blocks,
        );
        let is_run = (stream || is_roomy) && skip == 0 && whole_blocks > 0;
        let part = &bytes[..bytes.len().min(pool.geometry.block_size() - skip)];
        match self.map(pool, index, if is_run { whole_blocks } else { 1 })? {
            Span::Mapped(run) => pool.store.overwrite(run.start, skip, part)?,
            Span::Hole(blocks) if is_run => {
                let run = self.fill_hole(pool, index, blocks.min(whole_blocks))?;
                if stream {
                    pool.store.stream(run, bytes)?;
                } else {
                    for (block, part) in run.blocks().zip(bytes.chunks(part.len())) {
                        pool.store.fresh(block, Content::Data, 0, part)?;
                    }
                }
                return Ok(pool.geometry.bytes_in(run.len) as usize);
            }
            Span::Hole(_) => {
                let block = self.fill_hole(pool, index, 1)?.start;
                pool.store.fresh(block, Content::Data, skip, part)?;
            }
        }
        Ok(part.len())
    }

    /// Sets the size. What it gains reads as zeros and takes no room. Returns whether the blocks
    /// that it loses are all gone; if not, [`trim`](Self::trim) has more to do.
    pub fn resize(&mut self, pool: &mut Pool<impl Drive>, size: u64) -> Result<bool> {
        let old_size = self.size();
        if size > self.size_limit(&pool.geometry).max(old_size) {
            return Err(Error::TooLarge);
        }
        self.set_size(size.min(old_size));
        self.move_out_of_inode(pool)?;
        self.zero_tail(pool, self.size())?;
        self.note_size(pool, size);
        Ok(size > old_size || self.trim(pool, size)?)
    }

    fn note_size(&mut self, pool: &mut Pool<impl Drive>, size: u64) {
        if size > i32::MAX as u64 {
            pool.store.totals.ro_compat |= ro_compat::LARGE_FILE;
        }
        self.set_size(size);
        self.touch(pool.now);
    }

    /// Clears the rest of the block in which the file ends at `size`, lest growth uncover it.
    fn zero_tail(&self, pool: &mut Pool<impl Drive>, size: u64) -> Result<()> {
        let (index, used) = pool.geometry.split(size);
        if used > 0
            && let Span::Mapped(run) = self.map(pool, index, 1)?
            && pool.store.read(run.start, Content::Data)?[used..].iter().any(|&byte| byte != 0)
        {
            pool.store.edit(run.start, Content::Data, used..pool.geometry.block_size())?.fill(0);
        }
        Ok(())
    }

    /// Inline content is only ever read. Before a change it moves to a block.
    fn move_out_of_inode(&mut self, pool: &mut Pool<impl Drive>) -> Result<()> {
        if self.has(flag::INLINE) {
            let content = self.inline_content(pool)?;
            self.drop_inline_content(pool)?;
            if !content.is_empty() {
                self.write_span(pool, 0, &content, false)?;
            }
        }
        Ok(())
    }

    /// Gives a new symbolic link its target. A short one takes the place of the map.
    pub fn set_link_target(&mut self, pool: &mut Pool<impl Drive>, target: &[u8]) -> Result<()> {
        if target.len() >= pool.geometry.block_size() {
            return Err(Error::PathTooLong);
        }
        self.set_size(target.len() as u64);
        if !self.has_map() {
            write_at(self.raw.map.as_mut_bytes(), 0, target);
            return Ok(());
        }
        self.start_map(&pool.geometry);
        self.write_span(pool, 0, target, false).map(drop)
    }
}
