//! `--gdb`, with the real gdb. It is also how a test makes the shipped kernel panic.

use crate::compile::install;
use crate::support::host::{Running, refused};
use crate::support::{Run, System, capture, tool};
use std::collections::BTreeSet;
use std::io::BufRead;
use std::net::TcpListener;
use std::path::Path;
use std::process::Command;

/// Boots, runs the gdb command that the launcher prints with more commands, and returns both ends.
/// `$SYMBOLS` in a command stands for the folder of symbols.
fn debug(system: &System, line: &str, commands: &[&str]) -> (Run, Run) {
    debug_with(system, system.booter(), line, commands)
}

fn debug_with(system: &System, mut booter: Command, line: &str, commands: &[&str]) -> (Run, Run) {
    let mut running = Running::start(booter.args(["--gdb=0", "-c", line]));
    let mut advice = String::new();
    running.stderr.read_line(&mut advice).unwrap();
    let command = advice.trim_end().strip_prefix("sapwood: waiting for: ").expect(&advice);
    let symbols = Path::new(command.split(' ').nth(1).unwrap()).parent().unwrap();

    let port: u16 = command.trim_end_matches('\'').rsplit(':').next().unwrap().parse().unwrap();
    let sockets = std::fs::read_to_string("/proc/net/tcp").unwrap();
    assert!(sockets.contains(&format!(" 0100007F:{port:04X} ")), "not on loopback: {sockets}");

    let mut gdb = tool("sh");
    gdb.current_dir(system.folder());
    gdb.args(["-c", &format!("{command} -nx -batch \"$@\""), "sh"]);
    for command in commands {
        gdb.args(["-ex", &command.replace("$SYMBOLS", symbols.to_str().unwrap())]);
    }
    let (gdb, run) = (capture(&mut gdb, b""), running.finish());
    assert!(!symbols.exists());
    (gdb, run)
}

#[test]
fn gdb_stops_in_the_kernel_and_in_a_server_by_name() {
    let commands =
        ["tbreak on_syscall", "continue", "process fs", "tbreak mkdir", "continue", "detach"];
    let (gdb, run) = debug(&System::new(), "mkdir a; pwd", &commands);
    for (number, file) in [(1, "src/arch/context.rs:"), (2, "servers/")] {
        let stop = |line: &str| line.contains(&format!("point {number}, ")) && line.contains(file);
        assert!(gdb.text().lines().any(stop), "{gdb:?}");
    }
    assert_eq!((run.status, &*run.text()), (0, "/\n"), "{run:?}");
}

/// What `./x run --debug` boots. It is built apart, since other tests are using the launcher.
#[test]
#[ignore = "long"]
fn the_system_built_for_gdb_works_and_shows_a_servers_variables_and_callers() {
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).join("debug-system");
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--quiet", "--locked", "--features", "debug-guest", "--target-dir"]);
    capture(cargo.arg(&target), b"").ok();

    let (system, mut booter) = (System::new(), Command::new(target.join("debug/sapwood")));
    booter.current_dir(system.folder()).args(["--timeout", "600"]);
    let commands = [
        "process fs",
        "break fs::server::Server::mkdir",
        "continue",
        "print self.committing",
        "backtrace",
        "detach",
    ];
    let line = "mkdir a; mount -t tmp a; seq 9 > a/f; driver swap nvme; kill fs; wc -l < a/f";
    let (gdb, run) = debug_with(&system, booter, line, &commands);
    for words in ["$1 = false\n", " in fs::serve (", " in fs::main ("] {
        assert!(gdb.text().contains(words), "{words}: {gdb:?}");
    }
    assert_eq!((run.status, &*run.text()), (0, "9\n"), "{run:?}");
}

const COUNTER: &str = r#"
    fn double(number: usize) -> usize { let twice = 2 * number;
        core::hint::black_box(twice) }
    fn main() { runtime::println!("{}", double(runtime::env::args().count())) }"#;

/// `other` is the same code at the same addresses, and all the commands are one file.
#[test]
fn a_breakpoint_stops_in_the_chosen_process_alone_and_shows_its_variables() {
    let system = System::new();
    install(&system, "mine", COUNTER, &["--debug"]);
    install(&system, "other", COUNTER, &["--debug"]);
    let commands = [
        "process ./mine",
        "break mine.rs:3 if number > 1",
        "continue",
        "print twice",
        "backtrace 2",
        "process",
        "delete",
        "process seq",
        "break sapwood_main",
        "continue",
        "process",
        "detach",
    ];
    let (gdb, run) = debug(&system, "./other a; ./mine; ./mine a b; ls > f; seq 1", &commands);
    for words in ["$1 = 6\n", "double (number=3) at mine.rs:3", "main () at mine.rs:4", ", mine\n"]
    {
        assert!(gdb.text().contains(words), "{words}: {gdb:?}");
    }
    assert!(gdb.text().contains(", seq\n"), "{gdb:?}");
    assert_eq!(run.text(), "4\n2\n6\n1\n");

    let running = gdb.text().split("\nprocess ").nth(1).unwrap().to_owned();
    let choose = format!("process ./mine {}", running.split(',').next().unwrap());
    let commands = [&choose, "break mine.rs:3", "continue", "print number", "detach"];
    let (gdb, _) = debug(&system, "./mine a; ./mine; ./mine a b c d", &commands);
    assert!(gdb.text().contains("$1 = 5\n"), "{gdb:?}");
}

/// Generic, inlined or neither: `nm` and `addr2line` say which functions there are.
#[test]
fn gdb_knows_every_kind_of_function_by_its_bare_name() {
    let fs = format!("{}/x86_64-unknown-linux-gnu/guest/fs", env!("SAPWOOD_GUEST_TARGET"));
    let script = "nm -C $0 | grep -i ' t ' > $1; cat $1; cut -d' ' -f1 $1 | addr2line -fiCe $0";
    let system = System::new();
    let mut list = tool("sh");
    let listing = capture(list.args(["-c", script, &fs]).arg(system.folder().join("t")), b"").ok();
    let is_word = |name: &&str| name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    let names = listing.lines().filter_map(|line| line.rsplit("::").next()?.split('<').next());
    let names: BTreeSet<_> = names.filter(is_word).filter(|name| name.contains('_')).collect();
    assert!(names.len() > 50, "{listing}");

    let breaks = names.iter().step_by(names.len() / 40).map(|name| format!("break {name}"));
    let breaks: Vec<_> = breaks.collect();
    let mut commands = vec!["add-symbol-file $SYMBOLS/fs"];
    commands.extend(breaks.iter().map(String::as_str).chain(["delete", "detach"]));
    let (gdb, _) = debug(&system, "true", &commands);
    assert_eq!(gdb.text().matches("\nBreakpoint ").count(), breaks.len(), "{gdb:?}");
}

#[test]
fn a_kernel_panic_prints_its_place_and_gives_125() {
    let system = System::new();
    let commands = ["tbreak on_syscall", "continue", "set $pc = 0xbad000", "detach"];
    let (gdb, run) = debug(&system, "pwd", &commands);
    let message = run.stderr.lines().last().unwrap();
    assert!(message.starts_with("sapwood: kernel panic at microkernel/src/"), "{gdb:?}\n{run:?}");
    assert!(run.status == 125 && message.contains("0xbad000"), "{run:?}");
    system.fsck();
}

#[test]
fn a_port_that_is_taken_is_named() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port();
    refused(System::new().run_with(&[&format!("--gdb={port}")], "pwd"), &format!("port {port}"));
}
