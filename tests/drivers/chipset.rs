//! What the system assumes of the machine, and what it finds out. QEMU's monitor is the judge.

use crate::machines::run_under;
use crate::support::{DEADLINE, System};
use crate::{boot, each, numbers};
use sapwood::machine::Boot;
use sapwood::machine::shares::BootMount;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::time::{Duration, Instant};
use std::{fs, thread};

#[test]
fn a_missing_part_of_the_machine_is_named() {
    let system = System::new();
    for (script, options, part) in [
        (r#"qemu "$@" -machine hpet=off"#, &[][..], "a clock (HPET)"),
        (r#"qemu "$@" -machine pic=off"#, &[], "an interrupt controller (8259)"),
        (r#"qemu "$@" -machine pit=off"#, &[], "a timer (PIT)"),
        (r#"qemu "${@/#intel-iommu*/pci-testdev,addr=9}""#, &["--iommu"], "an IOMMU"),
    ] {
        let run = run_under(&system, script, options, "true");
        let message = format!("sapwood: the machine lacks {part}");
        assert!(run.status == 125 && run.stderr.starts_with(&message), "{run:?}");
        assert_eq!(run.stderr.lines().count(), 1, "{run:?}");
    }
}

#[test]
#[ignore = "long"]
fn only_memory_that_the_map_lists_is_used() {
    let system = System::new();
    let script = r#"qemu "$@" -machine max-ram-below-4g=48M"#;
    let line = format!("seq 200000 > f; {} cmp f 30", each(30, "cp f #"));
    run_under(&system, script, &["--mem", "512"], &line).ok();
    assert!(system.read("30") == numbers(200_000));
}

/// Boots with a socket on which QEMU speaks the protocol that `option` names, and calls `work` with
/// that while the guest is busy with its disk. Returns what QEMU has logged of `events`.
fn while_busy(
    option: &str,
    events: &str,
    work: impl FnOnce(BufReader<UnixStream>) + Send,
) -> String {
    let system = System::new();
    let path = |name| system.folder().join(name);
    let listener = UnixListener::bind(path("socket")).unwrap();
    let socket = format!("unix:{}", path("socket").display());
    let line = "ln -s /host/enough /stop; > /host/busy; disks write 1"; // it checks its own files
    let (log, processor) = (path("log"), "qemu64,+smep,+smap");
    let arguments = [option, &socket, "-D", log.to_str().unwrap(), "-d", events, "-cpu", processor]
        .map(String::from);
    let run = thread::scope(|scope| {
        scope.spawn(|| {
            let started = Instant::now();
            while !path("busy").exists() {
                assert!(started.elapsed() < DEADLINE);
                thread::sleep(Duration::from_millis(20));
            }
            let outcome = thread::scope(|scope| {
                scope.spawn(|| work(BufReader::new(listener.accept().unwrap().0))).join()
            });
            fs::write(path("enough"), "").unwrap();
            outcome.unwrap();
        });
        let mounts = vec![BootMount::share(system.folder())];
        system.boot(Boot {
            mounts,
            qemu_arguments: arguments.into(),
            ..boot("nvme", &["sh", "-c", line])
        })
    });
    assert!(run.ok().contains("file "));
    system.fsck();
    fs::read_to_string(path("log")).unwrap_or_default()
}

/// Sends a line, and returns the first one that comes back and has `awaited` in it.
fn ask(socket: &mut BufReader<UnixStream>, question: &str, awaited: &str) -> String {
    writeln!(socket.get_mut(), "{question}").unwrap();
    socket.lines().map(Result::unwrap).find(|line| line.contains(awaited)).unwrap()
}

#[test]
#[ignore = "long"]
fn nmis_and_stray_interrupts_harm_nobody() {
    const NMI: u32 = 0x400;
    let log = while_busy("-qtest", "int", |mut socket| {
        // A write to this address is an interrupt message. Vector 0x1e would pass for an exception.
        for message in [NMI, NMI, 0xff, NMI, 0xf3, 0x1e, 0x80].repeat(60) {
            ask(&mut socket, &format!("writel 0xfee00000 {message:#x}"), "OK");
            thread::sleep(Duration::from_millis(2));
        }
    });
    for (vector, ring) in [("02", 0), ("02", 3), ("ff", 3)] {
        let taken = |line: &str| line.contains(&format!(" v={vector} e=0000 i=0 cpl={ring}"));
        assert!(log.lines().any(taken), "vector {vector} never came in ring {ring}");
    }
}

#[test]
fn smep_and_smap_are_on_and_registers_are_uncached() {
    while_busy("-qmp", "guest_errors", |mut socket| {
        ask(&mut socket, r#"{"execute": "qmp_capabilities"}"#, "return");
        let mut monitor = |line: &str| {
            let arguments = serde_json::json!({ "command-line": line });
            let command =
                serde_json::json!({ "execute": "human-monitor-command", "arguments": arguments });
            ask(&mut socket, &command.to_string(), "return")
        };
        let registers = monitor("info registers");
        let cr4 = u32::from_str_radix(&registers.split_once("CR4=").unwrap().1[..8], 16).unwrap();
        assert_eq!(cr4 >> 20 & 0b11, 0b11, "{registers}");

        // Only the drivers have registers, so look until one of them is running.
        let started = Instant::now();
        let pages = loop {
            let pages = monitor("info tlb");
            if pages.contains("00000004e000") {
                break pages;
            }
            assert!(started.elapsed() < DEADLINE / 2);
        };
        for page in pages.split("\\r\\n").filter_map(|line| line.split_once(": 0")) {
            let (physical, flags) = page.1.split_once(' ').unwrap();
            let is_device = u64::from_str_radix(physical, 16).unwrap() >= 3 << 30;
            assert_eq!(flags.contains("CT"), is_device, "{page:?}");
        }
    });
}
