//! `driver`: shows, swaps and kills the disk driver.

use crate::job::{Command, Job};
use alloc::format;
use alloc::string::ToString;
use alloc::vec::Vec;
use runtime::{Error, Result, abi, fs, system};
use sapwood_utils::layout;

pub const COMMAND: Command = Command {
    usage: "driver [swap NAME | swap ./PATH | kill]",
    about: "Show the disk driver, its counters, and the others on offer.\n  \
            swap  change to another driver, or to an executable file; on failure the old one stays\n  \
            kill  end the driver, which is then restarted",
    options: Some(""),
    operands: 0..=2,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    match job.operands[..] {
        [] => return show(job),
        [b"kill"] => return system::kill_driver(),
        [b"swap", name] => match system::swap_driver(name) {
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
        [b"kill", word] | [word, ..] => job.refuse(word, "not understood"),
    }
    Ok(())
}

fn show(job: &mut Job) -> Result<()> {
    // This comes first, since it waits for a restart that is under way.
    let status = fs::status();
    let drivers = system::drivers()?;
    for (driver, active) in drivers.iter().filter_map(|driver| Some((driver, driver.active?))) {
        let state = active.pid.map_or("not running".into(), |pid| format!("process {}", pid.0));
        writeln!(job, "active:   {} ({state})", driver.name);
        writeln!(job, "restarts: {}\nswaps:    {}", active.restarts, active.swaps);
    }
    if let Some(disk) = job.check(b"counters", status).map(|status| status.disk) {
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
