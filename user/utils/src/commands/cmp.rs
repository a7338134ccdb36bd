//! `cmp`: compares two files.

use crate::input::{self, Input, STDIN};
use crate::job::{Argument, Command, Job, MISUSE};
use runtime::io::Read;
use runtime::{Bytes, Error, Result};

pub const COMMAND: Command = Command {
    usage: "cmp [-s] FILE [FILE]",
    about: "Find the first difference between two files. The second defaults to standard input.\n\
            The status is 0 if they are the same, 1 if they differ, and 2 after an error.\n  \
            -s  do not print the difference",
    options: Some("s"),
    operands: 1..=2,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    let names = [job.operands[0], job.operands.get(1).copied().unwrap_or(STDIN)];
    if names != [STDIN; 2]
        && let Err((name, error)) = compare(job, names)
    {
        job.fail(name, error);
        job.status = MISUSE;
    }
    Ok(())
}

fn compare(job: &mut Job, names: [Argument; 2]) -> core::result::Result<(), (Argument, Error)> {
    let open = |name| {
        Input::open(name)
            .and_then(|input| Ok((input, input::buffer()?)))
            .map_err(|error| (name, error))
    };
    let ((mut left, mut left_buffer), (mut right, mut right_buffer)) =
        (open(names[0])?, open(names[1])?);
    let (mut bytes, mut line) = (0, 1);
    loop {
        let a = left.read_fully(&mut left_buffer).map_err(|error| (names[0], error))?;
        let b = right.read_fully(&mut right_buffer).map_err(|error| (names[1], error))?;
        let (a, b) = (&left_buffer[..a], &right_buffer[..b]);
        let same =
            if a == b { a.len() } else { a.iter().zip(b).take_while(|(a, b)| a == b).count() };
        bytes += same;
        line += a[..same].iter().filter(|&&byte| byte == b'\n').count();
        if same == left_buffer.len() {
            continue;
        }
        job.status = u8::from(a != b);
        if a == b || job.has("s") {
            return Ok(());
        }
        if same < a.len().min(b.len()) {
            let [first, second] = names.map(Bytes);
            writeln!(job, "{first} {second} differ: byte {}, line {line}", bytes + 1);
        } else {
            let shorter = Bytes(names[usize::from(b.len() < a.len())]);
            job.complain(format_args!("EOF on {shorter} after byte {bytes}"));
        }
        return Ok(());
    }
}
