//! The guest's half of `sapwood check`. Under the name `fs` it stands in for the file server.

#![no_std]
#![no_main]

extern crate alloc;

use alloc::vec::Vec;
use conform::calls::server;
use conform::{disks, support};
use runtime::time::Duration;
use runtime::{Error, Result, env};

runtime::main!(main);

fn main() -> Result<i32> {
    let words: Vec<&str> = env::args().flat_map(str::from_utf8).collect();
    let number = |word: &str| word.parse::<u64>().map_err(|_| Error::InvalidArgument);
    match words[..] {
        ["fs"] => disks::serve(|part, _| Err(disks::Stop::Failed(part.into()))),
        [_, "disk", ref words @ ..] => return disks::ask_for(words),
        [_, "server", mark, patience, cases, ref command @ ..] => {
            server::judge(mark, Duration::from_secs(number(patience)?), cases, command)
        }
        [_, "at", address] => support::run_function_at(number(address)?),
        [_, "at", address, program, ref arguments @ ..] => {
            server::enter(program, arguments)?;
            support::run_function_at(number(address)?)
        }
        _ => return Err(Error::InvalidArgument),
    }
    Ok(0)
}
