//! `cp`: copies files and trees.

use crate::copy::{Copier, Rules};
use crate::job::{Command, Job, MANY};
use crate::targets::{self, Made};
use alloc::collections::BTreeSet;
use runtime::Result;

pub const COMMAND: Command = Command {
    usage: "cp [-afpr] SOURCE... TARGET",
    about: "Copy SOURCE to TARGET, or each into the directory TARGET. Holes stay holes.\n  \
            -a  as -pr, and keep hard links\n  -f  replace a file that cannot be opened\n  \
            -p  keep owners, modes and times\n  \
            -r  copy directories too, and symbolic links as links",
    options: Some("afprR"),
    operands: 2..=MANY,
    run,
};

fn run(job: &mut Job) -> Result<()> {
    let rules = Rules {
        trees: job.has("arR"),
        keep_attributes: job.has("ap"),
        keep_hard_links: job.has("a"),
        force: job.has("f"),
    };
    let (mut copier, mut made, mut seen) = (Copier::new(rules)?, Made::default(), BTreeSet::new());
    for (from, to) in targets::pairs(job, true) {
        let Some(source) = job.check(from, copier.open(from)) else { continue };
        let is_dir = source.found.is_dir();
        if is_dir && !rules.trees {
            job.fail(from, "is a directory (use -r)");
        } else if !seen.insert((source.found.identity(), to.clone())) {
            job.warn(format_args!("{}: is named more than once", runtime::Bytes(from)));
        } else if (is_dir || made.allows(job, from, &to)) && copier.copy(job, source, from, &to) {
            made.add(to);
        }
    }
    Ok(())
}
