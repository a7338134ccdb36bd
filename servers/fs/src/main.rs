//! The file server. It owns the directory tree, and each client's working directory and open files.
//!
//! It answers one request at a time, so requests never interleave. The disk format is the `ext3`
//! library's business, and drivers are the block client's; this crate is about clients. Start with
//! `requests.rs`.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

mod convert;
mod cwd;
mod disk;
mod files;
mod limits;
mod report;
mod requests;
mod server;
mod sessions;

use runtime::ipc::{Event, Inbox};
use runtime::protocol::fs::Reply;
use runtime::protocol::{SUPERVISOR_BADGE, Signal};
use server::{Fatal, Server};

runtime::main!(main);

fn main() -> Result<(), Fatal> {
    let mut server = Server::mount()?;
    let mut inbox: Inbox = Inbox::default();
    loop {
        match inbox.next(server.commit_due) {
            Event::Call(call) => {
                let caller = call.caller;
                match server.serve(call) {
                    Ok(Reply::Done) => inbox.answer_done(caller),
                    reply => inbox.answer(caller, &reply),
                }
                inbox.attach(server.new_handle.take());
            }
            Event::Post(SUPERVISOR_BADGE, word) => match Signal::from_word(word) {
                Some(Signal::Shutdown) => return server.unmount(),
                Some(Signal::SwapDriver) => server.swap_driver(),
                _ => {}
            },
            Event::Post(badge, fd) => server.close_posted(badge, fd),
            Event::Gone(badge) => server.end_session(badge),
            _ => {}
        }
        server.tidy();
    }
}
