//! The mount table.
//!
//! A mount point is a name in a directory, not an inode. So the file system below need not have
//! that name, and is not asked on the way in.

use super::{MountId, Node, Path, Tree};
use crate::{Error, FileSystem, Kind, MAX_MOUNTS, Result};
use alloc::vec::Vec;

/// A mounted file system.
pub struct Mount<M> {
    pub system: M,
    /// Its root directory.
    pub top: Node,
    pub read_only: bool,
    /// The directory that has the mount point. The mount holds it.
    pub dir: Node,
    pub name: Vec<u8>,
}

impl<R: FileSystem, M: FileSystem> Tree<R, M> {
    /// The mounts, oldest first.
    pub fn mounts(&self) -> &[Mount<M>] {
        &self.mounts
    }

    /// The same, to change.
    pub fn mounts_mut(&mut self) -> &mut [Mount<M>] {
        &mut self.mounts
    }

    /// The mount with this number. The root file system is not one.
    pub fn mount_of(&self, id: MountId) -> Option<&Mount<M>> {
        self.mounts.iter().find(|mount| mount.top.mount == id)
    }

    /// The same, to change.
    pub fn mount_mut(&mut self, id: MountId) -> Option<&mut Mount<M>> {
        self.mounts.iter_mut().find(|mount| mount.top.mount == id)
    }

    /// The root of what is mounted on this name.
    pub(super) fn mounted_on(&self, dir: Node, name: &[u8]) -> Option<Node> {
        let mount = self.mounts.iter().find(|mount| mount.dir == dir && mount.name == name)?;
        Some(mount.top)
    }

    /// The mount whose root this is.
    pub(super) fn mount_with_top(&self, top: Node) -> Option<&Mount<M>> {
        self.mounts.iter().find(|mount| mount.top == top)
    }

    /// Where a mount on `path` would go: a directory, and a name that is free or a directory's.
    pub fn mount_point(&mut self, path: &mut Path) -> Result<(Node, Vec<u8>)> {
        match self.find(path, true) {
            Ok((node, _)) if node == self.top || self.mount_with_top(node).is_some() => {
                Err(Error::MountPoint)
            }
            Ok((node, Kind::Directory)) => self.name_of(node, &mut path.progress.cursor),
            Ok(_) => Err(Error::NotADirectory),
            Err(Error::NotFound) => self.leaf(path).map(|leaf| (leaf.dir, leaf.name.to_vec())),
            Err(error) => Err(error),
        }
    }

    /// A number that no mount and no held file has.
    pub fn free_mount_id(&self) -> Result<MountId> {
        let is_free = |&id: &MountId| self.mount_of(id).is_none() && !self.has_holds(id);
        (1..=MAX_MOUNTS as u8).map(MountId).find(is_free).ok_or(Error::TooManyMounts)
    }

    /// Mounts a file system at a place from [`mount_point`](Self::mount_point).
    pub fn mount(&mut self, place: (Node, Vec<u8>), system: M, read_only: bool) -> Result<MountId> {
        let (id, (dir, name)) = (self.free_mount_id()?, place);
        // Either may have happened since the place was found.
        self.check_not_removed(dir)?;
        self.system(dir.mount)?;
        if self.mounted_on(dir, &name).is_some() {
            return Err(Error::MountPoint);
        }
        self.attach(id, (dir, name), system, read_only);
        Ok(id)
    }

    /// The same with a given number and no checks, for a mount that has been made before.
    pub fn attach(
        &mut self,
        id: MountId,
        (dir, name): (Node, Vec<u8>),
        system: M,
        read_only: bool,
    ) {
        let about = system.about();
        let top = Node { mount: id, inode: about.root };
        self.hold(dir);
        self.mounts.push(Mount { system, top, read_only: read_only || about.read_only, dir, name });
    }

    /// The mount whose root a path leads to.
    pub fn mount_at(&mut self, path: &mut Path) -> Result<MountId> {
        match self.find(path, true)? {
            (node, _) if node == self.top => Err(Error::InUse),
            (node, _) => self.mount_with_top(node).map(|_| node.mount).ok_or(Error::NotMounted),
        }
    }

    /// Whether a file, a working directory or another mount is held in this mount.
    pub fn has_holds(&self, id: MountId) -> bool {
        self.holds.within(id).next().is_some()
    }

    /// A mount and all that lie inside it, innermost first.
    pub fn mounts_within(&self, id: MountId) -> Vec<MountId> {
        let mut found = alloc::vec![id];
        for mount in &self.mounts {
            if found.contains(&mount.dir.mount) {
                found.insert(0, mount.top.mount);
            }
        }
        found
    }

    /// Takes a file system out of the tree. Calls on what is still held in it fail from now on.
    pub fn unmount(&mut self, id: MountId) -> Option<M> {
        let index = self.mounts.iter().position(|mount| mount.top.mount == id)?;
        let Mount { system, dir, .. } = self.mounts.remove(index);
        self.release(dir);
        Some(system)
    }

    /// Gives a mount a new number, because its file system may have lost files that are held. Calls
    /// on those fail from now on, and so cannot reach whatever gets their inode numbers next.
    pub fn renumber(&mut self, old: MountId) -> Result<MountId> {
        let new = self.free_mount_id()?;
        self.mount_mut(old).ok_or(Error::NotMounted)?.top.mount = new;
        for index in 0..self.mounts.len() {
            let dir = self.mounts[index].dir;
            if dir.mount == old {
                self.release(dir);
                self.hold(Node { mount: new, ..dir });
                self.mounts[index].dir.mount = new;
            }
        }
        Ok(new)
    }
}
