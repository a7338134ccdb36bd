//! The ext2 disk format with a JBD2 journal, as a library over a [`Drive`] or a [`Disk`].
//!
//! From the bottom up, each layer using only those before it:
//!
//! | Layer | Modules | Gives |
//! |---|---|---|
//! | format | `layout` | the structures as they lie on the disk |
//! | blocks | `store` | cached blocks, changed in transactions that survive a power cut |
//! | space | `groups`, `allocate` | free blocks and inodes |
//! | files | `inodes`, `map`, `file`, `truncate`, `orphans` | numbered arrays of bytes |
//! | names | `names` | directories and paths |
//! | volume | `probe`, `mount`, `format` | finding, opening and making a file system |
//!
//! Nothing read from the disk is trusted. What cannot be right is an [`Error::Damaged`], and the
//! file system is read-only from then on.

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

extern crate alloc;

mod allocate;
mod attributes;
mod cycle;
mod error;
mod file;
mod format;
mod fs;
mod groups;
mod inodes;
mod layout;
pub mod limits;
mod map;
mod mount;
mod names;
mod orphans;
mod probe;
mod store;
mod truncate;
mod warning;

pub use disk::blocking::{Content, Disk};
pub use disk::{DiskError, Drive, SECTOR_SIZE, Sector};
pub use error::{Damage, Error, Result, Unsupported};
pub use format::{FormatOptions, format, size_with_room};
pub use fs::{FileSystem, Space};
pub use inodes::Stat;
pub use layout::{InodeNo, Kind, ROOT};
pub use mount::MountOptions;
pub use names::Entry;
pub use probe::{Volume, probe, probe_partition};
pub use store::{Counters, JournalCounters};
pub use warning::Warning;
