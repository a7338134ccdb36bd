//! `sapwood bench`: runs the guest's workloads several times, in turn with Linux's, and compares.
//!
//! Every time is taken inside a guest, except start to exit. docs/performance.md has the method.

mod details;
mod empty;
mod programs;
mod samples;
mod systems;

use anyhow::Result;
use samples::{Samples, figure};
use serde_json::{Map, Value, json};
use std::io::Write;
use systems::{Rival, Sapwood};

/// The workloads in the order of the report, and what one operation is.
const WORKLOADS: [Row; 23] = [
    ("mkdir", "one of 5,000, then sync"),
    ("create", "one of 5,000 empty files, then sync"),
    ("rmdir", "one of 5,000, then sync"),
    ("readdir", "one of 5,000 entries, warm"),
    ("spawn", "start a trivial program and wait"),
    ("write", "1 MiB of 64, in 64 KiB writes, then fsync"),
    ("cold-read", "1 MiB of the same file, caches dropped"),
    ("open-close", "a path 8 deep, warm"),
    ("small-read", "512 bytes, sequential, warm"),
    ("chdir", "one level, warm"),
    ("ipc", "a round trip between two processes"),
    ("small-files", "write one of 2,000 files of 3,000 bytes, then sync"),
    ("cold-stat", "one of those, caches dropped"),
    ("cold-small-files", "open, read and close one, caches dropped"),
    ("stat", "a path 3 deep among them, warm"),
    ("warm-small-files", "open, read and close one, warm"),
    ("rename", "one of them, then sync"),
    ("unlink", "one of them, then sync"),
    ("append", "100 bytes, one of 20,000 times, then fsync"),
    ("append-fsync", "100 bytes and an fsync"),
    ("random-read", "4 KiB of a warm 16 MiB file"),
    ("random-write", "4 KiB of the same, then fsync"),
    ("stat-beside-fsync", "warm, while another process syncs on a slow disk"),
];

const ON_SLOW_DISK: &str = "bench stat-beside-fsync";

/// Time the file calls in the guest, alone or against Linux
#[derive(clap::Args)]
pub struct Args {
    /// Also run the workloads on Debian's kernel. Needs gcc, mke2fs and apt
    #[arg(long, value_name = "SYSTEM", value_parser = ["linux"])]
    against: Option<String>,
    /// Print one JSON object in place of the table
    #[arg(long)]
    json: bool,
    /// How often to run each system
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..=99))]
    runs: u8,
    /// Also measure the IPC path, the boot, each driver and large directories
    #[arg(long)]
    details: bool,
    /// Time the host's tar, git, SQLite and others in place of single calls
    #[arg(long, conflicts_with = "details")]
    programs: bool,
    /// How many times as much work to give those programs
    #[arg(long, value_name = "N", default_value_t = 1, requires = "programs", value_parser = clap::value_parser!(u8).range(1..=20))]
    scale: u8,
}

/// A row's name, and its work.
type Row = (&'static str, &'static str);

/// Returns the launcher's exit status.
pub fn run(args: Args) -> Result<u8> {
    let rival = args.against.map(|_| Rival::prepare()).transpose()?;
    let (mut ours, mut theirs) = (Samples::default(), Samples::default());
    let root = args.programs.then(|| programs::Root::prepare(args.scale)).transpose()?;
    for run in 1..=args.runs {
        crate::say(format_args!("run {run} of {}", args.runs));
        match &root {
            Some(root) => time_programs(root, rival.as_ref(), &mut ours, &mut theirs)?,
            None => time_calls(rival.as_ref(), &mut ours, &mut theirs)?,
        }
    }
    let rows: &[Row] = if args.programs { &programs::ROWS } else { &WORKLOADS };
    let theirs = rival.as_ref().map(|_| &theirs);
    let details = args.details.then(|| details::measure(args.runs, rival.as_ref())).transpose()?;

    let report = if args.json {
        let mut object = as_json(rows, &ours, theirs)?;
        object.extend(details.map(|details| ("details".into(), details::as_json(&details))));
        format!("{:#}\n", Value::Object(object))
    } else {
        let release = rival.as_ref().map(|rival| format!("Linux is {}. ", rival.release()));
        format!(
            "{}\n{}Microseconds per operation: the median of {} runs, and half their range.\n{}",
            as_table(rows, &ours, theirs)?,
            release.unwrap_or_default(),
            args.runs,
            details.map(|details| details::as_table(&details)).unwrap_or_default(),
        )
    };
    std::io::stdout().write_all(report.as_bytes())?;
    Ok(0)
}

fn time_calls(rival: Option<&Rival>, ours: &mut Samples, theirs: &mut Samples) -> Result<()> {
    let disk = if rival.is_some() { systems::stock_disk()? } else { systems::own_disk(None)? };
    ours.add(&Sapwood::default().run(&disk, "bench")?)?;
    let slow = Sapwood { slow_disk: true, ..Sapwood::default() };
    ours.add(&slow.run(&disk, ON_SLOW_DISK)?)?;
    let Some(rival) = rival else { return Ok(()) };
    theirs.add(&rival.run("bench")?)?;
    theirs.add(&rival.run_on(true, ON_SLOW_DISK)?)
}

fn time_programs(
    root: &programs::Root,
    rival: Option<&Rival>,
    ours: &mut Samples,
    theirs: &mut Samples,
) -> Result<()> {
    ours.add(&Sapwood::default().run(&root.disk()?, &root.line)?)?;
    let Some(rival) = rival else { return Ok(()) };
    theirs.add(&rival.run_within(&root.disk()?, &root.line)?)
}

fn as_json(rows: &[Row], ours: &Samples, theirs: Option<&Samples>) -> Result<Map<String, Value>> {
    let row = |&(name, _): &Row| {
        let (ours, theirs) = (ours.of(name)?, theirs.map(|theirs| theirs.of(name)).transpose()?);
        let row = json!({
            "sapwood_us": ours.median(),
            "linux_us": theirs.map(|theirs| theirs.median()),
            "ratio": theirs.map(|theirs| theirs.median() / ours.median()),
            "sapwood_runs_us": ours.0,
            "linux_runs_us": theirs.map(|theirs| theirs.0),
        });
        Ok((name.to_owned(), row))
    };
    rows.iter().map(row).collect()
}

fn as_table(rows: &[Row], ours: &Samples, theirs: Option<&Samples>) -> Result<String> {
    let rival = theirs.map(|_| format!("{:>16}{:>14}", "Linux", "Linux / ours"));
    let mut table = format!("{:18}{:>16}{}  operation\n", "", "Sapwood", rival.unwrap_or_default());
    let mut product = 1.0;
    for (name, work) in rows {
        let ours = ours.of(name)?;
        table += &format!("{name:18}{:>16}", ours.to_string());
        if let Some(theirs) = theirs.map(|theirs| theirs.of(name)).transpose()? {
            product *= theirs.median() / ours.median();
            let ratio = figure(theirs.median() / ours.median());
            table += &format!("{:>16}{ratio:>14}", theirs.to_string());
        }
        table += &format!("  {work}\n");
    }
    if theirs.is_some() {
        let mean = figure(product.powf(1.0 / rows.len() as f64));
        table += &format!("{:50}{mean:>14}\n", "geometric mean");
    }
    Ok(table)
}
