//! The built-in drivers and layers, under the suite that `sapwood check` has for a user's own.

use crate::support::{DEADLINE, Run, System, program};
use crate::{ON_DISK, boot, each_at_once};
use sapwood::check::disks::{self, SMALL};
use sapwood::check::plan::{self, OLD, pattern};
use sapwood::check::{Finding, Kind, Subject, Verdict};
use sapwood::machine::Boot;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;

/// The findings for these cases, or with none for all.
fn check(kind: Kind, command: &str, cases: &[&str]) -> Vec<Finding> {
    let mut words = command.split(' ').map(String::from);
    let (name, arguments) = (words.next().unwrap(), words.collect());
    let subject = Subject { kind, name, elf: None, arguments, patience: DEADLINE / 3 };
    let mut findings = Vec::new();
    disks::run(&subject, cases, &mut |finding| findings.push(finding)).unwrap();
    findings
}

#[track_caller]
fn passes(kind: Kind, command: &str, cases: &[&str]) {
    let findings = check(kind, command, cases);
    let has_passed = findings.iter().all(|finding| finding.result == Verdict::Ok);
    assert!(has_passed && !findings.is_empty(), "{command}: {findings:#?}");
}

/// The cases that are left out ask little that these do not.
#[test]
fn each_driver_passes_the_hardest_cases() {
    let cases = [
        "device_gets_the_writes_and_flushes_that_were_asked_for",
        "sector_numbers_may_exceed_32_bits",
        "failed_read_write_or_flush_is_reported",
        "dead_drivers_transfer_is_over_when_the_next_has_started",
    ];
    each_at_once(ON_DISK, |driver| passes(Kind::Driver, driver, &cases));
    passes(Kind::Driver, "ide", &["bad_requests_are_refused"]);
}

#[test]
#[ignore = "long"]
fn each_driver_and_layer_passes_every_case() {
    ON_DISK.into_iter().for_each(|driver| passes(Kind::Driver, driver, &[]));
    ["faulty", "mirror"].into_iter().for_each(|layer| passes(Kind::Layer, layer, &[]));
    let unsupported = ["flushes_pass_through", "sectors_are_there_after_a_reboot"];
    for Finding { name, result, details } in check(Kind::Layer, "snapshot", &[]) {
        let expected =
            if unsupported.contains(&&*name) { Verdict::Unsupported } else { Verdict::Ok };
        assert_eq!(result, expected, "{name}: {details:#?}");
    }
}

#[test]
fn the_ram_driver_keeps_its_bytes_and_leaves_the_image_alone() {
    passes(Kind::Driver, "ram", &["new_driver_takes_over_the_device"]);
    let findings = check(Kind::Driver, "ram", &["writes_reach_the_image"]);
    let details = findings[0].details.join("\n");
    assert!(details.ends_with("found what the disk came with at byte 0 of sector 0"), "{details}");
}

/// Runs a part of the guest's `disks`, which must pass. Returns the image too.
fn run_part(part: &str, driver: &str, machine: Boot) -> (Run, Vec<u8>) {
    let system = System::with_size(8 << 20);
    let image = File::options().write(true).open(system.disk()).unwrap();
    image.set_len(SMALL * 512).unwrap();
    image.write_all_at(&pattern(4096, 16, OLD), 4096 * 512).unwrap();
    let Boot { driver, first, mut programs, .. } =
        boot(driver, &["disks", "conform", part, &SMALL.to_string(), "100"]);
    programs.extend([("fs".into(), program("disks"))].into_iter().chain(machine.programs));
    let run = system.boot(Boot { driver, first, programs, ..machine });
    assert_eq!(run.status, i32::from(plan::PASSED), "{run:?}");
    (run, fs::read(system.disk()).unwrap())
}

#[test]
fn ahci_never_resets_while_a_dead_drivers_write_is_pending() {
    let (log, mut machine) = (tempfile::NamedTempFile::new().unwrap(), disks::throttled());
    machine.qemu_arguments.extend(["-D".into(), log.path().display().to_string()]);
    // Later versions of QEMU call the second `ide_bus_exec_cmd`.
    for event in ["ahci_reset", "ide_*exec_cmd", "ahci_cmd_done"] {
        machine.qemu_arguments.extend(["-trace".into(), event.into()]);
    }
    run_part("abandon", "ahci", machine);
    let log = fs::read_to_string(log).unwrap();
    let after_write = &log[log.rfind("cmd 0x35").expect("a write")..];
    assert!(after_write.find("ahci_cmd_done").unwrap() < after_write.find("ahci_reset").unwrap());
}

#[test]
fn sectors_whose_writes_were_lost_never_show_their_old_bytes() {
    let programs = vec![("ide-pio".into(), program("disks"))];
    let (run, image) = run_part("lost-writes", "ide-pio", Boot { programs, ..Boot::default() });
    assert_eq!(run.stderr, "sapwood: disk: flushing failed 4 times: input/output error\n");
    assert!(image[4096 * 512..].starts_with(&pattern(4096, 16, OLD)));
}
