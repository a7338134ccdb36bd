//! Starting processes, and messages between them.

use crate::{check, time};
use runtime::abi::ipc::HEAD;
use runtime::abi::memory::{Region, USER_START};
use runtime::ipc::{Event, Handle, Inbox};
use runtime::process::{Command, Ending};
use runtime::protocol::MAX_REPLY;
use runtime::{Result, sys};

const SPAWNS: usize = 300;
const ROUND_TRIPS: usize = 50_000;

pub fn spawn(program: &str) -> Result<()> {
    let command = Command::new(program);
    let run = |_| check(command.status()? == Ending::Exited(0), "the child's status");
    run(0)?;
    time("spawn", SPAWNS, || (0..SPAWNS).try_for_each(run))
}

/// Sends each of a child's messages back to it.
pub fn ipc() -> Result<()> {
    let child = Command::new("bench").link().spawn()?;
    let mut inbox = Inbox::<MAX_REPLY>::default();
    while let Event::Call(call) = inbox.next(None) {
        let (caller, length) = (call.caller, call.message.len());
        inbox.echo(caller, length);
    }
    check(child.wait()? == Ending::Exited(0), "the child's status")
}

/// The child's side of [`ipc`].
pub fn call_parent(parent: &Handle) -> Result<()> {
    time("ipc", ROUND_TRIPS, || {
        let mut message = [0; HEAD];
        for number in 0..ROUND_TRIPS {
            message[..8].copy_from_slice(&number.to_le_bytes());
            let (length, _) = parent.call().send_bytes(&mut message, 8)?;
            check(length == 8 && message[..8] == number.to_le_bytes(), "the answer")?;
        }
        Ok(())
    })
}

/// The least that a round trip could cost: two system calls that each load the page tables.
#[allow(unsafe_code)]
pub fn switches() -> Result<()> {
    // SAFETY: no page is removed.
    let switch = |_| unsafe { sys::unmap(Region { start: USER_START, length: 0 }) };
    time("switches", ROUND_TRIPS, || Ok((0..2 * ROUND_TRIPS).try_for_each(switch)?))
}
