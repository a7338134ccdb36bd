//! Where searches gave up to wait for the disk.
//!
//! A call that would wait is made again from its start. If it had to read everything again, it
//! would never get through a directory that is larger than the cache.

use alloc::borrow::Cow;
use alloc::vec::Vec;

use crate::{Error, InodeNo, Result};

/// Searches that can wait at one time without losing their place.
const MOST: usize = 64;

/// What is looked for in a directory.
#[derive(PartialEq)]
pub enum Search<'a> {
    Name(Cow<'a, [u8]>),
    /// A record with this much slack.
    Room(usize),
    /// The first entry from this cursor on.
    Entry(u64),
    /// This inode, among the directories above.
    Ancestor(InodeNo),
}

impl Search<'_> {
    fn into_owned(self) -> Search<'static> {
        match self {
            Search::Name(name) => Search::Name(name.into_owned().into()),
            Search::Room(length) => Search::Room(length),
            Search::Entry(cursor) => Search::Entry(cursor),
            Search::Ancestor(inode) => Search::Ancestor(inode),
        }
    }
}

/// Each says that a search finds nothing before some position. The latest comes last.
#[derive(Default)]
pub struct Bookmarks(Vec<(InodeNo, Search<'static>, u64)>);

impl Bookmarks {
    /// Runs a search from `start`, or from where it gave up. The search moves its position on.
    /// A bookmark outlives its search, since the call may yet have to wait for something else.
    pub fn resume<T>(
        &mut self,
        dir: InodeNo,
        search: Search,
        start: u64,
        run: impl FnOnce(&mut u64) -> Result<T>,
    ) -> Result<T> {
        let mark = self.0.iter().position(|(other, sought, _)| *other == dir && *sought == search);
        let mut position = mark.map_or(start, |at| self.0[at].2);
        let result = run(&mut position);
        if matches!(result, Err(Error::WouldWait)) && position != start {
            if let Some(old) = mark.or((self.0.len() == MOST).then_some(0)) {
                self.0.remove(old);
            }
            self.0.push((dir, search.into_owned(), position));
        }
        result
    }

    /// A directory has gained a name, or is gone.
    pub fn forget(&mut self, dir: InodeNo) {
        self.0.retain(|(other, ..)| *other != dir);
    }

    /// A directory has another parent.
    pub fn forget_ancestors(&mut self) {
        self.0.retain(|(_, search, _)| !matches!(search, Search::Ancestor(_)));
    }
}
