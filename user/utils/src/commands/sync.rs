//! `sync`: makes all changes durable.

use crate::job::{Command, MANY};

pub const COMMAND: Command = Command {
    usage: "sync",
    about: "Return when all changes so far would survive a power cut.",
    options: Some(""),
    operands: 0..=MANY,
    run: |job| {
        job.each(|_, path| runtime::fs::metadata(path).map(drop))?;
        runtime::fs::sync()
    },
};
