//! `driver`: shows, swaps and kills the disk driver.

use crate::job::{Command, Job, MANY};
use alloc::format;
use alloc::string::ToString;
use alloc::vec::Vec;
use runtime::{Error, Result, abi, fs, system};
use sapwood_utils::layout;

pub const COMMAND: Command = Command {
    usage: "driver [--disk N] [swap NAME | swap ./PATH | kill]",
    about: "Show the disk driver, its counters, and the others on offer.\n  \
            swap  change to another driver, or to an executable file; on failure the old one stays\n  \
            kill  end the driver, which is then restarted\n  \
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
        [b"swap"] => job.misuse(format_args!("swap needs a driver")),
        [b"swap", _, word, ..] => job.refuse(word, "extra operand"),
        [b"kill", word, ..] | [word, ..] => job.refuse(word, "not understood"),
    }
    Ok(())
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
            [b'-', _, ..] => job.refuse(word, "unknown option"),
            _ => job.operands.push(word),
        }
    }
    disk
}

fn show(job: &mut Job, disk: u8) -> Result<()> {
    // The file server counts the requests to the root disk only.
    let status = (disk == 0).then(fs::status);
    let drivers = system::drivers_of(disk)?;
    for (driver, active) in drivers.iter().filter_map(|driver| Some((driver, driver.active?))) {
        let state = active.pid.map_or("not running".into(), |pid| format!("process {}", pid.0));
        writeln!(job, "active:   {} ({state})", driver.name);
        writeln!(job, "restarts: {}\nswaps:    {}", active.restarts, active.swaps);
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
