//! The command line.

use crate::disk::{self, Image};
use crate::machine::{self, Boot, Console, FAILED, terminal};
use anyhow::Result;
use clap::Parser;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// Boots the Sapwood operating system in QEMU.
#[derive(Parser)]
#[command(name = "sapwood", version)]
struct Cli {
    #[arg(long, value_name = "IMG")]
    disk: Option<PathBuf>,
    #[arg(long, value_name = "NAME", default_value = "ide")]
    driver: String,
    #[arg(long, value_name = "MIB", default_value_t = 128)]
    mem: u32,
    #[arg(long, value_name = "SECONDS")]
    timeout: Option<f64>,
    #[arg(long)]
    gdb: bool,
    #[arg(short, long)]
    verbose: bool,
    #[arg(short = 'c', value_name = "LINE")]
    command: Option<OsString>,
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    #[command(subcommand)]
    tool: Option<Tool>,
}

#[derive(clap::Subcommand)]
enum Tool {
    Pintos(crate::pintos::Args),
    Trace(crate::trace::Args),
    Bench(crate::bench::Args),
}

/// Runs the launcher, and returns its exit status.
pub fn main() -> u8 {
    crate::pintos::run_as_link().unwrap_or_else(|| run(Cli::parse())).unwrap_or_else(|error| {
        eprintln!("sapwood: {error:#}");
        FAILED
    })
}

fn run(mut cli: Cli) -> Result<u8> {
    match cli.tool.take() {
        Some(Tool::Pintos(args)) => crate::pintos::run(args),
        Some(Tool::Trace(args)) => crate::trace::run(args),
        Some(Tool::Bench(args)) => crate::bench::run(args),
        None => boot(cli),
    }
}

fn boot(cli: Cli) -> Result<u8> {
    let default = Path::new("sapwood.img");
    let image = match &cli.disk {
        None if !default.exists() => Image::create(default, 64 << 20, &disk::format_options())?,
        path => Image::open(path.as_deref().unwrap_or(default))?,
    };
    let interactive = cli.command.is_none() && terminal::is_interactive();
    let mut boot = Boot {
        driver: cli.driver,
        memory_mib: cli.mem,
        timeout: cli.timeout.map(Duration::from_secs_f64),
        verbose: cli.verbose,
        trace: cli.trace.as_deref().map(crate::trace::create).transpose()?,
        gdb: cli.gdb.then_some(1234),
        ..Boot::default()
    };
    boot.first.extend(cli.command.into_iter().flat_map(|line| [b"-c".into(), line.into_vec()]));
    let _raw = interactive.then(terminal::Raw::enter).transpose()?;
    Ok(machine::run(&image, boot, Console::standard(interactive))?.status())
}
