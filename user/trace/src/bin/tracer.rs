//! Sends the launcher a trace of the whole run. The supervisor starts it for `sapwood --trace`.
//!
//! It outranks programs, so they cannot run away from it. Its port is slow, and whatever it
//! interrupts seems to take longer, so it empties the ring often and writes seldom.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use runtime::Result;
use runtime::hardware::Port;
use runtime::ipc::{Event, Inbox};
use runtime::protocol::wire::TRACE_PORT;
use runtime::protocol::{MAX_REPLY, SUPERVISOR_BADGE, Signal};
use runtime::time::{Duration, Instant};
use sapwood_trace::Recorder;

runtime::main!(main);

/// It writes when it holds this many bytes, or has not written for this long.
const BATCH: (usize, Duration) = (64 << 10, Duration::from_millis(250));

fn main() -> Result<()> {
    let mut recorder = Recorder::start(usize::MAX)?;
    send(recorder.file.bytes.drain(..));
    let mut written = Instant::now();
    let mut inbox = Inbox::<MAX_REPLY>::default();
    loop {
        // A deadline that has passed ends the wait at the next tick.
        if let Event::Post(SUPERVISOR_BADGE, word) = inbox.next(Some(Instant::now()))
            && Signal::from_word(word) == Some(Signal::Shutdown)
        {
            return recorder.finish().map(send);
        }
        let mut more = true;
        while more {
            more = recorder.collect(|_| ())?;
            if recorder.file.bytes.len() >= BATCH.0 || written.elapsed() >= BATCH.1 {
                send(recorder.file.bytes.drain(..));
                written = Instant::now();
            }
        }
    }
}

fn send(bytes: impl IntoIterator<Item = u8>) {
    bytes.into_iter().for_each(|byte| Port(TRACE_PORT).write8(byte));
}
