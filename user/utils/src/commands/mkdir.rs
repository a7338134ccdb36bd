//! `mkdir`: makes directories.

use crate::job::{Command, Job, MANY};
use crate::walk::Home;
use runtime::{Error, Result, fs};
use sapwood_utils::path;

pub const COMMAND: Command = Command {
    usage: "mkdir [-p] DIRECTORY...",
    about: "Make directories.\n  -p  make missing parents too, and accept a directory that exists",
    options: Some("p"),
    operands: 1..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    if !job.has("p") {
        return job.each(|_, directory| fs::create_dir(directory));
    }
    let home = Home::remember();
    job.each(|_, directory| {
        home.prepare(directory)?;
        match fs::create_dir(directory) {
            Err(Error::NotFound | Error::PathTooLong) if !directory.is_empty() => {
                make_each(directory)
            }
            Err(_) if fs::metadata(directory).is_ok_and(|found| found.is_dir()) => Ok(()),
            result => result,
        }
    })
}

/// Goes down one level at a time, so that the path may have any length.
fn make_each(directory: &[u8]) -> Result<()> {
    if directory.starts_with(b"/") {
        fs::set_current_dir("/")?;
    }
    path::components(directory).try_for_each(|name| {
        let made = fs::create_dir(name);
        fs::set_current_dir(name)
            .map_err(|error| made.err().filter(|_| error == Error::NotFound).unwrap_or(error))
    })
}
