//! Passes standard error on, with each backtrace's addresses turned into functions and lines.

use super::write_now;
use crate::symbols;
use protocol::wire::BACKTRACE;
use std::io::{self, Write};

/// No backtrace's line is longer.
const LONGEST: usize = 400;

pub struct Explainer {
    sink: Box<dyn Write + Send>,
    /// The programs that came from the host with this boot.
    programs: Vec<Vec<u8>>,
    /// What may be the start of a backtrace. Its first letter is rare, so nothing else waits here.
    held: Vec<u8>,
}

impl Explainer {
    pub fn new(sink: Box<dyn Write + Send>, programs: Vec<Vec<u8>>) -> Explainer {
        Explainer { sink, programs, held: Vec::new() }
    }
}

impl Write for Explainer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut ready = Vec::new();
        for &byte in bytes {
            self.held.push(byte);
            let fits = self.held.iter().zip(BACKTRACE.as_bytes()).all(|(one, other)| one == other);
            if fits && byte == b'\n' {
                let lines = symbols::explain(&String::from_utf8_lossy(&self.held), &self.programs);
                self.held = lines.map_or(std::mem::take(&mut self.held), String::into_bytes);
            }
            if !fits || byte == b'\n' || self.held.len() > LONGEST {
                ready.append(&mut self.held);
            }
        }
        write_now(&mut self.sink, &ready).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Explainer {
    fn drop(&mut self) {
        let _ = write_now(&mut self.sink, &self.held);
    }
}
