//! The protocol of a mounted server: one request for each function of [`vfs::FileSystem`].
//!
//! Its one client is the file server, which has one request under way at a time and believes
//! nothing that it has not checked. A request that changes something is followed, in the same
//! message, by its number among such requests: one that comes twice must be done once.

use crate::Bytes;
use serde::{Deserialize, Serialize};
use vfs::{About, Change, Details, InodeNo, Kind, New, Space};

/// The most that one `Read`, `Write` or `List` moves.
pub const MAX_TRANSFER: usize = 64 * 1024;

/// What the file server asks.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Request<'a> {
    /// The first request. `About`.
    About,
    /// `Found`.
    Lookup {
        dir: InodeNo,
        #[serde(borrow)]
        name: Bytes<'a>,
    },
    /// `Details`.
    Describe { inode: InodeNo },
    /// Fills the lent memory. `Moved`.
    Read { inode: InodeNo, offset: u64 },
    /// Fills the lent memory with [`crate::fs::Entry`] records. `Moved`.
    List { dir: InodeNo, cursor: u64 },
    /// Writes the lent memory. `Moved`.
    Write { file: InodeNo, offset: u64 },
    /// `Done`.
    Resize { file: InodeNo, size: u64 },
    /// `Found`.
    Make { dir: InodeNo, name: Bytes<'a>, new: New<'a> },
    /// `Done`.
    Remove { dir: InodeNo, name: Bytes<'a> },
    /// `Done`.
    Rename { from_dir: InodeNo, from: Bytes<'a>, to_dir: InodeNo, to: Bytes<'a> },
    /// `Done`.
    Link { inode: InodeNo, dir: InodeNo, name: Bytes<'a> },
    /// `Done`.
    Change { inode: InodeNo, change: Change },
    /// `Done`.
    Forget { inode: InodeNo },
    /// `Done`.
    Sync,
    /// The last request. `Done`.
    Unmount,
    /// `Space`.
    Space,
    /// `Position`.
    NextData { file: InodeNo, offset: u64 },
    /// Puts text in the lent memory. `Moved`.
    Damage,
}

/// What the mounted server answers.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reply {
    Done,
    About(About),
    Found {
        inode: InodeNo,
        kind: Kind,
    },
    Details(Details),
    /// How many bytes were moved.
    Moved(u32),
    Space(Space),
    Position(u64),
}
