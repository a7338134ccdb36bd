//! `sleep`: waits.

use crate::job::{Command, Job, MANY};
use runtime::Result;
use runtime::time::{self, Duration};

pub const COMMAND: Command = Command {
    usage: "sleep SECONDS...",
    about: "Wait for the sum of the times. Each may have a fraction, may end in s, m, h or d,\n\
            or may be 'infinity'.",
    options: Some(""),
    operands: 1..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    let mut total = 0.0;
    for operand in job.operands.clone() {
        total += seconds(operand).unwrap_or_else(|| job.refuse(operand, "not a time"));
    }
    time::sleep(Duration::try_from_secs_f64(total).unwrap_or(Duration::MAX));
    Ok(())
}

fn seconds(text: &[u8]) -> Option<f64> {
    let (number, unit) = match text {
        [number @ .., b's'] => (number, 1.0),
        [number @ .., b'm'] => (number, 60.0),
        [number @ .., b'h'] => (number, 3600.0),
        [number @ .., b'd'] => (number, 86400.0),
        number => (number, 1.0),
    };
    Some(sapwood_utils::parse::<f64>(number)? * unit).filter(|&seconds| seconds >= 0.0)
}
