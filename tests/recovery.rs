//! The file server dies, and nobody notices.

#[path = "guest/pintos/mod.rs"]
mod pintos;
mod support;

use sapwood::disk::Image;
use sapwood::machine::Boot;
use sapwood::machine::shares::BootMount;
use std::time::Duration;
use support::host::shell;
use support::{Run, System, capture, fsck, program, tool};

/// Boots with the crash programs as commands, which lets them end servers.
fn boot(line: &str) -> Boot {
    let programs = vec![("survivor".into(), program("survivor"))];
    Boot { first: ["sh", "-c", line].map(Vec::from).into(), programs, ..Boot::default() }
}

fn count(report: &str, name: &str) -> u64 {
    let value = report.lines().find_map(|line| line.strip_prefix(name)?.trim().parse().ok());
    value.unwrap_or_else(|| panic!("no {name} in {report}"))
}

/// Runs a line on a file server that has bugs.
fn with_flaws(line: &str) -> (System, Run) {
    let system = System::new();
    let run = system.install("flawed-fs").run(format!("server swap /bin/flawed-fs; {line}"));
    system.fsck();
    (system, run)
}

#[test]
fn changes_directories_and_mounts_outlive_the_server() {
    let system = System::new();
    let line = "mount -t tmp /t; mkdir -p a /t/d; cd /t/d; echo one > f; echo two > /a/g; \
                kill fs; kill fs; pwd; cat f /a/g; ls /; cd /; umount /t; ls /";
    assert_eq!(system.ok(line), "/t/d\none\ntwo\na\nt\na\n");
    system.fsck();
}

#[test]
fn a_removed_directory_stays_removed() {
    let line = "mount -t tmp /t; mkdir /t/d; cd /t/d; rmdir ../d; kill fs; mkdir x; \
                mkdir /d; cd /d; rmdir /d; kill fs; mkdir /e; mkdir x; ls /e";
    let run = System::new().run(line);
    assert_eq!(run.stderr, "mkdir: x: no such file or directory\n".repeat(2), "{run:?}");
    assert_eq!(run.text(), "");
}

#[test]
fn a_pipeline_goes_on_through_crashes_and_swaps() {
    let system = System::new();
    let line = "seq 200000 | cat | cat > out & server crash; server swap /bin/fs; server crash; \
                wait; cksum < out; seq 200000 | cksum; server";
    let text = system.install("fs").ok(line);
    let lines: Vec<_> = text.lines().collect();
    assert_eq!(lines[0], lines[1]);
    assert_eq!(lines[3], "restarts: 3, and 1 swaps among them");
    system.fsck();
}

#[test]
fn a_server_that_does_not_come_up_gives_way_to_the_old_one() {
    let system = System::new();
    system.install("hello").write("/text", "not a program");
    let run = system.run("mkdir d; cd d; server swap /text; server swap /bin/hello; pwd; server");
    assert!(run.text().starts_with("/d\nactive:   fs "), "{run:?}");
    assert!(run.stderr.contains("server: /text: cannot be run: not an ELF"), "{run:?}");
    assert!(
        run.stderr.contains("server: /bin/hello: the new file server did not come up"),
        "{run:?}"
    );
    system.fsck();
}

#[test]
fn a_request_that_crashes_or_hangs_the_server_once_succeeds() {
    for (name, cause) in [("panic-once", "exited with status 101"), ("hang-once", "it hangs")] {
        let (_, run) = with_flaws(&format!("mkdir before; mkdir {name}; echo $?; ls"));
        assert_eq!(run.text(), format!("0\nbefore\nbin\n{name}\n"), "{run:?}");
        assert_eq!(run.stderr.matches(&format!("has crashed ({cause})")).count(), 1, "{run:?}");
    }
}

#[test]
fn a_call_that_had_its_effect_and_not_its_answer_is_not_done_again() {
    let (_, run) = with_flaws("mkdir panic-after-write; sh -c 'sleep 0.3; echo once' | cat");
    assert_eq!((run.status, run.text().as_str()), (0, "once\n"), "{run:?}");
    assert_eq!(run.stderr.matches("has crashed (").count(), 1, "{run:?}");
}

#[test]
fn a_request_that_crashes_the_server_twice_fails_alone() {
    let (_, run) =
        with_flaws(&format!("mkdir d; cd d; {} mkdir ok; ls /d", "mkdir panic fault;".repeat(3)));
    assert_eq!((run.status, run.text().as_str()), (0, "ok\n"), "{run:?}");
    assert_eq!(run.stderr.matches("this request has crashed the file server twice").count(), 6);
    assert_eq!(run.stderr.matches("has crashed (").count(), 12, "{run:?}");
}

#[test]
fn damaged_records_never_reach_the_disk() {
    let (system, run) =
        with_flaws("echo safe > f; sync; mkdir doubtful; mkdir scribble; cat f; ls");
    assert_eq!(run.text(), "safe\nbin\nf\n", "{run:?}");
    assert!(run.stderr.contains("cannot take over from the last file server"), "{run:?}");
    assert!(run.stderr.contains("mkdir: scribble: the file server was restarted"), "{run:?}");
    assert_eq!(system.read("f"), b"safe\n");
}

#[test]
fn a_program_from_the_disk_cannot_end_or_swap_the_server() {
    let run = System::new().install("survivor").run("/bin/survivor 1 1");
    assert!(run.status == 1 && run.stderr.ends_with("not permitted\n"), "{run:?}");
}

#[test]
fn the_code_of_running_programs_stays_on_the_shelf() {
    let waiter = "bash -c 'echo; until ((SECONDS > 1)); do :; done; echo alive >&2'";
    for end in ["kill fs", "server reset"] {
        let system = System::new();
        system.write("/busybox", std::fs::read("/usr/bin/busybox").unwrap());
        let line = format!(
            "{waiter} > up & bash -c 'until [ -s up ]; do :; done'; {end}; /busybox true; wait $!"
        );
        let run = system.run_with(&["--linux"], line);
        assert!(run.status == 0 && run.stderr.ends_with("alive\n"), "{run:?}");
    }
}

/// Crashes the servers `crashes` times under clients on the root disk, a second disk and `tmp`. The
/// script `beside` and a Pintos program run in the background, and must end well.
fn storm(system: &System, crashes: u64, seed: u64, beside: &str, boot_with: Boot) -> String {
    shell(system, "mke2fs -q -t ext4 two.img 64M > log").ok();
    pintos::compile(system, "steady", "steady", &[]);
    system.write("/steady", std::fs::read(system.folder().join("steady")).unwrap());
    system.write("/beside", beside);
    let line = format!(
        "mount -t tmp /t; mount disk1 /d; mkdir p; cd p; /steady & pintos=$!; cd /; sh beside & \
         survivor {crashes} {seed} / / /t /d && wait $! && wait $pintos"
    );
    let second = system.folder().join("two.img");
    let Boot { first, programs, .. } = boot(&line);
    let timeout = Some(support::DEADLINE + Duration::from_secs(crashes / 2));
    let more_disks = vec![Image::open(&second).unwrap()];
    let report = system.boot(Boot { first, programs, timeout, more_disks, ..boot_with }).ok();
    println!("seed {seed}:\n{report}");
    assert!(count(&report, "crashes") >= crashes, "{report}");
    system.fsck();
    fsck(&second);
    report
}

fn disk_of(format: &str) -> System {
    let system = System::without_disk();
    shell(&system, &format!("mke2fs -q -t {format} sapwood.img 256M > log")).ok();
    system
}

fn with_released_program(system: System) -> System {
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/release/made/program.gz");
    system.write("/released", capture(tool("gzip").args(["-dc", file]), b"").stdout);
    system.debugfs("sif /released mode 0100755\n");
    system
}

#[test]
fn crashes_at_any_instruction_lose_nothing() {
    let system = with_released_program(disk_of("ext4"));
    let beside = "set -e; mkdir r; cd r; /released > out";
    let report = storm(&system, 80, 1, beside, Boot::default());
    assert!(count(&report, "in-recovery") > 0 && count(&report, "with-driver") > 0, "{report}");
}

#[test]
fn nor_on_a_disk_without_a_journal() {
    storm(&disk_of("ext2"), 30, 2, "", Boot::default());
}

/// Commits, inserts and runs a program of the first release until the storm is over, and then checks.
const REAL_PROGRAMS: &str = r#"set -e
export HOME=/work GIT_{AUTHOR,COMMITTER}_NAME=test GIT_{AUTHOR,COMMITTER}_EMAIL=test@example.com
mkdir /work; cd /work; git init -q -b main; git config gc.auto 0; sqlite3 /db 'create table t(n)'
n=0
until [ $n != 0 -a -e /stop ]; do
    n=$((n + 1))
    echo $n > file$((n % 20)); git add file*; git commit -qm $n
    sqlite3 /db "insert into t values($n)"
    mkdir /old; (cd /old; /released > /out); rm -r /old
done
git fsck --no-progress; test $(git rev-list --count HEAD) = $n
test "$(sqlite3 /db 'pragma integrity_check; select sum(n) from t')" = "ok
$((n * (n + 1) / 2))"
echo "rounds $n"
"#;

#[test]
#[ignore = "long"]
fn thirty_thousand_crashes_beside_git_and_sqlite_lose_nothing() {
    let thousand = |format, seed| {
        let system = with_released_program(disk_of(format));
        system.write("/real", REAL_PROGRAMS);
        let mounts = BootMount::for_linux().collect();
        let boot = Boot { mounts, ..Boot::default() };
        assert!(count(&storm(&system, 1000, seed, "/usr/bin/bash /real", boot), "rounds") > 0);
    };
    std::thread::scope(|scope| {
        for (first, format) in [(10, "ext4"), (20, "ext3"), (30, "ext2")] {
            scope.spawn(move || (first..first + 10).for_each(|seed| thousand(format, seed)));
        }
    });
}
