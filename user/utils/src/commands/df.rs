//! `df`: shows how full the disk is.

use crate::describe;
use crate::job::{Command, Job, MANY};
use alloc::format;
use alloc::string::{String, ToString};
use runtime::{Result, fs};
use sapwood_utils::layout;

pub const COMMAND: Command = Command {
    usage: "df [-hik] [PATH]...",
    about: "Show how full the disk is.\n  -h  with units\n  -i  count inodes\n  -k  in KiB (the default)",
    options: Some("hik"),
    operands: 0..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    job.each(|_, path| fs::metadata(path).map(drop))?;
    let units = job.last_of("hk") == Some(b'h');
    let space = fs::space()?;
    let (heading, total, free) = match job.has("i") {
        true => ("Inodes", space.inodes.into(), space.free_inodes.into()),
        false => (if units { "Size" } else { "1K-blocks" }, space.blocks, space.free_blocks),
    };
    let show = |count: u64| match count.saturating_mul(space.block_size.into()) {
        _ if job.has("i") => count.to_string(),
        bytes if units => describe::size(bytes),
        bytes => (bytes / 1024).to_string(),
    };
    let used = total.saturating_sub(free);
    let share = format!("{}%", (used * 100).div_ceil(total.max(1)));
    let headings = [heading, "Used", "Available", "Use%"].map(String::from);
    job.print(layout::table(b">>>>", &[headings, [show(total), show(used), show(free), share]]));
    Ok(())
}
