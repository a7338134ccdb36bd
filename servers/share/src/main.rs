//! A folder of the host, as a mounted server: `share NUMBER [-r]`.
//!
//! | Module | Gives |
//! |---|---|
//! | `folder` | the file system's functions |
//! | `files` | the host's files by inode number: found again by their names, or kept open |
//! | `inodes` | those numbers, and the names |
//! | `nine` | the requests of 9P2000.L, the protocol that QEMU serves |
//! | `device` | a message and its answer, through virtio |
//!
//! Nothing outside the folder can be named. QEMU follows no symbolic link, the file server follows
//! them in its own tree, and `..` is answered here and never sent.

#![no_std]
#![no_main]
#![deny(unsafe_code)]

extern crate alloc;

mod device;
mod files;
mod folder;
mod inodes;
mod nine;

use runtime::{Error, Result, env, mounted};

runtime::main!(main);

fn main() -> Result<()> {
    let number = env::args().nth(1).and_then(|word| str::from_utf8(word).ok()?.parse().ok());
    let device = device::Device::claim(number.ok_or(Error::InvalidArgument)?)?;
    let files = files::Files::attach(device)?;
    mounted::serve(folder::Folder { files, read_only: env::args().any(|word| word == b"-r") })
}
