//! `true`: does nothing, successfully.

use crate::job::{Command, MANY};

pub const COMMAND: Command = Command {
    usage: "true",
    about: "Succeed.",
    options: None,
    operands: 0..=MANY,
    run: |_| Ok(()),
};
