//! Times workloads, checks their results, and prints `NAME MICROSECONDS us` for each.
//!
//! `host/bench/linux.c` does the same work on Linux. A change to one belongs in the other too.

#![no_std]
#![no_main]
#![deny(unsafe_code)]

extern crate alloc;

mod data;
mod everyday;
mod names;
mod processes;

use alloc::vec::Vec;
use runtime::process::Command;
use runtime::time::{Duration, Instant};
use runtime::{Error, Result, env, eprintln, fs, println};

const USAGE: &str = "usage: bench [names | stream | open-close | small-read | chdir | ipc]
       bench [small-files | append | random | stat-beside-fsync]
       bench spawn PROGRAM
       bench directory SIZE
Times the file calls in a new directory, bench.tmp. Alone, it needs 130 MiB and 12,200 inodes.";
const WORKSPACE: &str = "bench.tmp";

runtime::main!(main);

fn main() -> Result<i32> {
    if let Some(parent) = env::take_parent() {
        return processes::call_parent(&parent).map(|()| 0);
    }
    let words: Vec<&str> = env::args().skip(1).map(|it| str::from_utf8(it).unwrap_or("")).collect();
    match words[..] {
        [] => in_workspace(everything)?,
        ["names"] => in_workspace(names::make_list_and_remove)?,
        ["stream"] => in_workspace(data::stream)?,
        ["open-close"] => in_workspace(names::open_close)?,
        ["small-read"] => in_workspace(data::small_reads)?,
        ["chdir"] => in_workspace(names::chdir)?,
        ["small-files"] => in_workspace(everyday::small_files)?,
        ["append"] => in_workspace(everyday::append)?,
        ["random"] => in_workspace(everyday::random)?,
        ["stat-beside-fsync"] => in_workspace(everyday::stat_beside_fsync)?,
        ["keep-syncing"] => everyday::keep_syncing()?,
        ["ipc"] => processes::ipc().and_then(|()| processes::switches())?,
        ["spawn", program] => processes::spawn(program)?,
        ["directory", size] => {
            let size = size.parse().ok().filter(|size| (1..=999_999).contains(size));
            in_workspace(|| names::directory_of(size.ok_or(Error::InvalidArgument)?))?
        }
        ["--help"] => println!("{USAGE}"),
        _ => {
            eprintln!("{USAGE}");
            return Ok(2);
        }
    }
    Ok(0)
}

fn everything() -> Result<()> {
    names::make_list_and_remove()?;
    processes::spawn("true")?;
    data::stream()?;
    names::open_close()?;
    data::small_reads()?;
    names::chdir()?;
    processes::ipc()?;
    everyday::small_files()?;
    everyday::append()?;
    everyday::random()
}

/// Runs `work` in a new directory, and removes that afterwards.
fn in_workspace(work: impl FnOnce() -> Result<()>) -> Result<()> {
    let home = fs::File::open(".")?;
    fs::create_dir(WORKSPACE).inspect_err(|_| eprintln!("bench: cannot make {WORKSPACE}"))?;
    let result = fs::set_current_dir(WORKSPACE).and_then(|()| work());
    home.set_as_current_dir()?;
    Command::new("rm").args(["-r", WORKSPACE]).status()?;
    result
}

/// Runs `work`, which is `operations` operations, and prints the time that each took.
fn time(name: &str, operations: usize, work: impl FnOnce() -> Result<()>) -> Result<()> {
    let start = Instant::now();
    work()?;
    report(name, operations, start.elapsed());
    Ok(())
}

fn report(name: &str, operations: usize, total: Duration) {
    let each = total.as_nanos() as usize / operations;
    println!("{name} {}.{:03} us", each / 1000, each % 1000);
}

/// Fails the benchmark unless a workload has had its effect.
fn check(holds: bool, what: &str) -> Result<()> {
    if !holds {
        eprintln!("bench: wrong result: {what}");
    }
    holds.then_some(()).ok_or(Error::InvalidArgument)
}
