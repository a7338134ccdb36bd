//! Promising that a file can be appended to, so that a server may acknowledge a write before it
//! makes it. A promise holds until any other call is made.

use disk::Drive;
use vfs::{InodeNo, Kind, Time};

use crate::calls::room_for_write;
use crate::file::Span;
use crate::layout::{Inode, flag};
use crate::limits::ATOMIC_WRITE;
use crate::{Error, Ext, Result};

impl<D: Drive> Ext<D> {
    /// The file's size, if it is certain that [`ATOMIC_WRITE`] bytes can be added and its mode, owner
    /// and times be changed. That takes no commit, and no read but that of a further group's bitmap.
    pub fn promise(&mut self, file: InodeNo) -> Option<u64> {
        let (store, blocks) = (&self.pool.store, room_for_write(&self.pool.geometry, ATOMIC_WRITE));
        let is_ready = !self.is_read_only()
            && self.chores.is_empty()
            && store.is_at_rest()
            && store.has_room_for(blocks)
            && self.pool.allocator.has_room_for(blocks, store.totals.free_blocks);
        if !is_ready {
            return None;
        }
        let size = self.reading(|pool, _| {
            let inode = Inode::load(pool, file)?;
            let reach = inode.size() + ATOMIC_WRITE as u64;
            let is_plain = inode.kind == Kind::File
                && inode.check_mutable().is_ok()
                && !inode.has(flag::INLINE)
                && inode.raw.attribute_block == 0
                && reach <= inode.size_limit(&pool.geometry);
            if !is_plain || inode.would_uncover(pool, reach)? {
                return Ok(None);
            }
            if let (last, 1..) = pool.geometry.split(inode.size())
                && let Span::Mapped(run) = inode.map(pool, last, 1)?
                && !pool.store.is_cached(run.start)
            {
                return Ok(None);
            }
            pool.expect_allocation().map(|()| Some(inode.size()))
        });
        size.ok().flatten()
    }

    /// Runs calls that were promised, as of the time when they were acknowledged. They wait for the
    /// drive if they must. Should one fail after all, its caller has gone. So that ends all change,
    /// and every later `sync` fails.
    pub fn fulfil(&mut self, time: Time, work: impl FnOnce(&mut Self) -> vfs::Result<()>) {
        let clock = self.clock.take();
        let waits = core::mem::replace(&mut self.pool.store.device.waits, true);
        self.pool.set_time(time);
        if work(self).is_err() {
            self.failure.get_or_insert(Error::Io);
            self.has_broken_promise = true;
        }
        (self.clock, self.pool.store.device.waits) = (clock, waits);
    }

    /// A write that was promised. Unlike a long `write`, it goes through the cache.
    pub fn write_promised(&mut self, file: InodeNo, offset: u64, bytes: &[u8]) -> Result<()> {
        let length = self.write_piece(file, offset, bytes, false)?;
        if length < bytes.len() { Err(Error::NoSpace) } else { Ok(()) }
    }
}
