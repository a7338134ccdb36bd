//! `rmdir`: removes empty directories.

use crate::job::{Command, Job, MANY};
use runtime::{Result, fs};
use sapwood_utils::path;

pub const COMMAND: Command = Command {
    usage: "rmdir [-p] DIRECTORY...",
    about: "Remove empty directories.\n  -p  and then the parents that the path names",
    options: Some("p"),
    operands: 1..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    job.each(|job, mut directory| {
        while job.check(directory, fs::remove_dir(directory)).is_some() && job.has("p") {
            directory = path::parent(directory);
            if path::last(directory).is_empty() {
                break;
            }
        }
        Ok(())
    })
}
