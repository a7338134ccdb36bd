//! The file and process calls, in real boots. The guest's half is in `guest/checks`.

mod conformance;
mod faulty;
mod mounts;
#[path = "../guest/pintos/mod.rs"]
mod pintos;
#[path = "../support/mod.rs"]
mod support;

use sapwood::machine::Boot;
use std::time::{SystemTime, UNIX_EPOCH};
use support::System;

#[test]
fn names_and_inode_numbers_survive_a_reboot() {
    let system = System::new();
    system.with_checks("checks fill-directory", Boot::default()).ok();
    system.with_checks("checks find-after-reboot", Boot::default()).ok();
    assert_eq!(system.read("/many/399").len(), 4);
    system.fsck();
}

#[test]
fn answers_that_take_no_round_trip_are_never_stale() {
    System::new().check_group("ahead");
}

#[test]
fn writes_that_take_no_round_trip_do_what_others_do() {
    System::new().check_group("tray");
}

#[test]
fn acknowledged_appends_outlive_the_server_and_fit_on_the_disk() {
    let system = System::new();
    system
        .with_checks("checks kill-with-a-full-tray && checks fill-the-disk", Boot::default())
        .ok();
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
