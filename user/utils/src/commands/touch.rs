//! `touch`: makes files, or marks them as changed now.

use crate::job::{Command, Job, MANY};
use crate::walk;
use runtime::fs::{self, File};
use runtime::time::Instant;
use runtime::{Error, Result};

pub const COMMAND: Command = Command {
    usage: "touch [-c] FILE...",
    about: "Set files' times to now, and make those that are missing.\n  -c  make none",
    options: Some("c"),
    operands: 1..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    job.each(|job, path| match fs::set_times(path, Instant::now().unix_time()) {
        Err(error) if job.has("c") && walk::is_missing(error, path) => Ok(()),
        Err(Error::NotFound) => File::append(path).map(drop),
        result => result,
    })
}
