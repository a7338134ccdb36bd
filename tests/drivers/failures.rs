//! Drivers that fault, hang or err, and disks that fail now and then or for good.

use crate::support::{Run, System, program};
use crate::{ON_DISK, blkdebug, boot, count, each_at_once, failing, field, numbers, with_flawed};
use sapwood::machine::Boot;
use serde_json::json;

/// Writes a file under a flawed driver, and checks that it reached the disk whole.
fn write_under(flaw: &str) -> Run {
    let system = with_flawed(&[flaw]);
    let line = format!("driver swap ./{flaw} && seq 30000 > f && sync && driver");
    let run = system.run_with(&["--driver", "ahci"], line);
    assert_eq!(run.status, 0, "{flaw}: {run:?}");
    assert!(count(&run.text(), "rewrites:") > 0 || flaw == "stuck", "{flaw}: {run:?}");
    assert!(system.read("f") == numbers(30_000), "{flaw}");
    system.fsck();
    run
}

#[test]
fn a_driver_that_fails_with_unflushed_writes_is_restarted_and_gets_them_again() {
    let flaws = [
        ("faulting", "sapwood: faulting: "),
        ("panicking", "sapwood: panicking: panicked at "),
        ("erring", ""),
        ("hanging", ""),
        ("spinning", ""),
    ];
    let check = |(flaw, complaint): (&str, &str)| {
        let run = write_under(flaw);
        assert_eq!(field(&run.text(), "active:"), flaw);
        assert!(count(&run.text(), "restarts:") > 0, "{run:?}");
        assert!(run.stderr.starts_with(complaint), "{run:?}");
        assert_eq!(run.stderr.is_empty(), complaint.is_empty(), "{run:?}");
    };
    each_at_once(flaws, check);
}

#[test]
fn a_users_driver_that_keeps_failing_gives_way_to_the_one_for_its_controller() {
    let run = write_under("unflushable");
    assert_eq!(run.stderr, "sapwood: driver unflushable keeps failing; ide takes over\n");
    assert_eq!(field(&run.text(), "active:"), "ide");
}

#[test]
#[ignore = "long"]
fn so_does_one_that_keeps_hanging() {
    assert_eq!(
        write_under("stuck").stderr,
        "sapwood: driver stuck keeps failing; ide takes over\n"
    );
}

#[test]
fn programs_do_not_notice_errors_that_pass() {
    // QEMU itself reads sector 0, so the read that fails is the superblock's.
    let rules = [("read", 2), ("write", -1), ("flush", -1)]
        .map(|(operation, sector)| failing(operation, json!({ "once": true, "sector": sector })));
    for driver in ON_DISK {
        let system = System::new();
        let boot = boot(driver, &["sh", "-c", "seq 30000 > f; sync; driver"]);
        let text = system.boot(Boot { filters: vec![blkdebug(&rules, 1)], ..boot }).ok();
        assert!(count(&text, "failures:") >= 3, "{text}");
        assert!(system.read("f") == numbers(30_000));
        system.fsck();
    }
}

/// Saves nine files one by one, and says which were synced.
fn saving() -> String {
    let save = |n| format!("seq {n}000 > {n} && sync && echo saved {n}; ");
    (1..=9).map(save).collect::<String>() + "mkdir late"
}

/// After the disk gave out: the programs were told, and a healthy boot finds all that was synced.
#[track_caller]
fn assert_stopped_safely(system: &System, run: &Run) {
    for news in ["failed 4 times", "sync: input/output error", "late: read-only file system"] {
        assert!(run.stderr.contains(news), "{news}: {run:?}");
    }
    assert_eq!(run.status, 125, "{run:?}");
    system.ok("mkdir late");
    system.fsck();
    for n in run.text().lines().filter_map(|line| line.strip_prefix("saved ")) {
        assert!(system.read(n) == numbers(n.parse::<u32>().unwrap() * 1000), "file {n}");
    }
}

#[test]
fn a_disk_that_keeps_failing_turns_the_file_system_read_only_and_undamaged() {
    let line = saving() + "; head -n 1 1";
    for (driver, (operation, state)) in ON_DISK.into_iter().zip([
        ("write", 7),
        ("flush", 8),
        ("write", 8),
        ("flush", 7),
        ("write", 7),
    ]) {
        let system = System::new();
        let filters = vec![blkdebug(&[failing(operation, json!({ "state": state }))], state)];
        let run = system.boot(Boot { filters, ..boot(driver, &["sh", "-c", &line]) });
        let text = run.text();
        assert!(text.starts_with("saved 1\n") && text.ends_with("\n1\n"), "{driver}: {run:?}");
        assert_stopped_safely(&system, &run);
    }
}

#[test]
#[ignore = "long"]
fn so_does_a_built_in_driver_that_keeps_hanging() {
    let system = System::new();
    let mut boot = boot("ide", &["sh", "-c", &saving()]);
    boot.programs.push(("ide".into(), program("disks")));
    assert_stopped_safely(&system, &system.boot(boot));
}

#[test]
fn an_unreadable_sector_fails_only_the_file_that_has_it() {
    let system = System::new();
    system.write("bad", "lost\n");
    let block: u64 = system.debugfs("bmap bad 0\n").text().lines().last().unwrap().parse().unwrap();
    let filters = vec![blkdebug(&[failing("read", json!({ "sector": block * 2 }))], 1)];
    let boot = boot("ide", &["sh", "-c", "cat bad; echo fine > good"]);
    let run = system.boot(Boot { filters, ..boot });
    assert!(run.status == 0 && run.stderr.contains("cat: bad: input/output error\n"), "{run:?}");
    assert_eq!(system.read("good"), b"fine\n");
    system.fsck();
}
