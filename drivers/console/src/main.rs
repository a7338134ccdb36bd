//! The console driver: the serial port, as the programs' standard input, output and error.
//!
//! It sleeps until a client calls or the port interrupts. A read that must wait is put aside, so
//! writes go on meanwhile.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

mod input;
mod line;
mod reading;
mod uart;

use input::Input;
use line::Line;
use reading::{Reader, Readers};
use runtime::hardware::Shared;
use runtime::ipc::{Event, Inbox, Incoming};
use runtime::protocol::MAX_REPLY;
use runtime::protocol::console::{MAX_TRANSFER, Reply, Request};
use runtime::{Error, Result, env};

runtime::main!(main);

fn main() -> Result<()> {
    let memory = Shared::new(env::start().kept.ok_or(Error::NoDevice)?);
    let mut line = Line::open(Input::new(memory));
    let mut readers = Readers::default();
    let mut inbox = Inbox::<MAX_REPLY>::default();
    let mut buffer = [0; MAX_TRANSFER];
    line.receive();
    loop {
        readers.serve(&mut line);
        match inbox.next(None) {
            Event::Call(call) => {
                let caller = call.caller;
                if let Some(reply) = serve(call, &mut line, &mut readers, &mut buffer).transpose() {
                    inbox.answer(caller, &reply);
                }
            }
            Event::Gone(badge) => readers.remove(badge, &mut line),
            Event::Interrupt => line.receive(),
            _ => {}
        }
    }
}

/// `None` means that the answer comes later.
fn serve(
    call: Incoming,
    line: &mut Line,
    readers: &mut Readers,
    buffer: &mut [u8],
) -> Result<Option<Reply>> {
    let Incoming { caller, badge, lent, .. } = call;
    match call.decode()? {
        Request::Write { to } => {
            let bytes = &mut buffer[..lent.length.min(MAX_TRANSFER)];
            lent.read(0, bytes)?;
            line.write(to, bytes);
            Ok(Some(Reply::Moved(bytes.len() as u32)))
        }
        Request::Read { mode } => {
            readers.add(Reader { caller, badge, lent, mode });
            Ok(None)
        }
        Request::Width => Ok(Some(Reply::Columns(match line.input.state.columns {
            0 => 80,
            columns => columns,
        }))),
        _ => Err(Error::BadMessage),
    }
}
