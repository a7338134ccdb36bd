//! Names: directories, and the calls that change them.
//!
//! | Module | Gives |
//! |---|---|
//! | `directory` | the blocks of a directory, and the entries in one block |
//! | `index` | which block a name is in, by the index on the disk |
//! | `scan` | the same for a directory that has no index |
//! | `listing` | all the names |
//! | `changes` | making, removing and moving a name |
//! | `recent`, `bookmarks` | what is remembered between calls |

mod bookmarks;
mod changes;
mod directory;
mod index;
mod listing;
mod recent;
mod scan;

pub use directory::Directory;

use disk::Drive;
use vfs::{InodeNo, Kind};

use crate::layout::entry::Record;
use crate::layout::{Inode, flag};
use crate::pool::Pool;
use crate::{Error, Result};
use bookmarks::Bookmarks;
use directory::Place;
use recent::Recent;
use scan::Sieves;

/// All that is known about names without reading the disk. It can be dropped at any time.
pub struct Names {
    recent: Recent,
    bookmarks: Bookmarks,
    sieves: Sieves,
}

impl Names {
    /// It takes up to `memory` bytes, and a few pages more.
    pub fn new(memory: usize) -> Names {
        Names {
            recent: Recent::default(),
            bookmarks: Bookmarks::default(),
            sieves: Sieves::new(memory),
        }
    }

    pub fn clear(&mut self) {
        *self = Names::new(self.sieves.memory);
    }

    /// What a name, which may be `..`, stands for.
    pub fn lookup(
        &mut self,
        pool: &mut Pool<impl Drive>,
        dir: InodeNo,
        name: &[u8],
    ) -> Result<(InodeNo, Kind)> {
        if let Some(found) = self.recent.get(dir, name) {
            return Ok(found);
        }
        let dir = Directory::open(pool, dir)?;
        let found = match name {
            b".." => dir.parent(pool)?.inode,
            _ => self.occupant(pool, &dir, name)?.ok_or(Error::NotFound)?.1,
        };
        self.recent.insert(dir.inode.no, name, (found.no, found.kind));
        Ok((found.no, found.kind))
    }

    /// The entry with this name, and its inode.
    fn occupant(
        &mut self,
        pool: &mut Pool<impl Drive>,
        dir: &Directory,
        name: &[u8],
    ) -> Result<Option<(Place, Inode)>> {
        let Some(place) = self.find(pool, dir, name)? else { return Ok(None) };
        Ok(Some((place, dir.child(pool, &place)?)))
    }

    /// The entry with this name, which is not `.` or `..`.
    fn find(
        &mut self,
        pool: &mut Pool<impl Drive>,
        dir: &Directory,
        name: &[u8],
    ) -> Result<Option<Place>> {
        match dir.is_indexed(&pool.geometry) {
            true => index::find(pool, dir, name),
            false => self.scan_for_name(pool, dir, name),
        }
    }

    /// Refuses a name that the directory has. If only one block had to be searched, returns the room
    /// for it that was seen there.
    fn check_absent(
        &mut self,
        pool: &mut Pool<impl Drive>,
        dir: &Directory,
        name: &[u8],
    ) -> Result<Option<Place>> {
        let only_block = match dir.is_indexed(&pool.geometry) {
            true => index::only_leaf(pool, dir, name)?,
            false => (dir.blocks(&pool.geometry) == 1).then_some(0),
        };
        match only_block {
            Some(index) => dir.vacancy_in(pool, index, name),
            None => self.find(pool, dir, name)?.map_or(Ok(None), |_| Err(Error::Exists)),
        }
    }

    /// Adds an entry for a name that the directory does not have, in `room` if that is known.
    /// Others may move.
    fn add(
        &mut self,
        pool: &mut Pool<impl Drive>,
        dir: &mut Directory,
        (name, room): (&[u8], Option<Place>),
        inode: &Inode,
    ) -> Result<()> {
        let record = Record::new(name, inode.no, directory::type_byte(&pool.geometry, inode.kind));
        if dir.is_indexed(&pool.geometry) {
            // It has sieves only if dropping its index was undone, and they would now go stale.
            self.sieves.forget(dir.inode.no);
        }
        if let Some(place) = room {
            return dir.add_at(pool, place, record);
        }
        if !dir.is_indexed(&pool.geometry) {
            // An index that the volume's features rule out would go stale.
            dir.inode.raw.flags &= !flag::INDEXED;
            if self.scan_for_room(pool, dir, record)? {
                return Ok(());
            }
            match pool.geometry.hasher.filter(|_| dir.blocks(&pool.geometry) == 1) {
                Some(hasher) => index::start(pool, dir, hasher)?,
                None => return self.append(pool, dir, record),
            }
        }
        if index::add(pool, dir, record)? {
            return Ok(());
        }
        // The blocks of a full index can pass for empty ones, but not for ones with a checksum.
        if pool.geometry.checksum_seed.is_some() {
            return Err(Error::NoSpace);
        }
        dir.inode.raw.flags &= !flag::INDEXED;
        self.append(pool, dir, record)
    }
}

/// A hash that is cheap on short names (FNV-1a, with its high bits folded down).
fn quick_hash(name: &[u8]) -> u32 {
    let step = |hash: u32, &byte: &u8| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193);
    let hash = name.iter().fold(0x811C_9DC5, step);
    hash ^ hash >> 15
}
