//! What a call and an action both do: start a command line, and announce the power-off.

use alloc::vec::Vec;
use runtime::io::{self, Write};
use runtime::process::{Child, Command};
use runtime::protocol::start::MAX_ARGUMENTS;
use runtime::time::Instant;
use runtime::{Error, Result, abi, env};

/// The words of a command line.
pub fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    line.split(|&byte| byte == b' ').filter(|word| !word.is_empty())
}

/// Starts a command line, whose first word is a path. Returns once the program has been loaded.
pub fn exec(line: &[u8]) -> Result<Child> {
    if line.len() > MAX_ARGUMENTS {
        return Err(Error::ArgumentsTooLong);
    }
    // Building the request copies the line a few times.
    grow_heap(8 * (line.len() + env::start().environment.0.0.len()) + 1024)?;
    let mut words = words(line);
    Command::from_path(words.next().unwrap_or_default()).args(words).spawn()
}

/// Makes sure of heap for what follows, so that a shortage of memory fails one call and does not end
/// the caller.
pub fn grow_heap(room: usize) -> Result<()> {
    let mut trial = Vec::<u8>::new();
    trial.try_reserve(room).map_err(|_| abi::Error::NoMemory)?;
    drop(core::hint::black_box(trial));
    Ok(())
}

/// Prints the two lines by which graders know an orderly end.
pub fn announce_power_off() -> Result<()> {
    let ticks = Instant::now().nanoseconds() / (1_000_000_000 / abi::TICKS_PER_SECOND);
    write!(io::stdout(), "Timer: {ticks} ticks\nPowering off...\n")
}
