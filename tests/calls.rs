//! The file and process calls, in real boots. The cases are in `guest/checks/src/calls`.

mod support;
use sapwood::machine::Boot;
use std::time::{SystemTime, UNIX_EPOCH};
use support::System;

#[test]
fn paths_are_read_as_unix_reads_them() {
    System::new().check_group("paths");
}

#[test]
fn directories_are_made_entered_listed_and_removed() {
    System::new().check_group("directories");
}

#[test]
fn files_are_read_and_written() {
    System::new().check_group("files");
}

#[test]
fn names_are_moved_and_linked() {
    System::new().check_group("links");
}

#[test]
fn processes_are_started_and_awaited() {
    System::new().check_group("processes");
}

#[test]
fn full_disk_gives_errors_and_leaks_nothing() {
    System::with_size(2 << 20).check_group("full");
}

#[test]
fn names_and_inode_numbers_survive_a_reboot() {
    let system = System::new();
    system.with_checks("checks fill-directory", Boot::default()).ok();
    system.with_checks("checks find-after-reboot", Boot::default()).ok();
    assert_eq!(system.read("/many/399").len(), 4);
    system.fsck();
}

#[test]
fn dates_come_from_the_real_time_clock() {
    let now = || SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs();
    let before = now();
    let modified: u64 = System::new().ok("touch f; stat -c %Y f").trim().parse().unwrap();
    assert!((before - 2..=now() + 2).contains(&modified), "{before} {modified}");
}

/// Here QEMU's clock counts instructions, and skips ahead only while the processor is halted. A
/// kernel that spun would need 10^11 instructions, and miss the deadline.
#[test]
fn idle_system_halts_the_processor() {
    let qemu_arguments = vec!["-icount".into(), "shift=0,sleep=off".into()];
    let run = System::new()
        .with_checks("sleep 100; echo awake", Boot { qemu_arguments, ..Boot::default() });
    assert_eq!(run.ok(), "awake\n");
}
