//! `poweroff`: ends the run.

use crate::job::Command;

pub const COMMAND: Command = Command {
    usage: "poweroff",
    about: "Sync and power off.",
    options: Some(""),
    operands: 0..=0,
    run: |_| Err(runtime::system::shutdown(0)),
};
