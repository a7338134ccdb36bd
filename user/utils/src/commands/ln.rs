//! `ln`: makes hard and symbolic links.

use crate::job::{Command, Job, MANY};
use crate::targets::{self, Made};
use runtime::{Bytes, Error, Result, fs};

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
                if takes_its_place(source, &target, symbolic) {
                    job.fail(source, format_args!("is the same file as {}", Bytes(&target)));
                    continue;
                }
                targets::replace(&target, link)
            }
            result => result,
        };
        if job.check(&target, result).is_some() && !symbolic {
            made.add(target);
        }
    }
    Ok(())
}

fn linkable(source: &[u8]) -> Result<()> {
    if fs::symlink_metadata(source)?.is_dir() { Err(Error::IsADirectory) } else { Ok(()) }
}

/// Whether the link would stand in the place of the very file that it is meant to be a link to.
fn takes_its_place(source: &[u8], target: &[u8], symbolic: bool) -> bool {
    if symbolic {
        let meant = targets::link_destination(target, source);
        return targets::leads_to(source, target) || targets::leads_to(&meant, target);
    }
    targets::is_same_name(source, target) || targets::leads_to(source, target)
}
