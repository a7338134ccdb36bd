//! A mounted file system, and the two scopes that every call runs in: `reading` and `transaction`.

use alloc::vec::Vec;

use disk::Drive;
use vfs::{Space, Time};

use crate::file::orphans::Chore;
use crate::limits::TRANSACTION_BLOCKS;
use crate::names::Names;
use crate::pool::Pool;
use crate::{Counters, Error, Result, Sector, Warning};

/// A mounted ext2, ext3 or ext4 file system, used through [`vfs::FileSystem`].
///
/// Changes stay in memory until a `sync`, or until there are too many of them. Dropping it without
/// an `unmount` is like cutting the power.
pub struct Ext<D> {
    pub(crate) pool: Pool<D>,
    pub(crate) names: Names,
    /// Freeing that has been begun or asked for. No other change is made before it is done.
    pub(crate) chores: Vec<Chore>,
    pub(crate) clock: Option<fn() -> Time>,
    /// Where the volume starts on its drive.
    pub(crate) start: Sector,
    /// Its owner does not want it written.
    pub(crate) read_only: bool,
    pub(crate) failure: Option<Error>,
    /// A change that was [promised](Self::promise) has failed.
    pub(crate) has_broken_promise: bool,
    /// The last error that says more than a [`vfs::Error`] can.
    pub(crate) last_detailed: Option<Error>,
}

impl<D: Drive> Ext<D> {
    /// Runs work that changes nothing. Damage, or a failed write, ends all further change.
    pub(crate) fn reading<T>(
        &mut self,
        work: impl FnOnce(&mut Pool<D>, &mut Names) -> Result<T>,
    ) -> Result<T> {
        work(&mut self.pool, &mut self.names).inspect_err(|&error| self.note(error))
    }

    /// Runs work that happens whole or not at all, now and across a power cut. It may change up
    /// to `blocks` blocks, and may be run a second time.
    pub(crate) fn transaction<T>(
        &mut self,
        blocks: usize,
        work: impl FnMut(&mut Pool<D>, &mut Names) -> Result<T>,
    ) -> Result<T> {
        self.do_chores()?;
        self.step(blocks, work)
    }

    fn step<T>(
        &mut self,
        blocks: usize,
        mut work: impl FnMut(&mut Pool<D>, &mut Names) -> Result<T>,
    ) -> Result<T> {
        loop {
            self.make_room(blocks)?;
            self.pool.begin();
            let result = self.reading(&mut work);
            match result {
                Ok(_) => self.pool.store.finish(),
                Err(_) => self.pool.roll_back(),
            }
            // A commit releases the blocks freed since the last one.
            if !matches!(result, Err(Error::NoSpace)) || !self.pool.allocator.has_waiting_blocks() {
                return result;
            }
            self.commit()?;
        }
    }

    /// Commits now unless `blocks` more can change first, and reads the clock.
    fn make_room(&mut self, blocks: usize) -> Result<()> {
        if self.is_read_only() {
            return Err(Error::ReadOnly);
        }
        self.reading(|pool, _| {
            pool.store.await_idle().and_then(|()| crate::mount::map_journal(pool))
        })?;
        if !self.pool.store.has_room_for(blocks) || !self.pool.allocator.has_room() {
            self.commit()?;
            self.reading(|pool, _| pool.store.await_idle())?;
        }
        if let Some(clock) = self.clock {
            self.pool.set_time(clock());
        }
        Ok(())
    }

    /// Stopping half way leaves blocks past the end of a file, which must then not grow. So any
    /// error but having to wait ends all change.
    pub(crate) fn do_chores(&mut self) -> Result<()> {
        while let Some(&chore) = self.chores.last().filter(|_| !self.is_read_only()) {
            match self.step(TRANSACTION_BLOCKS, |pool, _| chore.step(pool)) {
                Ok(true) => _ = self.chores.pop(),
                Ok(false) => {}
                Err(Error::WouldWait) => return Err(Error::WouldWait),
                Err(error) => return Err(*self.failure.get_or_insert(error)),
            }
        }
        Ok(())
    }

    /// Takes a chore as far as it goes without waiting. An error shows as the `failure`.
    pub(crate) fn start_chore(&mut self, chore: Chore) {
        if !self.is_read_only() {
            self.chores.push(chore);
            _ = self.do_chores();
        }
    }

    /// Returns once every finished transaction would survive a power cut.
    pub(crate) fn commit(&mut self) -> Result<()> {
        if self.pool.store.device.broken {
            return Err(Error::Io);
        }
        self.reading(|pool, _| {
            pool.store.await_commit()?;
            if pool.store.dirty_blocks() > 0 {
                pool.seal();
                pool.store.begin_commit()?;
            }
            // No transaction runs until the commit is over.
            pool.allocator.release_waiting();
            pool.store.await_commit()
        })
    }

    /// Does the chores, and commits. If they fail, what came before them is still saved.
    pub(crate) fn save(&mut self) -> Result<()> {
        match self.do_chores() {
            Err(Error::WouldWait) => Err(Error::WouldWait),
            _ if self.has_broken_promise => self.commit().and(Err(Error::Io)),
            _ => self.commit(),
        }
    }

    /// Turns read-only after damage or a failed write. Transactions that have finished are still
    /// committed if the disk works.
    pub(crate) fn note(&mut self, error: Error) {
        if matches!(error, Error::Damaged(_)) || self.pool.store.device.broken {
            self.failure.get_or_insert(error);
        }
        if matches!(error, Error::Damaged(_) | Error::Unsupported(_)) {
            self.last_detailed = Some(error);
        }
    }

    /// Says where the times of changes come from. Until then they are that of the mount.
    pub fn set_clock(&mut self, clock: fn() -> Time) {
        self.clock = Some(clock);
    }

    /// Says whether calls wait for the drive, as they do after the mount. If not, they give
    /// `WouldWait`, and the owner must [`advance`](Self::advance).
    pub fn set_waiting(&mut self, waits: bool) {
        self.pool.store.device.waits = waits;
    }

    /// To be called after each answer of the drive, until it says `false`. After each `true` the
    /// owner makes every call again that gave `WouldWait`, oldest first.
    pub fn advance(&mut self) -> bool {
        let round = self.pool.store.advance();
        if self.pool.store.device.broken {
            self.note(Error::Io);
        }
        if round {
            _ = self.do_chores();
        }
        round
    }

    /// Whether a `sync` has work to do.
    pub fn is_dirty(&self) -> bool {
        let has_chores = !self.chores.is_empty() && !self.is_read_only();
        (self.pool.store.dirty_blocks() > 0 || has_chores) && !self.pool.store.device.broken
    }

    /// Syncs, and forgets all that was read, so that the next calls go to the disk.
    pub fn drop_caches(&mut self) -> Result<()> {
        self.save()?;
        if !self.is_read_only() {
            self.reading(|pool, _| pool.store.checkpoint())?;
        }
        self.pool.store.drop_clean_blocks();
        self.names.clear();
        Ok(())
    }

    /// The drive underneath.
    pub fn disk(&mut self) -> &mut D {
        &mut self.pool.store.device.disk
    }

    /// The sector that holds the volume's UUID, and so tells its disk from any other.
    pub fn landmark(&self) -> Sector {
        Sector(self.start.0 + (crate::layout::superblock::OFFSET / crate::SECTOR_SIZE) as u64)
    }

    /// Whether changes are refused: by the mount's options, for a feature of the volume, or after
    /// a [failure](Self::failure).
    pub fn is_read_only(&self) -> bool {
        self.read_only
            || self.failure.is_some()
            || self.pool.store.superblock.read_only_feature().is_some()
    }

    /// What to tell the user after the mount.
    pub fn warnings(&self) -> impl Iterator<Item = Warning> + use<D> {
        Warning::all(&self.pool.store.superblock, !self.read_only)
    }

    /// The damage or disk error that made the file system read-only.
    pub fn failure(&self) -> Option<Error> {
        self.failure
    }

    /// What the cache and the journal have done.
    pub fn counters(&self) -> Counters {
        self.pool.store.counters()
    }

    pub(crate) fn totals(&self) -> Space {
        let Pool { geometry, store, .. } = &self.pool;
        Space {
            block_size: geometry.block_size() as u32,
            blocks: geometry.blocks.into(),
            free_blocks: u64::from(store.totals.free_blocks) << geometry.cluster_shift,
            inodes: geometry.inodes,
            free_inodes: store.totals.free_inodes,
        }
    }
}
