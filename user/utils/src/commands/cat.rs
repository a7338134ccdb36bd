//! `cat`: prints files.

use crate::input::{Input, STDIN};
use crate::job::{Command, Job, MANY};
use runtime::Result;

pub const COMMAND: Command = Command {
    usage: "cat [FILE]...",
    about: "Print files. With no FILE, or for -, print standard input.",
    options: Some(""),
    operands: 0..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    job.operands = job.operands_or(STDIN);
    job.each(|job, name| {
        let mut input = Input::open(name)?;
        if input.feeds_itself()? {
            job.fail(name, "input file is output file");
            return Ok(());
        }
        input.drain(|bytes| {
            job.print(bytes);
            job.flush();
        })
    })
}
