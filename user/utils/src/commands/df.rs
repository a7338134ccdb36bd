//! `df`: shows how full the file systems are.

use crate::describe;
use crate::found::Found;
use crate::job::{self, Command, Job, MANY};
use alloc::string::{String, ToString};
use alloc::{format, vec};
use runtime::Result;
use runtime::fs::{self, Space};
use sapwood_utils::layout;

pub const COMMAND: Command = Command {
    usage: "df [-hik] [PATH]...",
    about: "Show how full each file system is, or the one that each PATH is in.\n  \
            -h  with units\n  -i  count inodes\n  -k  in KiB (the default)",
    options: Some("hik"),
    operands: 0..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    let all = fs::mounts()?;
    let mut chosen = if job.operands.is_empty() { all.iter().collect() } else { vec![] };
    job.each(|_, path| {
        let id = Found::at(path)?.mount;
        chosen.extend(all.iter().find(|(mount, _)| Some(mount.id) == id));
        Ok(())
    })?;
    let units = job.last_of("hk") == Some(b'h');
    let size = if units { "Size" } else { "1K-blocks" };
    let first = if job.has("i") { "Inodes" } else { size };
    let mut rows = vec![[first, "Used", "Available", "Use%", "Mounted on"].map(String::from)];
    for (mount, path) in chosen {
        let space = job.check(path, fs::space_of(mount.id));
        rows.extend(space.map(|space| row(space, path, job.has("i"), units)));
    }
    job.print(layout::table(b">>>><", &rows));
    Ok(())
}

fn row(space: Space, path: &[u8], inodes: bool, units: bool) -> [String; 5] {
    let (total, free) = match inodes {
        true => (space.inodes.into(), space.free_inodes.into()),
        false => (space.blocks, space.free_blocks),
    };
    let show = |count: u64| match count.saturating_mul(space.block_size.into()) {
        _ if inodes => count.to_string(),
        bytes if units => describe::size(bytes),
        bytes => (bytes / 1024).to_string(),
    };
    let used = total.saturating_sub(free);
    let share = match total {
        0 => "-".into(),
        _ => format!("{}%", (u128::from(used) * 100).div_ceil(total.into())),
    };
    [show(total), show(used), show(free), share, job::text(path)]
}
