//! Choosing a driver at boot, the `driver` command, and swaps that must be refused.

use crate::support::{System, program};
use crate::{ON_DISK, boot, count, field, numbers, with_flawed};
use sapwood::machine::Boot;

#[test]
fn one_image_works_under_each_driver_in_the_least_memory() {
    let system = System::new();
    let mut expected = String::new();
    for driver in ON_DISK {
        expected += &format!("{driver}\n");
        let line = format!("echo {driver} >> log; sync; driver kill; dropcache; cat log; driver");
        let text = system.run_with(&["--driver", driver, "--mem", "32"], line).ok();
        assert!(text.starts_with(&expected), "{text}");
        assert!(field(&text, "active:") == driver && count(&text, "restarts:") > 0, "{text}");
    }
    system.fsck();
}

#[test]
fn driver_shows_the_active_one_its_counters_and_the_others() {
    let text = System::new().ok("driver swap ahci; seq 50000 > f; sync; driver");
    assert_eq!((field(&text, "active:"), field(&text, "*")), ("ahci", "ahci"));
    assert_eq!(count(&text, "swaps:"), 1);
    assert_eq!(count(&text, "restarts:"), count(&text, "failures:"));
    for label in ["reads:", "writes:", "flushes:", "pause:"] {
        assert!(count(&text, label) > 0, "{text}");
    }
    for other in ["ide", "ide-pio", "virtio", "ram"] {
        assert!(text.contains(&format!("\n  {other} ")), "{text}");
    }
}

#[test]
fn the_ram_disk_survives_its_driver_but_is_never_swapped_or_saved() {
    let system = System::with_size(8 << 20);
    system.write("tiny-ide", program("tiny-ide"));
    let refusal = |name| {
        format!("driver: {name}: the ram disk is a copy in memory, so a swap would lose changes\n")
    };
    let run = system.run("driver swap ram");
    assert_eq!((run.status, run.stderr), (1, refusal("ram")));

    let before = std::fs::read(system.disk()).unwrap();
    let line =
        "echo hi > f; sync; driver kill; driver swap ide; driver swap ./tiny-ide; dropcache; cat f";
    let run = system.run_with(&["--driver", "ram"], line);
    assert_eq!(run.text(), "hi\n");
    assert!(run.stderr.ends_with(&(refusal("ide") + &refusal("./tiny-ide"))), "{run:?}");
    assert!(std::fs::read(system.disk()).unwrap() == before);
}

#[test]
fn slow_starts_of_one_driver_after_another_do_not_add_up_to_a_hang() {
    let text = with_flawed(&["slow"]).ok("driver swap ./slow; ".repeat(5) + "driver");
    assert_eq!(count(&text, "swaps:"), 5);
}

#[test]
fn after_a_failed_swap_the_old_driver_carries_on() {
    let system = with_flawed(&["stillborn", "mute", "smaller", "blind", "shifted"]);
    system.write("hello", program("hello"));
    system.write("text", "not a program\n");
    system.write("huge", vec![1; 5 << 20]);
    let cases = [
        ("floppy", "no such driver"),
        ("./missing", "no such file or directory"),
        ("./text", "cannot be run: not an ELF executable"),
        ("./huge", "file too large"),
        ("./hello", "the driver did not come up"),
        ("./stillborn", "the driver did not come up"),
        ("./mute", "the driver did not come up"),
        ("./smaller", "the driver sees another disk"),
        ("./blind", "the driver sees another disk"),
        ("./shifted", "the driver sees another disk"),
    ];
    let swaps = cases.map(|(name, _)| format!("driver swap {name} && echo swapped; echo . >> log"));
    let line = format!("seq 100000 > f & {}; wait; driver", swaps.join("; "));
    let run = system.run_with(&["--driver", "virtio"], line);
    for (name, reason) in cases {
        assert!(run.stderr.contains(&format!("driver: {name}: {reason}")), "{name}: {run:?}");
    }
    let text = run.text();
    assert!(!text.contains("swapped"), "{run:?}");
    assert_eq!((field(&text, "active:"), count(&text, "swaps:")), ("virtio", 0));
    assert_eq!(system.read("log"), b".\n".repeat(cases.len()));
    assert!(system.read("f") == numbers(100_000));
    system.fsck();
}

#[test]
fn a_controller_with_another_disk_of_the_same_size_is_refused() {
    let (system, other) = (System::with_size(8 << 20), System::with_size(8 << 20));
    let before = std::fs::read(other.disk()).unwrap();
    let node =
        serde_json::json!({ "driver": "file", "node-name": "other", "filename": other.disk() });
    // It comes before the usual virtio device on the bus, so the driver finds it first.
    let device = "virtio-blk-pci,drive=other,addr=1.5";
    let run = system.boot(Boot {
        qemu_arguments: ["-blockdev", &node.to_string(), "-device", device]
            .map(String::from)
            .into(),
        ..boot("ide", &["sh", "-c", "driver swap virtio; echo hi > f"])
    });
    assert_eq!(run.stderr, "driver: virtio: the driver sees another disk\n");
    assert_eq!(system.read("f"), b"hi\n");
    assert!(std::fs::read(other.disk()).unwrap() == before);
}
