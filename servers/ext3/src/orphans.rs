//! Inodes that outlive their names.
//!
//! Open files and working directories are *held*. An inode that loses its last name while held, or
//! that is being cut down in steps, is an *orphan*: it is on a list that starts in the superblock,
//! so that the next mount can finish the job if the power goes.

use disk::Drive;
use hashbrown::HashTable;

use crate::cycle::CycleGuard;
use crate::layout::Inode;
use crate::{Damage, Error, FileSystem, InodeNo, Kind, ROOT, Result};

struct Hold {
    inode: InodeNo,
    count: u32,
    removed: bool,
}

pub struct Holds {
    table: HashTable<Hold>,
    limit: usize,
}

#[inline]
fn hash(inode: InodeNo) -> u64 {
    u64::from(inode.0).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

impl Holds {
    pub fn new(limit: usize) -> Holds {
        Holds { table: HashTable::new(), limit }
    }

    #[inline]
    fn get(&mut self, inode: InodeNo) -> Option<&mut Hold> {
        self.table.find_mut(hash(inode), |hold| hold.inode == inode)
    }

    /// Whether an inode is held and has no name.
    pub fn is_removed(&mut self, inode: InodeNo) -> bool {
        self.get(inode).is_some_and(|hold| hold.removed)
    }

    pub fn clear(&mut self) {
        self.table.clear();
    }
}

impl<D: Drive> FileSystem<D> {
    /// Keeps an inode, and its number, alive until a matching [`release`](Self::release).
    #[inline(never)]
    pub fn hold(&mut self, inode: InodeNo) -> Result<()> {
        if let Some(hold) = self.holds.get(inode) {
            hold.count = hold.count.checked_add(1).ok_or(Error::TooManyOpen)?;
            return Ok(());
        }
        self.kind(inode)?;
        if self.holds.table.len() == self.holds.limit {
            return Err(Error::TooManyOpen);
        }
        let hold = Hold { inode, count: 1, removed: false };
        self.holds.table.insert_unique(hash(inode), hold, |hold| hash(hold.inode));
        Ok(())
    }

    /// How many different inodes can be held at once.
    pub fn max_holds(&self) -> usize {
        self.holds.limit
    }

    /// Ends one [`hold`](Self::hold). The last one frees an inode that has been removed.
    #[inline(never)]
    pub fn release(&mut self, inode: InodeNo) -> Result<()> {
        let found = self.holds.table.find_entry(hash(inode), |hold| hold.inode == inode);
        let mut entry = found.map_err(|_| Error::NotFound)?;
        entry.get_mut().count -= 1;
        if entry.get().count == 0 && entry.remove().0.removed && !self.is_read_only() {
            return self.settle_orphan(inode);
        }
        Ok(())
    }

    /// Takes away one of an inode's names. Returns the inode if that made it an orphan, for the
    /// caller to pass to [`Self::orphaned`] once the transaction is over.
    pub(crate) fn drop_link(&mut self, mut inode: Inode) -> Result<Option<InodeNo>> {
        // A directory's other link is its own `.`.
        inode.raw.links = if inode.kind == Kind::Directory { 0 } else { inode.raw.links - 1 };
        inode.set_ctime(self.store.now);
        let nameless = inode.raw.links == 0;
        if nameless {
            if inode.kind == Kind::Directory {
                inode.set_size(0);
                self.names.forget_parent(inode.no);
            }
            if self.holds.get(inode.no).is_none() && self.destroy(&mut inode)? {
                return Ok(None);
            }
            self.add_orphan(&mut inode);
        }
        self.put_inode(&inode)?;
        Ok(nameless.then_some(inode.no))
    }

    /// Frees an inode that has lost its last name, now or at its last release.
    #[inline]
    pub(crate) fn orphaned(&mut self, orphan: Option<InodeNo>) -> Result<()> {
        let Some(inode) = orphan else { return Ok(()) };
        let Some(hold) = self.holds.get(inode) else { return self.settle_orphan(inode) };
        hold.removed = true;
        Ok(())
    }

    /// Puts an inode at the head of the list. The caller stores it.
    pub(crate) fn add_orphan(&mut self, inode: &mut Inode) {
        inode.raw.next_orphan = core::mem::replace(&mut self.store.totals.first_orphan, inode.no.0);
    }

    /// Settles every orphan. Nothing may be held.
    pub(crate) fn settle_orphans(&mut self) -> Result<()> {
        // All of the list is checked before any of it is believed.
        self.reading(|fs| fs.orphan_before(0))?;
        while self.store.totals.first_orphan != 0 {
            self.settle_orphan(InodeNo(self.store.totals.first_orphan))?;
        }
        Ok(())
    }

    /// Takes the steps that remain for an orphan. Stopping half way leaves blocks past the end of
    /// the file, which must then not grow, so any error ends all change.
    #[inline(never)]
    pub(crate) fn settle_orphan(&mut self, no: InodeNo) -> Result<()> {
        while !self.transaction(|fs| fs.settle_step(no)).inspect_err(|&error| self.fail(error))? {}
        Ok(())
    }

    fn settle_step(&mut self, no: InodeNo) -> Result<bool> {
        let mut inode = self.orphan(no)?;
        let (next, size) = (inode.raw.next_orphan, inode.size());
        if inode.raw.links == 0 && self.holds.get(no).is_none() {
            if self.destroy(&mut inode)? {
                self.unlist_orphan(no, next)?;
                return Ok(true);
            }
            return self.put_inode(&inode).map(|()| false);
        }
        let done = !inode.has_blocks() || self.trim(&mut inode, size)?;
        if done && inode.raw.links > 0 {
            self.unlist_orphan(no, next)?;
            inode.raw.next_orphan = 0;
        }
        self.put_inode(&inode).map(|()| done)
    }

    fn unlist_orphan(&mut self, no: InodeNo, next: u32) -> Result<()> {
        let Some(mut before) = self.orphan_before(no.0)? else {
            self.store.totals.first_orphan = next;
            return Ok(());
        };
        before.raw.next_orphan = next;
        self.put_inode(&before)
    }

    /// The orphan that points at `target`, or `None` if the superblock does.
    fn orphan_before(&mut self, target: u32) -> Result<Option<Inode>> {
        let (mut before, mut at) = (None, self.store.totals.first_orphan);
        let mut guard = CycleGuard::default();
        while at != target {
            if guard.revisits(InodeNo(at)) {
                return Err(Damage::OrphanList.into());
            }
            at = before.insert(self.orphan(InodeNo(at))?).raw.next_orphan;
        }
        Ok(before)
    }

    fn orphan(&mut self, no: InodeNo) -> Result<Inode> {
        if no == ROOT || !self.geometry.is_ordinary(no) {
            return Err(Damage::OrphanList.into());
        }
        let raw = self.raw_inode(no)?;
        self.check_inode(no, raw)
    }
}
