//! The launcher: boots Sapwood in QEMU, and works on its disk images and traces.
//!
//! The command line is the stable interface. This library exists for the binary and the tests.

#![deny(unsafe_code)]

pub mod bench;
pub mod cli;
pub mod copy;
pub mod disk;
pub mod guest;
pub mod linux;
pub mod machine;
pub mod pintos;
pub mod signals;
pub mod trace;

/// Prints one line in the launcher's name. If standard error is broken, there is nowhere to say so.
pub fn say(message: impl std::fmt::Display) {
    use std::io::Write;
    let _ = std::io::stderr().write_all(format!("sapwood: {message}\n").as_bytes());
}
