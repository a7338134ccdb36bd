//! The launcher: boots Sapwood in QEMU, and works on its disk images and traces.
//!
//! The command line is the stable interface. This library exists for the binary and the tests.

#![deny(unsafe_code)]

pub mod bench;
pub mod cli;
pub mod disk;
pub mod guest;
pub mod machine;
pub mod pintos;
pub mod trace;
