//! A mounted file system, and the two scopes that every call runs in: `reading` and `transaction`.

use disk::Drive;

use crate::allocate::Allocator;
use crate::groups::RecentGroups;
use crate::layout::Geometry;
use crate::limits::TRANSACTION_BLOCKS;
use crate::names::Names;
use crate::orphans::Holds;
use crate::store::Store;
use crate::{Counters, Error, Result};

/// A mounted ext2 or ext3 file system.
///
/// Paths are bytes, absolute or relative to the directory `cwd`. An inode number is good for as
/// long as the inode has a name or is [held](FileSystem::hold). Changes stay in memory until
/// [`sync`](FileSystem::sync), or until there are too many of them; dropping a file system without
/// [`unmount`](FileSystem::unmount) is like cutting the power.
pub struct FileSystem<D> {
    pub(crate) store: Store<D>,
    pub(crate) geometry: Geometry,
    pub(crate) recent_groups: RecentGroups,
    pub(crate) allocator: Allocator,
    pub(crate) names: Names,
    pub(crate) holds: Holds,
    pub(crate) read_only: bool,
    pub(crate) failure: Option<Error>,
}

/// How large and how full a file system is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Space {
    pub block_size: u32,
    pub blocks: u64,
    pub free_blocks: u64,
    pub inodes: u32,
    pub free_inodes: u32,
}

impl<D: Drive> FileSystem<D> {
    /// Runs work that changes nothing. Damage, or a failed write, ends all further change.
    #[inline]
    pub(crate) fn reading<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        work(self).inspect_err(|&error| self.note(error))
    }

    /// Runs work that happens whole or not at all, now and across a power cut. It may change up
    /// to [`TRANSACTION_BLOCKS`] blocks, and may be run a second time.
    #[inline]
    pub(crate) fn transaction<T>(
        &mut self,
        mut work: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<T> {
        loop {
            self.make_room(TRANSACTION_BLOCKS)?;
            self.store.begin();
            self.names.begin();
            match work(self) {
                Ok(value) => {
                    self.store.finish();
                    return Ok(value);
                }
                Err(error) => self.recover_from(error)?,
            }
        }
    }

    /// Undoes a failed transaction. Succeeds if it is worth another try.
    #[cold]
    fn recover_from(&mut self, error: Error) -> Result<()> {
        self.store.roll_back();
        self.names.roll_back();
        self.allocator.roll_back();
        self.note(error);
        // A commit releases the blocks freed since the last one.
        if error == Error::NoSpace && self.allocator.waiting_blocks() > 0 {
            return self.sync();
        }
        Err(error)
    }

    /// Commits now unless `blocks` more can change first.
    #[inline(always)]
    pub(crate) fn make_room(&mut self, blocks: usize) -> Result<()> {
        if self.is_read_only() {
            return Err(Error::ReadOnly);
        }
        self.reading(|fs| fs.store.await_idle())?;
        if self.store.journal.as_ref().is_some_and(|journal| !journal.unmapped().is_empty()) {
            self.reading(Self::map_journal)?;
        }
        if self.store.has_room_for(blocks) && self.allocator.has_room() {
            return Ok(());
        }
        self.sync()?;
        self.reading(|fs| fs.store.await_idle())
    }

    #[cold]
    fn note(&mut self, error: Error) {
        if matches!(error, Error::Damaged(_)) || self.store.device.broken {
            self.fail(error);
        }
    }

    /// Turns read-only. Transactions that have finished are still committed if the disk works.
    pub(crate) fn fail(&mut self, error: Error) {
        self.failure.get_or_insert(error);
    }

    /// Returns once every change so far would survive a power cut.
    #[inline(never)]
    pub fn sync(&mut self) -> Result<()> {
        if self.store.device.broken {
            return Err(Error::Io);
        }
        self.reading(|fs| {
            fs.store.await_commit()?;
            if fs.store.dirty_blocks() > 0 {
                fs.store.begin_commit()?;
            }
            // No transaction runs until the commit is over.
            fs.allocator.release_waiting();
            fs.store.await_commit()
        })
    }

    /// Says whether calls wait for the drive, as they do after the mount. If not, they give
    /// [`Error::WouldWait`], and the caller must [`advance`](Self::advance).
    pub fn set_waiting(&mut self, waits: bool) {
        self.store.device.waits = waits;
    }

    /// To be called after each answer of the drive, until it says `false`. After each `true` the
    /// caller makes every call again that gave [`Error::WouldWait`], oldest first.
    pub fn advance(&mut self) -> bool {
        let round = self.store.advance();
        if self.store.device.broken {
            self.fail(Error::Io);
        }
        round
    }

    /// Whether [`sync`](Self::sync) has work to do.
    #[inline]
    pub fn is_dirty(&self) -> bool {
        self.store.dirty_blocks() > 0 && !self.store.device.broken
    }

    /// Syncs, and forgets all that was read, so that the next calls go to the disk.
    #[inline(never)]
    pub fn drop_caches(&mut self) -> Result<()> {
        self.sync()?;
        if !self.is_read_only() {
            self.reading(|fs| fs.store.checkpoint())?;
        }
        self.store.drop_clean_blocks();
        self.names.clear();
        Ok(())
    }

    /// Sets the date, in seconds since 1970, that changes are stamped with.
    #[inline]
    pub fn set_time(&mut self, now: i64) {
        self.store.now = now;
    }

    /// The disk underneath.
    pub fn disk(&mut self) -> &mut D {
        &mut self.store.device.disk
    }

    /// Whether changes are refused, by the mount's options or after a [failure](Self::failure).
    #[inline]
    pub fn is_read_only(&self) -> bool {
        self.read_only
            || self.failure.is_some()
            || self.store.superblock.read_only_feature().is_some()
    }

    /// What to tell the user after the mount.
    pub fn warnings(&self) -> impl Iterator<Item = crate::Warning> + use<D> {
        crate::Warning::all(&self.store.superblock, !self.read_only)
    }

    /// The damage or disk error that made the file system read-only.
    #[inline]
    pub fn failure(&self) -> Option<Error> {
        self.failure
    }

    /// Total and free blocks and inodes.
    pub fn space(&self) -> Space {
        Space {
            block_size: self.geometry.block_size() as u32,
            blocks: self.geometry.blocks.into(),
            free_blocks: self.store.totals.free_blocks.into(),
            inodes: self.geometry.inodes,
            free_inodes: self.store.totals.free_inodes,
        }
    }

    /// What the cache and the journal have done.
    pub fn counters(&self) -> Counters {
        self.store.counters()
    }
}
