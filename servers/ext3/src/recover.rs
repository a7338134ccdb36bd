//! Carrying on from a mount whose process crashed, with every change that it had acknowledged.
//! The work is the store's: see its `redo` and `rescue`.

use alloc::vec::Vec;

use disk::Drive;
use vfs::Kind;

use crate::file::orphans::{self, Chore};
use crate::limits::Budget;
use crate::mount::map_journal;
use crate::{Error, Ext, InodeNo, MountOptions, Redo, Result, probe};

impl<D: Drive> Ext<D> {
    /// Commits, and from then on keeps each change in `redo` until it is committed.
    pub fn keep_redo(&mut self, redo: Redo) -> Result<()> {
        self.commit()?;
        self.pool.store.keep_redo(redo)
    }

    /// The length of the redo log, for the owner to publish after each call and each
    /// [`advance`](Self::advance).
    pub fn logged(&self) -> usize {
        self.pool.store.logged()
    }

    /// Mounts in place of a mount that crashed after publishing `length`, and commits what that one
    /// had not. This may itself crash, and be done again. Files that had lost their names are kept:
    /// see [`nameless`](Self::nameless).
    ///
    /// Fails with [`Error::RedoLog`], and writes nothing, unless all of the log checks out.
    pub fn recover(
        mut disk: D,
        partition: Option<u32>,
        options: MountOptions,
        redo: Redo,
        length: usize,
    ) -> Result<Self> {
        let (volume, superblock) = probe::find(&mut disk, partition)?;
        let mut ext = Self::assemble(disk, volume.start, superblock, options)?;
        if !ext.pool.store.can_redo(&redo, length) || ext.is_read_only() && length > 0 {
            return Err(Error::RedoLog);
        }
        // Without a journal, a commit that was cut short leaves nothing to go by but the log.
        let must_open = ext.pool.store.superblock.has_journal() || ext.is_read_only();
        let interrupted = must_open && ext.open(Budget::new(options.memory).tables)?;
        if ext.is_read_only() {
            return Ok(ext);
        }
        ext.pool.store.redo(redo, length, interrupted)?;
        ext.pool.seal();
        ext.pool.survey()?;
        map_journal(&mut ext.pool)?;
        ext.commit()?;

        // Any file among the orphans may have been in the middle of losing blocks.
        let orphans = orphans::all(&mut ext.pool)?.into_iter();
        let files = orphans.filter(|orphan| orphan.kind == Kind::File);
        ext.chores.extend(files.map(|file| Chore::Trim(file.no)));
        ext.do_chores().map(|()| ext)
    }

    /// The inodes that have no name and have not been forgotten.
    pub fn nameless(&mut self) -> Result<Vec<InodeNo>> {
        let orphans = self.reading(|pool, _| orphans::all(pool))?;
        Ok(orphans.iter().filter(|orphan| orphan.raw.links == 0).map(|orphan| orphan.no).collect())
    }
}
