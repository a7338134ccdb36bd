//! The server of a further disk: `ext diskN[pM] [-r]`.
//!
//! It is the file system that the file server has inside it for the root disk. Here it has a process
//! to itself, so it can simply wait for its disk.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

mod keeper;

use alloc::vec::Vec;
use block::{Part, Sector, Tenant};
use ext3::limits::MIN_MEMORY;
use ext3::{Ext, MountOptions, Unsupported};
use keeper::Records;
use runtime::mounted::Keeper;
use runtime::time::Instant;
use runtime::{Error, Result, abi, env, mounted, process, system};

runtime::main!(main);

/// The most memory for caches. Below that it takes an eighth of what is free.
const MAX_MEMORY: usize = 64 << 20;

fn main() -> Result<()> {
    let name = env::args().nth(1).and_then(|word| str::from_utf8(word).ok());
    let read_only = env::args().any(|word| word == b"-r");
    let ready = Records::open().and_then(|(mut records, last)| {
        let ext = mount(name.unwrap_or_default(), read_only, &mut records, last.is_some())?;
        records.after(&ext, &last.flatten());
        records.0.report_up().map(|()| (ext, last.flatten(), records))
    });
    // `mount` waits to hear this. After a restart nobody does.
    let _ = process::report_loaded(ready.as_ref().map(drop).map_err(|error| *error));
    let (ext, last, mut records) = ready?;
    mounted::serve_from(ext, last, &mut records)
}

fn mount(
    name: &str,
    read_only: bool,
    records: &mut Records,
    inherited: bool,
) -> Result<Ext<Tenant>> {
    let say = |news: &dyn core::fmt::Display| system::log_error(format_args!("{name}: {news}"));
    let explain = |error: ext3::Error| {
        say(&error);
        match error {
            ext3::Error::Unsupported(Unsupported::NoSuchPartition(_)) => Error::NoDevice,
            _ => Error::from(error),
        }
    };
    let (number, partition) = parse(name).ok_or(Error::NoDevice)?;
    let join = || Tenant::join(number, partition.map_or(Part::Whole, |_| Part::Partition));
    let disk = join()?;
    let options =
        MountOptions { memory: take_memory()?, read_only, now: Instant::now().unix_time() };
    if let Some(partition) = partition {
        // A damaged table can give two partitions the same sectors.
        let volume = ext3::probe_partition(join()?, partition).map_err(explain)?;
        disk.reserve(volume.start..Sector(volume.start.0 + volume.sectors))?;
    }
    let mut ext = records.0.mount(disk, partition, options, inherited).map_err(explain)?;
    ext.set_clock(|| Instant::now().date());
    ext.warnings().filter(|_| !inherited).for_each(|warning| say(&warning));
    ext.failure().inspect(|failure| say(&format_args!("{failure}; it is mounted read-only")));
    Ok(ext)
}

/// The disk's number and the partition's, from a name such as `disk1p2`.
fn parse(name: &str) -> Option<(u8, Option<u32>)> {
    let numbers = name.strip_prefix("disk").filter(|numbers| !numbers.contains('+'))?;
    match numbers.split_once('p') {
        Some((disk, partition)) => Some((disk.parse().ok()?, Some(partition.parse().ok()?))),
        None => Some((numbers.parse().ok()?, None)),
    }
}

/// Grows the heap now, so that a program that takes all memory later cannot make this one fail.
fn take_memory() -> Result<usize> {
    let memory = (system::resources()?.free_memory as usize / 8).clamp(MIN_MEMORY, MAX_MEMORY);
    let mut room = Vec::<u8>::new();
    room.try_reserve_exact(memory + memory / 8).map_err(|_| abi::Error::NoMemory)?;
    drop(core::hint::black_box(room));
    Ok(memory)
}
