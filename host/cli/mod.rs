//! The command line. Each command has a module with its `Args` and a `run` that returns the status.

mod boot;
mod copy;
mod manual;
mod mkfs;
mod values;

use crate::machine::FAILED;
use anyhow::Result;
use clap::Parser;

const EPILOGUE: &str = "\
Examples:
  sapwood                            a shell, on sapwood.img in this folder
  sapwood -c 'mkdir /a; ls /'        one command line
  sapwood < script.sh                commands from a file
  sapwood put notes /                copy a file or a tree onto the disk

Exit status:
  that of the last command; 124 after --timeout; 125 if the launcher or the
  system fails; 128 plus the number of a signal that ended the run

Environment:
  SAPWOOD_QEMU     the program to run in place of qemu-system-x86_64
  SAPWOOD_LINUX    a folder with an unpacked Linux, for bench --against linux
  XDG_CACHE_HOME   where compile and bench keep their files; by default ~/.cache
  RUSTC            the compiler that compile runs";

/// Boot the Sapwood operating system in QEMU
///
/// On a terminal this gives a shell: leave it with `exit` or Ctrl-D, or at any time with Ctrl-\.
/// With -c, or with commands piped in, standard output carries exactly what the programs print. At
/// the end the system syncs the disk and powers off.
#[derive(Parser)]
#[command(name = "sapwood", version, after_help = EPILOGUE, max_term_width = 100)]
#[command(args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(flatten)]
    boot: boot::Args,
    #[command(subcommand)]
    tool: Option<Tool>,
}

#[derive(clap::Subcommand)]
enum Tool {
    Mkfs(mkfs::Args),
    Put(copy::Put),
    Get(copy::Get),
    Compile(crate::compile::Args),
    Check(crate::check::Args),
    Lab(crate::lab::Args),
    Pintos(Box<crate::pintos::Args>),
    Trace(crate::trace::Args),
    Bench(crate::bench::Args),
    /// Print the script that makes a shell complete sapwood's arguments
    Completions {
        shell: clap_complete::Shell,
    },
    /// Print the manual page, for `man -l -`
    Manual,
}

/// Runs the launcher, and returns its exit status.
pub fn main() -> u8 {
    let status = crate::pintos::run_as_link().unwrap_or_else(run).unwrap_or_else(|error| {
        crate::say(format_args!("{error:#}"));
        FAILED
    });
    crate::signals::pass_on_interrupt();
    status
}

fn run() -> Result<u8> {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        // clap's own status, 2, could be taken for a guest command's.
        Err(error) => {
            let _ = error.print();
            return Ok(if error.use_stderr() { FAILED } else { 0 });
        }
    };
    match cli.tool {
        None => boot::run(cli.boot),
        Some(Tool::Mkfs(args)) => mkfs::run(args),
        Some(Tool::Put(args)) => copy::put(args),
        Some(Tool::Get(args)) => copy::get(args),
        Some(Tool::Compile(args)) => crate::compile::run(args),
        Some(Tool::Check(args)) => crate::check::run(args),
        Some(Tool::Lab(args)) => crate::lab::run(args),
        Some(Tool::Pintos(args)) => crate::pintos::run(*args),
        Some(Tool::Trace(args)) => crate::trace::run(args),
        Some(Tool::Bench(args)) => crate::bench::run(args),
        Some(Tool::Completions { shell }) => manual::completions::<Cli>(shell),
        Some(Tool::Manual) => manual::page::<Cli>(),
    }
}
