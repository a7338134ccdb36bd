//! What the two Pintos programs in the boot image share with each other and with the launcher.
//!
//! `pintos-loader` becomes a Pintos program and serves its calls. `pintos-actions` is the first
//! program under `sapwood pintos`, and does what a Pintos kernel does with its command line.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

pub mod binding;
pub mod call;
pub mod numbering;
#[cfg(feature = "guest")]
pub mod system;

/// The environment variable that gives every program a [`numbering::Numbering`]: a family's name, a
/// list of names and numbers, or the path of a file that holds one. Empty, it gives none.
pub const ABI_VARIABLE: &str = "PINTOS_ABI";
/// The environment variable that holds a list of [`binding::Binding`]s.
pub const BIND_VARIABLE: &str = "PINTOS_BIND";
/// The environment variable that holds the longest name that `readdir` may return.
pub const READDIR_VARIABLE: &str = "PINTOS_READDIR_MAX_LEN";
/// That length in an unchanged Pintos tree.
pub const READDIR_MAX_LEN: u8 = 14;

/// The status of `pintos-actions` when its actions ran out before one that powers off.
pub const PAUSED: u8 = 3;

/// The entries of a list, which commas or line breaks divide. `#` starts a comment.
fn entries(list: &str) -> impl Iterator<Item = &str> {
    let lines = list.trim_start_matches('\u{feff}').lines();
    let uncommented = lines.map(|line| line.split_once('#').map_or(line, |(text, _)| text));
    uncommented.flat_map(|line| line.split(',')).map(str::trim).filter(|entry| !entry.is_empty())
}

/// Whether C could give a function this name.
fn is_identifier(name: &str) -> bool {
    name.starts_with(|first: char| !first.is_ascii_digit())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}
