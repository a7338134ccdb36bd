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
mod iommu;
mod lasting;
mod launch;
mod limits;
mod loader;
mod mounted;
mod pci;
mod platform;
mod pool;
mod requests;
mod router;
mod services;
mod shutdown;
mod table;

use runtime::Result;
use runtime::abi::Pid;
use runtime::ipc::{self, Caller, Event, Handle, Inbox};
use runtime::protocol::supervisor::Reply;
use runtime::time::Instant;

runtime::main!(main);

/// Everything that the supervisor knows.
struct Supervisor {
    image: image::Image,
    pool: pool::Pool,
    family: family::Family,
    refusals: family::Refusals,
    services: services::Services,
    devices: devices::Devices,
    disks: disk::Disks,
    watchdog: disk::Watchdog,
    mounted: alloc::vec::Vec<mounted::Mounted>,
    lasting: alloc::vec::Vec<lasting::Lasting>,
    shutdown: Option<shutdown::Shutdown>,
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

impl Answer {
    /// The reply and its handle, unless the caller goes on waiting.
    fn parts(answer: Result<Answer>) -> Option<(Result<Reply>, Option<Handle>)> {
        match answer {
            Ok(Answer::Now(reply)) => Some((Ok(reply), None)),
            Ok(Answer::WithHandle(reply, handle)) => Some((Ok(reply), Some(handle))),
            Ok(Answer::Later) => None,
            Err(error) => Some((Err(error), None)),
        }
    }

    /// Answers a call that was put off.
    fn send(answer: Result<Answer>, caller: Caller) {
        if let Some((reply, handle)) = Answer::parts(answer) {
            let _ = ipc::reply_with_handle(caller, &reply, handle);
        }
    }
}

fn main() {
    let mut supervisor = Supervisor::boot();
    let mut inbox: Inbox = Inbox::default();
    loop {
        let wake =
            if supervisor.is_striking() { Instant::now() } else { supervisor.watchdog.next_look };
        match inbox.next(Some(wake)) {
            Event::Call(call) => {
                let caller = call.caller;
                if let Some((reply, handle)) = Answer::parts(supervisor.serve(call)) {
                    inbox.answer(caller, &reply);
                    inbox.attach(handle);
                }
            }
            Event::Post(badge, word) => supervisor.signalled(Pid(badge.0 as u32), word),
            Event::Interrupt => supervisor.stop_stray_dma(),
            Event::Exit(pid, ending) => supervisor.ended(pid, ending),
            Event::Deadline => supervisor.strike(),
            _ => {}
        }
        supervisor.watch_drivers();
    }
}
