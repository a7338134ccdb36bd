//! What the two Pintos programs in the boot image share with each other and with the launcher.
//!
//! `pintos-loader` becomes a 32-bit program and serves its calls. `pintos-actions` is the first
//! program under `sapwood pintos`, and does what a Pintos kernel does with its command line.

#![no_std]
#![forbid(unsafe_code)]

pub mod numbering;
#[cfg(feature = "guest")]
pub mod system;

/// The environment variable that names a [`numbering::Numbering`] for every program.
pub const ABI_VARIABLE: &str = "PINTOS_ABI";
/// The environment variable that holds the longest name that `readdir` may return.
pub const READDIR_VARIABLE: &str = "PINTOS_READDIR_MAX_LEN";
/// That length in an unchanged Pintos tree.
pub const READDIR_MAX_LEN: u8 = 14;

/// The status of `pintos-actions` when its actions ran out before one that powers off.
pub const PAUSED: u8 = 3;
