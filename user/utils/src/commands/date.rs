//! `date`: prints the date.

use crate::describe;
use crate::job::{Command, Job};
use runtime::Result;
use runtime::time::Instant;

pub const COMMAND: Command = Command {
    usage: "date [-u] [+FORMAT]",
    about: "Print the date and time, always in UTC. FORMAT is that of strftime.",
    options: Some("u"),
    operands: 0..=1,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    let operand = job.operands_or(b"+%a %b %e %T UTC %Y")[0];
    let format = str::from_utf8(operand).ok().and_then(|text| text.strip_prefix('+'));
    let text = format.and_then(|format| describe::try_date(Instant::now().unix_time(), format));
    let text = text.unwrap_or_else(|| job.refuse(operand, "not a date format"));
    writeln!(job, "{text}");
    Ok(())
}
