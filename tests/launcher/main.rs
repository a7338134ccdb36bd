//! The launcher as users meet it: its options, `mkfs`, `put` and `get`, and how runs end.

#[path = "../support/mod.rs"]
mod support;

mod copy;
mod mkfs;

use support::{Run, System, capture};

/// Runs the launcher in the system's folder.
fn sapwood(system: &System, arguments: &[&str]) -> Run {
    capture(system.launcher().args(arguments), b"")
}

/// Runs a shell script on the host, in the system's folder, with the launcher as `$SAPWOOD`.
fn shell(system: &System, script: &str) -> Run {
    let mut sh = support::tool("sh");
    sh.current_dir(system.folder()).env("SAPWOOD", support::SAPWOOD).env("LC_ALL", "C");
    capture(sh.args(["-ec", script]), b"")
}

/// The launcher must have failed with one line, which holds `words`.
#[track_caller]
fn refused(run: Run, words: &str) {
    let one_line = run.stderr.lines().count() == 1 && run.stderr.starts_with("sapwood: ");
    assert!(run.status == 125 && run.stdout.is_empty() && one_line, "{run:?}");
    assert!(run.stderr.contains(words), "expected {words:?} in {run:?}");
}
