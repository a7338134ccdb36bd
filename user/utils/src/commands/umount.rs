//! `umount`: takes file systems out of the tree.

use crate::job::{Command, MANY};

pub const COMMAND: Command = Command {
    usage: "umount [-f] DIRECTORY...",
    about: "Sync the file system that is mounted on DIRECTORY, unmount it, and end its server.\n  \
            -f  even if it is in use, has other mounts inside it, or does not answer",
    options: Some("f"),
    operands: 1..=MANY,
    run: |job| job.each(|job, path| runtime::fs::unmount(path, job.has("f"))),
};
