//! What the commands share with the shell, and their parts that are tested on the host.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

pub mod kill;
pub mod layout;
pub mod mode;
pub mod path;

/// The number, or other value, that an argument spells.
pub fn parse<T: core::str::FromStr>(argument: &[u8]) -> Option<T> {
    str::from_utf8(argument).ok()?.parse().ok()
}
