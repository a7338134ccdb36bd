//! What the calls mean, with no disk: the plainest file system that behaves as ours should.

use std::collections::BTreeMap;

use ext3::{Error, Kind, Result};

use super::tree::{Item, Tree};

/// An index into [`Model::nodes`]. None is used twice.
pub type Id = usize;

#[derive(Clone)]
pub struct Node {
    pub kind: Kind,
    pub bytes: Vec<u8>,
    pub entries: BTreeMap<String, Id>,
    parent: Id,
    names: u16,
}

#[derive(Clone)]
pub struct Model {
    pub nodes: Vec<Node>,
    pub cwd: Id,
}

/// A directory, a name for it, and whether a slash followed.
type Leaf<'a> = (Id, &'a str, bool);

fn require(holds: bool, otherwise: Error) -> Result<()> {
    holds.then_some(()).ok_or(otherwise)
}

impl Model {
    pub fn new() -> Model {
        let entries = BTreeMap::new();
        let root = Node { kind: Kind::Directory, bytes: vec![], entries, parent: 0, names: 1 };
        Model { nodes: vec![root], cwd: 0 }
    }

    pub fn is_dir(&self, id: Id) -> bool {
        self.nodes[id].kind == Kind::Directory
    }

    pub fn lookup(&self, path: &str, follow: bool) -> Result<Id> {
        self.walk(self.cwd, path, follow, &mut 0)
    }

    fn walk(&self, from: Id, path: &str, follow: bool, links: &mut u32) -> Result<Id> {
        let mut at = if path.starts_with('/') { 0 } else { from };
        let parts: Vec<_> = path.split('/').collect();
        for (n, &name) in parts.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            let (dir, more) = (at, n + 1 < parts.len());
            require(self.nodes[dir].names > 0, Error::NotFound)?;
            at = match name {
                "." => dir,
                ".." => self.nodes[dir].parent,
                _ => *self.nodes[dir].entries.get(name).ok_or(Error::NotFound)?,
            };
            if self.nodes[at].kind == Kind::Symlink && (follow || more) {
                *links += 1;
                require(*links <= 40, Error::SymlinkLoop)?;
                at = self.walk(dir, str::from_utf8(&self.nodes[at].bytes).unwrap(), true, links)?;
            }
            require(!more || self.is_dir(at), Error::NotADirectory)?;
        }
        Ok(at)
    }

    fn leaf<'a>(&self, path: &'a str) -> Result<Leaf<'a>> {
        let trimmed = path.trim_end_matches('/');
        let name = trimmed.rsplit('/').next().unwrap();
        let parent = if name.is_empty() { "/" } else { &trimmed[..trimmed.len() - name.len()] };
        let dir = self.lookup(parent, true)?;
        require(self.nodes[dir].names > 0, Error::NotFound)?;
        Ok((dir, name, trimmed != path))
    }

    fn vacant<'a>(&self, path: &'a str, kind: Kind) -> Result<Leaf<'a>> {
        let (dir, name, slash) = self.leaf(path)?;
        let taken = ["", ".", ".."].contains(&name) || self.nodes[dir].entries.contains_key(name);
        require(!taken, Error::Exists)?;
        require(!slash || kind == Kind::Directory, Error::NotADirectory)?;
        Ok((dir, name, slash))
    }

    fn occupant(&self, (dir, name, slash): Leaf) -> Result<Option<Id>> {
        require(!["", ".", ".."].contains(&name), Error::InvalidPath)?;
        let id = self.nodes[dir].entries.get(name).copied();
        require(!slash || id.is_none_or(|id| self.is_dir(id)), Error::NotADirectory)?;
        Ok(id)
    }

    fn attach(&mut self, (dir, name, _): Leaf, id: Id) {
        self.nodes[dir].entries.insert(name.into(), id);
        self.nodes[id].names += 1;
        self.nodes[id].parent = dir;
    }

    fn detach(&mut self, (dir, name, _): Leaf) {
        let id = self.nodes[dir].entries.remove(name).unwrap();
        self.nodes[id].names -= 1;
    }

    pub fn make(&mut self, path: &str, kind: Kind, bytes: Vec<u8>) -> Result<()> {
        let leaf = self.vacant(path, kind)?;
        self.nodes.push(Node { kind, bytes, entries: BTreeMap::new(), parent: 0, names: 0 });
        self.attach(leaf, self.nodes.len() - 1);
        Ok(())
    }

    pub fn link(&mut self, old: &str, new: &str) -> Result<()> {
        let id = self.lookup(old, false)?;
        let leaf = self.vacant(new, self.nodes[id].kind)?;
        require(!self.is_dir(id), Error::NotPermitted)?;
        self.attach(leaf, id);
        Ok(())
    }

    pub fn remove(&mut self, path: &str) -> Result<()> {
        let leaf = self.leaf(path)?;
        let id = self.occupant(leaf)?.ok_or(Error::NotFound)?;
        require(self.nodes[id].entries.is_empty(), Error::NotEmpty)?;
        self.detach(leaf);
        Ok(())
    }

    pub fn rename(&mut self, from: &str, to: &str) -> Result<()> {
        let (from, to) = (self.leaf(from)?, self.leaf(to)?);
        let id = self.occupant(from)?.ok_or(Error::NotFound)?;
        let old = self.occupant(to)?;
        require(!to.2 || self.is_dir(id), Error::NotADirectory)?;
        let up = |&dir: &Id| (dir != 0).then(|| self.nodes[dir].parent);
        require(std::iter::successors(Some(to.0), up).all(|dir| dir != id), Error::IntoItself)?;
        match old {
            Some(old) if old == id => return Ok(()),
            Some(old) => {
                require(self.is_dir(id) || !self.is_dir(old), Error::IsADirectory)?;
                require(self.is_dir(old) || !self.is_dir(id), Error::NotADirectory)?;
                require(self.nodes[old].entries.is_empty(), Error::NotEmpty)?;
                self.detach(to);
            }
            None => {}
        }
        self.detach(from);
        self.attach(to, id);
        Ok(())
    }

    pub fn file(&mut self, id: Id) -> Result<&mut Vec<u8>> {
        require(!self.is_dir(id), Error::IsADirectory)?;
        Ok(&mut self.nodes[id].bytes)
    }

    /// Every path below the root, with what it names.
    pub fn paths(&self) -> Vec<(String, Id)> {
        let (mut paths, mut next) = (vec![(String::new(), 0)], 0);
        while let Some((path, dir)) = paths.get(next).cloned() {
            paths
                .extend(self.nodes[dir].entries.iter().map(|(n, &id)| (format!("{path}/{n}"), id)));
            next += 1;
        }
        paths.split_off(1)
    }

    pub fn tree(&self) -> Tree {
        let item = |id: Id| {
            let node = &self.nodes[id];
            let subdirectories = node.entries.values().filter(|&&id| self.is_dir(id)).count();
            let links = node.names + u16::from(self.is_dir(id)) + subdirectories as u16;
            Item::new(node.kind, links, &node.bytes)
        };
        self.paths().into_iter().map(|(path, id)| (path, item(id))).collect()
    }
}
