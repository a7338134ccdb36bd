//! Booting: the main job, the options, and what is refused before QEMU starts.

use crate::support::host::{Running, refused, sapwood, shell};
use crate::support::{System, capture, fsck, tool};
use std::fs;

#[test]
fn the_first_run_makes_a_disk_and_the_second_finds_its_files() {
    let system = System::without_disk();
    let first = system.run("mkdir /a; cd a; mkdir b; cd ./b/../b; echo hi > ../n.txt; pwd");
    let notice = "sapwood: made sapwood.img, an empty disk of 64 MiB\n";
    assert_eq!((first.status, &*first.text(), &*first.stderr), (0, "/a/b\n", notice));
    assert_eq!(system.ok("cat /a/b/../n.txt; ls /a"), "hi\nb\nn.txt\n");
    system.fsck();
    assert_eq!(shell(&system, "ls -A").ok(), "sapwood.img\n");
}

#[test]
fn the_least_and_the_most_memory_do_real_work() {
    let system = System::new();
    let expected = shell(&system, "seq 1500000 | tee big | cksum; $SAPWOOD put big /").ok();
    for mib in ["32", "3072"] {
        let run = system.run_with(&["--mem", mib], "cp big copy; dropcache; cksum <copy; rm copy");
        assert_eq!(run.ok(), expected);
    }
    system.fsck();
}

#[test]
fn output_errors_and_status_stay_apart_and_exact() {
    let system = System::new();
    let bytes: Vec<u8> = (0..=255).chain([255, 255, 13, 10, 3, 4]).collect();
    system.write("/bytes", &bytes);
    let run = system.run("cat bytes missing; exit 7");
    assert_eq!((run.status, &run.stdout), (7, &bytes));
    assert!(run.stderr.starts_with("cat: missing: ") && run.stderr.lines().count() == 1, "{run:?}");

    let run = system.run_with(&["-v"], "echo hi");
    assert!(run.text() == "hi\n" && run.stderr.contains("fs: mounted"), "{run:?}");
    let script = "echo unread | { $SAPWOOD --timeout 180 -c pwd; cat; }";
    assert_eq!(shell(&system, script).ok(), "/\nunread\n");
}

#[test]
fn a_path_may_hold_anything() {
    let system = System::without_disk();
    let path = "nbd:a b,readonly=on,,'\"$x\n/-é.img";
    fs::create_dir(system.folder().join(path).parent().unwrap()).unwrap();
    sapwood(&system, &["mkfs", path]).ok();
    assert_eq!(system.run_with(&["--disk", path], "mkdir d; ls").ok(), "d\n");
    fsck(&system.folder().join(path));
}

#[test]
fn bad_options_are_named_and_make_no_disk() {
    let system = System::without_disk();
    for (arguments, words) in [
        ("--driver floppy", "ide, ide-pio, virtio, ahci, nvme, ram"),
        ("--mem 31", "from 32 to 3072"),
        ("--mem 3073", "from 32 to 3072"),
        ("--mem -1", "from 32 to 3072"),
        ("--timeout 0", "seconds above 0"),
        ("--timeout -1", "seconds above 0"),
        ("--timeout nan", "seconds above 0"),
        ("--timeout 1e99", "seconds above 0"),
        ("--gdb=70000", "--gdb"),
        ("--dsk x", "--disk"),
        ("mkfs a --size 64Q", "such as 64M"),
        ("mkfs a --block-size 512", "1024, 2048 or 4096"),
        ("mkfs a --inode-ratio 1", "from 1K to 64M"),
        ("put a", "GUEST_PATH"),
        ("put missing /", "missing: no such file"),
        ("get / out", "sapwood.img: no such file"),
        ("--disk other.img", "other.img: no such file; make a disk with `sapwood mkfs`"),
        ("--disk .", "is a directory"),
        ("--disk /dev/null", "not a regular file"),
    ] {
        let run = sapwood(&system, &arguments.split(' ').collect::<Vec<_>>());
        assert!(run.status == 125 && run.stderr.contains(words), "{arguments}: {run:?}");
    }
    assert_eq!(shell(&system, "ls -A").ok(), "");
    assert!(sapwood(&system, &["--help"]).ok().contains("Exit status"));
}

#[test]
fn what_cannot_work_is_refused_in_one_line() {
    let system = System::without_disk();
    let without_qemu = capture(system.booter().env("PATH", system.folder()), b"");
    refused(without_qemu, "apt install qemu-system-x86");
    assert!(!system.disk().exists());

    let system = System::new();
    refused(capture(system.booter().env("SAPWOOD_QEMU", "false"), b""), "QEMU stopped");
    refused(system.run("x".repeat(40_000)), "the limit is 32,000");
    refused(system.run_with(&["--trace", "./sapwood.img"], "pwd"), "would overwrite the disk");
    system.fsck();
}

#[test]
fn a_disk_in_use_is_refused() {
    let system = System::new();
    let running = Running::until_output(&system, "echo up; sleep infinity");
    refused(system.run("pwd"), "another run is using this disk");
    for arguments in [["put", ".", "/"], ["get", "/", "out"], ["mkfs", "-f", "sapwood.img"]] {
        refused(sapwood(&system, &arguments), "another run is using this disk");
    }
    drop(running);

    let mut other = tool("stdbuf");
    other
        .args(["-oL", "qemu-io", "-f", "raw", "-c", "length", "-c", "sleep 180000"])
        .arg(system.disk());
    let mut other = Running::start(&mut other);
    other.line();
    refused(system.run("pwd"), "another program is using this disk");
}
