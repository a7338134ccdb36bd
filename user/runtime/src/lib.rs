//! The library that every Sapwood program is built on: start-up, a heap, and an API in the manner
//! of `std` for files ([`fs`]), standard streams ([`io`]) and processes ([`process`]).
//!
//! ```no_run
//! use runtime::{Result, fs, println};
//!
//! fn main() -> Result<()> {
//!     fs::create_dir("notes")?;
//!     fs::set_current_dir("notes")?;
//!     fs::write("today.txt", "hello\n")?;
//!     for entry in fs::read_dir(".")? {
//!         println!("{}", runtime::Bytes(&entry?.name));
//!     }
//!     Ok(())
//! }
//! ```
//!
//! A program is `#![no_std]` and `#![no_main]`, and names its `main` with [`main!`]. Paths, names
//! and arguments are bytes: whatever takes one accepts `&str` too, and [`Bytes`] shows one as text.
//!
//! A file server uses [`mounted`], and others [`ipc`] and [`hardware`]. Beneath everything lies [`sys`].

#![no_std]
#![deny(unsafe_code, missing_docs)]
#![cfg_attr(not(panic = "abort"), allow(unused, reason = "see `in_guest`"))]

extern crate alloc;

/// Keeps x86 instructions out of the launcher, which links this crate for its types, and may be
/// built for another processor. Only guest builds abort on a panic.
macro_rules! in_guest {
    ($code:expr) => {{
        #[cfg(not(panic = "abort"))]
        unreachable!("only a process of Sapwood's can do this");
        #[cfg(panic = "abort")]
        $code
    }};
}

pub mod env;
#[cfg(panic = "abort")]
mod failure;
#[cfg(panic = "abort")]
mod freestanding;
pub mod fs;
pub mod hardware;
pub mod io;
pub mod ipc;
pub mod memory;
pub mod mounted;
pub mod process;
pub mod sys;
pub mod system;
pub mod time;

pub use abi;
pub use protocol::{self, Bytes, Error};

/// The result of a call that can fail.
pub type Result<T> = core::result::Result<T, Error>;

/// Names the program's main function, which returns any [`process::Termination`].
#[macro_export]
macro_rules! main {
    ($main:path) => {
        #[unsafe(no_mangle)]
        extern "C" fn sapwood_main() -> i32 {
            $crate::process::Termination::status($main())
        }
    };
}

/// Takes the fields out of the reply that a request must have, or returns `BadMessage`.
#[macro_export]
macro_rules! expect_reply {
    ($reply:expr, $pattern:pat => $value:expr) => {
        match $reply {
            $pattern => Ok($value),
            _ => Err($crate::Error::BadMessage),
        }
    };
}
