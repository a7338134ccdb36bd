//! What the commands share with the shell, and their parts that are tested on the host.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

pub mod kill;
pub mod layout;
pub mod mode;
pub mod path;

use alloc::string::{String, ToString};
use runtime::{Error, fs};

/// If a message ends by saying that the file system is damaged, this says how in its place.
pub fn with_damage(message: String) -> String {
    match message.strip_suffix(&Error::Damaged.to_string()).map(|start| (start, fs::damage())) {
        Some((start, Ok(detail))) => [start, &detail].concat(),
        _ => message,
    }
}

/// The number, or other value, that an argument spells.
pub fn parse<T: core::str::FromStr>(argument: &[u8]) -> Option<T> {
    str::from_utf8(argument).ok()?.parse().ok()
}
