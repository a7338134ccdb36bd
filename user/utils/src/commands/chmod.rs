//! `chmod`: sets permission bits, which Sapwood keeps for other systems and does not enforce.

use crate::job::{Command, Job, MANY};
use runtime::{Result, fs};
use sapwood_utils::mode;

pub const COMMAND: Command = Command {
    usage: "chmod MODE PATH...",
    about: "Set permission bits, for other systems: Sapwood does not check them.\n\
            MODE is octal, or changes such as +x, u=rwX,go-w, g=u or u+s.",
    options: None,
    operands: 2..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    if let Some(index) = job.operands[..2].iter().position(|word| *word == b"--") {
        job.operands.remove(index);
    }
    let mode = job.operands.remove(0);
    if mode::change(mode, 0, false).is_none() {
        job.refuse(mode, "not a mode");
    }
    job.each(|_, path| {
        let old = fs::metadata(path)?;
        fs::set_mode(path, mode::change(mode, old.mode, old.is_dir()).unwrap_or(old.mode))
    })
}
