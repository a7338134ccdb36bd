//! One boot of a throw-away machine, and all that it prints, a line at a time.

use crate::disk::Image;
use crate::machine::{self, Boot, Console, Outcome};
use anyhow::{Result, anyhow};
use std::io::{self, BufRead, BufReader, Read};

/// A subject may print without end, so its lines are cut here, and only the last are kept.
const LONGEST_LINE: u64 = 1000;
pub const MOST_LINES: usize = 40;

/// The last lines that a subject has printed.
#[derive(Default)]
pub struct Tail(Vec<String>);

impl Tail {
    /// Lines that come again at once, as from a driver that is restarted, are kept once.
    pub fn push(&mut self, line: &str) {
        let Tail(lines) = self;
        lines.extend((!line.is_empty()).then(|| format!("| {line}")));
        let end = lines.len();
        let repeats = |count: &usize| lines[..end - count].ends_with(&lines[end - count..]);
        lines.truncate(end - (1..=end / 2).find(repeats).unwrap_or(0));
        lines.drain(..lines.len().saturating_sub(MOST_LINES));
    }

    pub fn take(&mut self) -> Vec<String> {
        std::mem::take(&mut self.0)
    }
}

/// Hands `each` the lines of standard output and error, without their control characters.
pub fn boot(image: &Image, boot: Boot, mut each: impl FnMut(&str) + Send) -> Result<Outcome> {
    let (reader, writer) = io::pipe()?;
    let console = Console {
        input: Box::new(io::empty()),
        output: Box::new(writer.try_clone()?),
        errors: Box::new(writer),
        terminal: false,
        signals: false,
    };
    let listen = move || {
        let (mut reader, mut line) = (BufReader::new(reader), Vec::new());
        while let Ok(1..) = reader.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line) {
            let text = String::from_utf8_lossy(&line).replace(char::is_control, "");
            each(text.strip_prefix("sapwood: ").unwrap_or(&text));
            line.clear();
        }
    };
    std::thread::scope(|scope| {
        let listener = scope.spawn(listen);
        let outcome = machine::run(image, boot, console);
        listener.join().map_err(|_| anyhow!("the machine's output was lost")).and(outcome)
    })
}
