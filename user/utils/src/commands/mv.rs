//! `mv`: renames files and directories.

use crate::job::{Command, Job, MANY};
use crate::targets::{self, Made};
use runtime::{Bytes, Result, fs};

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
        if job.check(source, fs::symlink_metadata(source)).is_none() {
            continue;
        }
        if fs::symlink_metadata(&target).is_ok() {
            if job.has("n") || !made.allows(job, source, &target) {
                continue;
            }
            if targets::is_same_file(source, &target) {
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
