//! `sapwood --trace FILE`.

use crate::support::System;
use crate::{HOSTILE, SHOWN, assert_lines, outline, render};
use std::fs;

fn recorded(system: &System, line: &str) -> Vec<u8> {
    system.run_with(&["--trace", "run.trace"], line).ok();
    fs::read(system.folder().join("run.trace")).unwrap()
}

#[test]
fn a_run_is_recorded_from_mounting_to_unmounting() {
    let system = System::new();
    let file = recorded(&system, "mkdir a; ls; trace true");
    let text = outline(&render(&file, &[]).ok());
    assert_lines(
        &text,
        &[
            "fs <- ide   Ok Sectors 131072",
            "mkdir -> fs   Mkdir \"a\"   (cwd /)",
            "ls -> console   Write to: Stdout",
            "true   Exit with status 0",
            "supervisor ~> fs   Shutdown",
            "  fs -> ide   Flush",
            "fs   Exit with status 0",
        ],
    );
    assert!(!text.contains("tracer ") && !text.contains("bytes ["), "{text}");

    let only = outline(&render(&file, &["--only", "trace"]).ok());
    assert_lines(&only, &["trace   Start as process N", "true   Exit with status 0"]);
    assert!(!only.contains("mkdir -> fs"), "{only}");
    let unknown = render(&file, &["--only", "nobody"]);
    assert_eq!(unknown.status, 125);
    assert_eq!(
        unknown.stderr,
        "sapwood: t: no process in the trace has the name or number \"nobody\"\n"
    );
}

#[test]
fn a_whole_swap_lies_under_its_request() {
    let text = outline(&render(&recorded(&System::new(), "driver swap virtio"), &[]).ok());
    let from_request = text.lines().skip_while(|line| !line.contains("SwapDriver")).skip(1);
    let swap: Vec<_> = from_request.take_while(|line| line.starts_with("  ")).collect();
    for words in ["BeginSwap", "ide   Exit", "virtio   Start", "Claim Product(0x1af4", "EndSwap"] {
        assert!(swap.iter().any(|line| line.contains(words)), "no {words} in {swap:#?}");
    }
    assert!(text.contains("\ndriver   Exit with status 0\n"), "{text}");
}

#[test]
fn a_busy_run_loses_nothing() {
    let system = System::new();
    let text = render(&recorded(system.install("chatter"), "chatter stat 5000 1"), &[]).ok();
    assert_eq!(text.matches("chatter -> fs   Stat \"/\", follow: true\n").count(), 5000);
    assert_eq!(text.matches("chatter <- fs   Ok Metadata").count(), 5000);
}

#[test]
fn real_file_names_stay_text() {
    let system = System::new();
    let quoted = HOSTILE.map(|name| format!("'{}'", name.replace('\'', r"'\''"))).join(" ");
    let text = outline(&render(&recorded(&system, &format!("mkdir -p {quoted}")), &[]).ok());
    let lines = SHOWN.map(|name| format!("mkdir -> fs   Mkdir \"{name}\"   (cwd /)"));
    assert_lines(&text, &lines.each_ref().map(String::as_str));
}

#[test]
fn only_an_older_trace_is_overwritten() {
    let system = System::new();
    let long = recorded(&system, "mkdir a b c d e f; ls; ls; ls");
    let short = recorded(&system, ":");
    assert!(short.len() < long.len() && render(&short, &[]).status == 0);

    fs::write(system.folder().join("notes"), "SAP").unwrap();
    fs::copy(System::with_size(4 << 20).disk(), system.folder().join("other.img")).unwrap();
    for name in ["other.img", "notes"] {
        let before = fs::read(system.folder().join(name)).unwrap();
        let run = system.run_with(&["--trace", name], "mkdir z");
        assert_eq!(run.status, 125);
        assert!(
            run.stderr.contains(&format!("{name}: the file exists and is not a trace")),
            "{run:?}"
        );
        assert!(fs::read(system.folder().join(name)).unwrap() == before);
    }

    let _held = sapwood::trace::create(&system.folder().join("run.trace")).unwrap();
    let run = system.run_with(&["--trace", "run.trace"], "mkdir z");
    assert!(run.status == 125 && run.stderr.contains("another run is recording"), "{run:?}");
}

#[test]
#[ignore = "long"]
fn a_hundred_thousand_events_are_recorded() {
    let system = System::new();
    let text = render(&recorded(system.install("chatter"), "chatter stat 50000 1"), &[]).ok();
    assert_eq!(text.matches("chatter <- fs   Ok Metadata").count(), 50_000);
}
