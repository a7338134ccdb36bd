//! `mv`: renames files and directories.

use crate::job::{Command, Job, MANY};
use crate::targets::{self, Made};
use runtime::{Bytes, Result, fs};
use sapwood_utils::path;

pub const COMMAND: Command = Command {
    usage: "mv [-fn] SOURCE... TARGET",
    about: "Rename SOURCE in one step, or move each into the directory TARGET.\n  \
            -f  replace what exists (the default)\n  -n  replace nothing",
    options: Some("fn"),
    operands: 2..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    let mut made = Made::default();
    for (source, target) in targets::pairs(job, true) {
        let old = fs::symlink_metadata(&target).ok();
        let kept = old.is_some() && job.last_of("fn") == Some(b'n');
        let name = if kept { path::trim(source) } else { source };
        let Some(moved) = job.check(source, fs::symlink_metadata(name)) else { continue };
        if let Some(old) = old {
            if kept || !old.is_dir() && !made.allows(job, source, &target) {
                continue;
            }
            if old.inode == moved.inode || targets::leads_to(source, &target) {
                job.fail(source, format_args!("is the same file as {}", Bytes(&target)));
                continue;
            }
        }
        match fs::rename(source, &target) {
            Ok(()) => made.add(target),
            Err(error) => job.fail(&[source, b" to ", &target].concat(), error),
        }
    }
    Ok(())
}
