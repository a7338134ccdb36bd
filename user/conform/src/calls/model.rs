//! What a file system should hold after some calls: the plainest tree that can say so. It shares
//! no code with the real ones.

use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};
use runtime::{Error, Result};

/// An index into [`Model::nodes`]. None is used twice.
pub type Id = usize;

const TOP: Id = 0;
const MAX_LINKS: usize = 40;
/// Stands for a path that leaves the directory which the model covers.
pub const OUTSIDE: Error = Error::OutOfRange;

pub enum Node {
    File(Vec<u8>),
    Link(String),
    /// A removed directory has no parent.
    Directory {
        entries: BTreeMap<String, Id>,
        parent: Option<Id>,
    },
}

pub struct Model {
    pub nodes: Vec<Node>,
    pub cwd: Id,
}

impl Model {
    pub fn new() -> Model {
        let top = Node::Directory { entries: BTreeMap::new(), parent: Some(TOP) };
        Model { nodes: vec![top], cwd: TOP }
    }

    pub fn entries(&self, id: Id) -> Result<&BTreeMap<String, Id>> {
        match &self.nodes[id] {
            Node::Directory { parent: None, .. } => Err(Error::NotFound),
            Node::Directory { entries, .. } => Ok(entries),
            _ => Err(Error::NotADirectory),
        }
    }

    pub fn is_dir(&self, id: Id) -> bool {
        matches!(self.nodes[id], Node::Directory { .. })
    }

    fn parent(&self, id: Id) -> Option<Id> {
        if let Node::Directory { parent, .. } = self.nodes[id] { parent } else { None }
    }

    pub fn find(&self, path: &str, follow: bool) -> Result<Id> {
        self.walk(self.cwd, path, follow, &mut 0)
    }

    fn walk(&self, mut at: Id, path: &str, follow: bool, links: &mut usize) -> Result<Id> {
        let mut names = path.split('/').peekable();
        while let Some(name) = names.next() {
            let (directory, entries) = (at, self.entries(at)?);
            at = match name {
                "." => at,
                ".." if at == TOP => return Err(OUTSIDE),
                ".." => self.parent(at).unwrap(),
                _ => *entries.get(name).ok_or(Error::NotFound)?,
            };
            if let Node::Link(text) = &self.nodes[at]
                && (follow || names.peek().is_some())
            {
                *links += 1;
                if *links > MAX_LINKS {
                    return Err(Error::SymlinkLoop);
                }
                at = self.walk(directory, text, true, links)?;
            }
        }
        Ok(at)
    }

    /// The directory of a path's last name, that name, and what has it. It is never `.` or `..`.
    fn leaf<'a>(&self, path: &'a str) -> Result<(Id, &'a str, Option<Id>)> {
        let (parent, name) = path.rsplit_once('/').unwrap_or((".", path));
        let directory = self.find(parent, true)?;
        Ok((directory, name, self.entries(directory)?.get(name).copied()))
    }

    /// Gives a name to a file, or with `None` takes it away. A directory that had it is removed.
    fn set(&mut self, directory: Id, name: &str, id: Option<Id>) {
        let Node::Directory { entries, .. } = &mut self.nodes[directory] else { unreachable!() };
        let old = match id {
            Some(id) => entries.insert(name.into(), id),
            None => entries.remove(name),
        };
        for (id, new_parent) in [(old, None), (id, Some(directory))] {
            if let Some(Node::Directory { parent, .. }) = id.map(|id| &mut self.nodes[id]) {
                *parent = new_parent;
            }
        }
    }

    pub fn make(&mut self, path: &str, node: Node) -> Result<()> {
        let (directory, name, None) = self.leaf(path)? else { return Err(Error::Exists) };
        self.nodes.push(node);
        self.set(directory, name, Some(self.nodes.len() - 1));
        Ok(())
    }

    pub fn link(&mut self, original: &str, path: &str) -> Result<()> {
        let (id, leaf) = both(self.find(original, false), self.leaf(path))?;
        match leaf {
            (.., Some(_)) => return Err(Error::Exists),
            _ if self.is_dir(id) => return Err(Error::NotPermitted),
            (directory, name, None) => self.set(directory, name, Some(id)),
        }
        Ok(())
    }

    pub fn remove(&mut self, path: &str) -> Result<()> {
        let (directory, name, id) = self.leaf(path)?;
        self.check_empty(id.ok_or(Error::NotFound)?)?;
        self.set(directory, name, None);
        Ok(())
    }

    pub fn rename(&mut self, from: &str, to: &str) -> Result<()> {
        let ((from_dir, from, moved), (to_dir, to, old)) = both(self.leaf(from), self.leaf(to))?;
        let moved = moved.ok_or(Error::NotFound)?;
        match old {
            Some(old) if old == moved => return Ok(()),
            Some(old) if self.is_dir(old) != self.is_dir(moved) => {
                return Err(Error::NotADirectory);
            }
            Some(old) => self.check_empty(old)?,
            None => {}
        }
        if self.ancestors(to_dir).any(|above| above == moved) {
            return Err(Error::IntoItself);
        }
        self.set(from_dir, from, None);
        self.set(to_dir, to, Some(moved));
        Ok(())
    }

    fn check_empty(&self, id: Id) -> Result<()> {
        let is_full = self.entries(id).is_ok_and(|entries| !entries.is_empty());
        if is_full { Err(Error::NotEmpty) } else { Ok(()) }
    }

    /// A directory and those above it, without the top.
    fn ancestors(&self, id: Id) -> impl Iterator<Item = Id> {
        core::iter::successors(Some(id), |&id| self.parent(id)).take_while(|&id| id != TOP)
    }

    /// The working directory's path from the top on.
    pub fn current_dir(&self) -> Result<String> {
        self.ancestors(self.cwd).try_fold(String::new(), |below, id| {
            let entries = self.entries(self.parent(id).ok_or(Error::NotFound)?)?;
            Ok(format!("/{}{below}", entries.iter().find(|entry| *entry.1 == id).unwrap().0))
        })
    }

    pub fn go_to_top(&mut self) {
        self.cwd = TOP;
    }

    /// How many names a file has.
    pub fn links(&self, id: Id) -> usize {
        let directories = (0..self.nodes.len()).flat_map(|directory| self.entries(directory));
        directories.flat_map(BTreeMap::values).filter(|&&other| other == id).count()
    }
}

/// The results of two walks. If either leaves the model, that is the error.
fn both<A, B>(one: Result<A>, other: Result<B>) -> Result<(A, B)> {
    match other {
        Err(OUTSIDE) => Err(OUTSIDE),
        other => Ok((one?, other?)),
    }
}
