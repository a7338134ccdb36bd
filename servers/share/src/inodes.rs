//! The files that have been looked up: a number for each, and the names that lead to it.
//!
//! A file's number is its inode number on the host, folded if that is large. So it is the same by
//! any path and in any run, unless two files' numbers clash: then the later takes the next free one.

use crate::nine::Qid;
use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use runtime::mounted::{InodeNo, Kind};
use runtime::protocol::vfs::CycleGuard;
use runtime::{Error, Result};

/// Numbers of this many bits stay apart from those of other mounts.
const NUMBER_BITS: u32 = 25;
/// How many of a file's hard links are remembered.
const MAX_NAMES: usize = 8;

pub struct Inode {
    pub qid: Qid,
    pub kind: Kind,
    /// Its directory and its name there, the latest first. The host may have changed them since.
    pub names: Vec<(InodeNo, Box<[u8]>)>,
    /// Set when its last name has been removed. The host may give its identity to another file.
    pub is_removed: bool,
    /// Set once it has been written, as it is then likely to be open.
    pub is_precious: bool,
    last_use: u64,
}

pub struct Inodes {
    pub root: InodeNo,
    known: BTreeMap<InodeNo, Inode>,
    /// The files that do not have their natural number, by their identity.
    displaced: BTreeMap<u64, InodeNo>,
    clock: u64,
    /// When there are this many, half as many are forgotten.
    limit: usize,
    next_purge: usize,
}

impl Inodes {
    pub fn new(root: Qid, limit: usize) -> Inodes {
        let (known, displaced) = (BTreeMap::new(), BTreeMap::new());
        let mut inodes =
            Inodes { root: natural(root), known, displaced, clock: 0, limit, next_purge: limit };
        inodes.enter(root, Kind::Directory);
        inodes
    }

    /// Fails for one that has been forgotten.
    pub fn get(&mut self, inode: InodeNo) -> Result<&mut Inode> {
        let found = self.known.get_mut(&inode).ok_or(Error::NotFound)?;
        self.clock += 1;
        found.last_use = self.clock;
        Ok(found)
    }

    /// The number that a file has, or would get.
    pub fn number(&self, qid: Qid) -> InodeNo {
        let mut number = self.displaced.get(&qid.identity).copied().unwrap_or(natural(qid));
        while self
            .known
            .get(&number)
            .is_some_and(|it| it.is_removed || it.qid.identity != qid.identity)
        {
            number.0 = number.0 % ((1 << NUMBER_BITS) - 1) + 1;
        }
        number
    }

    /// The kind of a file that has not changed since it was entered.
    pub fn kind(&self, qid: Qid) -> Option<Kind> {
        self.known.get(&self.number(qid)).filter(|it| it.qid == qid).map(|it| it.kind)
    }

    pub fn enter(&mut self, qid: Qid, kind: Kind) -> InodeNo {
        let number = self.number(qid);
        if number != natural(qid) {
            self.displaced.insert(qid.identity, number);
        }
        let new = Inode {
            qid,
            kind,
            names: Vec::new(),
            is_removed: false,
            is_precious: false,
            last_use: self.clock,
        };
        let inode = self.known.entry(number).or_insert(new);
        (inode.qid, inode.kind) = (qid, kind);
        number
    }

    /// Notes a name. A directory has only one, and never lies below itself, as it can on the host.
    pub fn add_name(&mut self, inode: InodeNo, dir: InodeNo, name: &[u8]) -> Result<()> {
        let is_directory = self.get(inode)?.kind == Kind::Directory;
        if is_directory && self.ancestors(dir).any(|above| above == inode) {
            return Err(Error::SymlinkLoop);
        }
        self.drop_name(inode, dir, name);
        let names = &mut self.get(inode)?.names;
        names.truncate(if is_directory { 0 } else { MAX_NAMES - 1 });
        names.reserve_exact(1);
        names.insert(0, (dir, name.into()));
        Ok(())
    }

    pub fn drop_name(&mut self, inode: InodeNo, dir: InodeNo, name: &[u8]) {
        if let Some(inode) = self.known.get_mut(&inode) {
            inode.names.retain(|known| (known.0, &*known.1) != (dir, name));
        }
    }

    /// A directory, its parent, and so on for as long as they are known.
    fn ancestors(&self, dir: InodeNo) -> impl Iterator<Item = InodeNo> {
        let mut guard = CycleGuard::default();
        let parent = |dir: &InodeNo| Some(self.known.get(dir)?.names.first()?.0);
        core::iter::successors(Some(dir), parent).take_while(move |&dir| !guard.revisits(dir))
    }

    /// The names that led from the root to a directory, each with the identity that it had.
    pub fn path(&self, dir: InodeNo) -> Result<Vec<(&[u8], u64)>> {
        let mut path = Vec::new();
        for dir in self.ancestors(dir) {
            if dir == self.root {
                path.reverse();
                return Ok(path);
            }
            let inode = self.known.get(&dir).ok_or(Error::NotFound)?;
            path.push((&*inode.names.first().ok_or(Error::NotFound)?.1, inode.qid.identity));
        }
        Err(Error::NotFound)
    }

    pub fn forget(&mut self, inode: InodeNo) {
        self.known.remove(&inode);
        self.displaced.retain(|_, number| *number != inode);
    }

    /// The file server does not say when it has done with a file that still has a name. So when there
    /// are too many, this forgets those that have been out of use longest, unless they are `needed`.
    pub fn make_room(&mut self, needed: impl Fn(InodeNo) -> bool) {
        if self.known.len() < self.next_purge {
            return;
        }
        let recent = self.clock.saturating_sub(self.limit as u64);
        self.known.retain(|&number, it| {
            it.last_use >= recent || it.kind == Kind::Directory || it.is_precious || needed(number)
        });
        self.displaced.retain(|_, number| self.known.contains_key(number));
        self.next_purge = self.limit.max(self.known.len() + self.limit / 2);
    }
}

/// QEMU shifts the host's inode number left, and puts a code for its device below: 1 for the first.
fn natural(qid: Qid) -> InodeNo {
    let bits = (qid.identity ^ 1).rotate_right(1);
    let folded = bits ^ bits >> NUMBER_BITS ^ bits >> (2 * NUMBER_BITS);
    InodeNo((folded as u32 % (1 << NUMBER_BITS)).max(1))
}
