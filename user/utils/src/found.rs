//! Describing a file, and telling it from all others.

use runtime::Result;
use runtime::fs::{self, Details, File, Metadata, MountId, Place};

/// A file's mount and its inode number there. A pipe is in no mount.
pub type Identity = (Option<MountId>, u32);

/// A description. It has the fields of [`Metadata`] too, with the file system's own inode number.
#[derive(Clone, Copy)]
pub struct Found {
    pub mount: Option<MountId>,
    pub details: Details,
}

impl Found {
    /// What a path leads to.
    pub fn at(path: &[u8]) -> Result<Found> {
        Found::of(Place::path(path))
    }

    /// The same, unless that is a symbolic link: then the link itself.
    pub fn link(path: &[u8]) -> Result<Found> {
        Found::of(Place::link(path))
    }

    pub fn open(file: &File) -> Result<Found> {
        Found::of(Place::open(file.fd()))
    }

    fn of(place: Place) -> Result<Found> {
        fs::details(place).map(|(mount, details)| Found { mount, details })
    }

    pub fn identity(&self) -> Identity {
        (self.mount, self.inode)
    }

    /// Whether the two describe one file.
    pub fn is(&self, other: &Found) -> bool {
        self.identity() == other.identity()
    }
}

impl core::ops::Deref for Found {
    type Target = Metadata;

    fn deref(&self) -> &Metadata {
        &self.details.metadata
    }
}
