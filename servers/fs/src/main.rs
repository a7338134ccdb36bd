//! The file server. It owns the tree of names, and each client's working directory and open files.
//!
//! It runs one request at a time and never waits for anything but its next event. A request that
//! needs a block, a mounted server or a pipe gives up, is parked, and runs again when that has
//! come (`calls.rs`). Paths and mounts are the business of the `vfs` library, the disk format is
//! `ext3`'s, and drivers are the block client's; this crate is about clients. Start with
//! `requests.rs`.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

mod calls;
mod commits;
mod cwd;
mod files;
mod limits;
mod locks;
mod mounts;
mod names;
mod pipes;
mod proxy;
mod report;
mod requests;
mod server;
mod sessions;
mod transfers;
mod versions;

use runtime::ipc::{Event, Inbox};
use runtime::protocol::SUPERVISOR_BADGE;
use server::{Fatal, Server};

runtime::main!(main);

fn main() -> Result<(), Fatal> {
    let mut server = Server::start()?;
    let mut inbox: Inbox = Inbox::default();
    while !server.has_stopped() {
        match inbox.next(server.commit_due) {
            Event::Call(call) => {
                let caller = call.caller;
                if let Some(reply) = server.receive(call) {
                    inbox.answer(caller, &reply);
                    inbox.attach(server.new_handle.take());
                }
            }
            Event::Answer(answer) => server.answered(answer),
            Event::Post(SUPERVISOR_BADGE, word) => server.signalled(word),
            Event::Post(badge, word) => server.posted(badge, word),
            Event::Gone(badge) => server.end_session(badge),
            _ => {}
        }
        server.resume_calls();
        server.commit_if_due();
        server.report_failure();
    }
    server.finish()
}
