//! `sapwood compile`: one Rust file becomes a Sapwood executable, with no checkout.

mod kit;

use crate::guest_build::{FLAGS, TARGET};
use anyhow::{Context, Result, anyhow, ensure};
use clap::ValueHint;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

pub use kit::{Kit, SOURCES};

const OLDEST_RUST: &str = env!("CARGO_PKG_RUST_VERSION");
/// What a Pintos program in C is built with.
const PINTOS_FILES: [(&str, &str); 2] = [
    ("pintos.h", include_str!("../../user/pintos/c/pintos.h")),
    ("start.c", include_str!("../../user/pintos/c/start.c")),
];

/// Compile a program, file server, driver or layer from one Rust file
///
/// This needs stable Rust, and no network. The file can use core, alloc, runtime, block, ide,
/// virtio, layers, serde, postcard, zerocopy, heapless and bitflags. The status is 1 if it has errors.
#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "FILE.rs", value_hint = ValueHint::FilePath)]
    #[arg(required_unless_present = "pintos_files")]
    file: Option<PathBuf>,
    /// The executable; by default FILE, in this folder
    #[arg(short, long, value_name = "PATH", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
    /// Do not optimise, keep variables for gdb, and check arithmetic for overflow
    #[arg(long)]
    debug: bool,
    /// Instead, write pintos.h and start.c, for Pintos programs in C, into this folder
    #[arg(long, value_name = "DIR", exclusive = true, value_hint = ValueHint::DirPath)]
    pintos_files: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<u8> {
    let Some(file) = args.file else {
        return crate::write_new_files(&args.pintos_files.unwrap_or_default(), &PINTOS_FILES)
            .map(|()| 0);
    };
    let stem = file.file_stem().filter(|_| file.extension().is_some_and(|it| it == "rs"));
    let stem = stem.with_context(|| format!("{}: the name must end in .rs", file.display()))?;
    let source = file.canonicalize().with_context(|| file.display().to_string())?;
    let output = args.output.unwrap_or_else(|| Path::new(".").join(stem));
    ensure!(!output.is_dir(), "{} is a folder; name the executable with -o", output.display());
    let is_source = output.canonicalize().is_ok_and(|it| it == source);
    ensure!(!is_source, "{}: the executable would overwrite its source", output.display());
    check_rust()?;

    let mut rustc = rustc();
    rustc.args(["--edition=2024", "--crate-name=program", "-Cpanic=abort", "--target", TARGET]);
    rustc.args(FLAGS).args(match args.debug {
        true => &["-Cdebuginfo=full"][..],
        false => &["-Cdebuginfo=line-tables-only", "-O", "-Clto"],
    });
    Kit::prepare()?.offer_to(&mut rustc);
    // rustc puts its temporary files beside its output, under names that two runs would share.
    let scratch = tempfile::tempdir()?;
    let built = scratch.path().join("program");
    if !rustc.arg("-o").arg(&built).arg("--").arg(&file).status()?.success() {
        return Ok(1);
    }
    fs::copy(&built, &output).with_context(|| output.display().to_string())?;
    crate::symbols::keep(&built)?;
    Ok(0)
}

/// The one that cargo uses too.
fn rustc() -> Command {
    Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()))
}

fn missing(tool: &str, error: io::Error) -> anyhow::Error {
    anyhow!("cannot run {tool}: {error}; install Rust {OLDEST_RUST} or later")
}

fn check_rust() -> Result<()> {
    let ask = |question: &[&str]| {
        let output = rustc().args(question).output().map_err(|error| missing("rustc", error))?;
        let complaint = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success(), "rustc does not work: {}", complaint.trim_end());
        Ok(String::from_utf8_lossy(&output.stdout).trim_end().to_owned())
    };
    let numbers = |text: &str| text.split([' ', '.']).flat_map(str::parse).collect::<Vec<u32>>();
    let version = ask(&["--version"])?;
    let is_recent = numbers(&version) >= numbers(OLDEST_RUST);
    ensure!(is_recent, "{version} is too old; install Rust {OLDEST_RUST} or later");
    let has_target = Path::new(&ask(&["--print=target-libdir", "--target", TARGET])?).exists();
    ensure!(has_target, "Rust lacks the guest's target; run: rustup target add {TARGET}");
    Ok(())
}
