//! Names: directories (`directory`, `listing`), paths (`path`) and the calls that change them
//! (`create`, `remove`, `rename`).
//!
//! The disk holds each directory as a plain list. Two things in memory spare us reading through
//! it: a cache of the names used last (`recent`) and an index of each large directory (`index`).

mod create;
mod directory;
mod index;
mod listing;
mod path;
mod recent;
mod remove;
mod rename;

pub use listing::Entry;

use crate::cycle::CycleGuard;
use crate::layout::Inode;
use crate::{InodeNo, Kind};
use index::Indexes;
use recent::Recent;

/// What a name leads to.
#[derive(Clone, Copy)]
pub struct Node {
    pub inode: InodeNo,
    pub kind: Kind,
}

impl Node {
    #[inline]
    fn of(inode: &Inode) -> Node {
        Node { inode: inode.no, kind: inode.kind }
    }
}

/// All that is known about names without reading the disk. It can be dropped at any time.
pub struct Names {
    /// The result of the last lookup, which is often asked about next.
    pub last_found: Option<Node>,
    pub indexes: Indexes,
    recent: Recent,
    /// Where a caller who is climbing towards the root has got to, and by which way.
    climb: Option<(InodeNo, CycleGuard)>,
    /// The running transaction has changed a directory.
    changed: bool,
}

impl Names {
    pub fn new(index_memory: usize) -> Names {
        Names {
            last_found: None,
            indexes: Indexes::new(index_memory),
            recent: Recent::default(),
            climb: None,
            changed: false,
        }
    }

    #[inline]
    pub fn begin(&mut self) {
        (self.changed, self.climb) = (false, None);
    }

    pub fn roll_back(&mut self) {
        if self.changed {
            self.clear();
        }
    }

    pub fn clear(&mut self) {
        self.last_found = None;
        self.indexes.clear();
        self.recent = Recent::default();
    }

    /// A directory is moved or removed.
    #[inline]
    pub fn forget_parent(&mut self, dir: InodeNo) {
        self.recent.remove(dir, b"..");
    }

    /// An inode is freed, and whatever gets its number next must inherit nothing. No recent name
    /// can lead to it or lie in it: each went when its entry did.
    #[inline]
    pub fn forget_inode(&mut self, inode: InodeNo) {
        self.last_found = None;
        self.indexes.remove(inode);
    }
}

/// A hash that is cheap on short names (FNV-1a, with its high bits folded down).
#[inline]
fn hash(name: &[u8]) -> u32 {
    let step = |hash: u32, &byte: &u8| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    let hash = name.iter().fold(0x811C_9DC5, step);
    hash ^ hash >> 15
}

/// Compares names in place: on a few bytes, a call to `memcmp` costs more than the work.
#[inline]
fn same(one: &[u8], other: &[u8]) -> bool {
    one.len() == other.len() && one.iter().zip(other).all(|(a, b)| a == b)
}
