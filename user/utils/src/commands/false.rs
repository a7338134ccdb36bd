//! `false`: does nothing, and fails.

use crate::job::{Command, MANY};

pub const COMMAND: Command = Command {
    usage: "false",
    about: "Fail, with status 1.",
    options: None,
    operands: 0..=MANY,
    run: |job| {
        job.status = 1;
        Ok(())
    },
};
