//! No program takes the system down. The cases are in `guest/checks/src/hostile` and `random`.

mod support;
use sapwood::machine::Boot;
use std::time::Duration;
use support::System;

#[test]
fn faulting_process_dies_alone() {
    System::new().check_group("faults");
}

#[test]
fn foreign_code_stops_at_its_library() {
    System::new().check_group("foreign-code");
}

#[test]
fn no_system_call_holds_the_processor() {
    System::new().check_group("long-calls");
}

#[test]
fn processor_that_lacks_a_feature_is_named() {
    use std::os::unix::fs::PermissionsExt;
    let system = System::new();
    let qemu = system.folder().join("qemu");
    for feature in ["nx", "lm", "syscall", "apic", "sse2"] {
        let script = format!("#!/bin/sh\nexec qemu-system-x86_64 \"$@\" -cpu qemu64,-{feature}\n");
        std::fs::write(&qemu, script).unwrap();
        std::fs::set_permissions(&qemu, std::fs::Permissions::from_mode(0o755)).unwrap();
        let run = support::capture(system.booter().env("SAPWOOD_QEMU", &qemu), b"");
        let named = run.stderr.contains(&format!("({feature}), which Sapwood needs"));
        assert!(run.status == 125 && named, "{feature}: {run:?}");
    }
}

#[test]
fn program_has_only_the_authority_that_it_was_given() {
    System::new().check_group("authority");
}

#[test]
fn running_out_is_an_error_for_the_caller_alone() {
    System::with_size(128 << 20).check_group("exhaustion");
}

#[test]
fn hoarder_leaves_others_some_open_files_in_the_least_memory() {
    let line = "touch /hungry; checks hog descriptors & checks await-hog; checks links";
    System::new().with_checks(line, Boot { memory_mib: 32, ..Boot::default() }).ok();
}

#[test]
fn shell_can_list_and_kill_a_program_that_has_taken_everything() {
    for (resource, memory_mib, disk_mib) in [
        ("memory", 32, 2),
        ("processes", 32, 2),
        ("processes", 256, 2),
        ("processes-and-memory", 256, 2),
        ("descriptors", 32, 64),
        ("sessions", 128, 2),
        ("processor", 32, 2),
        ("disk", 32, 2),
    ] {
        let system = System::with_size(disk_mib << 20);
        let line = format!(
            "touch /hungry; checks hog {resource} & checks await-hog; sleep 0.05; ps; \
             fsstat; kill $!; wait $!; echo status $?; ps"
        );
        let run = system.with_checks(&line, Boot { memory_mib, ..Boot::default() });
        let text = run.text();
        let lists = text.split_once("status 137\n");
        let killed = |(before, after): (&str, &str)| {
            before.contains("checks") && after.contains("ps") && !after.contains("checks")
        };
        assert!(run.status == 0 && run.stderr.is_empty(), "{resource}: {run:?}");
        assert!(lists.is_some_and(killed), "{resource}: {run:?}");
        system.fsck();
    }
}

fn spawn(count: u32) {
    let run = System::new().with_checks(&format!("checks spawn {count}"), Boot::default());
    assert_eq!(run.ok(), format!("{count} processes left nothing behind\n"));
}

#[test]
fn processes_leave_nothing_behind() {
    spawn(600);
}

#[test]
#[ignore = "long"]
fn ten_thousand_processes_leave_nothing_behind() {
    spawn(12_000);
}

fn attack(seed: u32, calls: u32, memory_mib: u32) {
    let system = System::with_size(256 << 20);
    let boot = Boot { memory_mib, timeout: Some(Duration::from_secs(900)), ..Boot::default() };
    let run = system.with_checks(&format!("checks random {seed} {calls}"), boot);
    // The attackers print rubbish, and what they start complains.
    let unharmed = run.status == 0 && run.text().ends_with("random calls did no harm\n");
    assert!(
        unharmed && !run.stderr.contains("sapwood:"),
        "seed {seed}: {} {}",
        run.status,
        run.stderr
    );
    system.fsck();
}

#[test]
fn random_calls_harm_nobody() {
    attack(1, 20_000, 256);
}

#[test]
#[ignore = "long"]
fn a_million_random_calls_harm_nobody() {
    attack(2, 900_000, 128);
    attack(3, 100_000, 32);
}
