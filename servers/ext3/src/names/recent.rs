//! The names looked up last. A hit costs one hash and one comparison, and reads no block.
//!
//! A name is here only while its entry exists, and `..` only until its directory is moved or
//! removed. None is added inside a transaction, so there is nothing to undo.

use alloc::vec::Vec;

use vfs::{InodeNo, Kind};

use super::quick_hash;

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

    fn is(&self, dir: InodeNo, name: &[u8]) -> bool {
        self.dir == dir
            && usize::from(self.length) == name.len()
            && name.iter().zip(&self.name).all(|(a, b)| a == b)
    }
}

/// Each name has two lines that it can be in, the newer first, so that two names of one path
/// do not keep pushing each other out.
#[derive(Default)]
pub struct Recent {
    sets: Vec<[Line; 2]>,
}

fn set_of(dir: InodeNo, name: &[u8]) -> usize {
    quick_hash(name).wrapping_add(dir.0) as usize % SETS
}

impl Recent {
    pub fn get(&self, dir: InodeNo, name: &[u8]) -> Option<(InodeNo, Kind)> {
        let line = self.sets.get(set_of(dir, name))?.iter().find(|line| line.is(dir, name))?;
        Some((line.inode, line.kind))
    }

    /// Adds a name that is not here.
    pub fn insert(&mut self, dir: InodeNo, name: &[u8], (inode, kind): (InodeNo, Kind)) {
        if name.len() <= LONGEST {
            self.sets.resize(SETS, [Line::EMPTY; 2]);
            let [newer, older] = &mut self.sets[set_of(dir, name)];
            *older = *newer;
            *newer = Line { dir, inode, kind, length: name.len() as u8, ..Line::EMPTY };
            newer.name[..name.len()].copy_from_slice(name);
        }
    }

    pub fn remove(&mut self, dir: InodeNo, name: &[u8]) {
        let lines = self.sets.get_mut(set_of(dir, name)).into_iter().flatten();
        lines.filter(|line| line.is(dir, name)).for_each(|line| *line = Line::EMPTY);
    }
}
