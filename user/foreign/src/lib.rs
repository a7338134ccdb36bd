//! What the libraries for Pintos and Linux programs share.
//!
//! Such a library is an ordinary program that is started in place of the foreign one. It loads that
//! [`Executable`] into the low 4 GiB of its own address space ([`Memory`]), runs it on a
//! [`Processor`] until it makes a call, and serves the call as a client of the servers.
//!
//! The foreign program can reach the library's code and data. It gains nothing by that, since both
//! have the same rights.

#![no_std]
#![deny(unsafe_code, missing_docs)]

extern crate alloc;

mod executable;
mod fork;
mod memory;
mod processor;

pub use executable::{Executable, Loaded};
pub use fork::{Twin, forked, forked_as};
pub use memory::{BadPointer, Checked, MEMORY_END, Memory, pages};
pub use processor::{Processor, Stop, Width};
