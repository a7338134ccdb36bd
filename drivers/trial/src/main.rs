//! Tries a new driver for a disk other than the root, as the file server does for that. The
//! supervisor starts this for each such swap, and keeps the disk's servers waiting meanwhile.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use block::{Client, Sector};

runtime::main!(main);

/// A superblock or a GPT's first entries, which hold a UUID. Sector 0 is compared too.
const LANDMARK: Sector = Sector(2);

fn main() -> runtime::Result<()> {
    Client::connect().map(|mut disk| disk.swap(LANDMARK))
}
