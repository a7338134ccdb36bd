//! `readlink`: prints where symbolic links lead.

use crate::job::{Command, MANY};

pub const COMMAND: Command = Command {
    usage: "readlink LINK...",
    about: "Print the targets of symbolic links.",
    options: Some(""),
    operands: 1..=MANY,
    run: |job| {
        job.each(|job, link| {
            job.print_name(&runtime::fs::read_link(link)?);
            job.print("\n");
            Ok(())
        })
    },
};
