//! What the guest and the host agree on. Both compile this file.

extern crate alloc;

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

/// The exit status of a part. None is 0, so that a run which ends early has not passed.
pub const PASSED: u8 = 40;
pub const FAILED: u8 = 41;
pub const UNSUPPORTED: u8 = 42;

/// What the suite's own lines in the log start with.
pub const MARK: &str = "conform: ";

/// The versions of a sector: what the host puts there, and what the guest writes over it.
pub const OLD: u64 = 1;
pub const NEW: u64 = 2;

/// The sectors that QEMU is told to fail on.
pub const UNREADABLE: u64 = 5000;
pub const UNWRITABLE: u64 = 6000;
/// Under a layer, QEMU is told to fail after this many flushes.
pub const FLUSHES_BEFORE_FAILING: u32 = 4;
/// What the part `repeats` fills its sectors with.
pub const REPEATED: &[u8; 8] = b"a secret";
/// The smallest disk that has room for the transfers.
pub const LEAST: u64 = 12_000;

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

/// An odd number that stirs a word's bits, and the number that stirs them back.
const STIR: u64 = 0x9e37_79b9_7f4a_7c15;
const UNSTIR: u64 = 0xf1de_83e1_9937_733d;
const _: () = assert!(STIR.wrapping_mul(UNSTIR) == 1);

/// A run of sectors, in which no two words are alike.
pub fn pattern(at: u64, count: u32, version: u64) -> Vec<u8> {
    let words = at * 64..(at + u64::from(count)) * 64;
    let words = words.map(|word| (word | version << 56).wrapping_mul(STIR));
    words.map(u64::to_le_bytes).collect::<Vec<_>>().into_flattened()
}

/// Says where in a [`pattern`] a word belongs, which tells what mistake has put it elsewhere.
pub fn origin(word: [u8; 8]) -> String {
    let plain = u64::from_le_bytes(word).wrapping_mul(UNSTIR);
    let place = format!("byte {} of sector {}", plain % 64 * 8, (plain << 8 >> 8) / 64);
    match plain >> 56 {
        _ if word == [0; 8] => "zeros".into(),
        OLD if plain << 8 >> 48 == 0 => format!("what the disk came with at {place}"),
        NEW if plain << 8 >> 48 == 0 => format!("what was written for {place}"),
        _ => format!("{word:02x?}, which nobody wrote"),
    }
}
