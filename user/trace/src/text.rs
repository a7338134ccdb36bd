//! The text form: one line for each event, indented under its cause.

use crate::{Event, Kind, View};
use alloc::format;
use alloc::string::String;

/// Deeper causes are not indented further.
const MAX_DEPTH: u8 = 16;

/// An event's line, without a line break. With `stamped` it starts with the seconds since boot.
pub fn line(view: &View, event: &Event, stamped: bool) -> String {
    let (from, to) = (view.label(event.from), view.label(event.to));
    let mut line = if stamped { format!("{:>11}  ", seconds(event.time)) } else { String::new() };
    line.extend((0..event.depth.min(MAX_DEPTH)).map(|_| "  "));
    let who = match event.kind {
        Kind::Call => format!("{from} -> {to}"),
        Kind::Reply | Kind::Failure => format!("{to} <- {from}"),
        Kind::Post | Kind::Gone => format!("{from} ~> {to}"),
        Kind::Interrupt | Kind::Start | Kind::Exit | Kind::Note => from.into(),
        Kind::Dropped | Kind::Damaged => "...".into(),
    };
    line += &format!("{who}   {}", view.phrase(event));
    if let Some(time) = view.story.duration(event).filter(|_| event.kind != Kind::Call) {
        line += &format!("   {}", duration(time));
    }
    line
}

fn seconds(nanoseconds: u64) -> String {
    format!("{}.{:06}", nanoseconds / 1_000_000_000, nanoseconds / 1000 % 1_000_000)
}

/// `210 us`, `12.5 ms`, `3.20 s`.
pub fn duration(nanoseconds: u64) -> String {
    match nanoseconds / 1000 {
        micros @ ..10_000 => format!("{micros} us"),
        micros @ ..1_000_000 => format!("{}.{} ms", micros / 1000, micros / 100 % 10),
        micros => format!("{}.{:02} s", micros / 1_000_000, micros / 10_000 % 100),
    }
}
