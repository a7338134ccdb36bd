//! Making, removing and moving names. Each call runs inside one transaction.
//!
//! Bookmarks are dropped last, when nothing can fail any more: a call that is undone and made
//! again needs them.

use disk::Drive;
use vfs::{CycleGuard, Kind, New};

use super::Names;
use super::bookmarks::Search;
use super::directory::{Directory, Place};
use crate::file::orphans;
use crate::layout::{Geometry, Inode};
use crate::limits::{MAX_EXT4_LINKS, MAX_LINKS};
use crate::pool::Pool;
use crate::{Damage, Error, InodeNo, ROOT, Result};

/// A directory's count of links once it has had more than a count can say.
const UNCOUNTED: u16 = 1;

impl Names {
    /// Makes an inode and its name.
    pub fn make(
        &mut self,
        pool: &mut Pool<impl Drive>,
        dir: InodeNo,
        name: &[u8],
        new: &New,
    ) -> Result<InodeNo> {
        let (mut dir, room) = self.vacancy(pool, dir, name)?;
        if new.kind == Kind::Directory {
            dir.add_subdirectory(&pool.geometry)?;
        }
        let mut inode = Inode::allocate(pool, &dir.inode, new.kind, new.mode)?;
        match new.kind {
            Kind::File => {
                inode.start_map(&pool.geometry);
                if new.size > 0 {
                    inode.resize(pool, new.size)?;
                    // As in Pintos, filling a file that was made with a size waits for no read.
                    pool.expect_allocation()?;
                }
            }
            Kind::Directory => inode = Directory::start(pool, inode, dir.inode.no)?,
            Kind::Symlink => inode.set_link_target(pool, new.target.0)?,
            Kind::CharDevice | Kind::BlockDevice => inode.set_device(new.device),
            Kind::Fifo | Kind::Socket => {}
        }
        self.enter(pool, &mut dir, (name, room), &inode).map(|()| inode.no)
    }

    /// Gives an inode that is not a directory another name.
    pub fn link(
        &mut self,
        pool: &mut Pool<impl Drive>,
        no: InodeNo,
        dir: InodeNo,
        name: &[u8],
    ) -> Result<()> {
        let (mut inode, (mut dir, room)) = (Inode::load(pool, no)?, self.vacancy(pool, dir, name)?);
        inode.check_mutable()?;
        match inode.raw.links {
            _ if inode.kind == Kind::Directory => return Err(Error::NotPermitted),
            0 => return Err(Error::NotFound),
            links if links >= max_links(&pool.geometry) => return Err(Error::TooManyLinks),
            _ => inode.raw.links += 1,
        }
        inode.set_ctime(pool.now);
        self.enter(pool, &mut dir, (name, room), &inode)
    }

    /// A directory that can be given this name, and maybe the room for it.
    fn vacancy(
        &mut self,
        pool: &mut Pool<impl Drive>,
        dir: InodeNo,
        name: &[u8],
    ) -> Result<(Directory, Option<Place>)> {
        let dir = Directory::open_to_change(pool, dir)?;
        let room = self.check_absent(pool, &dir, name)?;
        dir.inode.check_appendable().map(|()| (dir, room))
    }

    /// Adds the name, and stores both inodes.
    fn enter(
        &mut self,
        pool: &mut Pool<impl Drive>,
        dir: &mut Directory,
        entry: (&[u8], Option<Place>),
        inode: &Inode,
    ) -> Result<()> {
        inode.store(pool)?;
        self.add(pool, dir, entry, inode)?;
        dir.store(pool)?;
        self.bookmarks.forget(dir.inode.no);
        Ok(())
    }

    /// Takes a name away. An inode that has no other becomes an orphan.
    pub fn remove(&mut self, pool: &mut Pool<impl Drive>, dir: InodeNo, name: &[u8]) -> Result<()> {
        let mut dir = Directory::open_to_change(pool, dir)?;
        let (place, inode) = self.removable(pool, &dir, name)?.ok_or(Error::NotFound)?;
        self.check_empty(pool, inode)?;
        if inode.kind == Kind::Directory {
            dir.drop_subdirectory(&pool.geometry)?;
        }
        self.erase(pool, &mut dir, name, place)?;
        self.drop_link(pool, inode)
    }

    /// The entry with this name and its inode, for a call that will remove or replace it.
    fn removable(
        &mut self,
        pool: &mut Pool<impl Drive>,
        dir: &Directory,
        name: &[u8],
    ) -> Result<Option<(Place, Inode)>> {
        let Some((place, inode)) = self.occupant(pool, dir, name)? else { return Ok(None) };
        dir.inode.check_mutable()?;
        inode.check_mutable().map(|()| Some((place, inode)))
    }

    /// Refuses a directory that has entries.
    fn check_empty(&mut self, pool: &mut Pool<impl Drive>, inode: Inode) -> Result<()> {
        let mut result = Ok(());
        if inode.kind == Kind::Directory {
            self.list(pool, &Directory { inode }, 0, &mut |_| {
                result = Err(Error::NotEmpty);
                false
            })?;
        }
        result
    }

    /// Removes an entry, and stores its directory.
    fn erase(
        &mut self,
        pool: &mut Pool<impl Drive>,
        dir: &mut Directory,
        name: &[u8],
        place: Place,
    ) -> Result<()> {
        dir.remove(pool, place)?;
        self.recent.remove(dir.inode.no, name);
        self.note_change(&pool.geometry, dir, place.index, name);
        dir.store(pool)
    }

    /// Counts one name fewer, as the last step of a call.
    fn drop_link(&mut self, pool: &mut Pool<impl Drive>, mut inode: Inode) -> Result<()> {
        let is_directory = inode.kind == Kind::Directory;
        // A directory's other link is its own `.`.
        inode.raw.links = if is_directory { 0 } else { inode.raw.links - 1 };
        inode.set_ctime(pool.now);
        if inode.raw.links == 0 {
            orphans::list(pool, &mut inode);
        }
        if is_directory {
            inode.set_size(0);
        }
        inode.store(pool)?;
        if is_directory {
            // Whatever gets its number next must inherit nothing.
            self.recent.remove(inode.no, b"..");
            self.sieves.forget(inode.no);
            self.bookmarks.forget(inode.no);
        }
        Ok(())
    }

    /// Moves a name. What has the new one is of the same sort, directory or not, and loses it.
    pub fn rename(
        &mut self,
        pool: &mut Pool<impl Drive>,
        from: (InodeNo, &[u8]),
        to: (InodeNo, &[u8]),
    ) -> Result<()> {
        let source = Directory::open_to_change(pool, from.0)?;
        let mut target = Directory::open_to_change(pool, to.0)?;
        let (_, mut moved) = self.removable(pool, &source, from.1)?.ok_or(Error::NotFound)?;
        let replaced = self.removable(pool, &target, to.1)?;
        let is_directory = moved.kind == Kind::Directory;
        let changes_parent = is_directory && from.0 != to.0;
        if changes_parent {
            self.check_outside(pool, moved.no, to.0)?;
        }
        target.inode.check_appendable()?;

        match replaced {
            // A directory that replaces another takes over its link to the parent.
            Some((place, old)) => {
                self.check_empty(pool, old)?;
                target.repoint(pool, place, &moved)?;
                self.recent.remove(to.0, to.1);
            }
            None => {
                if changes_parent {
                    target.add_subdirectory(&pool.geometry)?;
                }
                self.add(pool, &mut target, (to.1, None), &moved)?;
            }
        }
        target.store(pool)?;

        // The two directories may be one, and the new entry may have moved the old one.
        let mut source = Directory::open(pool, from.0)?;
        let place = self.find(pool, &source, from.1)?.ok_or(source.damage())?;
        if changes_parent || is_directory && replaced.is_some() {
            source.drop_subdirectory(&pool.geometry)?;
        }
        self.erase(pool, &mut source, from.1, place)?;
        if changes_parent {
            let dir = Directory::open_to_change(pool, moved.no)?;
            let (up, _) = dir.parent_entry(pool)?;
            dir.repoint(pool, up, &target.inode)?;
            self.recent.remove(moved.no, b"..");
            moved = dir.inode;
        }
        moved.set_ctime(pool.now);
        moved.store(pool)?;
        if let Some((_, old)) = replaced {
            self.drop_link(pool, old)?;
        }
        self.bookmarks.forget(to.0);
        if changes_parent {
            self.bookmarks.forget_ancestors();
        }
        Ok(())
    }

    /// Refuses if `dir` is `moved` or lies below it: the subtree would come loose from the root.
    fn check_outside(
        &mut self,
        pool: &mut Pool<impl Drive>,
        moved: InodeNo,
        dir: InodeNo,
    ) -> Result<()> {
        // The position is an inode, and above it the steps so far, which bound a climb that waits.
        self.bookmarks.resume(dir, Search::Ancestor(moved), dir.0.into(), |position| {
            let (mut at, mut guard) =
                (Directory::open(pool, InodeNo(*position as u32))?, CycleGuard::default());
            while at.inode.no != ROOT {
                let (no, steps) = (at.inode.no, *position >> u32::BITS);
                if no == moved {
                    return Err(Error::IntoItself);
                }
                if guard.revisits(no) || steps == pool.geometry.inodes.into() {
                    return Err(Damage::Cycle(no.0).into());
                }
                at = at.parent(pool)?;
                *position = (steps + 1) << u32::BITS | u64::from(at.inode.no.0);
            }
            Ok(())
        })
    }
}

fn max_links(geometry: &Geometry) -> u16 {
    if geometry.uncounted_links { MAX_EXT4_LINKS } else { MAX_LINKS }
}

impl Directory {
    /// Counts the link that a new subdirectory's `..` is.
    fn add_subdirectory(&mut self, geometry: &Geometry) -> Result<()> {
        self.inode.raw.links = match self.inode.raw.links {
            UNCOUNTED => UNCOUNTED,
            links if links < max_links(geometry) => links + 1,
            _ if geometry.uncounted_links && self.is_indexed(geometry) => UNCOUNTED,
            _ => return Err(Error::TooManyLinks),
        };
        Ok(())
    }

    fn drop_subdirectory(&mut self, geometry: &Geometry) -> Result<()> {
        match self.inode.raw.links {
            UNCOUNTED if geometry.uncounted_links => {}
            0..=2 => return Err(Damage::Inode(self.inode.no.0, "link count").into()),
            _ => self.inode.raw.links -= 1,
        }
        Ok(())
    }
}
