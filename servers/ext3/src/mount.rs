//! Mounting and unmounting.
//!
//! A mount of a clean volume reads the superblock, the descriptors, the first inodes and the
//! journal's superblock, and writes nothing. Damage that leaves files within reach does not fail
//! the mount: the volume comes up read-only, with the damage as its `failure`.

use alloc::boxed::Box;

use disk::{Content, Drive};

use crate::allocate::Allocator;
use crate::layout::{Geometry, Inode, JOURNAL, Run, Superblock, read_at};
use crate::limits::{Budget, MIN_MEMORY};
use crate::names::Names;
use crate::orphans::Holds;
use crate::store::{Device, Journal, Store, Totals};
use crate::{Damage, Error, FileSystem, Kind, ROOT, Result, Sector, probe};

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

impl<D: Drive> FileSystem<D> {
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
        let mut fs = Self::assemble(disk, volume.start, superblock, options)?;
        match fs.recover() {
            Err(damage @ Error::Damaged(_)) => fs.fail(damage),
            other => other?,
        }
        Ok(fs)
    }

    /// Frees what is still held and nameless, writes everything home and marks the volume clean.
    pub fn unmount(mut self) -> Result<D> {
        self.set_waiting(true);
        self.holds.clear();
        let settled = if self.is_read_only() { Ok(()) } else { self.settle_orphans() };
        self.sync()?;
        self.store.close(matches!(self.failure, Some(Error::Damaged(_))))?;
        settled.map(|()| self.store.device.disk)
    }

    /// A file system that has looked at nothing but its superblock, and uses no journal.
    pub(crate) fn assemble(
        disk: D,
        start: Sector,
        superblock: Box<Superblock>,
        options: MountOptions,
    ) -> Result<Self> {
        let geometry = Geometry::new(&superblock)?;
        let budget = Budget::new(options.memory);
        let device = Device::new(disk, start, geometry.block_shift, budget.transfer);
        Ok(FileSystem {
            store: Store::new(device, superblock, budget.cache, options.now),
            geometry,
            recent_groups: Default::default(),
            allocator: Allocator::default(),
            names: Names::new(budget.indexes),
            holds: Holds::new(budget.holds),
            read_only: options.read_only,
            failure: None,
        })
    }

    fn recover(&mut self) -> Result<()> {
        let has_journal = self.store.superblock.has_journal();
        if has_journal {
            self.open_journal()?;
        } else if self.store.superblock.needs_recovery() {
            return Err(Damage::Superblock("call for recovery without a journal").into());
        }
        let interrupted = self.store.superblock.needs_recovery()
            || self.store.journal.as_ref().is_some_and(Journal::needs_replay);
        let index_memory = self.names.indexes.memory;
        if interrupted {
            self.map_journal()?;
            self.names.indexes.memory -= self.store.read_log(index_memory)?;
            self.reload_superblock()?;
        }
        self.survey_groups()?;
        let root = self.raw_inode(ROOT)?;
        if self.check_inode(ROOT, root)?.kind != Kind::Directory || root.links < 2 {
            return Err(Damage::Inode(ROOT.0, "type or link count").into());
        }
        if self.is_read_only() {
            return Ok(());
        }
        if interrupted {
            self.store.replay()?;
            self.names.indexes.memory = index_memory;
        }
        self.settle_orphans()
    }

    /// The log may hold a newer superblock, but not that of another volume.
    fn reload_superblock(&mut self) -> Result<()> {
        let (block, offset) = self.store.superblock_place();
        let logged: Superblock = read_at(self.store.read(block, Content::Superblock)?, offset);
        if Geometry::new(&logged).ok() != Some(self.geometry) || !logged.has_journal() {
            return Err(Damage::Journal("copy of the superblock").into());
        }
        self.store.totals = Totals::of(&logged);
        *self.store.superblock = logged;
        self.store.note_journal_error();
        Ok(())
    }

    fn journal_inode(&mut self) -> Result<Inode> {
        if self.store.superblock.journal_inode != JOURNAL.0 {
            return Err(Damage::Superblock("journal inode").into());
        }
        let raw = self.raw_inode(JOURNAL)?;
        self.check_inode(JOURNAL, raw)
    }

    fn open_journal(&mut self) -> Result<()> {
        let inode = self.journal_inode()?;
        let first = self.map_solid(&inode, 0, 1)?.start;
        let blocks = self.geometry.split(inode.size()).0.min(self.geometry.blocks);
        self.store.open_journal(first, blocks)
    }

    /// Learns where the journal's blocks lie. This waits until they are needed.
    #[cold]
    pub(crate) fn map_journal(&mut self) -> Result<()> {
        let inode = self.journal_inode()?;
        while let Some(rest) = self.store.journal.as_ref().map(Journal::unmapped)
            && !rest.is_empty()
        {
            let run: Run = self.map_solid(&inode, rest.start, rest.len() as u32)?;
            self.store.journal.as_mut().map_or(Ok(()), |journal| journal.add_piece(run))?;
        }
        Ok(())
    }
}
