//! The calls that make, remove and move names. Each walks its paths, does the checks that every
//! file system would need, and ends in the one call that changes something.

use super::walk::{Leaf, check_path};
use super::{MountId, Node, Path, Tree};
use crate::{Error, FileSystem, Kind, New, Removal, Result, check_outside};

impl<R: FileSystem, M: FileSystem> Tree<R, M> {
    /// Makes a file. Fails if the name exists, even as a dangling symbolic link.
    pub fn make(&mut self, path: &mut Path, new: &New) -> Result<Node> {
        if new.kind == Kind::Symlink {
            check_path(new.target.0)?;
        }
        let Leaf { dir, name, .. } = self.vacancy(path, new.kind)?;
        let inode = self.writable(dir.mount)?.make(dir.inode, name, new)?;
        Ok(Node { inode, ..dir })
    }

    /// Gives a file another name.
    pub fn link(&mut self, (node, kind): (Node, Kind), path: &mut Path) -> Result<()> {
        let Leaf { dir, name, .. } = self.vacancy(path, kind)?;
        if node.mount != dir.mount {
            return Err(Error::CrossMount);
        }
        if kind == Kind::Directory {
            self.check_absent(dir, name)?;
            return Err(Error::NotPermitted);
        }
        self.writable(dir.mount)?.link(node.inode, dir.inode, name)
    }

    /// Removes a file or an empty directory, and returns it. One that is held lives on without a name.
    pub fn remove(&mut self, path: &mut Path, what: Removal) -> Result<(Node, Kind)> {
        let leaf = self.leaf(path)?;
        let (node, kind) = self.occupant(&leaf)?.ok_or(Error::NotFound)?;
        self.check_removable((node, kind), what)?;
        self.writable(node.mount)?.remove(leaf.dir.inode, leaf.name)?;
        self.unlinked(node);
        Ok((node, kind))
    }

    /// Moves a name. With `replace`, a file there gives way to a file and an empty directory to a
    /// directory, and at no moment is the name missing. Two names of one file both stay.
    pub fn rename(&mut self, from: &mut Path, to: &mut Path, replace: bool) -> Result<()> {
        let (from, to) = (self.leaf(from)?, self.leaf(to)?);
        if from.dir.mount != to.dir.mount {
            return Err(Error::CrossMount);
        }
        let (moved, kind) = self.occupant(&from)?.ok_or(Error::NotFound)?;
        let replaced = self.occupant(&to)?;
        let like = if kind == Kind::Directory { Removal::Directory } else { Removal::File };
        match replaced {
            _ if to.slash && kind != Kind::Directory => return Err(Error::NotADirectory),
            Some(_) if !replace => return Err(Error::Exists),
            Some((old, _)) if old == moved => return Ok(()),
            // As on Linux, a move into itself is the first reason to refuse. This climb cannot go on
            // from where it waited, which would never do in a mount.
            Some((_, old)) if kind == Kind::Directory && old != Kind::Directory => {
                if moved.mount == MountId::ROOT {
                    check_outside(&mut self.root, moved.inode, to.dir.inode)?;
                }
                return Err(Error::NotADirectory);
            }
            Some(old) => self.check_removable(old, like)?,
            None => {}
        }
        self.writable(moved.mount)?.rename((from.dir.inode, from.name), (to.dir.inode, to.name))?;
        if let Some((old, _)) = replaced {
            self.unlinked(old);
        }
        Ok(())
    }

    /// The end of a path, if something of this kind could be made there. Whether the name is free
    /// is left to the file system, unless the call is going to be refused for another reason.
    fn vacancy<'a>(&mut self, path: &'a mut Path, kind: Kind) -> Result<Leaf<'a>> {
        let leaf = self.leaf(path)?;
        if leaf.is_special() || self.mounted_on(leaf.dir, leaf.name).is_some() {
            return Err(Error::Exists);
        }
        let refusal = match self.writable(leaf.dir.mount) {
            Err(error) => error,
            Ok(_) if leaf.slash && kind != Kind::Directory => Error::NotADirectory,
            Ok(_) => return Ok(leaf),
        };
        self.check_absent(leaf.dir, leaf.name).and(Err(refusal))
    }

    fn check_absent(&mut self, dir: Node, name: &[u8]) -> Result<()> {
        match self.step(dir, name) {
            Ok(_) => Err(Error::Exists),
            Err(Error::NotFound) => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// What has the name at the end of a path, for a call that will take that name from it.
    fn occupant(&mut self, leaf: &Leaf) -> Result<Option<(Node, Kind)>> {
        if leaf.is_special() {
            return Err(Error::InvalidPath);
        }
        match self.step(leaf.dir, leaf.name) {
            Ok((node, _)) if node.mount != leaf.dir.mount => Err(Error::MountPoint),
            Ok((_, kind)) if leaf.slash && kind != Kind::Directory => Err(Error::NotADirectory),
            Ok(found) => Ok(Some(found)),
            Err(Error::NotFound) => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn check_removable(&self, (node, kind): (Node, Kind), what: Removal) -> Result<()> {
        match (kind == Kind::Directory, what) {
            (true, Removal::File) => Err(Error::IsADirectory),
            (false, Removal::Directory) => Err(Error::NotADirectory),
            // Its file system may not know of the mount point that it has.
            _ if self.mounts.iter().any(|mount| mount.dir == node) => Err(Error::NotEmpty),
            _ => Ok(()),
        }
    }
}
