//! `tmp`: a file system in memory. Its one argument, if any, is its size in bytes.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

mod content;
mod inodes;
mod system;

use runtime::{Error, Result, env, mounted};

runtime::main!(main);

fn main() -> Result<()> {
    let size = match env::args().nth(1) {
        Some(text) => {
            let number = str::from_utf8(text).ok().and_then(|text| text.parse().ok());
            number.ok_or(Error::InvalidArgument)?
        }
        None => runtime::system::resources()?.free_memory as usize / 2,
    };
    mounted::serve(inodes::Tmp::new(size))
}
