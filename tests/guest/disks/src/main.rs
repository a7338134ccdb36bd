//! The guest's half of `tests/drivers`. What this program does depends on its name: as `fs` it
//! stands in for the file server, as `disks` it is a command, and otherwise it is a flawed driver.

#![no_std]
#![no_main]

extern crate alloc;

mod digest;
mod errands;
mod flawed;
mod orphans;
mod parts;
mod stress;
mod tenants;
mod writer;

use alloc::vec::Vec;
use runtime::{Error, Result, env, sys};

runtime::main!(main);

fn main() -> Result<()> {
    let words: Vec<&str> = env::args().flat_map(str::from_utf8).collect();
    let number = |word: &str| word.parse::<u64>().map_err(|_| Error::InvalidArgument);
    match words[..] {
        ["fs"] => {
            conform::disks::serve(parts::run);
            Ok(())
        }
        ["disks", "conform", ref words @ ..] => sys::exit(conform::disks::ask_for(words)?),
        ["disks", "stress", seed, events] => stress::drivers(number(seed)?, number(events)?),
        ["disks", "layers", seed, events] => stress::layers(number(seed)?, number(events)?),
        ["disks", "crashes", seed, kills] => {
            stress::file_server_deaths(number(seed)?, number(kills)?)
        }
        ["disks", "write", seed] => writer::churn(number(seed)?),
        ["disks", "append", seed] => orphans::append(number(seed)?),
        ["disks", "errands"] => errands::check(),
        ["disks", "errand-server"] => errands::serve(),
        ["proc"] => tenants::overreach(),
        ["./nosy"] => tenants::be_nosy(),
        ["disks", "abandon"] => tenants::abandon(),
        ["disks", "check-abandoned"] => tenants::check_abandoned(),
        ["disks", "squeeze"] => stress::without_memory(),
        ["disks", "orphan"] => orphans::outlive_the_server(),
        _ => block::serve::<flawed::Flawed>(),
    }
}
