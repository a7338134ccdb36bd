//! The file server. It owns the tree of names, and each client's working directory and open files.
//!
//! It runs one request at a time and never waits for anything but its next event. A request that
//! needs a block, a mounted server or a pipe gives up, is parked, and runs again when that has
//! come (`calls.rs`). Paths and mounts are the business of the `vfs` library, the disk format is
//! `ext3`'s, and drivers are the block client's; this crate is about clients. Start with
//! `requests.rs`.

#![no_std]
#![forbid(unsafe_code)]

extern crate alloc;

mod ahead;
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
mod recovery;
mod report;
mod requests;
mod server;
mod sessions;
mod shelf;
mod transfers;
mod tray;
mod versions;

use runtime::ipc::{Event, Inbox};
use runtime::protocol::SUPERVISOR_BADGE;
use runtime::protocol::fs::Request;
use server::Server;

pub use server::Fatal;

/// Serves until the power is to go off. `watch` sees each request before it runs, which is how the
/// tests make a server with a bug.
pub fn serve(watch: Option<fn(&Request)>) -> Result<(), Fatal> {
    let mut server = Server::start(watch)?;
    let mut inbox: Inbox = Inbox::default();
    while !server.has_stopped() {
        let event = inbox.next_with_tray(server.commit_due, server.lend_tray());
        server.empty_tray();
        server.compact_log();
        match event {
            Event::Call(call) => {
                let (caller, badge) = (call.caller, call.badge);
                if let Some(reply) = server.receive(call) {
                    inbox.answer(caller, &reply);
                    inbox.attach(server.new_handle.take());
                    server.renew_tray(badge);
                }
            }
            Event::Answer(answer) => server.answered(answer),
            Event::Post(SUPERVISOR_BADGE, word) => server.signalled(word),
            Event::Post(badge, word) => server.posted(badge, word),
            Event::Gone(badge) => server.end_session(badge),
            _ => {}
        }
        server.settle();
    }
    server.finish()
}
