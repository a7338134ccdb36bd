//! Linux programs on Sapwood. The judge is the host, running the same program or script.
//! Those are in `sources`.

mod failures;
mod packages;
#[path = "../support/mod.rs"]
mod support;
mod terminal;

use support::host::shell;
use support::{Run, System, capture, tool};

const SOURCES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/linux_programs/sources");
/// The deadline of a script. Some start hundreds of programs.
const LONGEST_SECONDS: &str = "900";

/// A disk with the sources in `/in`, and whatever `build` makes of them on the host.
#[track_caller]
fn prepare(kind: &str, build: &str) -> System {
    let system = System::without_disk();
    let script = format!(
        "mkdir -p root/w; cp -r \"$0\" root/in; (cd root/in; {build})
         mke2fs -q -t {kind} -b 4096 -d root sapwood.img 256M > /dev/null"
    );
    capture(tool("sh").current_dir(system.folder()).args(["-ec", &script, SOURCES]), b"").ok();
    system
}

fn compile(name: &str) -> String {
    format!("gcc -w -O1 -static {name}.c -o {name}")
}

/// Runs a line in an empty folder beside `in`, here and there. All that comes of it must be equal.
#[track_caller]
fn agrees(system: &System, options: &[&str], line: &str) {
    let mut host = tool("sh");
    host.env_clear().envs([("PATH", "/usr/bin"), ("HOME", "/"), ("TERM", "xterm")]);
    host.current_dir(system.folder().join("root/w")).args(["-c", &format!("umask 022; {line}")]);
    let mut guest = system.launcher();
    guest.args(["--timeout", LONGEST_SECONDS]);
    let (host, guest) = (
        capture(&mut host, b""),
        capture(guest.args(options).arg("-c").arg(format!("cd w; {line}")), b""),
    );
    let lines = |run: &Run| format!("{run:?}").lines().map(String::from).collect::<Vec<_>>();
    let (expected, found) = (lines(&host), lines(&guest));
    let only =
        |a: &[String], b: &[String]| a.iter().filter(|it| !b.contains(it)).cloned().collect();
    let [missing, extra]: [Vec<_>; 2] = [only(&expected, &found), only(&found, &expected)];
    assert!(!host.stdout.is_empty(), "{host:?}");
    assert!(expected == found, "{guest:?}\nonly on Linux: {missing:#?}\nonly here: {extra:#?}");
    system.fsck();
}

#[test]
fn file_calls_give_what_linux_gives() {
    agrees(&prepare("ext3", &compile("files")), &[], "../in/files");
}

#[test]
fn process_and_signal_calls_give_what_linux_gives() {
    agrees(&prepare("ext3", &compile("processes")), &[], "../in/processes");
}

#[test]
fn rust_program_runs_with_std() {
    let build = "rustc --edition 2021 -C strip=debuginfo -C target-feature=+crt-static program.rs";
    agrees(&prepare("ext3", build), &[], "../in/program");
}

#[test]
fn each_file_call_is_one_round_trip() {
    let system = prepare("ext3", "cp /usr/bin/busybox .");
    let requests = |line: &str| {
        let count = "fsstat > /log; /in/busybox grep requests /log";
        let text = system.ok(format!("cd w; {count}; /in/busybox {line}; {count}"));
        let numbers: Vec<i64> = text.split_whitespace().flat_map(str::parse).collect();
        numbers[numbers.len() / 2] - numbers[0]
    };
    assert_eq!(requests("mkdir b c d e f") - requests("mkdir a"), 4);
    assert_eq!(requests("rmdir b c d e f") - requests("rmdir a"), 4);
}

#[test]
fn linux_program_starts_native_and_pintos_programs() {
    let build = "cp /usr/bin/busybox .; kit=\"$0/../../../user/pintos/c\"
        gcc -m32 -static -nostdlib -ffreestanding -fno-stack-protector \"$kit\"/start.c \"$kit\"/walk.c -o walk";
    let system = prepare("ext3", build);
    system.install("hello").ok("chmod 755 /bin/hello; mkdir a b");
    let native = system.ok("cd a; hello you; echo $?; /in/walk /w; echo $?");
    let line = "/bin/hello you | cat; echo $?; /in/walk /w; echo $?";
    assert_eq!(
        system.ok(format!("cd b; /in/busybox sh -c '{line}'")),
        native.replace("/a/", "/b/")
    );
    system.fsck();
}

#[test]
fn disk_with_its_own_libraries_needs_no_option() {
    let system = System::without_disk();
    shell(
        &system,
        "mkdir -p root/usr/bin; for folder in bin lib lib64; do ln -s usr/$folder root/$folder; done
         cp /usr/bin/bash /usr/bin/tr root/usr/bin
         for file in $(ldd /usr/bin/bash | grep -o '/lib[^ ]*'); do install -D $file root/usr$file; done
         mke2fs -q -t ext4 -d root sapwood.img 32M > /dev/null",
    )
    .ok();
    assert_eq!(system.ok("bash -c 'echo {a..c} $PATH | tr a-z A-Z'"), "A B C /USR/BIN\n");
    system.fsck();
}
