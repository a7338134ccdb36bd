//! Freeing in steps.
//!
//! An inode that has lost its last name, or that has blocks past its end still to lose, is an
//! *orphan*. It is on a list that starts in the superblock, so that the next mount can finish the
//! job if the power goes. A large file has more blocks than one transaction can free.

use alloc::vec::Vec;

use disk::{Content, Drive};
use vfs::CycleGuard;
use zerocopy::IntoBytes;

use crate::layout::checksum::crc32c;
use crate::layout::superblock::{compat, ro_compat};
use crate::layout::{Inode, read_at, write_at};
use crate::pool::Pool;
use crate::{Damage, Error, InodeNo, ROOT, Result};

/// Work that is done a transaction at a time.
#[derive(Clone, Copy)]
pub enum Chore {
    /// Free this inode, if it has no name.
    Forget(InodeNo),
    /// Free the blocks past the end of this orphan.
    Trim(InodeNo),
}

impl Chore {
    /// What the first orphan needs, if nobody has it open.
    pub fn first(pool: &mut Pool<impl Drive>) -> Result<Option<Chore>> {
        let Some(no) = Some(pool.store.totals.first_orphan).filter(|&no| no != 0) else {
            return Ok(None);
        };
        let inode = orphan(pool, no)?;
        Ok(Some(if inode.raw.links == 0 { Chore::Forget(inode.no) } else { Chore::Trim(inode.no) }))
    }

    /// Takes a step. Returns whether that was the last.
    pub fn step(self, pool: &mut Pool<impl Drive>) -> Result<bool> {
        let (Chore::Forget(no) | Chore::Trim(no)) = self;
        let mut inode = match Inode::load(pool, no) {
            Err(Error::NotFound) => return Ok(true),
            inode => inode?,
        };
        let is_named = inode.raw.links > 0;
        let done = match self {
            Chore::Forget(_) if is_named => return Ok(true),
            Chore::Forget(_) => inode.trim(pool, 0)?,
            Chore::Trim(_) => inode.trim(pool, inode.size())?,
        };
        match self {
            Chore::Forget(_) if done => {
                unlist(pool, &mut inode)?;
                inode.release_attributes(pool)?;
                return pool.free_inode(no, inode.kind).map(|()| true);
            }
            Chore::Trim(_) if done && is_named => unlist(pool, &mut inode)?,
            Chore::Forget(_) | Chore::Trim(_) => {}
        }
        inode.store(pool).map(|()| done)
    }
}

/// Puts an inode at the head of the list.
pub fn list(pool: &mut Pool<impl Drive>, inode: &mut Inode) {
    inode.raw.next_orphan = core::mem::replace(&mut pool.store.totals.first_orphan, inode.no.0);
}

/// The same for one that is to be trimmed. If it has no name, it is on the list already.
pub fn list_named(pool: &mut Pool<impl Drive>, inode: &mut Inode) {
    if inode.raw.links > 0 {
        list(pool, inode);
    }
}

fn unlist(pool: &mut Pool<impl Drive>, inode: &mut Inode) -> Result<()> {
    let next = core::mem::take(&mut inode.raw.next_orphan);
    let Some(mut before) = orphan_before(pool, inode.no.0)? else {
        pool.store.totals.first_orphan = next;
        return Ok(());
    };
    before.raw.next_orphan = next;
    before.store(pool)
}

/// Follows the list to its end, so that none of it is believed unless all is sound.
pub fn check_list(pool: &mut Pool<impl Drive>) -> Result<()> {
    orphan_before(pool, 0).map(drop)
}

/// Every inode on the list.
pub fn all(pool: &mut Pool<impl Drive>) -> Result<Vec<Inode>> {
    check_list(pool)?;
    let (mut found, mut at) = (Vec::new(), pool.store.totals.first_orphan);
    while at != 0 {
        let inode = orphan(pool, at)?;
        at = inode.raw.next_orphan;
        found.push(inode);
    }
    Ok(found)
}

/// The orphan that points at `target`, or `None` if the superblock does.
fn orphan_before(pool: &mut Pool<impl Drive>, target: u32) -> Result<Option<Inode>> {
    let (mut before, mut at) = (None, pool.store.totals.first_orphan);
    let mut guard = CycleGuard::default();
    while at != target {
        if guard.revisits(at) {
            return Err(Damage::OrphanList.into());
        }
        at = before.insert(orphan(pool, at)?).raw.next_orphan;
    }
    Ok(before)
}

fn orphan(pool: &mut Pool<impl Drive>, no: u32) -> Result<Inode> {
    match Inode::load(pool, InodeNo(no)) {
        Ok(Inode { no: ROOT, .. }) | Err(Error::NotFound) => Err(Damage::OrphanList.into()),
        inode => inode,
    }
}

/// With the feature `orphan_file`, Linux keeps its orphans in a file: blocks of inode numbers, each
/// ending in a magic number and a checksum. It honours the list as well, so that is all we write.
pub struct OrphanFile {
    inode: Inode,
    /// The first block that may have an orphan.
    pub index: u32,
}

impl OrphanFile {
    const MAGIC: u32 = 0x0B10_CA04;
    const TAIL_SIZE: usize = 8;

    /// The file, if it may have orphans.
    pub fn open(pool: &mut Pool<impl Drive>) -> Result<Option<OrphanFile>> {
        if pool.store.totals.ro_compat & ro_compat::ORPHAN_PRESENT == 0 {
            return Ok(None);
        }
        let no = InodeNo(pool.store.superblock.orphan_file);
        if pool.store.superblock.compat & compat::ORPHAN_FILE == 0 || !pool.geometry.is_ordinary(no)
        {
            return Err(Damage::Superblock("orphan file").into());
        }
        let inode = Inode::load_hidden(pool, no)?;
        if inode.size() > pool.geometry.bytes_in(pool.geometry.blocks) {
            return Err(Damage::Inode(no.0, "size").into());
        }
        Ok(Some(OrphanFile { inode, index: 0 }))
    }

    /// Moves one orphan from the file to the list, and returns the block that it was in. If there
    /// is none left, the superblock is told so.
    pub fn move_one(&self, pool: &mut Pool<impl Drive>) -> Result<Option<u32>> {
        let tail = pool.geometry.block_size() - Self::TAIL_SIZE;
        let seed = pool.geometry.checksum_seed.map(|seed| self.inode.raw.seed(seed, self.inode.no));
        for index in self.index..pool.geometry.split(self.inode.size()).0 {
            let block = self.inode.map_solid(pool, index, 1)?.start;
            let tail_of = |bytes: &[u8]| {
                let seed = seed.map(|seed| crc32c(seed, u64::from(block.0).as_bytes()));
                [
                    Self::MAGIC,
                    seed.map_or(read_at(bytes, tail + 4), |seed| crc32c(seed, &bytes[..tail])),
                ]
            };
            let bytes = pool.store.read(block, Content::Data)?;
            if tail_of(bytes) != read_at::<[u32; 2]>(bytes, tail) {
                return Err(Damage::Checksum("a block of inode", self.inode.no.0).into());
            }
            let mut entries =
                (0..tail).step_by(size_of::<u32>()).map(|at| (at, read_at(bytes, at)));
            let Some((at, no)) = entries.find(|&(_, no)| no != 0) else { continue };
            let mut inode = orphan(pool, no)?;
            list(pool, &mut inode);
            inode.store(pool)?;
            let bytes = pool.store.edit(block, Content::Data, 0..tail + Self::TAIL_SIZE)?;
            write_at(bytes, at, &0u32);
            write_at(bytes, tail, &tail_of(bytes));
            return Ok(Some(index));
        }
        pool.store.totals.ro_compat &= !ro_compat::ORPHAN_PRESENT;
        // The superblock is only written along with some other block.
        self.inode.store(pool).map(|()| None)
    }
}
