//! Files that outlive their names.
//!
//! Open files and working directories are *held*. A file system frees an inode only when it is
//! told to forget it, and it is told so only when nobody holds the inode. So a held file's number
//! never comes to mean another file.

use super::{MountId, Node, Tree};
use crate::{Error, FileSystem, Result};
use hashbrown::HashTable;

struct Hold {
    node: Node,
    count: usize,
    /// It has lost a name since it was first held. A directory has only one.
    unlinked: bool,
}

#[derive(Default)]
pub(super) struct Holds(HashTable<Hold>);

/// Spreads a file's number over 64 bits, by multiplying with 2^64 over the golden ratio.
fn hash(node: Node) -> u64 {
    u64::from(node.number()).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

impl Holds {
    fn get(&self, node: Node) -> Option<&Hold> {
        self.0.find(hash(node), |hold| hold.node == node)
    }

    /// The files that are held in one file system.
    pub fn within(&self, mount: MountId) -> impl Iterator<Item = Node> {
        self.0.iter().map(|hold| hold.node).filter(move |node| node.mount == mount)
    }
}

impl<R: FileSystem, M: FileSystem> Tree<R, M> {
    /// Keeps a file, and its number, alive until a matching [`release`](Self::release).
    pub fn hold(&mut self, node: Node) {
        let entry = self.holds.0.entry(hash(node), |it| it.node == node, |it| hash(it.node));
        entry.or_insert(Hold { node, count: 0, unlinked: false }).into_mut().count += 1;
    }

    /// Ends one [`hold`](Self::hold). The last one frees a file that has been removed.
    pub fn release(&mut self, node: Node) {
        let Ok(mut entry) = self.holds.0.find_entry(hash(node), |hold| hold.node == node) else {
            return;
        };
        entry.get_mut().count -= 1;
        if entry.get().count == 0 && entry.remove().0.unlinked {
            self.unlinked(node);
        }
    }

    /// Whether anybody holds this file.
    pub fn is_held(&self, node: Node) -> bool {
        self.holds.get(node).is_some()
    }

    /// How many different files are held.
    pub fn held(&self) -> usize {
        self.holds.0.len()
    }

    /// Whether a file that has lost a name is held in this file system.
    pub fn holds_unlinked(&self, mount: MountId) -> bool {
        self.holds.within(mount).any(|node| self.is_unlinked(node))
    }

    /// A file has lost a name. Its file system hears so now, or at the last release.
    pub fn unlinked(&mut self, node: Node) {
        if let Some(hold) = self.holds.0.find_mut(hash(node), |hold| hold.node == node) {
            (hold.unlinked, self.newly_unlinked) = (true, Some(node));
        } else if let Ok(system) = self.system(node.mount) {
            system.forget(node.inode);
        }
    }

    /// Whether a held file has lost a name.
    pub fn is_unlinked(&self, node: Node) -> bool {
        self.holds.get(node).is_some_and(|hold| hold.unlinked)
    }

    /// Nothing can be found or made in a directory that has been removed, not even `.` and `..`.
    pub(super) fn check_not_removed(&self, dir: Node) -> Result<()> {
        if self.is_unlinked(dir) { Err(Error::NotFound) } else { Ok(()) }
    }
}
