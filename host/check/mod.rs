//! `sapwood check`: runs a conformance suite on a user's file server, driver or layer, in machines
//! that are thrown away. The guest's half is `user/conform`.

pub mod disks;
mod files;
mod image;
#[path = "../../user/conform/src/disks/plan.rs"]
pub mod plan;
mod report;
mod transcript;

use crate::lab::{self, Lab};
use crate::machine::qemu;
use anyhow::{Context, Result, bail, ensure};
use clap::{ValueEnum, ValueHint};
use protocol::supervisor::MAX_PROGRAM;
use report::Report;
use std::path::PathBuf;
use std::time::Duration;

/// Judge a compiled file server, disk driver or layer
///
/// This boots throw-away machines, and prints a line for each case: ok, failed, or unsupported if
/// the case needs something that the file leaves out. A lab's file is marked step by step, and may
/// leave nothing out. The status is 0 if some case passed and none failed, and otherwise 1.
#[derive(clap::Args)]
pub struct Args {
    #[arg(value_hint = ValueHint::FilePath)]
    file: PathBuf,
    /// Arguments for a file server or a layer
    #[arg(last = true, value_hint = ValueHint::Other)]
    arguments: Vec<String>,
    /// Print one JSON object at the end, for a grading script
    #[arg(long)]
    json: bool,
    /// What the file is, if it does not say so itself
    #[arg(long = "as", value_name = "KIND", conflicts_with = "lab")]
    kind: Option<Kind>,
    /// Mark it as this lab, whatever it says
    #[arg(long, value_name = "NAME", value_parser = lab::names())]
    lab: Option<String>,
    /// Run only this case, or the lab's step of this number; may be repeated
    #[arg(long, value_name = "CASE|STEP", value_hint = ValueHint::Other)]
    only: Vec<String>,
    /// How long one call may take before it counts as hung
    #[arg(long, value_name = "SECONDS", default_value = "10")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=3600))]
    patience: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    FileServer,
    Driver,
    Layer,
}

/// What is to be judged.
#[derive(Clone)]
pub struct Subject {
    pub kind: Kind,
    /// With a slash for a user's own, and otherwise the name of a built-in one.
    pub name: String,
    pub elf: Option<Vec<u8>>,
    pub arguments: Vec<String>,
    pub patience: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Ok,
    Failed,
    Unsupported,
}

/// How one case went.
#[derive(Debug, serde::Serialize)]
pub struct Finding {
    pub name: String,
    pub result: Verdict,
    /// Unless it passed: the last calls, what was expected, what came, and what the subject printed.
    pub details: Vec<String>,
}

pub fn run(args: Args) -> Result<u8> {
    let shown = args.file.display().to_string();
    let elf = read(&args.file).with_context(|| shown.clone())?;
    let named = |lab: &&Lab| match &args.lab {
        Some(name) => lab.name == name,
        None => args.kind.is_none() && holds(&elf, &format!("sapwood lab: {};", lab.name)),
    };
    let lab = lab::LABS.iter().find(named);
    let kind = match lab.map(|lab| lab.kind).or(args.kind) {
        Some(kind) => kind,
        None => kind_of(&elf).with_context(|| shown.clone())?,
    };
    ensure!(kind != Kind::Driver || args.arguments.is_empty(), "a driver takes no arguments");
    qemu::check_installed()?;

    let mut arguments = args.arguments;
    if let (Some(lab), []) = (lab, &arguments[..]) {
        arguments.extend(lab.arguments.iter().map(|&word| word.into()));
    }
    let name = args.file.file_name().unwrap_or_default().to_string_lossy();
    let name: String = name.chars().filter(char::is_ascii_graphic).take(20).collect();
    let patience = Duration::from_secs(args.patience);
    let subject = Subject { kind, name: format!("./{name}"), elf: Some(elf), arguments, patience };
    let cases = match lab {
        Some(lab) => lab.cases(&args.only)?,
        None => args.only.iter().map(String::as_str).collect(),
    };
    let mut report = Report::new(shown, kind, lab, args.json);
    match kind {
        Kind::FileServer => files::run(&subject, &cases, &mut |finding| report.add(finding))?,
        Kind::Driver | Kind::Layer => disks::run(&subject, &cases, &mut |it| report.add(it))?,
    }
    Ok(u8::from(!report.finish()))
}

/// The guest's half, which is in no other boot image.
fn suite() -> Result<(String, Vec<u8>)> {
    Ok(("conform".into(), crate::guest::binary("conform")?.elf.to_vec()))
}

fn read(file: &std::path::Path) -> Result<Vec<u8>> {
    let metadata = file.metadata()?;
    ensure!(metadata.is_file(), "not a regular file");
    ensure!(metadata.len() <= MAX_PROGRAM, "larger than any program can be");
    let elf = std::fs::read(file)?;
    ensure!(elf.starts_with(b"\x7fELF"), "not an executable; make one with `sapwood compile`");
    Ok(elf)
}

fn holds(elf: &[u8], text: &str) -> bool {
    elf.windows(text.len())
        .any(|window| window[0] == text.as_bytes()[0] && window == text.as_bytes())
}

/// Each `serve` function leaves a mark in the programs that call it.
fn kind_of(elf: &[u8]) -> Result<Kind> {
    let marks =
        [(Kind::FileServer, "file server"), (Kind::Driver, "driver"), (Kind::Layer, "layer")];
    let is_marked = |(_, kind): &(Kind, &str)| holds(elf, &format!("sapwood kind: {kind};"));
    match Vec::from_iter(marks.into_iter().filter(is_marked))[..] {
        [(kind, _)] => Ok(kind),
        [] => bail!("it does not say that it is a file server, a driver or a layer; try --as"),
        _ => bail!("it can serve in more than one way; choose with --as"),
    }
}
