//! What lies below a file system: a [`Drive`], and the sectors that it holds.

#![no_std]
#![forbid(unsafe_code)]
#![warn(missing_docs)]

pub mod blocking;
mod drive;

pub use drive::{Content, DiskError, Drive, MAX_TRANSFER, Request, SECTOR_SIZE, Sector};
