//! What all file systems have in common.
//!
//! A file system implements [`FileSystem`], and knows only inodes and single names. Paths,
//! symbolic links, mounts and files that outlive their names are the business of [`Tree`], which
//! is written once for all of them. The file server has one tree, and so do `put` and `get`.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod bytes;
mod cycle;
mod error;
mod system;
mod tree;
mod types;

pub use bytes::Bytes;
pub use cycle::CycleGuard;
pub use error::{Error, MountFault, ProgramFault};
pub use system::{FileSystem, check_outside, offer};
pub use tree::{Climb, Mount, MountId, Node, Path, Progress, Tree};
pub use types::{
    About, Change, Details, Entry, InodeNo, Kind, Metadata, New, ROOT, Removal, Space, Time,
};

/// The result of a call that can fail.
pub type Result<T> = core::result::Result<T, Error>;

/// The longest name in a directory.
pub const MAX_NAME: usize = 255;
/// The longest path, and the longest target of a symbolic link.
pub const MAX_PATH: usize = 4096;
/// How many symbolic links one path may lead through.
pub const MAX_SYMLINKS: u32 = 40;
/// How many file systems a tree can have besides its root.
pub const MAX_MOUNTS: usize = 63;
/// The greatest cursor that a file system may give in a listing. The rest are for mount points.
pub const MAX_CURSOR: u64 = i64::MAX as u64 - 256;

/// Whether a directory could have an entry of this name.
pub fn is_name(name: &[u8]) -> bool {
    !matches!(name, b"" | b"." | b"..")
        && name.len() <= MAX_NAME
        && name.iter().all(|&byte| byte != b'/' && byte != 0)
}
