//! `dropcache`: empties the file server's cache.

use crate::job::Command;

pub const COMMAND: Command = Command {
    usage: "dropcache",
    about: "Make the file server write out and forget all that it has cached.",
    options: Some(""),
    operands: 0..=0,
    run: |_| runtime::fs::drop_caches(),
};
