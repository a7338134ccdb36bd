//! What the guest and the host agree on. Both compile this file.

extern crate alloc;

use alloc::vec::Vec;

/// The versions of a sector: what the host puts there, and what the guest writes over it.
pub const OLD: u64 = 1;
pub const NEW: u64 = 2;

/// The sectors that QEMU is told to fail on.
pub const UNREADABLE: u64 = 5000;
pub const UNWRITABLE: u64 = 6000;

/// The transfers to try on a disk of `sectors`: where, and how many. None touches another.
pub fn transfers(sectors: u64) -> impl Iterator<Item = (u64, u32)> {
    let ends_and_largest = [(0, 1), (sectors - 1, 1), (4096, 2048)];
    let odd = [(7001, 3), (7100, 17), (7301, 255), (7700, 256), (8001, 257), (9001, 2047)];
    let far = [(0x0a0b_0c0d, 5), ((1 << 28) - 3, 7), ((1 << 32) - 1, 2), (0x1_0203_0405, 300)];
    let fitting = far.into_iter().filter(move |&(at, _)| at < sectors);
    ends_and_largest.into_iter().chain(odd).chain(fitting)
}

/// Whether a flush follows the `index`th of those writes.
pub fn is_flushed(index: usize) -> bool {
    index % 3 != 1
}

/// A run of sectors, in which no two words are alike.
pub fn pattern(at: u64, count: u32, version: u64) -> Vec<u8> {
    let words = at * 64..(at + u64::from(count)) * 64;
    let words = words.map(|word| (word | version << 56).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    words.map(u64::to_le_bytes).collect::<Vec<_>>().into_flattened()
}

/// The FNV-1a hash.
pub fn digest(bytes: &[u8]) -> u64 {
    let step = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, step)
}
