//! One suite, `guest/checks/src/calls`, on every file system.

use crate::support::{Run, System};
use sapwood::machine::Boot;

/// Every case must have passed.
#[track_caller]
pub fn all_ok(run: Run) {
    let report = run.ok();
    assert!(!report.is_empty() && report.lines().all(|line| line.starts_with("ok ")), "{report}");
}

fn on_root(system: System, groups: &str) {
    all_ok(system.with_checks(&format!("checks conform / {groups}"), Boot::default()));
    system.fsck();
}

fn on_tmp(options: &str, groups: &str) {
    let line = format!("mount -t tmp {options} /t && checks conform /t {groups}");
    all_ok(System::new().with_checks(&line, Boot::default()));
}

#[test]
fn the_root_disk_conforms() {
    on_root(System::new(), "paths directories files links processes model ext");
    on_root(System::with_size(2 << 20), "full");
}

#[test]
#[ignore = "long"]
fn many_random_calls_agree_with_the_model() {
    on_root(System::new(), "long-model");
    on_tmp("", "long-model");
}

#[test]
fn pipes_carry_bytes_and_hold_their_callers() {
    on_root(System::new(), "pipes");
}

#[test]
fn a_failed_case_shows_its_calls_and_what_was_expected() {
    let line = "mount -t tmp -o size=40K /t; checks conform /t files";
    let run = System::new().with_checks(line, Boot::default());
    let report = run.text();
    assert!(run.status > 0 && report.contains("ok each_open_has_its_own_position\n"), "{report}");
    let (_, failure) = report.split_once("failed truncated_bytes_do_not_come_back").unwrap();
    assert!(failure.contains("\n    write(\"f\", 300000 bytes) = Err(NoSpace)\n"), "{report}");
}
