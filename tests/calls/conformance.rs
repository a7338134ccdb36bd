//! One suite, `user/conform/src/calls`, on every file system.

use crate::support::{Run, System, capture};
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
fn tmp_conforms() {
    on_tmp("", "");
    on_tmp("-o size=300K", "full");
}

#[test]
fn the_writable_example_conforms_in_all_that_it_supports() {
    let system = System::new();
    system.install("memfs");
    let report =
        system.with_checks("mount /bin/memfs /m && checks conform /m", Boot::default()).ok();
    let count = |word: &str| report.lines().filter(|line| line.starts_with(word)).count();
    assert!(count("ok ") > 40 && count("unsupported ") < 5 && count("failed") == 0, "{report}");
}

/// The suite is on the root disk, since only the launcher's command line has these options.
fn with_options(system: &System, options: &[&str], line: &str) -> Run {
    let options = [&["--timeout", "900"], options].concat();
    capture(system.install("checks").launcher().args(options).args(["-c", line]), b"")
}

fn on_second_disk(size: u64, groups: &str) {
    let second = System::with_size(size);
    let disk = second.disk();
    let options = ["--disk", "sapwood.img", "--disk", disk.to_str().unwrap()];
    let line = format!("mount disk1 /d && checks conform /d {groups}");
    all_ok(with_options(&System::new(), &options, &line));
    second.fsck();
}

fn on_shared_folder(groups: &str) {
    let system = System::new();
    std::fs::create_dir(system.folder().join("folder")).unwrap();
    let run =
        with_options(&system, &["--share", "folder"], &format!("checks conform /host {groups}"));
    // These cases count the free inodes, which other programs on the host take and give back.
    let counting = ["removed_file_is_freed_at_its_last_close", "hold"];
    let is_judged =
        |line: &&str| !line.starts_with(' ') && !counting.iter().any(|name| line.ends_with(name));
    let report = run.text();
    let verdicts: Vec<_> = report.lines().filter(is_judged).collect();
    assert!(run.status <= 1 && verdicts.len() > 20, "{run:?}");
    assert!(verdicts.iter().all(|line| line.starts_with("ok ")), "{run:?}");
}

#[test]
fn ext_as_a_process_conforms() {
    on_second_disk(64 << 20, "paths directories files links processes model ext");
    on_second_disk(2 << 20, "full");
}

#[test]
fn a_shared_folder_conforms_in_its_paths_files_and_links() {
    on_shared_folder("paths files links");
}

#[test]
#[ignore = "long"]
fn a_shared_folder_conforms_in_all() {
    on_shared_folder("");
}

#[test]
#[ignore = "long"]
fn many_random_calls_agree_with_the_model() {
    on_root(System::new(), "long-model");
    on_tmp("", "long-model");
    on_second_disk(64 << 20, "long-model");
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
