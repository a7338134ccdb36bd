//! `sapwood pintos` and the links that stand in for Pintos's tools.

#[path = "guest/pintos/mod.rs"]
mod pintos;
mod support;

use pintos::{act, body, launcher, printed, run, sorted, with_programs};
use std::fs;
use support::{Run, System, capture, fsck, tool};

/// Runs a shell line with the links first on the path, as `make` would.
fn through_links(system: &System, line: &str) -> Run {
    capture(system.launcher().args(["pintos", "--links", "new/links"]), b"").ok();
    let line = format!("set -e; PATH=$PWD/new/links:$PATH; {line}");
    capture(tool("sh").current_dir(system.folder()).args(["-c", &line]), b"")
}

#[track_caller]
fn refused(run: Run, reason: &str) {
    assert!(run.status == 125 && run.stdout.is_empty() && run.stderr.contains(reason), "{run:?}");
}

#[test]
fn the_links_take_what_the_makefiles_pass() {
    let system = with_programs(&["tool"], &[]);
    let first = through_links(
        &system,
        "pintos-mkdisk tmp.dsk --filesys-size=2
         pintos -v -k -T 180 --qemu --disk=tmp.dsk -p ./tool -a t --swap-size=4 --bochs -m 4 \
            -- -q -rs=1 -f run 't mkdir kept' </dev/null",
    );
    let expected = "Executing 't mkdir kept':\nt: exit(0)\nExecution of 't mkdir kept' complete.\n";
    assert_eq!(body(&first), expected);
    first.ok();

    let line = "pintos -T 180 --disk tmp.dsk -g t -a copy --qemu -k -v -- -q run 't list /'";
    assert_eq!(sorted(&printed(&through_links(&system, line))), ["kept", "t", "t: exit(0)"]);
    let [original, copy] =
        ["tool", "copy"].map(|name| fs::read(system.folder().join(name)).unwrap());
    assert!(original == copy);
    fsck(&system.folder().join("tmp.dsk"));

    refused(through_links(&system, "pintos-mkdisk tmp.dsk --filesys-size=1"), "exists");
    let empty = "Files in the root directory:\nEnd of listing.\n";
    let copied = act(&system, "--filesys=tmp.dsk", &["rm", "t", "ls"]);
    assert_eq!(
        body(&copied),
        "Deleting 't'...\nFiles in the root directory:\nkept\nEnd of listing.\n"
    );
    fs::rename(system.folder().join("tmp.dsk"), system.folder().join("filesys.dsk")).unwrap();
    assert!(body(&act(&system, "", &["ls"])).contains("\nt\n"));
    assert_eq!(body(&act(&system, "", &["-f", "ls"])), empty);
    fsck(&system.folder().join("filesys.dsk"));
}

#[test]
fn the_links_take_what_kaist_and_older_makefiles_pass() {
    let system = with_programs(&["tool"], &[]);
    let read = |name: &str| fs::read(system.folder().join(name)).unwrap();
    fs::write(system.folder().join("a:b"), "colon").unwrap();
    let line = "pintos-mkdisk tmp.dsk 2; mkdir out
        pintos -v -k -T 180 -m 20 --fs-disk=tmp.dsk -p ./tool:t -p a:b --swap-disk=4 --debug=none \
            -- -q -threads-tests -f run 't mkdir kept' >/dev/null
        pintos -T 180 --monitor --fs-disk=tmp.dsk -g t:out/copy -- -q >/dev/null
        cd out; pintos -T 180 --fs-disk=../tmp.dsk -g a:b -- -q >/dev/null; cd ..
        pintos -T 180 --fs-disk=2 -p tool:small -- -q -f run 'small list /'";
    assert_eq!(printed(&through_links(&system, line)), "small\nsmall: exit(0)\n");
    assert!(read("out/copy") == read("tool") && read("out/a:b") == b"colon");
    fsck(&system.folder().join("tmp.dsk"));
    refused(act(&system, "--fs-disk=none.dsk", &[]), "none.dsk is no file, and no size");
}

#[test]
fn the_links_replace_nothing_else() {
    let system = System::without_disk();
    fs::write(system.folder().join("pintos-mkdisk"), "theirs").unwrap();
    refused(capture(system.launcher().args(["pintos", "--links", "."]), b""), "already exists");
    assert_eq!(fs::read_dir(system.folder()).unwrap().count(), 1);
    assert_eq!(fs::read(system.folder().join("pintos-mkdisk")).unwrap(), b"theirs");
}

#[test]
fn files_go_in_and_out_by_full_paths() {
    let system = with_programs(&["tool"], &[]);
    let read = |name: &str| fs::read_to_string(system.folder().join(name)).unwrap();
    fs::write(system.folder().join("note"), "no newline").unwrap();
    let made =
        run(&system, "--make-disk=sapwood.img -p tool", &["tool mkdir d", "tool mkdir d/sub"]);
    assert_eq!(printed(&made), "tool: exit(0)\n".repeat(2));

    let options = "--disk=sapwood.img -p note -a /d/sub/a,b -g /d/sub/a,b -g d/sub/a,b -a named";
    let shown = act(&system, options, &["cat", "d/sub/a,b"]);
    assert_eq!(body(&shown), "Printing 'd/sub/a,b' to the console...\nno newline\n");
    assert_eq!([read("a,b"), read("named")], ["no newline"; 2]);
    assert_eq!(system.read("/d/sub/a,b"), b"no newline");

    let options = "--disk=sapwood.img -p note -a /e/late -g /e/late -a early";
    let actions =
        ["run", "tool mkdir e", "extract", "append", "/e/late", "rm", "e/late", "rm", "e"];
    assert_eq!(
        printed(&act(&system, options, &actions)),
        "tool: exit(0)\nDeleting 'e/late'...\nDeleting 'e'...\n"
    );
    assert_eq!(read("early"), "no newline");

    refused(
        act(&system, "--disk=sapwood.img -p note -a /e/late", &[]),
        "/e: no such directory on the disk",
    );
    let missing = act(&system, "--disk=sapwood.img -g /e/late -a early", &[]);
    assert!(missing.status == 1 && missing.stderr.contains("/e/late: no such file"), "{missing:?}");
    assert_eq!(read("early"), "no newline");
    system.fsck();
}

#[test]
fn two_mebibytes_hold_more_than_two_hundred_levels_and_no_file_of_ours() {
    let system = with_programs(&["tool"], &[]);
    let text = printed(&run(&system, "--filesys-size=2 -p tool", &["tool list /", "tool vine"]));
    let levels = text.strip_prefix("tool\ntool: exit(0)\ntool: exit(").unwrap();
    assert!(levels.strip_suffix(")\n").unwrap().parse::<u32>().unwrap() > 200, "{text}");
    assert_eq!(fs::read_dir(system.folder()).unwrap().count(), 1);
}

#[test]
fn without_q_the_shell_follows_the_actions() {
    let system = with_programs(&["tool"], &[]);
    let run = capture(launcher(&system, "-p tool -- run").arg("tool mkdir d"), b"cd d; pwd\n");
    assert_eq!(printed(&run), "tool: exit(0)\n/d\n");
}

#[test]
fn a_failed_action_ends_the_run_but_not_make() {
    let system = with_programs(&["tool"], &[]);
    let failed = run(&system, "-p tool", &["missing x", "tool"]);
    assert_eq!(body(&failed), "Executing 'missing x':\nExecution of 'missing x' complete.\n");
    assert_eq!(
        (failed.status, &*failed.stderr),
        (1, "pintos: missing: no such file or directory\n")
    );

    let graded = through_links(&system, "pintos -k -T 180 -- -q rukt inside");
    assert!(graded.status == 0 && graded.stderr.contains("inside a Pintos kernel"), "{graded:?}");
}

#[test]
fn graders_are_told_of_a_timeout_and_of_a_failed_system() {
    let system = with_programs(&["tool"], &[]);
    let late = run(&system, "-p tool -T 1", &["tool spin"]);
    assert!(late.status == 124 && late.text().ends_with("\nTIMEOUT after 1 seconds\n"), "{late:?}");

    let broken = through_links(&system, "SAPWOOD_QEMU=false pintos -k -T 180 -- -q ls");
    assert!(broken.status == 0 && broken.text().contains("PANIC"), "{broken:?}");
}

#[test]
fn mistakes_are_refused_before_the_disk_is_touched() {
    let system = System::new();
    system.write("/precious", "kept");
    fs::write(system.folder().join("text"), "not a disk").unwrap();
    for (line, reason) in [
        ("--bogus -- -f", "--bogus"),
        ("-a name -- -f", "-a must follow"),
        ("-p text -a one -a two -- -f", "-a must follow"),
        ("-p missing -- -f", "missing: No such file"),
        ("-g precious -a nowhere/copy -- -f", "nowhere: no such folder"),
        ("-g / -- -f", "needs a name"),
        ("--abi oxford -- -f", "stanford, berkeley"),
        ("--abi text -- -f", "\"not a disk\" is not a call's name and its number"),
        ("--bind mine=hitz -- -f", "\"hitz\" is not hits, misses"),
        ("--bind mine=hits/misses -- -f", "needs select:"),
        ("--bind hits -- -f", "is not NAME=MEANING"),
        ("--mnts text -- -f", "not supported"),
        ("--readdir-max-len 256 -- -f", "256"),
        ("--filesys-size=2 -- -f", "cannot be used with"),
        ("--disk text -- -f", "more than once"),
        ("-m 4000 -- -f", "3072"),
        ("-- -f -z", "unknown kernel flag \"-z\""),
        ("-- -f dance", "unknown action \"dance\""),
        ("-- -f run", "needs an argument"),
    ] {
        refused(
            capture(&mut launcher(&system, &format!("--disk sapwood.img {line}")), b""),
            reason,
        );
    }
    refused(act(&system, "--filesys-size=-1", &[]), "above 0");
    refused(act(&system, "--disk text", &["-f"]), "text");
    assert_eq!(system.read("/precious"), b"kept");
    assert_eq!(fs::read(system.folder().join("text")).unwrap(), b"not a disk");
}
