//! `cat`: prints files.

use crate::input;
use crate::job::{Command, Job, MANY};
use runtime::Result;

pub const COMMAND: Command = Command {
    usage: "cat [-n] [FILE]...",
    about: "Print files. With no FILE, or for -, print standard input.\n  -n  number the lines",
    options: Some("n"),
    operands: 0..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    let (numbered, mut lines, mut in_line) = (job.has("n"), 0u64, false);
    input::print_each(job, false, |job, mut input| {
        input.drain(|bytes| {
            if numbered {
                for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
                    if !core::mem::replace(&mut in_line, !piece.ends_with(b"\n")) {
                        lines += 1;
                        write!(job, "{lines:6}\t");
                    }
                    job.print(piece);
                }
            } else {
                job.print(bytes);
            }
            job.flush();
        })
    })
}
