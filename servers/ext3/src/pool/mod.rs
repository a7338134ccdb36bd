//! A volume as a pool of blocks and inodes, which files are made from.
//!
//! | Module | Gives |
//! |---|---|
//! | `groups` | the descriptors, and which blocks are not for files |
//! | `allocate` | free blocks and inodes |
//! | `checks` | blocks whose checksums are verified on the way in and set on the way out |

mod allocate;
mod checks;
mod groups;

pub use allocate::set_bits;
pub use groups::Tables;

use vfs::Time;

use crate::layout::Geometry;
use crate::store::Store;
use allocate::Allocator;
use disk::Drive;

pub struct Pool<D> {
    pub store: Store<D>,
    pub geometry: Geometry,
    pub allocator: Allocator,
    tables: Tables,
    /// The time that changes are stamped with.
    pub now: Time,
}

impl<D: Drive> Pool<D> {
    /// No inode can be reached until the groups have been [surveyed](Self::survey).
    pub fn new(store: Store<D>, geometry: Geometry) -> Self {
        let now = store.now.into();
        Pool { store, geometry, allocator: Allocator::default(), tables: Tables::default(), now }
    }

    pub fn set_time(&mut self, now: Time) {
        (self.now, self.store.now) = (now, now.seconds);
    }

    /// Starts a transaction.
    pub fn begin(&mut self) {
        self.store.begin();
        self.allocator.begin();
    }

    /// Undoes all that has happened since [`begin`](Self::begin).
    pub fn roll_back(&mut self) {
        self.store.roll_back();
        self.allocator.roll_back();
    }
}
