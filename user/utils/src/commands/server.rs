//! `server`: shows, swaps and ends the file server.

use crate::job::{Command, Job, MANY};
use runtime::protocol::lasting::{Life, Request};
use runtime::{Error, Result, abi, system};

pub const COMMAND: Command = Command {
    usage: "server [swap ./PATH | crash | reset]",
    about: "Show the file server, and how often it has been restarted.\n  \
            swap   change to your own build of it; on failure the old one stays\n  \
            crash  end it in the middle of its work, which loses nothing\n  \
            reset  start it afresh, which loses open files, mounts and changes not yet synced",
    options: Some(""),
    operands: 0..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    let Life { pid, name, restarts, swaps, last_pause, .. } = system::lasting(Request::Life)?;
    match job.operands[..] {
        [] => {
            writeln!(job, "active:   {name} (process {pid})");
            writeln!(job, "restarts: {restarts}, and {swaps} swaps among them");
            if restarts > 0 {
                writeln!(job, "pause:    {last_pause} us at the last");
            }
        }
        [b"swap", path] => match system::swap_server(path) {
            Err(Error::Kernel(abi::Error::Busy)) => job.fail(path, "a restart is under way"),
            result => drop(job.check(path, result)),
        },
        [b"crash"] => match system::lasting(Request::Crash { server: pid }) {
            Err(Error::Kernel(abi::Error::TimedOut)) => job.fail(b"crash", "it had no work to do"),
            result => return result.map(drop),
        },
        [b"reset"] => return system::lasting(Request::Reset).map(drop),
        [b"swap"] => job.misuse(format_args!("swap needs a file")),
        [b"swap", _, word, ..] | [b"crash" | b"reset", word, ..] => {
            job.refuse(word, "extra operand")
        }
        [word, ..] => job.refuse(word, "not understood"),
    }
    Ok(())
}
