//! From the guest to the launcher: the console's two outputs, the system's log, and the trace.
//! Each function runs in a thread of its own until QEMU has gone.

use super::errors::{Errors, write_now};
use super::relay::Event;
use protocol::wire::{self, Control, Symbol};
use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::sync::mpsc::Sender;
use std::time::Duration;

/// Calls `each` with what arrives. QEMU writes a byte at a time, and waking for each would slow it
/// down, so this pauses for a moment after a read.
fn drain(mut source: impl Read, mut each: impl FnMut(&[u8])) {
    let mut buffer = vec![0; 1 << 16];
    loop {
        match source.read(&mut buffer) {
            Ok(count @ 1..) => each(&buffer[..count]),
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            _ => return,
        }
        std::thread::sleep(Duration::from_micros(200));
    }
}

/// A sink that reports its first failure, and drops everything from then on.
struct Fallible(Option<Box<dyn Write + Send>>, &'static str);

impl Fallible {
    fn write(&mut self, bytes: &[u8], events: &Sender<Event>) {
        if let Some(Err(error)) = self.0.as_mut().map(|sink| write_now(sink, bytes)) {
            self.0 = None;
            let _ = events.send(Event::Lost(self.1, error));
        }
    }
}

/// Sorts the serial line into standard output, standard error and controls.
pub fn console(
    line: impl Read,
    output: Box<dyn Write + Send>,
    errors: &Errors,
    events: &Sender<Event>,
) {
    let mut output = Fallible(Some(output), "standard output");
    let (mut escaped, mut to_errors) = (false, false);
    let mut pending = Vec::new();
    drain(line, |bytes| {
        let mut flush = |pending: &mut Vec<u8>, to_errors: bool| match std::mem::take(pending) {
            bytes if bytes.is_empty() => {}
            bytes if to_errors => errors.write(&bytes),
            bytes => output.write(&bytes, events),
        };
        for symbol in bytes.iter().filter_map(|&byte| wire::decode(&mut escaped, byte)) {
            match symbol {
                Symbol::Data(byte) => pending.push(byte),
                Symbol::Control(control @ (Control::Stdout | Control::Stderr)) => {
                    flush(&mut pending, to_errors);
                    to_errors = control == Control::Stderr;
                }
                Symbol::Control(control) => drop(events.send(Event::Control(control))),
            }
        }
        flush(&mut pending, to_errors);
    });
}

/// Shows the log's lines, and reports the exit status or the last error.
pub fn log(port: impl Read, verbose: bool, errors: &Errors, events: &Sender<Event>) {
    for line in BufReader::new(port).split(b'\n').map_while(Result::ok) {
        let line = String::from_utf8_lossy(&line);
        match line.split_once(' ') {
            Some(("exit", status)) => drop(events.send(Event::PowerOff(status.parse().ok()))),
            Some(("saving", _)) => drop(events.send(Event::Saving)),
            Some(("log", text)) if verbose => errors.line(text),
            Some(("error", text)) if text.starts_with(wire::BACKTRACE) => errors.line(text),
            Some(("error", text)) => {
                errors.say(text);
                if text.starts_with("kernel panic") {
                    let _ = events.send(Event::PowerOff(None));
                }
            }
            _ => {}
        }
    }
}

/// Copies the tracer's bytes to the trace file.
pub fn trace(port: impl Read, sink: Box<dyn Write + Send>, events: &Sender<Event>) {
    let mut sink = Fallible(Some(sink), "the trace file");
    drain(port, |bytes| sink.write(bytes, events));
}
