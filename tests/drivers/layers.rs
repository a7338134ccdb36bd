//! Layers: the three that are built in, the manual's example, and what a push and a pop refuse.

use crate::support::{System, capture, program};
use crate::{blkdebug, boot, each, each_at_once, failing, numbers};
use sapwood::disk::Image;
use sapwood::machine::Boot;
use serde_json::json;
use std::fs;

const SIZE: u64 = 8 << 20;
const LISTING: &str = include_str!("../../user/examples/src/scramble.rs");

fn image(system: &System) -> Vec<u8> {
    fs::read(system.disk()).unwrap()
}

/// A disk, and beside it `second.img`, which is all zeros.
fn with_blank_disk() -> (System, [&'static str; 4]) {
    let system = System::with_size(SIZE);
    fs::File::create(system.folder().join("second.img")).unwrap().set_len(SIZE).unwrap();
    (system, ["--disk", "sapwood.img", "--disk", "second.img"])
}

#[test]
fn a_snapshot_keeps_changes_from_the_image_through_kills_and_swaps() {
    let system = System::with_size(SIZE);
    let before = image(&system);
    let line = "seq 50000 > f; sync; driver kill; driver swap nvme; driver push faulty; driver pop
        dropcache; wc -l < f; driver pop; driver";
    let run = system.run_with(&["--layer", "snapshot", "--mem", "32"], line);
    assert!(run.text().starts_with("50000\n") && run.text().contains(", 0 restarts)"), "{run:?}");
    assert_eq!(run.stderr, "driver: pop: the disk is in use, and only the layer has its changes\n");
    assert!(image(&system) == before);
}

#[test]
fn a_dead_snapshot_turns_the_disk_read_only_and_shows_no_old_bytes() {
    let system = System::with_size(SIZE);
    system.write("changed", "old\n".repeat(10_000));
    system.write("untouched", "the same\n");
    let before = image(&system);
    let line = "echo new >> changed; sync; dropcache; kill snapshot; tail -n 1 changed";
    let run = system.run_with(&["--layer", "snapshot"], line);
    assert_eq!(run.text(), "", "{run:?}");
    for news in ["snapshot: its changes died with it", "changed: input/output error"] {
        assert!(run.stderr.contains(news), "{news}: {run:?}");
    }
    let line = "cat untouched; echo new > f; sync; kill snapshot
        wc -l < changed; echo late > late; sync; mkdir later";
    let run = system.run_with(&["--layer", "snapshot"], line);
    assert_eq!(run.text(), "the same\n10000\n", "{run:?}");
    assert!(run.status == 125 && run.stderr.contains("later: read-only file system"), "{run:?}");
    assert!(image(&system) == before);
}

#[test]
#[ignore = "long"]
fn a_snapshot_that_runs_out_of_memory_says_so_and_the_system_goes_on() {
    let line = format!("seq 200000 > f; {} sync; echo alive", each(12, "cp f #"));
    let run = System::new().run_with(&["--layer", "snapshot", "--mem", "32"], line);
    assert_eq!(run.text(), "alive\n", "{run:?}");
    assert!(run.stderr.starts_with("sapwood: snapshot: no memory is left"), "{run:?}");
}

#[test]
fn a_mirror_fills_a_blank_disk_but_overwrites_no_data_unasked() {
    let (system, disks) = with_blank_disk();
    let second = || fs::read(system.folder().join("second.img")).unwrap();
    system.run_with(&disks, "driver push mirror disk1 && seq 30000 > f").ok();
    assert!(image(&system) == second() && system.read("f") == numbers(30_000));

    let before = second();
    let run = system.run_with(&disks, "rm f; driver push mirror disk1");
    assert!(run.status == 1 && run.stderr.contains("disk1 holds other data"), "{run:?}");
    assert!(second() == before);
    system.run_with(&disks, "driver push mirror disk1 overwrite").ok();
    assert!(image(&system) == second());
}

#[test]
fn a_mirror_carries_on_when_either_disk_fails_and_says_so() {
    let (system, copy) = (System::with_size(SIZE), System::with_size(SIZE));
    let line = "driver push mirror overwrite; seq 9 > early; sync; seq 30000 > f; sync; kill mirror
        dropcache; wc -l < f; driver pop";
    let run = system.boot(Boot {
        more_disks: vec![Image::open(&copy.disk()).unwrap()],
        filters: vec![blkdebug(&[failing("write", json!({ "state": 5 }))], 5)],
        ..boot("ide", &["sh", "-c", line])
    });
    assert_eq!(run.text(), "30000\n", "{run:?}");
    for news in ["the first disk has failed; disk1 carries on alone", "only the layer has its"] {
        assert_eq!(run.stderr.matches(news).count(), 1, "{news}: {run:?}");
    }
    assert!(copy.read("f") == numbers(30_000));
    copy.fsck();

    let (system, disks) = with_blank_disk();
    let line =
        "driver --disk 1 push faulty cut=20; driver push mirror; seq 400000 > f; sync; driver pop";
    let run = system.run_with(&disks, line);
    assert!(run.stderr.ends_with("disk1 has failed; the first disk carries on alone\n"), "{run:?}");
    assert!(run.status == 0 && system.read("f") == numbers(400_000), "{run:?}");
    system.fsck();
}

#[test]
fn a_power_cut_drops_unflushed_writes_and_keeps_what_was_synced() {
    let line = each(9, "seq #000 > # && sync && echo #") + "kill faulty; sync";
    for layer in ["faulty cut=20", "faulty cut=27 survive=50 seed=3"] {
        let system = System::with_size(SIZE);
        let run = system.run_with(&["--layer", layer], &line);
        assert!(run.status == 125 && run.stderr.contains("faulty: the power is cut"), "{run:?}");
        system.ok("true");
        system.fsck();
        let saved: Vec<u32> = run.text().lines().map(|n| n.parse().unwrap()).collect();
        assert!((1..9).contains(&saved.len()), "{run:?}");
        assert!(saved.iter().all(|n| system.read(&n.to_string()) == numbers(n * 1000)));
    }
}

#[test]
fn seeded_errors_repeat_and_delays_delay() {
    let system = System::with_size(SIZE);
    system.ok(each(20, "echo # > #"));
    let read_all =
        |faults: &str| system.run(format!("driver push faulty {faults}; {}", each(20, "cat #")));
    let [first, again, other] = [1, 1, 2].map(|seed| {
        let run = read_all(&format!("read-errors=30 seed={seed}"));
        assert!(!run.stdout.is_empty() && run.stderr.contains("input/output error"), "{run:?}");
        run.text()
    });
    assert!(first == again && first != other, "{first:?} {again:?} {other:?}");
    let started = std::time::Instant::now();
    assert!(read_all("delay=100").ok().as_bytes() == numbers(20));
    assert!(started.elapsed().as_millis() > 500);
}

#[test]
fn a_layer_that_fails_with_unflushed_writes_is_restarted_unnoticed() {
    each_at_once([("panic", "sapwood: shaky: panicked at "), ("spin", "")], |(flaw, complaint)| {
        let system = System::with_size(SIZE);
        system.write("shaky", program("shaky"));
        let run = system.run(format!("driver push ./shaky {flaw}; seq 30000 > f; sync; driver"));
        assert!(run.status == 0 && run.text().contains(", 1 restarts)"), "{run:?}");
        assert!(run.stderr.starts_with(complaint), "{run:?}");
        assert_eq!(run.stderr.is_empty(), complaint.is_empty(), "{run:?}");
        assert!(system.read("f") == numbers(30_000));
        system.fsck();
    });
}

#[test]
fn another_disk_takes_layers_while_mounted_and_forgets_a_snapshot_when_not() {
    let (system, second) = (System::with_size(SIZE), System::with_size(SIZE));
    let line = "mount disk1 /d; seq 300000 > /d/f &
        driver --disk 1 push faulty; driver --disk 1 push faulty; driver --disk 1 swap nvme
        driver --disk 1 pop; driver --disk 1 pop; wait; umount /d
        driver --disk 1 push snapshot; mount disk1 /d; rm /d/f; sync; driver --disk 1 pop
        umount /d; driver --disk 1 pop; mount disk1 /d; wc -l < /d/f";
    let run = system
        .run_with(&["--disk", "sapwood.img", "--disk", second.disk().to_str().unwrap()], line);
    assert_eq!(run.text(), "300000\n", "{run:?}");
    assert_eq!(run.stderr, "driver: pop: the disk is in use, and only the layer has its changes\n");
    assert!(second.read("f") == numbers(300_000));
    second.fsck();
}

#[test]
fn the_example_layer_boots_an_image_that_only_it_can_read() {
    let (system, disks) = with_blank_disk();
    system.write("scramble", program("scramble"));
    fs::write(system.folder().join("scramble"), program("scramble")).unwrap();
    let line = "driver push ./scramble key
        driver --disk 1 push ./scramble key && driver push mirror overwrite && echo secret > f";
    let run = system.run_with(&disks, line);
    assert_eq!(run.stderr, "driver: ./scramble: the disk is in use, and would show other bytes\n");
    let scrambled = fs::read(system.folder().join("second.img")).unwrap();
    assert!(!scrambled.windows(6).any(|bytes| bytes == b"secret"));

    let read = |key| {
        let options = ["--disk", "second.img", "--layer", &format!("./scramble {key}")];
        system.run_with(&options, "kill scramble; dropcache; cat f")
    };
    assert_eq!(read("wrong").status, 125);
    assert!(fs::read(system.folder().join("second.img")).unwrap() == scrambled);
    assert_eq!(read("key").ok(), "secret\n");
}

#[test]
fn the_manual_lists_that_layer_as_it_is() {
    assert!(include_str!("../../docs/layers.md").contains(&format!("```rust\n{LISTING}```\n")));
    assert!(LISTING.lines().count() < 60);
}

#[test]
fn after_a_refused_push_or_pop_the_disk_carries_on() {
    let system = System::with_size(SIZE);
    ["tiny-ide", "scramble", "hello"].iter().for_each(|name| system.write(name, program(name)));
    let cases = [
        ("pop", "driver: pop: the disk has no layer"),
        ("push ide", "driver: ide: no such layer (choose snapshot, mirror, faulty, or ./PATH)"),
        ("push ./tiny-ide", "layer tiny-ide cannot start: it is a driver"),
        ("swap ./scramble", "driver scramble cannot start: it is a layer"),
        ("push faulty; driver push ./hello", "driver: ./hello: the layer did not come up"),
        ("push mirror", "there is no disk1"),
        ("push faulty errors=101", "layer faulty cannot start: errors=101: give seed=N"),
        ("push snapshot -x", "it takes no arguments"),
        (
            "push faulty; driver push faulty; driver push faulty; driver push faulty",
            "takes 4 layers",
        ),
    ];
    let lines = cases.map(|(words, _)| format!("driver {words} || echo . >> log"));
    let run = system.run(format!("seq 50000 > f & {}; wait", lines.join("; ")));
    for (words, reason) in cases {
        assert!(run.stderr.contains(reason), "{words}: {run:?}");
    }
    assert_eq!(system.read("log"), b".\n".repeat(cases.len()));
    assert!(system.read("f") == numbers(50_000));
    system.fsck();
}

#[test]
fn the_trace_shows_each_hop_of_a_write_and_a_flush() {
    let system = System::with_size(SIZE);
    fs::write(system.folder().join("scramble"), program("scramble")).unwrap();
    let options = ["--layer", "./scramble a", "--layer", "./scramble a", "--layer", "faulty"];
    system.run_with(&[&options[..], &["--trace", "run.trace"]].concat(), "mkdir d; sync").ok();
    let text = capture(system.launcher().args(["trace", "run.trace"]), b"").ok();
    for (from, to) in [("fs", "faulty"), ("faulty", "scramble"), ("scramble", "ide")] {
        for verb in ["write", "flush"] {
            let is_hop = |line: &str| {
                let rest = line.split_once(from).and_then(|(_, rest)| rest.split_once(to));
                rest.is_some_and(|(_, rest)| rest.to_lowercase().contains(verb))
            };
            assert!(text.lines().any(is_hop), "{from} {to} {verb}:\n{text}");
        }
    }
}
