//! One tree of names, made of a root file system and those mounted in it.
//!
//! | Module | Gives |
//! |---|---|
//! | `mounts` | which file system lies where |
//! | `holds` | files that live on without a name |
//! | `walk` | from a path to a file, or to the place for one |
//! | `names` | the calls that make, remove and move names |
//! | `listing` | a directory's names, and a directory's own path |
//!
//! Any call can fail with `WouldWait`, and is then made again. What it had found out by then is
//! kept in the [`Progress`] or [`Climb`] that its caller gave it, and it has changed nothing.

mod holds;
mod listing;
mod mounts;
mod names;
mod walk;

pub use listing::Climb;
pub use mounts::Mount;
pub use walk::{Path, Progress};

use crate::{Error, FileSystem, InodeNo, MountFault, Result};
use alloc::vec::Vec;
use serde::{Deserialize, Serialize};

/// Names one file system in a tree. A number is used again only when nothing refers to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct MountId(pub u8);

impl MountId {
    /// The file system at `/`.
    pub const ROOT: MountId = MountId(0);
}

/// A file, anywhere in a tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Node {
    pub mount: MountId,
    pub inode: InodeNo,
}

impl Node {
    /// One number for the file, for those who know of no mounts. In the root file system it is the
    /// inode's own. No two files have the same one while inode numbers stay below 2^25.
    pub fn number(self) -> u32 {
        self.inode.0 ^ u32::from(self.mount.0) << 25
    }
}

/// The tree whose root file system is an `R`, and whose mounted ones are each an `M`.
pub struct Tree<R, M = R> {
    pub root: R,
    top: Node,
    /// In the order in which they were mounted, so each comes after the one that it lies in.
    mounts: Vec<Mount<M>>,
    holds: holds::Holds,
    /// The held file that last lost a name, for whoever keeps a record of the holders.
    pub newly_unlinked: Option<Node>,
}

impl<R: FileSystem, M: FileSystem> Tree<R, M> {
    /// A tree of one file system.
    pub fn new(root: R) -> Self {
        let top = Node { mount: MountId::ROOT, inode: root.about().root };
        Tree { root, top, mounts: Vec::new(), holds: holds::Holds::default(), newly_unlinked: None }
    }

    /// The directory `/`.
    pub fn top(&self) -> Node {
        self.top
    }

    /// A file system, to read.
    pub fn system(&mut self, id: MountId) -> Result<&mut dyn FileSystem> {
        if id == MountId::ROOT {
            return Ok(&mut self.root);
        }
        let mount = self.mount_mut(id).ok_or(Error::MountFailed(MountFault::Unmounted))?;
        Ok(&mut mount.system)
    }

    /// A file system, to change.
    pub fn writable(&mut self, id: MountId) -> Result<&mut dyn FileSystem> {
        if self.mount_of(id).is_some_and(|mount| mount.read_only) {
            return Err(Error::ReadOnly);
        }
        self.system(id)
    }
}
