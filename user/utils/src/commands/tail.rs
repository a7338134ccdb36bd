//! `tail`: prints the end of files.

use crate::input::{self, Input, parse_size};
use crate::job::{Command, Job, MANY};
use alloc::vec::Vec;
use runtime::Result;
use runtime::fs::{File, SeekFrom};
use runtime::io::Read;

pub const COMMAND: Command = Command {
    usage: "tail [-n LINES | -c BYTES] [FILE]...",
    about: "Print the end of files, or of standard input: by default 10 lines.",
    options: Some("n:c:#"),
    operands: 0..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    let count = job.value("cn#").unwrap_or(b"10");
    let count = parse_size(count).unwrap_or_else(|| job.refuse(count, "not a count"));
    let end = End { count, lines: job.last_of("cn#") != Some(b'c') };
    input::print_each(job, true, |job, mut input| match &mut input.0 {
        // A file whose text is made up as it is read has no size to count back from.
        Some(file) if file.metadata()?.size > 0 => {
            end.seek(file).and_then(|()| input.drain(|bytes| job.print(bytes)))
        }
        _ => end.keep(input).map(|bytes| job.print(bytes)),
    })
}

/// How much is wanted.
#[derive(Clone, Copy)]
struct End {
    count: u64,
    lines: bool,
}

impl End {
    /// Goes backwards through a piece of the input, counting down. Returns where the wanted part
    /// starts, if that is in this piece. The input's very last byte starts no line.
    fn find(&mut self, piece: &[u8], last: bool) -> Option<usize> {
        for (index, &byte) in piece.iter().enumerate().rev() {
            let ends_line = byte == b'\n' && !(last && index + 1 == piece.len());
            self.count = self.count.saturating_sub((self.lines && ends_line).into());
            if self.count == 0 {
                return Some(index + 1);
            }
            self.count -= u64::from(!self.lines);
        }
        None
    }

    /// Moves to where the wanted part starts, reading only that part.
    fn seek(mut self, file: &mut File) -> Result<()> {
        let (first, size) = (file.stream_position()?, file.metadata()?.size);
        let (mut buffer, mut at) = (input::buffer()?, size);
        while at > first {
            let length = (at - first).min(buffer.len() as u64);
            let last = at == size;
            at -= length;
            let count = file.read_at(&mut buffer[..length as usize], at)?;
            if let Some(start) = self.find(&buffer[..count], last) {
                return file.seek(SeekFrom::Start(at + start as u64)).map(drop);
            }
        }
        Ok(())
    }

    /// The wanted part of an input that can be read only once.
    fn keep(self, mut input: Input) -> Result<Vec<u8>> {
        let (mut buffer, mut kept, mut trimmed) = (input::buffer()?, Vec::new(), 0);
        loop {
            let count = input.read(&mut buffer)?;
            input::reserve(&mut kept, count)?;
            kept.extend_from_slice(&buffer[..count]);
            if count == 0 || kept.len() > 2 * trimmed + buffer.len() {
                kept.drain(..{ self }.find(&kept, true).unwrap_or(0));
                trimmed = kept.len();
            }
            if count == 0 {
                return Ok(kept);
            }
        }
    }
}
