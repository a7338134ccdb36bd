//! Machines that differ from the launcher's: slow disks, CD drives, large sectors, missing devices.

use crate::support::{Run, System, capture, tool};
use crate::{ON_DISK, count, each_at_once, numbers};
use std::fs;
use std::os::unix::fs::PermissionsExt;

/// Runs a line under a QEMU that `script`, a few lines of bash, starts with `qemu`.
pub fn run_under(system: &System, script: &str, options: &[&str], line: &str) -> Run {
    let wrapper = system.folder().join("qemu");
    let text = format!("#!/bin/bash\nqemu() {{ exec qemu-system-x86_64 \"$@\"; }}\n{script}\n");
    // A file that this process has open for writing cannot be run by another test's child.
    assert_eq!(capture(tool("tee").arg(&wrapper), text.as_bytes()).status, 0);
    fs::set_permissions(&wrapper, fs::Permissions::from_mode(0o755)).unwrap();
    let mut launcher = system.launcher();
    let timeout = if options.contains(&"--timeout") { &[][..] } else { &["--timeout", "600"] };
    launcher.env("SAPWOOD_QEMU", wrapper).args(timeout).args(options).args(["-c", line]);
    capture(&mut launcher, b"")
}

/// A script for [`run_under`], in which the first few of the host's calls of one kind are slow.
fn slow(system: &System, kind: &str, seconds: u32, times: u32) -> String {
    let mut cc = tool("cc");
    cc.current_dir(system.folder()).args(["-shared", "-fPIC", "-o", "slow.so", "-x", "c", "-"]);
    cc.args([
        format!("-DSLOW=\"{kind}\""),
        format!("-DSECONDS={seconds}"),
        format!("-DTIMES={times}"),
    ]);
    capture(&mut cc, include_bytes!("slow.c")).ok();
    "LD_PRELOAD=./slow.so qemu \"$@\"".into()
}

fn assert_waits(driver: &str, kind: &str, seconds: u32, times: u32) {
    let (system, started) = (System::new(), std::time::Instant::now());
    let script = slow(&system, kind, seconds, times);
    let text = run_under(&system, &script, &["--driver", driver], "echo hi > f; sync; driver").ok();
    assert!(started.elapsed().as_secs() >= seconds.into(), "no {kind} was slow");
    assert_eq!((count(&text, "restarts:"), count(&text, "failures:")), (0, 0), "{driver} {kind}");
    assert_eq!(system.read("f"), b"hi\n");
    system.fsck();
}

#[test]
fn a_slow_flush_write_or_read_restarts_no_driver() {
    let cases =
        ON_DISK.into_iter().flat_map(|it| ["flush", "write", "read"].map(|kind| (it, kind)));
    each_at_once(cases, |(driver, kind)| assert_waits(driver, kind, 4, 1));
}

#[test]
#[ignore = "long"]
fn nor_do_flushes_that_all_take_17_seconds_or_one_of_55() {
    let cases = ON_DISK.into_iter().flat_map(|driver| [(driver, 17, 1000), (driver, 55, 1)]);
    each_at_once(cases, |(driver, seconds, times)| assert_waits(driver, "flush", seconds, times));
}

#[test]
#[ignore = "long"]
fn the_launcher_waits_for_a_disk_that_is_still_saving() {
    let system = System::new();
    let script = slow(&system, "flush", 14, 1);
    let run = run_under(&system, &script, &["--timeout", "6"], "echo hi > f; sleep 100");
    assert!(run.status == 124 && run.stderr.contains("waiting for a slow disk"), "{run:?}");
    assert_eq!(system.read("f"), b"hi\n");
    system.fsck();
}

/// Writes under one driver and reads under all, on the machine that `script` makes.
fn assert_works(script: &str, driver: &str) {
    let system = System::new();
    let read_again = ON_DISK.map(|it| format!("driver swap {it}; dropcache; wc -l < f")).join("; ");
    let line = format!("seq 30000 > f; sync; {read_again}");
    assert_eq!(
        run_under(&system, script, &["--driver", driver], &line).ok(),
        "30000\n".repeat(ON_DISK.len())
    );
    assert!(system.read("f") == numbers(30_000));
    system.fsck();
}

#[test]
fn the_disk_is_found_behind_a_cd_drive() {
    let script = r#"set -- "${@/bus=ahci.0/bus=ahci.3}"; set -- "${@/bus=ide.0/bus=ide.0,unit=1}"
        qemu "$@" -device ide-cd,bus=ahci.0 -device ide-cd,bus=ide.0,unit=0"#;
    assert_works(script, "ahci");
}

fn with_blocks_of(bytes: u32) -> String {
    let sizes = format!("logical_block_size={bytes},physical_block_size={bytes}");
    format!(r#"qemu "${{@/virtio-blk-pci/virtio-blk-pci,{sizes}}}""#)
}

#[test]
fn virtio_works_with_sectors_of_4096_bytes() {
    assert_works(&with_blocks_of(4096), "virtio");
}

#[test]
fn a_driver_that_cannot_start_names_the_cause_once() {
    let without = |device| format!(r#"qemu "${{@/#{device}*/pci-testdev,addr=9}}""#);
    for (driver, script, cause) in [
        ("ahci", without("ide-hd,bus=ahci"), "no port of the AHCI controller has a disk"),
        ("ide", without("ide-hd,bus=ide"), "its IDE channel has no disk"),
        (
            "virtio",
            r#"qemu "${@/virtio-blk-pci/virtio-blk-pci,disable-modern=on}""#.into(),
            "it cannot use the device",
        ),
        ("virtio", with_blocks_of(32768), "the disk has blocks of 32768 bytes"),
    ] {
        let run = run_under(&System::new(), &script, &["--driver", driver], "true");
        let message = format!("sapwood: driver {driver} cannot start: {cause}");
        assert!(run.status == 125 && run.stderr.starts_with(&message), "{run:?}");
        assert_eq!(run.stderr.matches(cause).count(), 1, "{run:?}");
    }
}
