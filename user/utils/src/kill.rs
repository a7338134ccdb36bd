//! The work of `kill`, which is a program and also a builtin of the shell.

use alloc::vec::Vec;
use core::fmt::Arguments;
use runtime::process::{self, Pid};
use runtime::protocol::supervisor::Process;
use runtime::{Bytes, Error, Result, env, system};

/// How to call it.
pub const USAGE: &str = "kill PID|NAME...";
/// What it does.
pub const ABOUT: &str = "End processes, by number or by name.";

/// No signal is sent. These, which would end a process on Unix, are accepted out of habit.
const FATAL_SIGNALS: [&[u8]; 6] = [b"-9", b"-15", b"-KILL", b"-TERM", b"-SIGKILL", b"-SIGTERM"];

/// Ends the processes that `arguments` name, and returns the exit status.
pub fn run(mut arguments: &[&[u8]], mut complain: impl FnMut(Arguments)) -> u8 {
    if arguments.first().is_some_and(|first| FATAL_SIGNALS.contains(first)) {
        arguments = &arguments[1..];
    }
    match arguments {
        [b"--", rest @ ..] => arguments = rest,
        [option @ [b'-', ..], ..] => {
            complain(format_args!("{}: there are no signals (usage: {USAGE})", Bytes(option)));
            return 2;
        }
        _ => {}
    }
    if arguments.is_empty() {
        complain(format_args!("missing operand (usage: {USAGE})"));
        return 2;
    }
    let mut status = 0;
    for target in arguments {
        if target.starts_with(b"%") {
            complain(format_args!("{}: a job is named by its process number", Bytes(target)));
            status = 1;
            continue;
        }
        let result =
            crate::parse(target).map_or_else(|| kill_named(target), |n| process::kill(Pid(n)));
        if let Err(error) = result {
            complain(format_args!("{}: {error}", Bytes(target)));
            status = 1;
        }
    }
    status
}

/// Ends every other process of this name.
fn kill_named(name: &[u8]) -> Result<()> {
    // The list comes first, because a server that is killed is back at once under a later number.
    let mut found = Vec::new();
    for process in system::each_process() {
        let Process { pid, name: own, .. } = process?;
        found.extend((own.as_bytes() == name && pid != env::pid()).then_some(pid));
    }
    let mut result = Err(Error::NoSuchProcess);
    for pid in found {
        match process::kill(pid) {
            // It has ended by itself since the listing.
            Err(Error::NoSuchProcess) => {}
            outcome if matches!(result, Ok(()) | Err(Error::NoSuchProcess)) => result = outcome,
            _ => {}
        }
    }
    result
}
