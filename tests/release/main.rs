//! What the first release made, and what was written against it, must work on every later build.
//! `README.md` says where the files in `made/` came from.

mod api;
mod encodings;
mod numbers;
#[path = "../support/mod.rs"]
mod support;

use std::path::Path;
use support::host::{replay, sapwood, shell};
use support::{System, capture, tool};

/// What the released program prints, wherever it is started.
const PROGRAM_OUTPUT: &str = "ok files\nok names\nok directories\nok reading ahead\nok listings\n\
    ok removed files\nok children\nok messages\nok the system\n";

/// Lines of the released trace that its own release showed wrongly, and how they read now.
const CORRECTED: &[(&str, &str)] = &[
    ("mode: 416", "mode: 0640"),
    ("mode: 420", "mode: 0644"),
    ("mode: 493", "mode: 0755"),
    ("mode: 511", "mode: 0777"),
    ("Class(1, 1)", "Class(0x01, 0x01)"),
    ("first: 496", "first: 0x1f0"),
    ("first: 1014", "first: 0x3f6"),
    ("first: 49152", "first: 0xc000"),
    ("17183612928, physical: 3743744", "0x400392000, physical: 0x392000"),
    ("17184006144, physical: 4136960", "0x4003f2000, physical: 0x3f2000"),
];

/// A file of `made/`, unpacked.
fn made(name: &str) -> Vec<u8> {
    let file = Path::new("tests/release/made").join(format!("{name}.gz"));
    let run = capture(tool("gzip").arg("-dc").arg(file), b"");
    assert_eq!(run.status, 0, "{}", run.stderr);
    run.stdout
}

fn numbers(last: u32) -> String {
    (1..=last).map(|number| format!("{number}\n")).collect()
}

#[test]
fn a_released_program_runs() {
    let system = System::new();
    system.write("program", made("program"));
    assert_eq!(system.ok("mkdir -p a/b; cd a/b; /program; ls"), PROGRAM_OUTPUT);
    system.fsck();
}

#[test]
fn a_released_program_runs_inside_a_mount() {
    let system = System::new();
    system.write("program", made("program"));
    sapwood(&system, &["mkfs", "second.img", "--size", "8M"]).ok();
    let line = "mount -t tmp /t; cd /t; /program; mount disk1 /d; cd /d; /program";
    let run = system.run_with(&["--disk", "sapwood.img", "--disk", "second.img"], line);
    assert_eq!(run.ok(), PROGRAM_OUTPUT.repeat(2));
    support::fsck(&system.folder().join("second.img"));
}

#[test]
fn a_released_driver_serves_and_is_restarted() {
    let system = System::new();
    system.write("tiny-ide", made("tiny-ide"));
    let text = system.ok("driver swap ./tiny-ide; seq 9000 > f; sync; driver kill; dropcache; \
         cp f g; sync; driver");
    assert!(
        text.lines().any(|line| line.split_whitespace().take(2).eq(["active:", "tiny-ide"])),
        "{text}"
    );
    assert!(system.read("g") == numbers(9000).as_bytes());
    system.fsck();
}

#[test]
fn a_released_disk_is_replayed_as_e2fsck_replays_it() {
    let system = System::without_disk();
    let judged = system.folder().join("judged.img");
    for image in [&system.disk(), &judged] {
        std::fs::write(image, made("unreplayed.img")).unwrap();
    }
    let unreplayed = "dumpe2fs -h sapwood.img 2> /dev/null | grep -q needs_recovery
        ! debugfs -R 'ls /' sapwood.img 2> /dev/null | grep -q notes";
    shell(&system, unreplayed).ok();
    replay(&judged);

    // The launcher reads it without writing, and then the guest replays it.
    sapwood(&system, &["get", "/notes", "before"]).ok();
    assert_eq!(system.ok("cat notes/link notes/a/b/hard; ls"), "hello\nhello\nnotes\n");
    system.fsck();
    let compare = "mkdir ours theirs
        debugfs -R 'rdump /notes ours' sapwood.img 2> /dev/null
        debugfs -R 'rdump /notes theirs' judged.img 2> /dev/null
        diff -r --no-dereference ours theirs; diff -r --no-dereference before theirs/notes
        cd ours/notes; find . -type f -printf '%p %m %s\\n' | sort";
    assert_eq!(
        shell(&system, compare).ok(),
        "./a/b/hard 600 6\n./hello 600 6\n./numbers 644 23893\n./sparse 644 1000000\n"
    );
    assert!(system.read("notes/numbers") == numbers(5000).as_bytes());
}

#[test]
fn a_released_trace_reads_as_it_did() {
    let system = System::without_disk();
    std::fs::write(system.folder().join("run.trace"), made("run.trace")).unwrap();
    // A line may be indented further than it was, under a cause that the release did not find.
    let lines = |text: &str| -> Vec<String> {
        text.lines().map(|line| format!("{} {}", &line[..11], line[11..].trim_start())).collect()
    };
    let released = String::from_utf8(made("run.txt")).unwrap();
    let expected = CORRECTED.iter().fold(released, |text, (wrong, right)| {
        assert!(text.contains(wrong), "{wrong}");
        text.replace(wrong, right)
    });
    let (shown, expected) =
        (lines(&sapwood(&system, &["trace", "run.trace"]).ok()), lines(&expected));
    assert_eq!(shown.len(), expected.len());
    shown.iter().zip(expected).for_each(|(shown, expected)| assert_eq!(*shown, expected));
    for format in ["html", "perfetto", "mermaid"] {
        let page = sapwood(&system, &["trace", "run.trace", "--format", format]).ok();
        assert!(page.contains("SwapDriver") && page.contains("inode table"));
    }
}
