//! The ext2, ext3 and ext4 disk formats, as a library over a [`Drive`] or a [`Disk`].
//!
//! From the bottom up. Each layer is a type that knows only of those before it.
//!
//! | Modules | Type | Gives |
//! |---|---|---|
//! | `layout` | | the structures as they lie on the disk |
//! | `store` | `Store` | cached blocks, changed in transactions that survive a power cut |
//! | `pool` | `Pool` | free blocks and inodes, and checksums |
//! | `file` | `Inode` | numbered arrays of bytes |
//! | `names` | `Names` | directories |
//! | `fs`, `calls`, `mount` | [`Ext`] | a mounted volume, by inode and single name |
//! | `paths` | [`FileSystem`] | the same by path |
//!
//! Beside them, `probe` finds a volume on a disk, `format` makes one, and `recover` carries on
//! from a mount that crashed.
//!
//! Nothing read from the disk is trusted. What cannot be right is an [`Error::Damaged`], and the
//! file system is read-only from then on.

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

extern crate alloc;

mod calls;
mod error;
mod file;
mod format;
mod fs;
mod layout;
pub mod limits;
mod mount;
mod names;
mod paths;
mod pool;
mod probe;
mod promise;
mod recover;
mod store;
mod warning;

pub use disk::blocking::{Content, Disk};
pub use disk::{DiskError, Drive, SECTOR_SIZE, Sector};
pub use error::{Damage, Error, Result, Unsupported};
pub use format::{FormatOptions, format, format_ext4, size_with_room};
pub use fs::Ext;
pub use layout::{InodeNo, ROOT};
pub use mount::MountOptions;
pub use paths::{Entry, FileSystem, Kind, Stat};
pub use probe::{Volume, probe, probe_partition};
pub use store::{Counters, JournalCounters, Redo};
pub use vfs::Space;
pub use warning::Warning;
