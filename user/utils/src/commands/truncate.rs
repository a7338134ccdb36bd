//! `truncate`: sets the size of files.

use crate::input::parse_size;
use crate::job::{Command, Job, MANY};
use runtime::Result;
use runtime::fs::File;

pub const COMMAND: Command = Command {
    usage: "truncate -s [+|-]SIZE FILE...",
    about: "Cut files, or extend them with a hole. Missing files are made.\n\
            SIZE is in bytes, or ends in K, M, G or T. With a sign it is a change.",
    options: Some("s:"),
    operands: 1..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    let Some(argument) = job.value("s") else { job.misuse(format_args!("-s is missing")) };
    let (change, digits): (fn(u64, u64) -> u64, _) = match argument {
        [b'+', digits @ ..] => (u64::saturating_add, digits),
        [b'-', digits @ ..] => (u64::saturating_sub, digits),
        digits => (|_, size| size, digits),
    };
    let amount = parse_size(digits).unwrap_or_else(|| job.refuse(argument, "not a size"));
    job.each(|_, path| {
        let file = File::append(path)?;
        file.set_len(change(file.metadata()?.size, amount))
    })
}
