//! The table of inodes, and the account of the memory that they take.
//!
//! Every call takes from the account before it changes anything, so running out changes nothing.

use crate::content::{Names, PAGE, Pages};
use alloc::boxed::Box;
use alloc::vec::Vec;
use runtime::mounted::{Details, InodeNo, Kind, Metadata, New, ROOT, Time};
use runtime::time::Instant;
use runtime::{Error, Result};
use slab::Slab;

/// What an inode is charged, and a name besides twice its length.
pub const INODE_COST: usize = 512;
const NAME_COST: usize = 128;
/// No step allocates more than this, the table of inodes apart.
const HEADROOM: usize = 16 * PAGE;
/// The most names of one file, and subdirectories of one directory.
const MAX_LINKS: u16 = 65_000;

pub struct Inode {
    pub details: Details,
    /// A file's bytes, or a symbolic link's target.
    pub pages: Pages,
    pub names: Names,
    /// For a directory.
    pub parent: InodeNo,
}

/// One of an inode's times.
#[derive(Clone, Copy)]
pub enum Stamp {
    Accessed,
    Modified,
    Changed,
}

impl Inode {
    pub fn kind(&self) -> Kind {
        self.details.metadata.kind
    }

    pub fn set_time(&mut self, stamp: Stamp, time: Time) {
        let Details { metadata, nanoseconds, .. } = &mut self.details;
        let Metadata { accessed, modified, changed, .. } = metadata;
        *[accessed, modified, changed][stamp as usize] = time.seconds;
        nanoseconds[stamp as usize] = time.nanoseconds;
    }

    /// Sets these times to the present.
    pub fn touch(&mut self, stamps: &[Stamp]) {
        let now = Instant::now().date();
        stamps.iter().for_each(|&stamp| self.set_time(stamp, now));
    }

    pub fn check_links(&self) -> Result<()> {
        if self.details.metadata.links < MAX_LINKS { Ok(()) } else { Err(Error::TooManyLinks) }
    }
}

pub struct Tmp {
    inodes: Slab<Box<Inode>>,
    pub size: usize,
    pub used: usize,
}

pub fn cost_of(name: &[u8]) -> usize {
    NAME_COST + 2 * name.len()
}

impl Tmp {
    pub fn new(size: usize) -> Tmp {
        let mut tmp = Tmp { inodes: Slab::new(), size, used: 0 };
        tmp.add(&New::of(Kind::Directory), ROOT);
        tmp.inodes[0].details.metadata.links = 2;
        tmp
    }

    pub fn count(&self) -> usize {
        self.inodes.len()
    }

    pub fn get(&mut self, inode: InodeNo) -> Result<&mut Inode> {
        let index = inode.0.wrapping_sub(ROOT.0) as usize;
        self.inodes.get_mut(index).map(|inode| &mut **inode).ok_or(Error::NotFound)
    }

    /// Takes `bytes` from the account, if the limit allows it and the system has the memory.
    pub fn take(&mut self, bytes: usize) -> Result<()> {
        // A failed allocation would end the process and lose every file. So this tries a larger one
        // first, which stays in the heap when it is dropped.
        let table = if self.inodes.len() == self.inodes.capacity() { self.inodes.len() } else { 0 };
        let trial = HEADROOM + 4 * table * size_of::<usize>();
        if bytes > self.size - self.used || Vec::<u8>::new().try_reserve_exact(trial).is_err() {
            return Err(Error::NoSpace);
        }
        self.used += bytes;
        Ok(())
    }

    /// Makes an inode with no name. A directory has the link of its own `.`.
    pub fn add(&mut self, new: &New, parent: InodeNo) -> InodeNo {
        let slot = self.inodes.vacant_entry();
        let number = InodeNo(slot.key() as u32 + ROOT.0);
        let size = if new.kind == Kind::File { new.size } else { new.target.0.len() as u64 };
        let links = u16::from(new.kind == Kind::Directory);
        let metadata = Metadata { mode: new.mode, links, ..Metadata::new(number, new.kind, size) };
        let details = Details { device: new.device, ..metadata.into() };
        let (pages, names) = Default::default();
        let inode = slot.insert(Box::new(Inode { details, pages, names, parent }));
        inode.touch(&[Stamp::Accessed, Stamp::Modified, Stamp::Changed]);
        number
    }

    pub fn free(&mut self, inode: InodeNo) {
        if let Some(gone) = self.inodes.try_remove(inode.0.wrapping_sub(ROOT.0) as usize) {
            self.used -= INODE_COST + gone.pages.count() * PAGE;
        }
    }

    /// Enters a name that has been paid for.
    pub fn attach(&mut self, inode: InodeNo, dir: InodeNo, name: &[u8]) -> Result<()> {
        self.get(inode)?.parent = dir;
        self.get(dir)?.names.insert(name, inode);
        self.count_link(inode, dir, 1)
    }

    /// Takes a name out, and gives back its cost.
    pub fn detach(&mut self, inode: InodeNo, dir: InodeNo, name: &[u8]) -> Result<()> {
        self.get(dir)?.names.remove(name);
        self.used -= cost_of(name);
        self.count_link(inode, dir, -1)
    }

    /// A subdirectory's `..` is a link to its parent.
    fn count_link(&mut self, inode: InodeNo, dir: InodeNo, step: i16) -> Result<()> {
        let child = self.get(inode)?;
        let links = &mut child.details.metadata.links;
        *links = links.saturating_add_signed(step);
        child.touch(&[Stamp::Changed]);
        let step = if child.kind() == Kind::Directory { step } else { 0 };
        let parent = self.get(dir)?;
        let links = &mut parent.details.metadata.links;
        *links = links.saturating_add_signed(step);
        parent.touch(&[Stamp::Modified, Stamp::Changed]);
        Ok(())
    }
}
