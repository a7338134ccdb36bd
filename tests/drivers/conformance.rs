//! One suite for every driver. The judges are the image itself and QEMU's log of what it was asked.

use crate::plan::{self, NEW, OLD, UNREADABLE, UNWRITABLE, pattern};
use crate::support::{System, program};
use crate::{ON_DISK, blkdebug, boot, each_at_once, failing};
use sapwood::machine::Boot;
use serde_json::json;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;

/// Just over 2 TiB, so that sector numbers need more than 32 bits. The file is sparse.
const HUGE: u64 = 0x1_0300_0001;
const SMALL: u64 = 16_385;

/// A disk with the old pattern wherever the suite reads.
fn prepared(sectors: u64) -> (System, File) {
    let system = System::with_size(8 << 20);
    let image = File::options().read(true).write(true).open(system.disk()).unwrap();
    image.set_len(sectors * 512).unwrap();
    for (at, count) in plan::transfers(sectors) {
        image.write_all_at(&pattern(at, count, OLD), at * 512).unwrap();
    }
    (system, image)
}

/// A boot in which the suite takes the file server's place, and runs one of its parts.
fn suite(driver: &str, part: &str) -> Boot {
    let mut boot = boot(driver, &["disks", "conform", part]);
    boot.programs.push(("fs".into(), program("disks")));
    boot
}

#[track_caller]
fn assert_image_holds(image: &File, sectors: u64, version: u64) {
    for (at, count) in plan::transfers(sectors) {
        let mut found = vec![0; count as usize * 512];
        image.read_exact_at(&mut found, at * 512).unwrap();
        assert!(found == pattern(at, count, version), "{count} sectors at {at}");
    }
}

#[derive(Debug, PartialEq)]
enum Seen {
    Write { at: u64, count: u64 },
    Flush,
}

/// Reads the log of `blklogwrites`, and joins each write to one that it continues. The log is a
/// sector of its own, and then for each request a sector that describes it, followed by its data.
fn requests(log: &[u8]) -> Vec<Seen> {
    let word = |at: usize| u64::from_le_bytes(log[at..at + 8].try_into().unwrap());
    let (mut seen, mut entry) = (Vec::new(), 512);
    for _ in 0..word(16) {
        let (sector, sectors, is_flush) = (word(entry), word(entry + 8), word(entry + 16) & 1 != 0);
        match seen.last_mut() {
            _ if is_flush => seen.push(Seen::Flush),
            Some(Seen::Write { at, count }) if *at + *count == sector => *count += sectors,
            _ => seen.push(Seen::Write { at: sector, count: sectors }),
        }
        entry += 512 * (1 + sectors as usize);
    }
    seen
}

#[test]
fn the_device_gets_exactly_the_writes_and_flushes_that_were_asked_for() {
    let mut expected = Vec::new();
    for (index, (at, count)) in plan::transfers(HUGE).enumerate() {
        expected.push(Seen::Write { at, count: count.into() });
        expected.extend(plan::is_flushed(index).then_some(Seen::Flush));
    }
    for driver in ON_DISK {
        let (system, image) = prepared(HUGE);
        let log = system.folder().join("log");
        File::create(&log).unwrap();
        let recorder = json!({
            "driver": "blklogwrites",
            "log": { "driver": "file", "filename": log },
            "log-super-update-interval": 1,
        });
        system.boot(Boot { filters: vec![(recorder, "file")], ..suite(driver, "transfers") }).ok();
        assert_eq!(requests(&fs::read(log).unwrap()), expected, "{driver}");
        assert_image_holds(&image, HUGE, NEW);
    }
}

#[test]
fn the_ram_driver_passes_too_and_leaves_the_image_alone() {
    let (system, image) = prepared(SMALL);
    let run = system.boot(suite("ram", "transfers"));
    assert_eq!(run.status, 0, "{run:?}");
    assert_eq!(run.stderr, "sapwood: the ram driver works on a copy; changes are not kept\n");
    assert_image_holds(&image, SMALL, OLD);
}

#[test]
fn a_failed_read_write_or_flush_is_reported() {
    let rules = [
        failing("read", json!({ "sector": UNREADABLE })),
        failing("write", json!({ "sector": UNWRITABLE })),
        failing("flush", json!({ "once": true })),
    ];
    for driver in ON_DISK {
        let filters = vec![blkdebug(&rules, 1)];
        prepared(SMALL).0.boot(Boot { filters, ..suite(driver, "errors") }).ok();
    }
}

/// The same on a disk that moves 200,000 bytes a second.
fn throttled(driver: &str, part: &str) -> Boot {
    Boot {
        filters: vec![(json!({ "driver": "throttle", "throttle-group": "slow" }), "file")],
        qemu_arguments: vec!["-object".into(), "throttle-group,id=slow,x-bps-total=200000".into()],
        ..suite(driver, part)
    }
}

#[test]
fn a_dead_drivers_transfer_is_over_before_its_memory_is_reused() {
    each_at_once(ON_DISK, |driver| drop(prepared(SMALL).0.boot(throttled(driver, "reset")).ok()));
}

#[test]
fn ahci_never_resets_while_a_dead_drivers_write_is_pending() {
    let (system, mut boot) = (prepared(SMALL).0, throttled("ahci", "abandon"));
    let log = system.folder().join("log");
    boot.qemu_arguments.extend(["-D".into(), log.display().to_string()]);
    for event in ["ahci_reset", "ide_exec_cmd", "ahci_cmd_done"] {
        boot.qemu_arguments.extend(["-trace".into(), event.into()]);
    }
    system.boot(boot).ok();
    let log = fs::read_to_string(log).unwrap();
    let after_write = &log[log.rfind("cmd 0x35").expect("a write")..];
    assert!(after_write.find("ahci_cmd_done").unwrap() < after_write.find("ahci_reset").unwrap());
}

#[test]
fn sectors_whose_writes_were_lost_never_show_their_old_bytes() {
    let mut boot = suite("ide-pio", "lost-writes");
    boot.programs.push(("ide-pio".into(), program("disks")));
    let (system, image) = prepared(SMALL);
    let run = system.boot(boot);
    assert_eq!(run.status, 0, "{run:?}");
    assert_eq!(run.stderr, "sapwood: disk: flushing failed 4 times: input/output error\n");
    assert_image_holds(&image, SMALL, OLD);
}
