//! `rm`: removes files and trees.

use crate::job::{Command, Job, MANY};
use crate::walk::{self, Home, Step, Walk};
use runtime::fs::{self, Kind};
use runtime::{Error, Result};
use sapwood_utils::path;

pub const COMMAND: Command = Command {
    usage: "rm [-dfr] PATH...",
    about: "Remove files. Symbolic links are not followed.\n  -d  and empty directories\n  \
            -f  pass over what does not exist\n  -r  and directories, with all that they hold",
    options: Some("dfrR"),
    operands: 0..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    if job.operands.is_empty() && !job.has("f") {
        job.misuse(format_args!("missing operand"));
    }
    let home = job.has("rR").then(Home::remember);
    job.each(|job, operand| {
        let result = match &home {
            Some(home) => home.prepare(operand).and_then(|()| remove_tree(job, operand)),
            None if job.has("d") => fs::remove(operand),
            None => fs::remove_file(operand),
        };
        match result {
            Err(Error::NotADirectory) if job.has("f") => Ok(()),
            Err(error) if job.has("f") && walk::is_missing(error, operand) => Ok(()),
            result => result,
        }
    })
}

/// Removes a file, or a directory with all that it holds. It moves the working directory.
pub fn remove_tree(job: &mut Job, operand: &[u8]) -> Result<()> {
    // With its slash, `link/` would lead to the link's target.
    if !fs::symlink_metadata(path::trim(operand))?.is_dir() {
        return fs::remove_file(operand);
    }
    let name = path::last(operand);
    if let b"" | b"." | b".." = name {
        job.fail(operand, "will not remove /, . or ..");
        return Ok(());
    }
    // The operand may lead through directories that are about to go.
    let parent = walk::open_parent(operand)?;
    let walk = Walk::new(operand, true)?;
    if job.goes_well(|job| empty(job, walk)) {
        parent.set_as_current_dir()?;
        fs::remove_dir(name)?;
    }
    Ok(())
}

/// Removes all that it can.
fn empty(job: &mut Job, mut walk: Walk) {
    while let Some(step) = walk.next(job) {
        let (result, name) = match step {
            Step::Found { kind: Kind::Directory, .. } => {
                walk.enter(job);
                continue;
            }
            Step::Found { name, .. } => (fs::remove_file(&name), name),
            Step::Left { name } => (fs::remove_dir(&name), name),
        };
        match result {
            // Somebody else was quicker, or the cause has been reported already.
            Err(Error::NotFound) => {}
            Err(Error::NotEmpty) if job.status != 0 => {}
            result => drop(walk.cursor.check(job, &name, result)),
        }
        if result.is_err_and(walk::is_hopeless) {
            break;
        }
    }
}
