//! The order in which changes reach the disk. This is the whole of crash safety:
//!
//! ```text
//! commit:      fresh blocks home, changed blocks to the log | commit block |
//! checkpoint:  committed blocks home | empty the log |
//! ```
//!
//! Each `|` is a flush. A checkpoint only ever follows a commit directly, so the cache then holds
//! exactly what the log does, and one copy of each block in memory is enough.

use zerocopy::IntoBytes;

use super::Store;
use super::cache::State;
use crate::layout::superblock::{self, STATE_CLEAN, STATE_ERRORS, incompat, ro_compat};
use crate::layout::{BlockNo, Superblock};
use crate::{Content, Disk, Result};

impl<D: Disk> Store<D> {
    /// Whether `blocks` more can change before a commit is due.
    #[inline]
    pub fn has_room_for(&self, blocks: usize) -> bool {
        let changed = self.cache.count(State::Changed) + blocks;
        self.cache.pinned() + blocks <= self.cache.capacity() / 8 * 7
            && self.journal.as_ref().is_none_or(|journal| journal.has_room_for(changed))
    }

    /// Makes every finished transaction durable.
    pub fn commit(&mut self) -> Result<()> {
        if self.dirty_blocks() == 0 {
            return Ok(());
        }
        self.mark_in_use()?;
        self.update_superblock()?;
        self.write_home(State::Fresh)?;
        let Some(journal) = &mut self.journal else {
            self.write_home(State::Changed)?;
            return self.device.flush();
        };

        let changed = self.cache.all(State::Changed);
        journal.write_log(&mut self.device, &mut self.cache, &changed)?;
        self.device.flush()?;
        journal.write_commit_block(&mut self.device)?;
        self.device.flush()?;
        for (_, slot) in changed {
            self.cache.set_state(slot, State::Committed);
            self.cache.tag(slot).in_journal = true;
        }

        if journal.is_half_full() || self.cache.pinned() > self.cache.capacity() / 3 {
            self.checkpoint()?;
        }
        Ok(())
    }

    /// Moves what has been committed from the log to its home.
    pub fn checkpoint(&mut self) -> Result<()> {
        if self.journal.as_ref().is_some_and(|journal| journal.needs_replay()) {
            self.write_home(State::Committed)?;
            self.empty_log()?;
        }
        Ok(())
    }

    /// Declares the log empty, once all that it holds has been written home.
    pub(super) fn empty_log(&mut self) -> Result<()> {
        let Some(journal) = &mut self.journal else { return Ok(()) };
        self.device.flush()?;
        journal.mark_empty(&mut self.device)?;
        self.device.flush()
    }

    /// Leaves the volume as `e2fsck` likes to find it. If nothing was written, nothing is.
    pub fn close(&mut self, damaged: bool) -> Result<()> {
        self.commit()?;
        if !self.in_use {
            return Ok(());
        }
        self.checkpoint()?;
        self.superblock.incompat &= !incompat::NEEDS_RECOVERY;
        if damaged {
            self.superblock.state |= STATE_ERRORS;
        }
        let closed = (*self.superblock).clone();
        self.write_superblock(&closed)?;
        self.device.flush()
    }

    fn write_home(&mut self, state: State) -> Result<()> {
        for (block, slot) in self.cache.all(state) {
            let content = self.cache.tag(slot).content;
            self.device.write(block, self.cache.bytes(slot), content)?;
            self.cache.set_state(slot, State::Clean);
            self.cache.tag(slot).in_journal = false;
        }
        Ok(())
    }

    /// Before the first commit: tells whoever finds the volume after a power cut to replay the
    /// journal or, if it has none, to check it.
    fn mark_in_use(&mut self) -> Result<()> {
        if core::mem::replace(&mut self.in_use, true) {
            return Ok(());
        }
        self.superblock.mount_time = self.now as u32;
        self.superblock.mount_count = self.superblock.mount_count.wrapping_add(1);
        self.write_superblock(&self.superblock_in_use())?;
        // With a journal, the commit's own first flush comes soon enough.
        if self.journal.is_none() { self.device.flush() } else { Ok(()) }
    }

    fn superblock_in_use(&self) -> Superblock {
        let mut sb = (*self.superblock).clone();
        match self.journal {
            Some(_) => sb.incompat |= incompat::NEEDS_RECOVERY,
            None => sb.state &= !STATE_CLEAN,
        }
        sb
    }

    /// Adds the superblock, with the totals of the moment, to the commit.
    fn update_superblock(&mut self) -> Result<()> {
        let sb = &mut self.superblock;
        sb.free_blocks = self.totals.free_blocks;
        sb.free_inodes = self.totals.free_inodes;
        sb.first_orphan = self.totals.first_orphan;
        sb.write_time = self.now as u32;
        if self.totals.large_files {
            sb.ro_compat |= ro_compat::LARGE_FILE;
        }
        self.put(self.superblock_place(), Content::Superblock, &self.superblock_in_use())?;
        self.finish();
        Ok(())
    }

    fn write_superblock(&mut self, sb: &Superblock) -> Result<()> {
        self.device.write_part(self.superblock_place(), sb.as_bytes(), Content::Superblock)
    }

    pub fn superblock_place(&self) -> (BlockNo, usize) {
        let size = self.device.block_size();
        (BlockNo((superblock::OFFSET / size) as u32), superblock::OFFSET % size)
    }
}
