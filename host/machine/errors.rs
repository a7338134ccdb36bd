//! Standard error, which the guest's programs, its log and the launcher share.

mod backtraces;

pub use backtraces::Explainer;

use std::io::{self, ErrorKind, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// How long a line of the launcher's waits for the end of a program's, in milliseconds.
const LINE_PATIENCE: u32 = 250;

/// A program's line arrives in pieces, and the others' lines never land between them.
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

    /// Passes on what a program has printed.
    pub fn write(&self, bytes: &[u8]) {
        self.lock().write(bytes);
    }

    /// Prints a line of its own. If a program leaves its line open for long, this ends it.
    pub fn line(&self, text: impl std::fmt::Display) {
        let mut shared = self.lock();
        shared.held += &format!("{text}\n");
        shared.write(b"");
        for _ in 0..LINE_PATIENCE {
            if shared.held.is_empty() {
                return;
            }
            drop(shared);
            std::thread::sleep(Duration::from_millis(1));
            shared = self.lock();
        }
        if !shared.held.is_empty() {
            shared.write(b"\n");
        }
    }

    /// Prints one line in the launcher's name.
    pub fn say(&self, message: impl std::fmt::Display) {
        self.line(format_args!("sapwood: {message}"));
    }
}

/// Writes all of `bytes`, also to a pipe that somebody has made non-blocking.
pub fn write_now(sink: &mut dyn Write, mut bytes: &[u8]) -> io::Result<()> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn launchers_line_never_splits_a_programs() {
        let (reader, writer) = io::pipe().unwrap();
        let errors = Errors::new(Box::new(writer));
        errors.write(b"rm: the fi");
        errors.lock().held += "held\n";
        errors.write(b"le");
        errors.write(b" is damaged\nopen");
        errors.say("late");
        errors.say("prompt");
        drop(errors);
        let expected = "rm: the file is damaged\nheld\nopen\nsapwood: late\nsapwood: prompt\n";
        assert_eq!(io::read_to_string(reader).unwrap(), expected);
    }
}
