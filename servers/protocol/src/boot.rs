//! The boot image, which the launcher builds for each run.
//!
//! It starts with the supervisor's ELF file, which is all that the kernel reads. The other files
//! follow on page boundaries. It ends with an encoded [`Manifest`], the [`Extras`] and, in the
//! last eight bytes, the manifest's offset.

use crate::Words;
use crate::drivers::{MAX_DISKS, MAX_LAYERS};
use abi::memory::Region;
use serde::{Deserialize, Serialize};

/// What the image holds, and what this run is to do.
#[derive(Debug, Serialize, Deserialize)]
pub struct Manifest<'a> {
    /// Several names may share one file.
    #[serde(borrow)]
    pub programs: heapless::Vec<Program<'a>, 128>,
    /// The disk driver to start with. A name with a slash is that of a user's own.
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

/// How many mounts the launcher can ask for.
pub const MAX_BOOT_MOUNTS: usize = 16;

/// What the machine has besides its root disk.
#[derive(Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Extras<'a> {
    /// The driver to start with for each further disk.
    #[serde(borrow)]
    pub drivers: heapless::Vec<&'a str, { MAX_DISKS - 1 }>,
    /// How many folders of the host have a device.
    pub folders: u8,
    /// What the file server mounts when it starts, in order.
    pub mounts: heapless::Vec<Mount<'a>, MAX_BOOT_MOUNTS>,
    /// The root disk's layers, the lowest first: each a program in this image, and its arguments.
    pub layers: heapless::Vec<Words<'a>, MAX_LAYERS>,
    /// Whether each device is to reach only its driver's memory.
    pub iommu: bool,
}

/// A mount that is there from the start. See [`crate::supervisor::BootMount`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Mount<'a> {
    /// A built-in file server, and its arguments.
    #[serde(borrow)]
    pub server: Words<'a>,
    pub path: &'a str,
    pub read_only: bool,
    pub if_missing: bool,
}
