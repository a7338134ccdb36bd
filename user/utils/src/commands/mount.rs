//! `mount`: starts a file server and puts its tree on a directory, or lists the mounts.

use crate::input::parse_size;
use crate::job::{Command, Job, MANY};
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use runtime::fs::{self, Mount};
use runtime::{Bytes, Error, Result, system};

pub const COMMAND: Command = Command {
    usage: "mount [[-r] [-o size=SIZE] SOURCE DIRECTORY [ARGUMENT]...]",
    about: "Put a file system on DIRECTORY, which need not exist. Alone, list the mounts.\n  \
            -r         read-only\n\
            SOURCE is one of these:\n  \
            -t tmp     files in memory, up to SIZE bytes (or K, M, G)\n  \
            -t proc    the processes, the mounts, the counters and the raw disks\n  \
            diskN      a further disk; diskNpM is its partition M\n  \
            ./PROGRAM  your own server, which gets the ARGUMENTs",
    options: Some("+rt:o:"),
    operands: 0..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    if job.operands.is_empty() && !job.has("rto") {
        fs::mounts()?.iter().for_each(|(mount, path)| writeln!(job, "{}", line(mount, path)));
        return Ok(());
    }
    let words = Vec::from_iter(job.value("t").into_iter().chain(job.operands.iter().copied()));
    let [source, directory, ref rest @ ..] = words[..] else {
        job.misuse(format_args!("missing operand"))
    };
    let (read_only, size) = (job.has("r"), size_limit(job, source));
    let (program, arguments): (&[u8], Vec<&[u8]>) = match (source, job.has("t")) {
        (b"tmp" | b"proc", true) => (source, size.iter().map(String::as_bytes).collect()),
        (_, true) => job.refuse(source, "-t takes tmp or proc"),
        _ if source.contains(&b'/') => (source, rest.to_vec()),
        _ if source.starts_with(b"disk") => {
            (b"ext", [source].into_iter().chain(read_only.then_some(&b"-r"[..])).collect())
        }
        _ => job.refuse(source, "not a disk, nor a program's path with a slash in it"),
    };
    if let Some(extra) = rest.first().filter(|_| !source.contains(&b'/')) {
        job.refuse(extra, "extra operand");
    }
    let mount = |server| fs::mount(server, source, directory, read_only);
    match system::start_server(program, &arguments).map(mount) {
        Ok(Ok(())) => {}
        // The disk's server has said what it found there, and what to do about it.
        Err(Error::Unsupported) if program == b"ext" => job.fail(source, "cannot be mounted"),
        Ok(Err(error)) if is_about_the_directory(error) => job.fail(directory, error),
        Ok(Err(error)) | Err(error) => job.fail(source, error),
    }
    Ok(())
}

/// What `-o` asks for, as `tmp` takes it: in bytes.
fn size_limit(job: &mut Job, source: &[u8]) -> Option<String> {
    let option = job.value("o")?;
    let size = option.strip_prefix(b"size=").filter(|_| source == b"tmp").and_then(parse_size);
    Some(size.unwrap_or_else(|| job.refuse(option, "-o takes size=SIZE, for tmp")).to_string())
}

fn is_about_the_directory(error: Error) -> bool {
    use Error::*;
    matches!(error, NotFound | NotADirectory | MountPoint | SymlinkLoop)
        || matches!(error, InvalidPath | NameTooLong | PathTooLong)
}

/// A mount as the list shows it.
pub fn line(mount: &Mount, path: &[u8]) -> String {
    let access = if mount.read_only { "read-only" } else { "read-write" };
    let failure = mount.failure.map(|why| format!(": {why}")).unwrap_or_default();
    let path = if path.is_empty() { b"?" } else { path };
    format!("{} on {} ({access}{failure})", mount.source, Bytes(path))
}
