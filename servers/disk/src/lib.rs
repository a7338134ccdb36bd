//! What lies below a file system: a [`Drive`], its [`partitions`], and the [`formats`] that they
//! may hold. Nothing here writes to a disk.

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

extern crate alloc;

mod area;
pub mod blocking;
mod drive;
pub mod formats;
pub mod partitions;

pub use area::Area;
pub use drive::{Content, DiskError, Drive, MAX_TRANSFER, Request, SECTOR_SIZE, Sector};
