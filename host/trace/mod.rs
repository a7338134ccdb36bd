//! `sapwood trace`, which renders a recorded trace, and the file that `--trace` records into.

mod html;
mod mermaid;
mod perfetto;

use anyhow::{Context, Result, bail, ensure};
use sapwood_trace::decode::counted;
use sapwood_trace::{Losses, Story, View, file, text};
use std::fs::{File, TryLockError};
use std::io::{self, BufWriter, ErrorKind, Read, Write};
use std::os::unix::fs::{FileExt, FileTypeExt};
use std::path::{Path, PathBuf};

/// How much of a file is read: about eight million events.
const MAX_FILE: u64 = 256 << 20;
/// The status when the file is damaged or cut off, and the rest of it has been rendered.
const INCOMPLETE: u8 = 1;
/// The status of a process that SIGPIPE ends.
const PIPE_CLOSED: u8 = 141;

/// Render a trace that --trace recorded, to standard output
#[derive(clap::Args)]
pub struct Args {
    /// The trace file
    file: PathBuf,
    /// What to make of it
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Show only what the processes with this name or number, and their children, cause
    #[arg(long, value_name = "PROCESS")]
    only: Vec<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// One line for each event, nested by cause
    Text,
    /// One self-contained page with a sequence diagram
    Html,
    /// Chrome trace JSON, for Perfetto
    Perfetto,
    /// A Mermaid sequence diagram
    Mermaid,
}

/// Returns the launcher's exit status.
pub fn run(args: Args) -> Result<u8> {
    let name = args.file.display().to_string();
    let (mut bytes, whole) = load(&args.file).context(name.clone())?;
    let story = Story::read(&mut bytes).context(name.clone())?;
    let view = select(&story, &args.only).context(name.clone())?;
    let mut warnings = warnings(story.losses, whole);

    let mut out = BufWriter::new(io::stdout().lock());
    let written = match args.format {
        Format::Text => {
            view.events().try_for_each(|event| writeln!(out, "{}", text::line(&view, event, true)))
        }
        Format::Html => {
            let title = args.file.file_name().unwrap_or_default().to_string_lossy();
            html::write(&view, &title, &mut warnings, &mut out)
        }
        Format::Perfetto => perfetto::write(&view, &mut out),
        Format::Mermaid => mermaid::write(&view, &mut warnings, &mut out),
    };
    match written.and_then(|()| out.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => return Ok(PIPE_CLOSED),
        written => written.context("standard output")?,
    }
    warnings.iter().for_each(|warning| crate::say(format_args!("{name}: {warning}")));
    let Losses { damaged_bytes, missing, cut_off, .. } = story.losses;
    Ok(if cut_off || damaged_bytes > 0 || missing > 0 { INCOMPLETE } else { 0 })
}

/// A trace file's bytes, and whether those are all.
fn load(path: &Path) -> Result<(Vec<u8>, bool)> {
    let (source, mut bytes) = (File::open(path)?, Vec::new());
    (&source).take(file::HEADER as u64).read_to_end(&mut bytes)?;
    file::check_header(&bytes)?;
    let length = source.take(MAX_FILE).read_to_end(&mut bytes)?;
    Ok((bytes, (length as u64) < MAX_FILE))
}

fn select<'a>(story: &'a Story, only: &[String]) -> Result<View<'a>> {
    if only.is_empty() {
        return Ok(View::new(story, |_| true));
    }
    let is = |pid, word: &String| story.processes[&pid].name == *word || pid.to_string() == *word;
    for word in only {
        let known = story.processes.keys().any(|&pid| is(pid, word));
        ensure!(known, "no process in the trace has the name or number {word:?}");
    }
    Ok(View::new(story, story.caused_by(|pid| only.iter().any(|word| is(pid, word)))))
}

fn warnings(losses: Losses, whole: bool) -> Vec<String> {
    let Losses { dropped, damaged_bytes, missing, unknown, cut_off } = losses;
    let mut all = Vec::new();
    if dropped > 0 {
        let events = counted(dropped, "event");
        all.push(format!("the guest dropped {events}; more --mem gives it a larger ring"));
    }
    if damaged_bytes > 0 {
        let bytes = counted(damaged_bytes, "byte");
        all.push(format!("the trace is damaged: {bytes} skipped, and the rest is shown"));
    } else if missing > 0 {
        let records = counted(missing, "record");
        all.push(format!("the trace is damaged: {records} missing, and the rest is shown"));
    }
    if unknown > 0 {
        all.push(format!("skipped {} from a later Sapwood", counted(unknown, "record")));
    }
    if !whole {
        all.push(format!("only the first {} MiB of a trace are read", MAX_FILE >> 20));
    } else if cut_off {
        all.push("the trace is cut off; everything before the cut is shown".into());
    }
    all
}

/// Opens the file that `--trace` names, and empties it if it holds an older trace. The guest's
/// tracer supplies all of its bytes.
pub fn create(path: &Path) -> Result<Box<dyn Write + Send>> {
    let file = open_for_trace(path);
    Ok(Box::new(file.with_context(|| format!("cannot record the trace in {}", path.display()))?))
}

fn open_for_trace(path: &Path) -> Result<File> {
    let kind = path.metadata().map(|metadata| metadata.file_type());
    if kind.is_ok_and(|kind| kind.is_fifo() || kind.is_char_device()) {
        return Ok(File::options().write(true).open(path)?);
    }
    let file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
    let mut start = [0; file::MAGIC.len()];
    let length = file.read_at(&mut start, 0)?;
    let is_trace = length == 0 || start == *file::MAGIC;
    ensure!(is_trace, "the file exists and is not a trace; remove it or choose another name");
    if let Err(TryLockError::WouldBlock) = file.try_lock() {
        bail!("another run is recording into it");
    }
    file.set_len(0)?;
    Ok(file)
}

/// Where a process's lane goes, from left to right. Programs lie between the servers they call.
fn lane_order(story: &Story, pid: abi::Pid) -> u8 {
    use protocol::supervisor::Role;
    match story.role(pid) {
        Role::Supervisor => 0,
        Role::Console => 1,
        Role::Files => 3,
        Role::Mounted => 4,
        Role::Disk => 5,
        _ => 2,
    }
}
