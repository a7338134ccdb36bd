//! `kill`: ends processes. The shell has the same as a builtin.

use crate::job::{Command, MANY};
use sapwood_utils::kill;

pub const COMMAND: Command = Command {
    usage: kill::USAGE,
    about: kill::ABOUT,
    options: None,
    operands: 0..=MANY,
    run: |job| {
        job.status = kill::run(&job.operands.clone(), |text| job.complain(text));
        Ok(())
    },
};
