//! An endless, seeded series of changes. The guest makes them on its disk, and the test on the host.
//!
//! Names come from a small set, so many steps fail. They must fail on both sides alike.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

/// There is a sync after this many steps.
pub const BATCH: u64 = 40;

pub enum Step {
    MakeDirectory(String),
    Create(String),
    Write(String, u64, Vec<u8>),
    Truncate(String, u64),
    Rename(String, String),
    Link(String, String),
    Remove(String),
}

pub fn step(seed: u64, number: u64) -> Step {
    let mut state = (seed << 32) + number;
    let mut below = |limit: u64| {
        state = (state ^ state >> 29).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        state = (state ^ state >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93);
        (state >> 32) % limit
    };
    let [dir, other_dir] = [(); 2].map(|()| ["a", "b", "a/c", "b/c"][below(4) as usize]);
    let [file, other] = [dir, other_dir].map(|dir| format!("{dir}/f{}", below(3)));
    match below(20) {
        0..2 => Step::MakeDirectory(dir.into()),
        2..6 => Step::Create(file),
        6..13 => {
            // Up to 64 KiB, a write is whole or absent after a cut.
            let pattern = format!("{seed}.{number} ");
            let bytes = pattern.repeat(1 + below(60_000) as usize / pattern.len());
            Step::Write(file, below(300_000), bytes.into())
        }
        13 => Step::Truncate(file, below(300_000)),
        14 => Step::Rename(dir.into(), other_dir.into()),
        15 => Step::Rename(file, other),
        16 => Step::Link(file, other),
        17 => Step::Remove(dir.into()),
        _ => Step::Remove(file),
    }
}
