//! `driver`: shows, swaps and kills the disk driver, and pushes and pops layers.

use crate::job::{Command, Job, MANY};
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use runtime::protocol::drivers::{LAYERS, MAX_LAYERS};
use runtime::protocol::supervisor::ActiveDriver;
use runtime::{Error, Result, abi, fs, system};
use sapwood_utils::layout;

pub const COMMAND: Command = Command {
    usage: "driver [--disk N] [swap NAME | kill | push NAME [ARGUMENT]... | pop]",
    about: "Show the disk driver, its layers and counters, and the others on offer.\n  \
            swap  change to another driver, or to the file ./NAME; on failure the old one stays\n  \
            kill  end the driver, which is then restarted\n  \
            push  put a layer on top: snapshot, mirror, faulty, or the file ./NAME\n  \
            pop   take the top layer off\n  \
            --disk N  do so for diskN, and not for the root disk",
    options: None,
    operands: 0..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    let disk = take_disk(job);
    if system::drivers_of(disk).err() == Some(Error::NoDevice) {
        job.fail(format!("disk{disk}").as_bytes(), "no such disk; the launcher's --disk adds one");
        return Ok(());
    }
    match job.operands[..] {
        [] => return show(job, disk),
        [b"kill"] => return system::kill_driver_of(disk),
        [b"swap", name] => match system::swap_driver_of(disk, name) {
            Err(Error::NotFound) if !name.contains(&b'/') => {
                let names: Vec<_> =
                    system::drivers()?.iter().map(|driver| driver.name.to_string()).collect();
                job.fail(
                    name,
                    format_args!("no such driver (choose {}, or ./PATH)", names.join(", ")),
                );
            }
            Err(Error::Kernel(abi::Error::Busy)) => job.fail(name, "another swap is under way"),
            result => drop(job.check(name, result)),
        },
        [b"push", name, ..] => push(job, disk, name),
        [b"pop"] => pop(job, disk),
        [b"push"] => job.misuse(format_args!("push needs a layer")),
        [b"swap"] => job.misuse(format_args!("swap needs a driver")),
        [b"swap", _, word, ..] => job.refuse(word, "extra operand"),
        [b"kill" | b"pop", word, ..] | [word, ..] => job.refuse(word, "not understood"),
    }
    Ok(())
}

fn push(job: &mut Job, disk: u8, name: &[u8]) {
    // What is not yet on the disk would reach only the layer.
    let _ = fs::sync();
    match system::push_layer(disk, name, &job.operands[2..]) {
        Err(Error::NotFound) if !name.contains(&b'/') => {
            let names = LAYERS.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ");
            job.fail(name, format_args!("no such layer (choose {names}, or ./PATH)"));
        }
        Err(Error::OutOfRange) => job.fail(name, format_args!("a disk takes {MAX_LAYERS} layers")),
        Err(Error::DriverFailed) => job.fail(name, "the layer did not come up"),
        result => report(job, name, result),
    }
}

fn pop(job: &mut Job, disk: u8) {
    match system::pop_layer(disk) {
        Err(Error::NotFound) => job.fail(b"pop", "the disk has no layer"),
        Err(Error::InUse) => {
            job.fail(b"pop", "the disk is in use, and only the layer has its changes")
        }
        result => report(job, b"pop", result),
    }
}

/// What can go wrong with a push and a pop alike.
fn report(job: &mut Job, subject: &[u8], result: Result<()>) {
    match result {
        Err(Error::Kernel(abi::Error::Busy)) => job.fail(subject, "another swap is under way"),
        Err(Error::OtherDisk) => {
            job.fail(subject, "the disk is in use, and would show other bytes")
        }
        result => drop(job.check(subject, result)),
    }
}

/// Takes the options out of the operands, and returns the disk that they name.
fn take_disk(job: &mut Job) -> u8 {
    let (mut words, mut disk) = (core::mem::take(&mut job.operands).into_iter(), 0);
    while let Some(word) = words.next() {
        match word {
            b"--" => job.operands.extend(&mut words),
            b"--disk" => {
                let value = words.next().unwrap_or_else(|| job.refuse(word, "needs a value"));
                let digits = value.strip_prefix(b"disk").unwrap_or(value);
                let number = str::from_utf8(digits).ok().and_then(|digits| digits.parse().ok());
                disk = number.unwrap_or_else(|| job.refuse(value, "not a disk's number"));
            }
            _ if matches!(job.operands[..], [b"push", _, ..]) => job.operands.push(word),
            [b'-', _, ..] => job.refuse(word, "unknown option"),
            _ => job.operands.push(word),
        }
    }
    disk
}

fn state(active: ActiveDriver) -> String {
    active.pid.map_or("not running".into(), |pid| format!("process {}", pid.0))
}

fn show(job: &mut Job, disk: u8) -> Result<()> {
    // The file server counts the requests to the root disk only.
    let status = (disk == 0).then(fs::status);
    let drivers = system::drivers_of(disk)?;
    for (driver, active) in drivers.iter().filter_map(|driver| Some((driver, driver.active?))) {
        writeln!(job, "active:   {} ({})", driver.name, state(active));
        writeln!(job, "restarts: {}\nswaps:    {}", active.restarts, active.swaps);
    }
    for layer in system::layers_of(disk)? {
        let Some(active) = layer.active else { continue };
        writeln!(job, "layer:    {} ({}, {} restarts)", layer.name, state(active), active.restarts);
    }
    if let Some(disk) = status.and_then(|it| job.check(b"counters", it)).map(|it| it.disk) {
        writeln!(job, "reads:    {} ({} sectors)", disk.reads, disk.sectors_read);
        writeln!(job, "writes:   {} ({} sectors)", disk.writes, disk.sectors_written);
        writeln!(
            job,
            "flushes:  {}\nfailures: {}\nrewrites: {}",
            disk.flushes, disk.failures, disk.rewrites
        );
        writeln!(job, "pause:    {} us (the last restart or swap)", disk.last_pause);
    }
    let mark = |active: bool| if active { '*' } else { ' ' };
    let rows = drivers
        .iter()
        .map(|d| [format!("{} {}", mark(d.active.is_some()), d.name), d.about.to_string()]);
    write!(job, "\n{}", layout::table(b"<<", &rows.collect::<Vec<_>>()));
    Ok(())
}
