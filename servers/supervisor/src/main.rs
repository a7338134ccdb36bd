//! The supervisor: starts the servers and drivers, creates processes, reports their ends, and
//! restarts what dies.
//!
//! It never calls anyone. The file server may be waiting for a driver that only the supervisor can
//! restart, so the supervisor only answers and posts.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

mod devices;
mod disk;
mod family;
mod image;
mod launch;
mod limits;
mod loader;
mod pci;
mod platform;
mod pool;
mod requests;
mod services;
mod table;

use runtime::abi::Pid;
use runtime::ipc::{Event, Handle, Inbox};
use runtime::protocol::supervisor::Reply;

runtime::main!(main);

/// Everything that the supervisor knows.
struct Supervisor {
    image: image::Image,
    pool: pool::Pool,
    family: family::Family,
    refusals: family::Refusals,
    services: services::Services,
    devices: devices::Devices,
    disk: disk::Disk,
    /// For reading executables and encoding start information.
    scratch: alloc::vec::Vec<u8>,
}

/// What becomes of a call that did not fail.
enum Answer {
    Now(Reply),
    WithHandle(Reply, Handle),
    /// The caller goes on waiting.
    Later,
}

fn main() {
    let mut supervisor = Supervisor::boot();
    let mut inbox: Inbox = Inbox::default();
    loop {
        match inbox.next(None) {
            Event::Call(call) => {
                let caller = call.caller;
                let (reply, handle) = match supervisor.serve(call) {
                    Ok(Answer::Now(reply)) => (Ok(reply), None),
                    Ok(Answer::WithHandle(reply, handle)) => (Ok(reply), Some(handle)),
                    Ok(Answer::Later) => continue,
                    Err(error) => (Err(error), None),
                };
                inbox.answer(caller, &reply);
                inbox.attach(handle);
            }
            Event::Post(badge, word) => supervisor.signalled(Pid(badge.0 as u32), word),
            Event::Exit(pid, ending) => supervisor.ended(pid, ending),
            _ => {}
        }
    }
}
