//! `tree`: draws a directory and all below it.

use crate::job::{Command, Job, MANY};
use crate::walk::{Home, Step, Walk};
use alloc::vec::Vec;
use runtime::Result;
use runtime::fs::{self, Kind};

pub const COMMAND: Command = Command {
    usage: "tree [-a] [-L LEVELS] [DIRECTORY]...",
    about: "Draw directories and all below them. Symbolic links are not followed.\n  \
            -a  include the names that start with a dot\n  -L  go no deeper than this",
    options: Some("aL:"),
    operands: 0..=MANY,
    run,
};

/// Deeper levels show their number in place of more indentation, or the output would grow with the
/// square of the depth.
const INDENTED: usize = 16;

#[derive(Default)]
struct Drawing {
    levels: usize,
    directories: u64,
    files: u64,
}

fn run(job: &mut Job) -> Result<()> {
    let levels = job.value("L").map_or(usize::MAX, |text| {
        let levels = sapwood_utils::parse(text).filter(|&levels| levels > 0);
        levels.unwrap_or_else(|| job.refuse(text, "not a number of levels"))
    });
    let (home, mut drawing) = (Home::remember(), Drawing { levels, ..Drawing::default() });
    job.operands = job.operands_or(b".");
    job.each(|job, top| {
        home.prepare(top)?;
        let walk = Walk::new(top, job.has("a"))?;
        job.print_name(top);
        job.print("\n");
        drawing.draw(job, walk);
        Ok(())
    })?;
    let Drawing { directories, files, .. } = drawing;
    let (ies, s) = (if directories == 1 { "y" } else { "ies" }, if files == 1 { "" } else { "s" });
    writeln!(job, "\n{directories} director{ies}, {files} file{s}");
    Ok(())
}

impl Drawing {
    fn draw(&mut self, job: &mut Job, mut walk: Walk) {
        // For each directory that has been entered, whether it is the last name in its parent.
        let mut above = Vec::new();
        while let Some(step) = walk.next(job) {
            let Step::Found { name, kind, last } = step else {
                above.pop();
                continue;
            };
            above
                .iter()
                .take(INDENTED)
                .for_each(|&last| job.print(if last { "    " } else { "│   " }));
            if above.len() > INDENTED {
                write!(job, "[{}] ", above.len() + 1);
            }
            job.print(if last { "└── " } else { "├── " });
            job.print_name(&name);
            let target = (kind == Kind::Symlink).then(|| fs::read_link(&name));
            if let Some(Ok(target)) = &target {
                job.print(" -> ");
                job.print_name(target);
            }
            job.print("\n");
            walk.cursor.check(job, &name, target.transpose());
            if kind != Kind::Directory {
                self.files += 1;
                continue;
            }
            self.directories += 1;
            if above.len() + 1 < self.levels && walk.enter(job) {
                above.push(last);
            }
        }
    }
}
