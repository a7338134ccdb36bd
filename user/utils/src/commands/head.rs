//! `head`: prints the start of files.

use crate::input::{self, Input, parse_size};
use crate::job::{Command, Job, MANY};
use runtime::Result;
use runtime::fs::SeekFrom;
use runtime::io::Read;

pub const COMMAND: Command = Command {
    usage: "head [-n LINES | -c BYTES] [FILE]...",
    about: "Print the start of files, or of standard input: by default 10 lines.",
    options: Some("n:c:#"),
    operands: 0..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    let count = job.value("cn#").unwrap_or(b"10");
    let count = parse_size(count).unwrap_or_else(|| job.refuse(count, "not a count"));
    input::print_each(job, true, |job, input| print_start(job, input, count))
}

/// Leaves the rest of the input unread, for the next command.
fn print_start(job: &mut Job, mut input: Input, mut left: u64) -> Result<()> {
    let (mut buffer, by_bytes) = (input::buffer()?, job.last_of("cn#") == Some(b'c'));
    while left > 0 {
        let room = if by_bytes { buffer.len().min(left as usize) } else { buffer.len() };
        let count = input.read(&mut buffer[..room])?;
        let counted = |&byte: &u8| {
            left -= u64::from(by_bytes || byte == b'\n');
            left == 0
        };
        let used = buffer[..count].iter().position(counted).map_or(count, |last| last + 1);
        job.print(&buffer[..used]);
        job.flush();
        if let Some(file) = input.0.as_mut().filter(|_| used < count) {
            file.seek(SeekFrom::Current(used as i64 - count as i64))?;
        }
        if count == 0 {
            break;
        }
    }
    Ok(())
}
