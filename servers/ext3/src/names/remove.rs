//! The calls that take a name away. A symbolic link is removed, not followed.

use disk::Drive;

use super::directory::Place;
use super::path::Leaf;
use crate::layout::Inode;
use crate::{Damage, Error, FileSystem, InodeNo, Kind, Result};

impl<D: Drive> FileSystem<D> {
    /// Removes a file or an empty directory. One that is held lives on without a name.
    pub fn remove(&mut self, cwd: InodeNo, path: &[u8]) -> Result<()> {
        self.unlink(cwd, path, None)
    }

    /// Like [`remove`](Self::remove), for anything but a directory.
    pub fn remove_file(&mut self, cwd: InodeNo, path: &[u8]) -> Result<()> {
        self.unlink(cwd, path, Some(false))
    }

    /// Like [`remove`](Self::remove), for a directory only.
    pub fn remove_dir(&mut self, cwd: InodeNo, path: &[u8]) -> Result<()> {
        self.unlink(cwd, path, Some(true))
    }

    #[inline(never)]
    fn unlink(&mut self, cwd: InodeNo, path: &[u8], directory: Option<bool>) -> Result<()> {
        let orphan = self.transaction(|fs| {
            let mut leaf = fs.leaf(cwd, path)?;
            let (place, inode) = fs.occupant(&leaf)?.ok_or(Error::NotFound)?;
            fs.check_removable(&inode, directory)?;
            if inode.kind == Kind::Directory {
                drop_subdirectory(&mut leaf.dir)?;
            }
            fs.remove_entry(&mut leaf.dir, leaf.name, place)?;
            fs.drop_link(inode)
        })?;
        self.orphaned(orphan)
    }

    /// The entry at the end of a path and its inode, for a call that will remove or replace it.
    #[inline(always)]
    pub(super) fn occupant(&mut self, leaf: &Leaf) -> Result<Option<(Place, Inode)>> {
        if leaf.is_special() {
            return Err(Error::InvalidPath);
        }
        let Some(place) = self.find(&leaf.dir, leaf.name)? else { return Ok(None) };
        let inode = self.child(&leaf.dir, &place)?;
        if leaf.slash && inode.kind != Kind::Directory {
            return Err(Error::NotADirectory);
        }
        leaf.dir.check_mutable()?;
        inode.check_mutable()?;
        Ok(Some((place, inode)))
    }

    /// `directory` says whether the caller expects one, if it cares.
    #[inline(always)]
    pub(super) fn check_removable(&mut self, inode: &Inode, directory: Option<bool>) -> Result<()> {
        match (inode.kind, directory) {
            (Kind::Directory, Some(false)) => Err(Error::IsADirectory),
            (Kind::Directory, _) => match self.search(inode, |record| record.is_child())? {
                Some(_) => Err(Error::NotEmpty),
                None => Ok(()),
            },
            (_, Some(true)) => Err(Error::NotADirectory),
            _ => Ok(()),
        }
    }
}

/// Takes away the link that a subdirectory's `..` was.
pub fn drop_subdirectory(dir: &mut Inode) -> Result<()> {
    if dir.raw.links <= 2 {
        return Err(Damage::Inode(dir.no.0, "link count").into());
    }
    dir.raw.links -= 1;
    Ok(())
}
