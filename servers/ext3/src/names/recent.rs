//! The names looked up last. A hit costs one hash and one comparison, and reads no block.
//!
//! A name is here only while its entry exists, and `..` only until its directory is removed, so a
//! hit also proves that the directory exists.

use alloc::vec::Vec;

use super::{Node, hash, same};
use crate::{InodeNo, Kind};

/// Few, so that the names of one path lie in two or three pages.
const SETS: usize = 64;
/// Longer names are left to the directory's index.
const LONGEST: usize = 54;

#[derive(Clone, Copy)]
struct Line {
    /// Inode 0 in an empty line.
    dir: InodeNo,
    inode: InodeNo,
    kind: Kind,
    length: u8,
    name: [u8; LONGEST],
}

impl Line {
    const EMPTY: Line = Line {
        dir: InodeNo(0),
        inode: InodeNo(0),
        kind: Kind::File,
        length: 0,
        name: [0; LONGEST],
    };

    #[inline]
    fn is(&self, dir: InodeNo, name: &[u8]) -> bool {
        self.dir == dir && same(&self.name[..self.length.into()], name)
    }
}

/// Each name has two lines that it can be in, the newer first, so that two names of one path
/// do not keep pushing each other out.
#[derive(Default)]
pub struct Recent {
    sets: Vec<[Line; 2]>,
}

#[inline]
fn set_of(dir: InodeNo, name: &[u8]) -> usize {
    hash(name).wrapping_add(dir.0) as usize % SETS
}

impl Recent {
    #[inline]
    pub fn get(&self, dir: InodeNo, name: &[u8]) -> Option<Node> {
        let line = self.sets.get(set_of(dir, name))?.iter().find(|line| line.is(dir, name))?;
        Some(Node { inode: line.inode, kind: line.kind })
    }

    /// Adds a name that is not here.
    pub fn insert(&mut self, dir: InodeNo, name: &[u8], Node { inode, kind }: Node) {
        if name.len() <= LONGEST {
            self.sets.resize(SETS, [Line::EMPTY; 2]);
            let [newer, older] = &mut self.sets[set_of(dir, name)];
            *older = *newer;
            *newer = Line { dir, inode, kind, length: name.len() as u8, ..Line::EMPTY };
            newer.name[..name.len()].copy_from_slice(name);
        }
    }

    #[inline]
    pub fn remove(&mut self, dir: InodeNo, name: &[u8]) {
        let lines = self.sets.get_mut(set_of(dir, name)).into_iter().flatten();
        lines.filter(|line| line.is(dir, name)).for_each(|line| *line = Line::EMPTY);
    }
}
