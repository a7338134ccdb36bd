//! Files. A call on a file is one request to the file server, which also keeps the working
//! directory. The few names under `/dev` and `/proc/self` that programs need are served here.

mod attributes;
mod copy;
pub mod descriptors;
pub mod devices;
mod listing;
mod locks;
mod names;
mod open;
mod poll;
mod terminal;
pub mod transfer;

use crate::Linux;
use crate::errno::{Outcome, fail, require};
use descriptors::Object;
use devices::Special;
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::fs::{self, Place};
use runtime::ipc::Loan;
use runtime::protocol::fs::{Fd, Reply, Request};
use runtime::{Bytes, Result};

/// Sends the file server a request that lends nothing.
fn ask(request: Request) -> Result<Reply> {
    fs::request(&request, Loan::None)
}

/// The result of a call that tells nothing but success.
fn done<T>(result: Result<T>) -> Outcome {
    Ok(result.map(|_| 0)?)
}

/// What a program's path or descriptor stands for.
#[derive(Clone, Copy)]
pub enum Target<'a> {
    /// Something that the file server knows.
    Served(Place<'a>),
    Special(Special),
}

impl Linux {
    /// A path of the program's.
    pub fn path(&self, address: u64) -> Outcome<&[u8]> {
        let path = self.memory.string(address)?;
        require(!path.is_empty(), ENOENT)?;
        require(path.len() < PATH_MAX as usize, ENAMETOOLONG).and(Ok(path))
    }

    /// The arguments of an `*at` call, for the file server. A link at the end is not followed.
    fn place_at(&self, directory: u64, address: u64) -> Outcome<Place<'_>> {
        let path = self.path(address)?;
        let from = match devices::below_descriptor(path) {
            Some((number, rest)) => return self.place_from(number, rest),
            None if path.starts_with(b"/") || directory as i32 == AT_FDCWD => None,
            None => return self.place_from(directory, path),
        };
        Ok(Place { from, path: Bytes(path), follow: false })
    }

    fn place_from<'a>(&self, directory: u64, path: &'a [u8]) -> Outcome<Place<'a>> {
        match self.process.descriptors.get(directory)?.object {
            Object::File(fd, fs::Kind::Directory) => {
                Ok(Place { path: Bytes(path), ..Place::open(fd) })
            }
            _ => fail(ENOTDIR),
        }
    }

    /// The same for a call on something that exists, with its `AT_` flags.
    pub fn resolve(&self, directory: u64, address: u64, flags: u64) -> Outcome<Target<'_>> {
        let flags = flags as u32;
        require(flags & !(AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH | AT_NO_AUTOMOUNT) == 0, EINVAL)?;
        if flags & AT_EMPTY_PATH != 0 && self.memory.string(address)?.is_empty() {
            let here = Target::Served(Place::path("."));
            return if directory as i32 == AT_FDCWD {
                Ok(here)
            } else {
                self.resolve_open(directory)
            };
        }
        let follow = flags & AT_SYMLINK_NOFOLLOW == 0;
        match Special::named(self.path(address)?, self.process.pid) {
            Some(Special::Descriptor(number)) if self.process.descriptors.get(number).is_err() => {
                fail(ENOENT)
            }
            Some(Special::Descriptor(number)) if follow => self.resolve_open(number),
            Some(Special::Program) if follow => {
                Ok(Target::Served(Place::path(&self.process.executable)))
            }
            Some(special) => Ok(Target::Special(special)),
            None => Ok(Target::Served(Place { follow, ..self.place_at(directory, address)? })),
        }
    }

    /// What a descriptor stands for.
    pub fn resolve_open(&self, descriptor: u64) -> Outcome<Target<'static>> {
        Ok(match self.process.descriptors.get(descriptor)?.object {
            Object::File(fd, _) => Target::Served(Place::open(fd)),
            Object::Device(device) => Target::Special(Special::Device(device)),
        })
    }

    /// The same, if the descriptor does more than name a place.
    pub fn resolve_usable(&self, descriptor: u64) -> Outcome<Target<'static>> {
        self.process.descriptors.usable(descriptor).and(self.resolve_open(descriptor))
    }

    /// The file server's descriptor behind a usable one. A device fails with `otherwise`.
    fn served(&self, descriptor: u64, otherwise: u32) -> Outcome<(Fd, fs::Kind)> {
        match self.process.descriptors.usable(descriptor)?.object {
            Object::File(fd, kind) => Ok((fd, kind)),
            Object::Device(_) => fail(otherwise),
        }
    }
}
