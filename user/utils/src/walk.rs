//! Walking a tree of any depth, with one descriptor and no recursion.
//!
//! The walk moves the working directory, so it never needs a long path: down by a name, and up by
//! `..`. Each step is checked against the inode numbers that were seen before. So the walk follows
//! no symbolic link, and stops if its directory is moved elsewhere. It also ends on a damaged disk:
//! it enters a directory only from the one that its `..` names, and only once, so the only cycle
//! left is one through the top, which it knows.

use crate::job::Job;
use crate::listing::Listing;
use alloc::collections::BTreeSet;
use alloc::vec::Vec;
use core::fmt::Display;
use runtime::fs::{self, Entry, File, Kind, OpenMode};
use runtime::{Error, Result};
use sapwood_utils::path;

/// Why a step was not taken.
#[derive(Debug, thiserror::Error)]
pub enum Trouble {
    #[error(transparent)]
    System(#[from] Error),
    #[error("moved while it was being read")]
    Moved,
    #[error("the file system is damaged: this directory has a second name, or is in a cycle")]
    Cycle,
}

/// Opens a directory, and nothing else.
pub fn open_directory(path: &[u8]) -> Result<File> {
    File::open_as(path, OpenMode::DIRECTORY)
}

/// Opens the directory that holds a path's last name.
pub fn open_parent(path: &[u8]) -> Result<File> {
    open_directory(Some(path::parent(path)).filter(|parent| !parent.is_empty()).unwrap_or(b"."))
}

/// The directory that the command started in, which its operands are relative to.
pub struct Home(Result<File>);

impl Home {
    pub fn remember() -> Home {
        Home(open_directory(b"."))
    }

    /// Makes `operand` mean what it did at the start. A removed directory cannot be returned to.
    pub fn prepare(&self, operand: &[u8]) -> Result<()> {
        match &self.0 {
            _ if operand.starts_with(b"/") => Ok(()),
            Ok(directory) => directory.set_as_current_dir(),
            Err(error) => Err(*error),
        }
    }
}

/// A directory that can move down a tree and back up. Each move makes it the working directory.
pub struct Cursor {
    directory: File,
    /// The inode numbers from the top down, and the length of `path` at each.
    above: Vec<(u32, usize)>,
    path: Vec<u8>,
}

impl Cursor {
    pub fn new(path: &[u8]) -> Result<Cursor> {
        let cursor =
            Cursor { directory: open_directory(path)?, above: Vec::new(), path: path.to_vec() };
        cursor.visit().map(|()| cursor)
    }

    pub fn inode(&self) -> Result<u32> {
        self.directory.inode()
    }

    /// Reports `result` if it is a failure, under the path of `name` in this directory.
    pub fn check<T>(
        &self,
        job: &mut Job,
        name: &[u8],
        result: core::result::Result<T, impl Display>,
    ) -> Option<T> {
        result.map_err(|why| job.fail(&self.path_of(name), why)).ok()
    }

    /// The path of a name in this directory. It may be too long to use.
    pub fn path_of(&self, name: &[u8]) -> Vec<u8> {
        path::join(&self.path, name)
    }

    /// Makes this the working directory.
    pub fn visit(&self) -> Result<()> {
        self.directory.set_as_current_dir()
    }

    /// Opens a subdirectory, which is expected to have this inode number.
    pub fn open(&self, name: &[u8], inode: u32) -> core::result::Result<File, Trouble> {
        self.visit()?;
        let child = open_directory(name)?;
        if child.inode()? != inode {
            return Err(Trouble::Moved);
        }
        let top = self.above.first().map_or(self.inode()?, |&(top, _)| top);
        if inode == top || fs::metadata(path::join(name, b".."))?.inode != self.inode()? {
            return Err(Trouble::Cycle);
        }
        Ok(child)
    }

    /// Moves to a subdirectory that [`Self::open`] gave.
    pub fn descend(&mut self, name: &[u8], child: File) -> Result<()> {
        child.set_as_current_dir()?;
        self.above.push((self.inode()?, self.path.len()));
        path::push(&mut self.path, name);
        self.directory = child;
        Ok(())
    }

    /// Undoes the last [`Self::descend`], or reports why that cannot be done.
    pub fn ascend(&mut self, job: &mut Job) -> Option<()> {
        let result = self.try_ascend();
        job.check(&self.path, result)
    }

    fn try_ascend(&mut self) -> core::result::Result<(), Trouble> {
        self.visit()?;
        let parent = open_directory(b"..")?;
        let found = parent.inode()?;
        let (_, length) = self.above.pop_if(|(inode, _)| *inode == found).ok_or(Trouble::Moved)?;
        self.path.truncate(length);
        self.directory = parent;
        Ok(self.visit()?)
    }
}

/// What a walk comes to next.
pub enum Step {
    /// A name in the cursor's directory. To go into it, call [`Walk::enter`].
    Found { name: Vec<u8>, kind: Kind, last: bool },
    /// The walk has come back out of this subdirectory.
    Left { name: Vec<u8> },
}

/// Goes through a tree depth first, in the order of the names' bytes.
pub struct Walk {
    pub cursor: Cursor,
    levels: Vec<Level>,
    hidden: bool,
}

struct Level {
    listing: Listing,
    /// How many of its names have been found.
    done: usize,
    entered: BTreeSet<u32>,
}

impl Level {
    fn read(directory: &mut File, hidden: bool) -> Result<Level> {
        Ok(Level { listing: Listing::read(directory, hidden)?, done: 0, entered: BTreeSet::new() })
    }
}

impl Walk {
    /// Starts in a directory. Without `hidden` it passes over the names that start with a dot.
    pub fn new(path: &[u8], hidden: bool) -> Result<Walk> {
        let mut cursor = Cursor::new(path)?;
        let levels = alloc::vec![Level::read(&mut cursor.directory, hidden)?];
        Ok(Walk { cursor, levels, hidden })
    }

    /// The next step. If the way back up is lost, this reports it and ends the walk.
    pub fn next(&mut self, job: &mut Job) -> Option<Step> {
        let level = self.levels.last_mut()?;
        if level.done < level.listing.len() {
            let entry = level.listing.get(level.done);
            level.done += 1;
            let last = level.done == level.listing.len();
            return Some(Step::Found { name: entry.name.to_vec(), kind: entry.kind, last });
        }
        self.levels.pop();
        let level = self.levels.last()?;
        self.cursor.ascend(job)?;
        Some(Step::Left { name: level.listing.get(level.done - 1).name.to_vec() })
    }

    /// Goes into the directory that was just found, or reports why not. Returns whether it did.
    pub fn enter(&mut self, job: &mut Job) -> bool {
        let Some(level) = self.levels.last_mut() else { return false };
        let Entry { name, inode, .. } = level.listing.get(level.done - 1);
        let first_time = level.entered.insert(inode);
        let child = if first_time { self.cursor.open(name, inode) } else { Err(Trouble::Cycle) };
        let below = child.and_then(|mut child| {
            let below = Level::read(&mut child, self.hidden)?;
            self.cursor.descend(name, child)?;
            Ok(below)
        });
        self.cursor.check(job, name, below).map(|below| self.levels.push(below)).is_some()
    }
}

/// Whether the error says that a path names nothing. The empty path does not.
pub fn is_missing(error: Error, path: &[u8]) -> bool {
    error == Error::NotFound || path.is_empty()
}

/// Whether every later change would fail too, so that one message is enough.
pub fn is_hopeless(error: Error) -> bool {
    matches!(error, Error::ReadOnly | Error::NoSpace | Error::ServerRestarted)
}
