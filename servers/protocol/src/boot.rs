//! The boot image, which the launcher builds for each run.
//!
//! It starts with the supervisor's ELF file, which is all that the kernel reads. The other files
//! follow on page boundaries. It ends with an encoded [`Manifest`] and, in the last eight bytes,
//! the manifest's offset.

use crate::Words;
use abi::memory::Region;
use serde::{Deserialize, Serialize};

/// What the image holds, and what this run is to do.
#[derive(Debug, Serialize, Deserialize)]
pub struct Manifest<'a> {
    /// Several names may share one file.
    #[serde(borrow)]
    pub programs: heapless::Vec<Program<'a>, 128>,
    /// The disk driver to start with.
    pub driver: &'a str,
    /// The copy of the disk that the `ram` driver serves.
    pub ram_disk: Option<Region>,
    /// The first process: a program in this image, and its arguments. The run ends when it does.
    pub first: Words<'a>,
    /// Its environment.
    pub environment: Words<'a>,
    /// Whether a person is typing at a terminal.
    pub terminal: bool,
    /// Whether to send the launcher a trace of the whole run.
    pub trace: bool,
}

/// An ELF file in the image.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Program<'a> {
    pub name: &'a str,
    pub file: Region,
}
