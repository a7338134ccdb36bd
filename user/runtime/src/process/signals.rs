//! Signals, for the libraries that run other systems' programs. [`protocol::signals`] has the rules.

use super::{Ending, Pid};
use crate::{Bytes, Result, expect_reply, sys, system};
use protocol::signals::Request;
use protocol::supervisor::{self, Reply};

fn ask(request: Request) -> Result<Reply> {
    system::ask(supervisor::Request::Signals(request))
}

/// From now on a signal does not end this process, but stops its foreign code and makes its waits
/// with a deadline time out, until it calls [`take`].
pub fn catch() -> Result<()> {
    ask(Request::Catch).map(drop)
}

/// The signals that have come since the last time, with bit 0 for number 1.
pub fn take() -> Result<u64> {
    expect_reply!(ask(Request::Take)?, Reply::Signals(set) => set)
}

/// Sends a signal to a process, and if asked to its descendants too.
pub fn send(to: Pid, number: u8, descendants: bool) -> Result<()> {
    ask(Request::Send { to, number, descendants }).map(drop)
}

/// Passes whatever is sent to this process on to a child.
pub fn forward(child: Pid) -> Result<()> {
    ask(Request::Forward(child)).map(drop)
}

/// Ends this process in the way that its parent is to see.
pub fn end(ending: Ending) -> ! {
    if !matches!(ending, Ending::Exited(_)) {
        let _ = ask(Request::End(ending));
    }
    sys::exit(if let Ending::Exited(status) = ending { status } else { 1 })
}

/// Names this process after the program at `path`.
pub fn rename(path: &[u8]) -> Result<()> {
    ask(Request::Rename(Bytes(path))).map(drop)
}

/// Notes in the boot log that a program's call is not supported.
pub fn report_refused(call: &str) -> Result<()> {
    ask(Request::Refused(call)).map(drop)
}
