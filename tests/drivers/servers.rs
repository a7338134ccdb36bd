//! A file server that is started afresh, and deaths of the console driver.

use crate::support::System;
use crate::{boot, count};
use sapwood::machine::Boot;

const NEWS: &str = "sapwood: the file server died";

#[test]
fn old_descriptors_and_paths_fail_distinctly_and_never_reach_another_file() {
    let system = System::new();
    let run = system.boot(boot("ide", &["disks", "orphan"]));
    assert!(run.status == 0 && run.stderr.starts_with(NEWS), "{run:?}");
    assert_eq!(system.read("/home/mine"), b"my text");
    system.fsck();
}

#[test]
fn the_shell_reconnects_returns_to_its_directory_and_says_so() {
    let system = System::new();
    let run = system
        .run("mkdir -p /a/b; cd /a/b; echo 1 > f; sync; server reset; echo 2 >> f; pwd; cat f");
    assert_eq!((run.status, run.text().as_str()), (0, "/a/b\n1\n2\n"), "{run:?}");
    assert!(run.stderr.contains(NEWS), "{run:?}");
    assert!(run.stderr.contains("the file server was restarted; back in /a/b\n"), "{run:?}");
    system.fsck();
}

#[test]
fn a_new_file_server_flushes_what_the_old_one_may_have_left_in_the_disks_cache() {
    let text = System::new().run("server reset; driver").text();
    assert_eq!((count(&text, "writes:"), count(&text, "flushes:")), (0, 1));
}

#[test]
fn a_writer_whose_server_dies_is_told() {
    let system = System::new();
    let run = system.run("seq 100000000 > f & sleep 0.05; sync; server reset; wait; echo on > g");
    let told = |line: &str| line.starts_with("seq: ") && line.ends_with("server was restarted");
    assert!(run.status == 0 && run.stderr.lines().any(told), "{run:?}");
    let kept = system.read("f");
    assert!(crate::numbers(kept.len() as u32 / 2 + 1).starts_with(&kept));
    system.fsck();
}

#[test]
fn servers_and_drivers_restart_when_programs_have_taken_all_memory() {
    let system = System::new();
    let run = system.boot(Boot { memory_mib: 32, ..boot("ide", &["sh", "-c", "disks squeeze"]) });
    assert_eq!((run.status, run.text().as_str()), (0, "alive\n"), "{run:?}");
    assert_eq!(system.read("ahci"), b"ahci");
    system.fsck();
}

#[test]
fn the_console_restarts_without_losing_input_or_output() {
    // The script is longer than the driver's queue, so some of it is waiting there at each kill.
    let padding = "x".repeat(200);
    let script: String =
        (1..=60).map(|n| format!("echo {n}; kill console # {padding}\n")).collect();
    let run = System::new().pipe(script + "cat missing");
    assert_eq!(run.stdout, crate::numbers(60), "{run:?}");
    assert_eq!(run.stderr, "cat: missing: no such file or directory\n");
}

#[test]
fn an_errand_ends_once_in_its_reply_or_its_failure_unless_it_is_dropped() {
    System::new().boot(boot("ide", &["disks", "errands"])).ok();
}
