//! `clear`: empties the terminal.

use crate::job::Command;

pub const COMMAND: Command = Command {
    usage: "clear",
    about: "Empty the terminal.",
    options: Some(""),
    operands: 0..=0,
    run: |job| {
        job.print("\x1b[H\x1b[2J");
        Ok(())
    },
};
