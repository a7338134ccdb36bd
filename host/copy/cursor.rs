//! A place in a tree. Only the directory that it is in is open, so any depth costs one descriptor.

use super::tree::{Identity, Tree};
use anyhow::{Result, ensure};

/// How much of a long path a message shows.
const SHOWN: usize = 400;

/// A directory that a cursor has been in.
#[derive(Clone, Copy, PartialEq)]
pub struct Visited(usize);

struct Visit {
    parent: usize,
    name: Vec<u8>,
    identity: Identity,
}

pub struct Cursor<T: Tree> {
    pub tree: T,
    /// The directory that it is in.
    pub dir: T::Open,
    top: T::Open,
    /// The first is the top, named as the user named it.
    visits: Vec<Visit>,
    current: usize,
}

impl<T: Tree> Cursor<T> {
    pub fn new(mut tree: T, top: T::Open, path: &[u8]) -> Result<Self> {
        let visit = Visit { parent: 0, name: path.to_vec(), identity: tree.stat(&top)?.identity };
        Ok(Cursor { tree, dir: top.clone(), top, visits: vec![visit], current: 0 })
    }

    /// Goes down into a directory, if there is a way back.
    pub fn enter(&mut self, name: &[u8]) -> Result<()> {
        let dir = self.tree.open(&self.dir, name)?;
        self.tree.look_up(&dir, b"..")?;
        let identity = self.tree.stat(&dir)?.identity;
        self.visits.push(Visit { parent: self.current, name: name.to_vec(), identity });
        (self.dir, self.current) = (dir, self.visits.len() - 1);
        Ok(())
    }

    /// Goes up, and returns the name of the directory that it left.
    pub fn leave(&mut self) -> Result<Vec<u8>> {
        let Visit { parent, name, .. } = &self.visits[self.current];
        let dir = self.tree.open(&self.dir, b"..")?;
        let same = self.tree.stat(&dir)?.identity == self.visits[*parent].identity;
        ensure!(same, "{}: was moved during the copy", self.path(b""));
        (self.dir, self.current) = (dir, *parent);
        Ok(name.clone())
    }

    pub fn here(&self) -> Visited {
        Visited(self.current)
    }

    /// Opens a directory again, name by name from the top.
    pub fn reopen(&mut self, Visited(index): Visited) -> Result<T::Open> {
        if index == self.current {
            return Ok(self.dir.clone());
        }
        let way: Vec<usize> = self.way_up(index).collect();
        let step = |dir, &index: &usize| self.tree.open(&dir, &self.visits[index].name);
        way.iter().rev().skip(1).try_fold(self.top.clone(), step)
    }

    fn way_up(&self, from: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(from), |&at| (at > 0).then(|| self.visits[at].parent))
    }

    /// The path of a name in this directory, fit for a message.
    pub fn path(&self, name: &[u8]) -> String {
        let mut path = name.to_vec();
        for above in self.way_up(self.current).map(|index| &self.visits[index].name) {
            if path.len() > SHOWN {
                return format!(".../{}", printable(&path));
            }
            let joined = above.is_empty() || above.ends_with(b"/") || path.is_empty();
            path = [&above[..], if joined { b"" } else { b"/" }, &path].concat();
        }
        printable(&path)
    }
}

/// A name as text that cannot steer a terminal.
pub fn printable(name: &[u8]) -> String {
    let show = |c: char| if c.is_control() { c.escape_default().collect() } else { c.to_string() };
    String::from_utf8_lossy(name).chars().map(show).collect()
}
