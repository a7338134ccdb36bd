//! One boot of a throw-away machine, and all that it prints, a line at a time.

use crate::disk::Image;
use crate::machine::{self, Boot, Console, Outcome};
use anyhow::{Result, anyhow};
use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};

/// A subject may print without end, so its lines are cut here, and only the last are kept.
const LONGEST_LINE: u64 = 1000;
const MOST_LINES: usize = 40;

/// The last lines that have been seen.
#[derive(Default)]
pub struct Tail(VecDeque<String>);

impl Tail {
    /// A line that comes again, as from a driver that is restarted, is kept once.
    pub fn push(&mut self, line: &str) {
        if !line.is_empty() && self.0.back().is_none_or(|last| last != line) {
            self.0.drain(..self.0.len().saturating_sub(MOST_LINES - 1));
            self.0.push_back(line.into());
        }
    }

    pub fn take(&mut self) -> Vec<String> {
        std::mem::take(&mut self.0).into()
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
