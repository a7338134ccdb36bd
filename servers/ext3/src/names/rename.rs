//! Moving a name, in one transaction.

use disk::Drive;

use super::Node;
use super::create::add_link;
use super::remove::drop_subdirectory;
use crate::cycle::CycleGuard;
use crate::layout::{Inode, RawInode};
use crate::{Damage, Error, FileSystem, InodeNo, Kind, ROOT, Result};

impl<D: Drive> FileSystem<D> {
    /// Moves `from` to `to`. A file there is replaced by a file, an empty directory by a
    /// directory, and at no moment is the name missing. Two names of one file both stay.
    #[inline(never)]
    pub fn rename(&mut self, cwd: InodeNo, from: &[u8], to: &[u8]) -> Result<()> {
        let orphan = self.transaction(|fs| fs.move_entry(cwd, from, to))?;
        self.orphaned(orphan)
    }

    fn move_entry(&mut self, cwd: InodeNo, from: &[u8], to: &[u8]) -> Result<Option<InodeNo>> {
        let (from, mut to) = (self.leaf(cwd, from)?, self.leaf(cwd, to)?);
        let (_, mut moved) = self.occupant(&from)?.ok_or(Error::NotFound)?;
        let replaced = self.occupant(&to)?;
        let is_directory = moved.kind == Kind::Directory;
        let changes_parent = is_directory && from.dir.no != to.dir.no;
        if to.slash && !is_directory {
            return Err(Error::NotADirectory);
        }
        if changes_parent {
            self.check_outside(moved.no, to.dir)?;
        }
        to.dir.refuse_if(RawInode::IMMUTABLE)?;

        let node = Node::of(&moved);
        match replaced {
            Some((_, old)) if old.no == moved.no => return Ok(None),
            // A directory that replaces another takes over its link to the parent.
            Some((place, old)) => {
                self.check_removable(&old, Some(is_directory))?;
                self.repoint(place, node)?;
                self.names.recent.remove(to.dir.no, to.name);
                self.put_directory(&mut to.dir)?;
            }
            None => {
                if changes_parent {
                    add_link(&mut to.dir)?;
                }
                self.add_entry(&mut to.dir, to.name, node)?;
            }
        }

        // The two directories may be one, and the new entry may have split the old one's record.
        let mut source = self.directory(from.dir.no)?;
        let place = self.find(&source, from.name)?.ok_or(Damage::Directory(source.no.0))?;
        if changes_parent || is_directory && replaced.is_some() {
            drop_subdirectory(&mut source)?;
        }
        self.remove_entry(&mut source, from.name, place)?;
        if changes_parent {
            let up = self.parent_entry(&moved)?;
            self.repoint(up, Node::of(&to.dir))?;
            self.names.forget_parent(moved.no);
        }
        moved.set_ctime(self.store.now);
        self.put_inode(&moved)?;
        replaced.map_or(Ok(None), |(_, old)| self.drop_link(old))
    }

    /// Refuses if `dir` is `moved` or lies below it: the subtree would come loose from the root.
    fn check_outside(&mut self, moved: InodeNo, mut dir: Inode) -> Result<()> {
        let mut guard = CycleGuard::default();
        while dir.no != ROOT {
            if dir.no == moved {
                return Err(Error::IntoItself);
            }
            if guard.revisits(dir.no) {
                return Err(Damage::Cycle(dir.no.0).into());
            }
            dir = self.parent_directory(&dir)?;
        }
        Ok(())
    }
}
