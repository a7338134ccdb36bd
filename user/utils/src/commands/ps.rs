//! `ps`: lists the processes, and whom each is waiting for.

use crate::describe;
use crate::job::{Command, Job};
use alloc::format;
use alloc::string::{String, ToString};
use core::iter::once;
use runtime::abi::process::State;
use runtime::process::Pid;
use runtime::protocol::supervisor::Process;
use runtime::{Result, system};
use sapwood_utils::layout::Table;

pub const COMMAND: Command = Command {
    usage: "ps",
    about: "List the processes and whom each is blocked on, and show the free memory.\n\
            TICKS counts the 10 ms timer ticks that found the process running.",
    // `ps -ef` and `ps aux` ask for everything, which is what is always shown.
    options: Some("Aaeflux"),
    operands: 0..=1,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    if let Some(word) = job.operands.pop().filter(|word| !matches!(*word, b"ax" | b"aux")) {
        job.refuse(word, "extra operand");
    }
    // The list is fetched twice and never kept, because `ps` must work when memory has run out.
    let heading = ["PID", "PARENT", "NAME", "MEMORY", "TICKS", "STATE"].map(String::from);
    let rows = || once(Ok(heading.clone())).chain(system::each_process().map(|it| it.map(row)));
    let mut table = Table::new(b">><>><");
    rows().try_for_each(|row| row.map(|row| table.measure(&row)))?;
    rows().try_for_each(|row| row.map(|row| job.print(table.line(&row))))?;
    let resources = system::resources()?;
    let (free, total) = (resources.free_memory / 1024, resources.total_memory / 1024);
    writeln!(job, "memory: {free} KiB free of {total} KiB");
    Ok(())
}

fn row(process: Process) -> [String; 6] {
    let [pid, parent] = [process.pid, process.parent].map(|pid| pid.0.to_string());
    let (memory, ticks) = (describe::size(process.memory), process.ticks.to_string());
    [pid, parent, process.name.to_string(), memory, ticks, state(&process)]
}

/// A process as `name (number)`.
pub fn label(pid: Pid) -> String {
    format!("{} ({})", system::process(pid).as_ref().map_or("?", |process| &process.name), pid.0)
}

fn state(process: &Process) -> String {
    match (process.state, process.awaited, process.peer) {
        (State::Calling, Some(child), _) => format!("waiting for {}", label(child)),
        (State::Calling, _, Some(peer)) => format!("calling {}", label(peer)),
        (State::Sending, _, Some(peer)) => format!("queued at {}", label(peer)),
        (state, ..) => format!("{state:?}").to_ascii_lowercase(),
    }
}
