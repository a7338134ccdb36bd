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
    let request = call.decode()?;
    match request {
        Request::Write { to } => {
            let bytes = &mut buffer[..lent.length.min(MAX_TRANSFER)];
            lent.read(0, bytes)?;
            line.write(to, bytes);
            Ok(Some(Reply::Moved(bytes.len() as u32)))
        }
        Request::Read { mode } => {
            readers.add(Reader { caller, badge, lent, mode: Some(mode) });
            Ok(None)
        }
        Request::Poll { wait: true } => {
            readers.add(Reader { caller, badge, lent, mode: None });
            Ok(None)
        }
        Request::Poll { wait: false } | Request::TryRead => {
            let takes = matches!(request, Request::TryRead);
            let count = readers.try_read(line, takes.then_some(lent)).ok_or(Error::WouldWait);
            if count.is_err() {
                line.ask_for_input();
            }
            Ok(Some(Reply::Moved(count?? as u32)))
        }
        Request::Width => Ok(Some(Reply::Columns(line.input.state.size().0))),
        Request::Size => {
            let (columns, rows) = line.input.state.size();
            Ok(Some(Reply::Size { rows, columns }))
        }
        Request::Settings => Ok(Some(Reply::Settings(line.input.state.settings()))),
        // Whatever is not a terminal keeps every byte.
        Request::Set(_) | Request::Discard if !env::start().terminal => Err(Error::NoDevice),
        Request::Set(settings) => {
            line.input.state.set(Some(settings));
            Ok(Some(Reply::Moved(0)))
        }
        Request::Discard => {
            line.input.clear();
            line.interrupted = true;
            Ok(Some(Reply::Moved(0)))
        }
        _ => Err(Error::BadMessage),
    }
}
