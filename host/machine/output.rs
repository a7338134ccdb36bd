//! From the guest to the launcher: the console's two outputs, the system's log, and the trace.
//! Each function runs in a thread of its own until QEMU has gone.

use super::relay::Event;
use protocol::wire::{self, Control, Symbol};
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// How long a line of the launcher's waits for the end of a program's, in milliseconds.
const LINE_PATIENCE: u32 = 250;

/// Standard error, which the guest's programs, its log and the launcher share. A program's line
/// arrives in pieces, and the others' lines never land between them.
#[derive(Clone)]
pub struct Errors(Arc<Mutex<Shared>>);

struct Shared {
    sink: Box<dyn Write + Send>,
    in_mid_line: bool,
    /// Lines that wait for the end of that one.
    held: String,
}

impl Shared {
    fn write(&mut self, bytes: &[u8]) {
        let end = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1);
        let (lines, rest) = bytes.split_at(end);
        let between_lines = end > 0 || !self.in_mid_line;
        let held = if between_lines { std::mem::take(&mut self.held) } else { String::new() };
        self.in_mid_line = !between_lines || !rest.is_empty();
        // If standard error is broken, there is nowhere to say so.
        let _ = write_now(&mut self.sink, &[lines, held.as_bytes(), rest].concat());
    }
}

impl Errors {
    pub fn new(sink: Box<dyn Write + Send>) -> Errors {
        Errors(Arc::new(Mutex::new(Shared { sink, in_mid_line: false, held: String::new() })))
    }

    fn lock(&self) -> MutexGuard<'_, Shared> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Prints a line of its own. If a program leaves its line open for long, this ends it.
    fn line(&self, text: impl std::fmt::Display) {
        self.lock().held += &format!("{text}\n");
        for waited in 0..=LINE_PATIENCE {
            let mut shared = self.lock();
            let ends_line =
                waited == LINE_PATIENCE && shared.in_mid_line && !shared.held.is_empty();
            shared.write(if ends_line { b"\n" } else { b"" });
            if shared.held.is_empty() {
                return;
            }
            drop(shared);
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    /// Prints one line in the launcher's name.
    pub fn say(&self, message: impl std::fmt::Display) {
        self.line(format_args!("sapwood: {message}"));
    }
}

/// Writes all of `bytes`, also to a pipe that somebody has made non-blocking.
fn write_now(sink: &mut dyn Write, mut bytes: &[u8]) -> io::Result<()> {
    loop {
        let step = if bytes.is_empty() { sink.flush().map(|()| 0) } else { sink.write(bytes) };
        match step {
            Ok(0) if bytes.is_empty() => return Ok(()),
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(count) => bytes = &bytes[count..],
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                std::thread::sleep(Duration::from_millis(1));
            }
            Err(error) => return Err(error),
        }
    }
}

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
            bytes if to_errors => errors.lock().write(&bytes),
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
            Some(("log", text)) if verbose => errors.line(text),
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn launchers_line_never_splits_a_programs() {
        let (reader, writer) = io::pipe().unwrap();
        let errors = Errors::new(Box::new(writer));
        errors.lock().write(b"rm: the fi");
        errors.lock().held += "held\n";
        errors.lock().write(b"le");
        errors.lock().write(b" is damaged\nopen");
        errors.say("late");
        errors.say("prompt");
        drop(errors);
        let expected = "rm: the file is damaged\nheld\nopen\nsapwood: late\nsapwood: prompt\n";
        assert_eq!(io::read_to_string(reader).unwrap(), expected);
    }
}
