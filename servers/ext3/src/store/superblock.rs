//! Keeping the volume's superblock: its totals with each commit, and its mark of being in use.

use disk::{Content, Drive};
use zerocopy::IntoBytes;

use super::Store;
use crate::Result;
use crate::layout::superblock::{self, STATE_CLEAN, STATE_ERRORS, incompat};
use crate::layout::{BlockNo, Superblock};

/// The fields of the superblock that transactions change. A commit copies them there.
#[derive(Clone, Copy)]
pub struct Totals {
    pub free_blocks: u32,
    pub free_inodes: u32,
    pub first_orphan: u32,
    pub ro_compat: u32,
}

impl Totals {
    pub fn of(sb: &Superblock) -> Totals {
        Totals {
            free_blocks: sb.free_blocks,
            free_inodes: sb.free_inodes,
            first_orphan: sb.first_orphan,
            ro_compat: sb.ro_compat,
        }
    }

    fn copy_to(self, sb: &mut Superblock) {
        (sb.free_blocks, sb.free_inodes) = (self.free_blocks, self.free_inodes);
        (sb.first_orphan, sb.ro_compat) = (self.first_orphan, self.ro_compat);
    }
}

impl<D: Drive> Store<D> {
    pub fn superblock_place(&self) -> (BlockNo, usize) {
        let size = self.device.block_size();
        (BlockNo((superblock::OFFSET / size) as u32), superblock::OFFSET % size)
    }

    /// Adds the superblock, with the totals of the moment, to the commit that is about to begin.
    pub(super) fn update_superblock(&mut self) -> Result<()> {
        // These two may have to wait, so they come before anything changes.
        let place = self.superblock_place();
        self.load(place.0, Content::Superblock)?;
        self.mark_in_use()?;

        self.totals.copy_to(&mut self.superblock);
        self.superblock.write_time = self.now as u32;
        self.put(place, Content::Superblock, &self.superblock_in_use())?;
        self.drop_undo();
        Ok(())
    }

    /// Before the first commit: tells whoever finds the volume after a power cut to replay the
    /// journal or, if it has none, to check it.
    fn mark_in_use(&mut self) -> Result<()> {
        if self.in_use {
            return Ok(());
        }
        self.device.make_room(1)?;
        self.in_use = true;
        self.superblock.mount_time = self.now as u32;
        self.superblock.mount_count = self.superblock.mount_count.wrapping_add(1);
        self.write_superblock(&self.superblock_in_use())?;
        // With a journal, the commit's own first flush comes soon enough.
        if self.journal.is_none() {
            self.device.queue_flush();
        }
        Ok(())
    }

    fn superblock_in_use(&self) -> Superblock {
        let mut sb = (*self.superblock).clone();
        match self.journal {
            Some(_) => sb.incompat |= incompat::NEEDS_RECOVERY,
            None => sb.state &= !STATE_CLEAN,
        }
        sealed(sb)
    }

    /// After the last commit: leaves the volume as `e2fsck` likes to find it. If nothing was
    /// written, nothing is.
    pub fn close(&mut self, damaged: bool) -> Result<()> {
        self.device.await_idle()?;
        if !self.in_use && !self.replayed {
            return Ok(());
        }
        self.checkpoint()?;
        // Linux does not log the free counts, so after a replay they are stale even if nothing changed.
        self.totals.copy_to(&mut self.superblock);
        self.superblock.incompat &= !incompat::NEEDS_RECOVERY;
        if damaged {
            self.superblock.state |= STATE_ERRORS;
        }
        self.write_superblock(&sealed((*self.superblock).clone()))?;
        self.device.flush()
    }

    fn write_superblock(&mut self, sb: &Superblock) -> Result<()> {
        let place = self.superblock_place();
        self.device.write_part(place, sb.as_bytes(), Content::Superblock).map(drop)
    }
}

fn sealed(mut sb: Superblock) -> Superblock {
    sb.seal();
    sb
}
