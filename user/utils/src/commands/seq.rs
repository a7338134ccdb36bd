//! `seq`: prints a run of numbers.

use crate::job::{Command, Job};
use runtime::Result;

pub const COMMAND: Command = Command {
    usage: "seq [FIRST [STEP]] LAST",
    about: "Print whole numbers, one on each line. FIRST and STEP default to 1.",
    options: None,
    operands: 1..=4,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    let operands = job.operands.clone();
    let mut number = |text| {
        sapwood_utils::parse::<i64>(text).unwrap_or_else(|| job.refuse(text, "not a whole number"))
    };
    let (first, step, last) = match *operands.strip_prefix(&[&b"--"[..]]).unwrap_or(&operands) {
        [last] => (1, 1, number(last)),
        [first, last] => (number(first), 1, number(last)),
        [first, step, last] => (number(first), number(step), number(last)),
        _ => job.misuse(format_args!("needs one to three numbers")),
    };
    if step == 0 {
        job.misuse(format_args!("the step cannot be 0"));
    }
    let numbers = core::iter::successors(Some(first), |number| number.checked_add(step));
    for number in
        numbers.take_while(|&number| if step > 0 { number <= last } else { number >= last })
    {
        writeln!(job, "{number}");
    }
    Ok(())
}
