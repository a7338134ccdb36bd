//! Mounting and unmounting.
//!
//! A mount of a clean volume reads the superblock, the descriptors, the first inodes and the
//! journal's superblock, and writes nothing. Damage that leaves files within reach does not fail
//! the mount: the volume comes up read-only, with the damage as its `failure`.

use alloc::boxed::Box;
use alloc::vec::Vec;

use disk::{Content, Drive};

use crate::file::orphans::{self, Chore, OrphanFile};
use crate::layout::{Geometry, Inode, JOURNAL, RawInode, Superblock, read_at};
use crate::limits::{Budget, MIN_MEMORY, TRANSACTION_BLOCKS};
use crate::names::Names;
use crate::pool::{Pool, Tables};
use crate::store::{Device, Journal, Store, Totals};
use crate::{Damage, Error, Ext, ROOT, Result, Sector, Unsupported, probe};

/// How to mount.
#[derive(Clone, Copy, Debug)]
pub struct MountOptions {
    /// The most heap that the file system uses, in bytes. Less than [`MIN_MEMORY`] counts as that.
    pub memory: usize,
    /// Never write. A journal that needs replaying is replayed in memory.
    pub read_only: bool,
    /// The date, in seconds since 1970.
    pub now: i64,
}

impl Default for MountOptions {
    fn default() -> Self {
        MountOptions { memory: 8 * MIN_MEMORY, read_only: false, now: 0 }
    }
}

impl<D: Drive> Ext<D> {
    /// Mounts the volume that [`probe`](crate::probe) finds, and finishes whatever a power cut
    /// interrupted.
    pub fn mount(disk: D, options: MountOptions) -> Result<Self> {
        Self::mount_found(disk, None, options)
    }

    /// The same for the partition that Linux would give this number.
    pub fn mount_partition(disk: D, number: u32, options: MountOptions) -> Result<Self> {
        Self::mount_found(disk, Some(number), options)
    }

    fn mount_found(mut disk: D, partition: Option<u32>, options: MountOptions) -> Result<Self> {
        let (volume, superblock) = probe::find(&mut disk, partition)?;
        let mut ext = Self::assemble(disk, volume.start, superblock, options)?;
        match ext.open(Budget::new(options.memory).tables).and_then(|cut| ext.settle(cut)) {
            Err(damage @ Error::Damaged(_)) => ext.note(damage),
            other => other?,
        }
        Ok(ext)
    }

    /// A file system that has looked at nothing but its superblock, and uses no journal.
    pub(crate) fn assemble(
        disk: D,
        start: Sector,
        superblock: Box<Superblock>,
        options: MountOptions,
    ) -> Result<Self> {
        let (geometry, budget) = (Geometry::new(&superblock)?, Budget::new(options.memory));
        let spare = budget.tables.checked_sub(geometry.groups as usize * Tables::BYTES_PER_GROUP);
        let device = Device::new(disk, start, geometry.block_shift, budget.transfer);
        Ok(Ext {
            names: Names::new(spare.ok_or(Unsupported::TooManyGroups)?),
            pool: Pool::new(Store::new(device, superblock, budget.cache, options.now), geometry),
            chores: Vec::new(),
            clock: None,
            start,
            read_only: options.read_only,
            failure: None,
            has_broken_promise: false,
            last_detailed: None,
        })
    }

    /// Reads the journal and looks the volume over, without writing. Returns whether it is to be
    /// replayed.
    pub(crate) fn open(&mut self, replay_memory: usize) -> Result<bool> {
        let pool = &mut self.pool;
        // A descriptor that looks damaged may have a sound copy in the journal.
        let mut surveyed = pool.survey();
        if pool.store.superblock.has_journal() {
            open_journal(pool).map_err(|error| surveyed.err().unwrap_or(error))?;
        } else if pool.store.superblock.needs_recovery() {
            return Err(Damage::Superblock("call for recovery without a journal").into());
        }
        let interrupted = pool.store.superblock.needs_recovery()
            || pool.store.journal.as_ref().is_some_and(Journal::needs_replay);
        if interrupted {
            map_journal(pool)?;
            pool.store.read_log(replay_memory)?;
            reload_superblock(pool)?;
            surveyed = pool.survey();
        }
        if !pool.store.superblock.is_sealed() {
            return Err(Damage::Superblock("checksum").into());
        }
        pool.store.note_journal_error();
        surveyed?;
        let root = RawInode::load(pool, ROOT)?;
        if Inode::check(&pool.geometry, ROOT, root)?.kind != vfs::Kind::Directory || root.links == 0
        {
            return Err(Damage::Inode(ROOT.0, "type or link count").into());
        }
        Ok(interrupted)
    }

    /// Finishes whatever a power cut interrupted.
    fn settle(&mut self, interrupted: bool) -> Result<()> {
        if self.is_read_only() {
            return Ok(());
        }
        if interrupted {
            self.pool.store.replay()?;
        }
        self.settle_orphans()?;
        let Some(mut file) = OrphanFile::open(&mut self.pool)? else { return Ok(()) };
        while let Some(index) =
            self.transaction(TRANSACTION_BLOCKS, |pool, _| file.move_one(pool))?
        {
            file.index = index;
            self.settle_orphans()?;
        }
        Ok(())
    }

    /// Frees or trims every orphan, whoever has it open.
    fn settle_orphans(&mut self) -> Result<()> {
        self.do_chores()?;
        self.reading(|pool, _| orphans::check_list(pool))?;
        while let Some(chore) = self.reading(|pool, _| Chore::first(pool))? {
            self.chores.push(chore);
            self.do_chores()?;
        }
        Ok(())
    }

    /// Frees what is still open and nameless, writes everything home and marks the volume clean.
    pub(crate) fn close(&mut self) -> Result<()> {
        self.set_waiting(true);
        let settled = if self.is_read_only() { Ok(()) } else { self.settle_orphans() };
        self.commit()?;
        self.pool.store.close(matches!(self.failure, Some(Error::Damaged(_))))?;
        self.read_only = true;
        settled
    }
}

/// The log may hold a newer superblock, but not that of another volume.
fn reload_superblock(pool: &mut Pool<impl Drive>) -> Result<()> {
    let (block, offset) = pool.store.superblock_place();
    let logged: Superblock = read_at(pool.store.read(block, Content::Superblock)?, offset);
    if Geometry::new(&logged).ok().as_ref() != Some(&pool.geometry) || !logged.has_journal() {
        return Err(Damage::Journal("copy of the superblock").into());
    }
    pool.store.totals = Totals::of(&logged);
    *pool.store.superblock = logged;
    Ok(())
}

fn journal_inode(pool: &mut Pool<impl Drive>) -> Result<Inode> {
    if pool.store.superblock.journal_inode != JOURNAL.0 {
        return Err(Damage::Superblock("journal inode").into());
    }
    Inode::load_hidden(pool, JOURNAL)
}

fn open_journal(pool: &mut Pool<impl Drive>) -> Result<()> {
    let inode = journal_inode(pool)?;
    let first = inode.map_solid(pool, 0, 1)?.start;
    let blocks = pool.geometry.split(inode.size()).0.min(pool.geometry.blocks);
    pool.store.open_journal(first, blocks)
}

/// Learns where the journal's blocks lie. This is put off until they are needed.
pub(crate) fn map_journal(pool: &mut Pool<impl Drive>) -> Result<()> {
    while let Some(rest) = pool.store.journal.as_ref().map(Journal::unmapped)
        && !rest.is_empty()
    {
        let run = journal_inode(pool)?.map_solid(pool, rest.start, rest.len() as u32)?;
        pool.store.journal.as_mut().map_or(Ok(()), |journal| journal.add_piece(run))?;
    }
    Ok(())
}
