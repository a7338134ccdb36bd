//! The conformance suites: [`calls`] for file systems, and [`disks`] for drivers and layers. The
//! project's tests run them on all that is built in, and `sapwood check` on a user's own.

#![no_std]

extern crate alloc;

pub mod calls;
pub mod disks;
pub mod support;
