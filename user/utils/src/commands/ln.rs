//! `ln`: makes hard and symbolic links.

use crate::job::{Command, Job, MANY};
use crate::targets::{self, Made};
use alloc::format;
use runtime::{Bytes, Error, Result, env, fs};
use sapwood_utils::path;

pub const COMMAND: Command = Command {
    usage: "ln [-fns] SOURCE... [TARGET]",
    about: "Make TARGET another name for SOURCE, or link each into the directory TARGET.\n  \
            -f  replace a file that exists\n  \
            -n  take a TARGET that is a symbolic link to a directory as a file\n  -s  make symbolic links",
    options: Some("fns"),
    operands: 1..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    if job.operands.len() == 1 {
        job.operands.push(b".");
    }
    let symbolic = job.has("s");
    let mut made = Made::default();
    for (source, target) in targets::pairs(job, !job.has("n")) {
        if !symbolic && job.check(source, linkable(source)).is_none()
            || !made.allows(job, source, &target)
        {
            continue;
        }
        let link = |name: &[u8]| {
            if symbolic { fs::symlink(source, name) } else { fs::hard_link(source, name) }
        };
        let result = match link(&target) {
            Err(Error::Exists) if job.has("f") => {
                // A symbolic link's text is relative to the link's own directory.
                let relative = symbolic && !source.starts_with(b"/");
                let meant = path::join(if relative { path::parent(&target) } else { b"" }, source);
                if targets::is_same_file(&meant, &target) {
                    job.fail(source, format_args!("is the same file as {}", Bytes(&target)));
                    continue;
                }
                replace(&target, link)
            }
            result => result,
        };
        if job.check(&target, result).is_some() {
            made.add(target);
        }
    }
    Ok(())
}

fn linkable(source: &[u8]) -> Result<()> {
    if fs::symlink_metadata(source)?.is_dir() { Err(Error::IsADirectory) } else { Ok(()) }
}

/// Links under a spare name first, so that a failure leaves the old file alone.
fn replace(target: &[u8], link: impl Fn(&[u8]) -> Result<()>) -> Result<()> {
    let spare = path::join(path::parent(target), format!(".ln-{}", env::pid().0).as_bytes());
    link(&spare)?;
    fs::rename(&spare, target).inspect_err(|_| _ = fs::remove_file(&spare))
}
