//! Judges a swap that the file server cannot: one of another disk's driver, and any that involves
//! layers. The supervisor starts this for each, and keeps the disk's clients waiting meanwhile.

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
