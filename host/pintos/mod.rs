//! Stands in for Pintos's tools, `pintos` and `pintos-mkdisk`.
//!
//! The guest's first program takes the actions and prints what graders read. Only `extract` and
//! `append` happen here, while the machine is off, so one of them between two others costs a boot.

mod disks;
mod links;
mod options;
mod plan;

pub use options::Args;

use crate::copy;
use crate::disk::Image;
use crate::machine::{self, Boot, Console, MEMORY_MIB, Outcome, terminal};
use anyhow::{Result, anyhow, ensure};
use clap::Parser;
use options::{Mkdisk, Pintos, Source};
use plan::{Fetch, Plan, Step};
use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

/// The status when an action has failed.
const ACTION_FAILED: u8 = 1;

/// Returns the launcher's exit status.
pub fn run(args: Args) -> Result<u8> {
    if let Some(folder) = &args.links {
        return links::make(folder).map(|()| 0);
    }
    let plan = Plan::new(&args)?;
    ensure!(args.memory <= *MEMORY_MIB.end(), "-m takes up to {} MiB", MEMORY_MIB.end());
    ensure!(args.mnts.is_empty(), "--mnts: mounts by a Pintos program are not supported");
    let mut image = disks::choose(&args, plan.format)?;
    if args.make_disk.is_some() && args.actions.is_empty() && args.copies.is_empty() {
        return Ok(0);
    }
    let (started, mut status, mut off) = (Instant::now(), 0, false);
    for step in plan.steps {
        match step {
            Step::Put { .. } | Step::Boot(_) if off => {}
            Step::Put { host, guest } => put(&mut image, &host, &guest)?,
            Step::Boot(actions) => match boot(&image, &args, actions, started)? {
                Outcome::Exited(::pintos::PAUSED) => {}
                Outcome::Exited(ended @ (0 | ACTION_FAILED)) => (status, off) = (ended, true),
                outcome => return Ok(report(&outcome, &args)),
            },
            Step::Get(choices) => {
                if let Err(error) = get(&mut image, &choices) {
                    crate::say(format_args!("{error:#}"));
                    status = ACTION_FAILED;
                }
            }
        }
    }
    Ok(status)
}

fn replacing() -> copy::Options {
    copy::Options { force: true, ..copy::Options::default() }
}

fn put(image: &mut Image, host: &Path, guest: &[u8]) -> Result<()> {
    copy::put(image, host, guest, &replacing()).map_err(|error| {
        // The usual message for this case recommends an option that `pintos` does not have.
        let directory = &guest[..guest.iter().rposition(|&byte| byte == b'/').unwrap_or(0)];
        match image.mounted(|fs| Ok(fs.lookup(ext3::ROOT, directory))) {
            Ok(Err(ext3::Error::NotFound)) if !directory.is_empty() => {
                anyhow!("{}: no such directory on the disk", protocol::Bytes(directory))
            }
            _ => error,
        }
    })
}

fn get(image: &mut Image, choices: &[Fetch]) -> Result<()> {
    let mut exists = |guest| image.mounted(|fs| Ok(fs.lookup_link(ext3::ROOT, guest)?)).is_ok();
    let chosen = match choices {
        [whole, _] if exists(&whole.guest) => whole,
        [.., last] => last,
        [] => return Ok(()),
    };
    copy::get(image, &chosen.guest, &chosen.host, &replacing())
}

/// Pintos's own default of 4 MiB would not hold the servers.
fn memory_mib(args: &Args) -> u32 {
    let swap = args.swap_size.as_ref().and_then(|size| size.parse().ok()).unwrap_or(0);
    args.memory.saturating_add(swap).clamp(*MEMORY_MIB.start(), *MEMORY_MIB.end())
}

fn boot(image: &Image, args: &Args, actions: Vec<Vec<u8>>, started: Instant) -> Result<Outcome> {
    let settings = [
        Some(format!("{}={}", ::pintos::ABI_VARIABLE, args.abi.as_deref().unwrap_or_default())),
        args.bind.first().map(|_| format!("{}={}", ::pintos::BIND_VARIABLE, args.bind.join("\n"))),
        args.readdir_max_len.map(|length| format!("{}={length}", ::pintos::READDIR_VARIABLE)),
    ];
    // All boots share the time allowed, but each gets a whole number of seconds.
    let left =
        |seconds: u64| Duration::from_secs(seconds.saturating_sub(started.elapsed().as_secs()));
    let boot = Boot {
        memory_mib: memory_mib(args),
        first: [b"pintos-actions".to_vec()].into_iter().chain(actions).collect(),
        environment: settings.into_iter().flatten().map(String::into_bytes).collect(),
        timeout: args.time_allowed().map(left),
        gdb: args.wants_gdb().then_some(args.gdb_port),
        ..Boot::default()
    };
    machine::run(image, boot, Console::standard(terminal::is_interactive()))
}

/// Tells a grader of a run that was cut short, and returns the launcher's status.
fn report(outcome: &Outcome, args: &Args) -> u8 {
    let line = match outcome {
        Outcome::TimedOut => format!("TIMEOUT after {} seconds", args.timeout.unwrap_or(0)),
        _ if outcome.status() == machine::FAILED => {
            "PANIC: the system failed; standard error says why".into()
        }
        _ => return outcome.status(),
    };
    // If standard output is what failed, the status still tells.
    let _ = writeln!(std::io::stdout(), "\n{line}");
    outcome.status()
}

/// If the launcher was called through one of Pintos's names, does that tool's job.
pub fn run_as_link() -> Option<Result<u8>> {
    let result = match Path::new(&std::env::args_os().next()?).file_name()?.to_str()? {
        links::PINTOS => Pintos::try_parse().map(|Pintos { args }| run_for_make(args)),
        links::MKDISK => Mkdisk::try_parse().map(|Mkdisk { disk, size, source, .. }| {
            let source = Source { filesys_size: size.or(source.filesys_size), ..source };
            disks::make(Some(&disk), &source, false).map(|_| 0)
        }),
        _ => return None,
    };
    Some(result.unwrap_or_else(|usage| {
        let _ = usage.print();
        Ok(if usage.use_stderr() { machine::FAILED } else { 0 })
    }))
}

/// `make check` passes `-k`, and would stop at the first test whose status is not 0.
fn run_for_make(args: Args) -> Result<u8> {
    let graded = args.kill_on_failure;
    run(args).map(|status| if graded && status <= machine::FAILED { 0 } else { status })
}
