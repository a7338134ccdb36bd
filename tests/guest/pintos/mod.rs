//! Compiles the test programs in this folder, and runs them under `sapwood pintos`.

#![allow(dead_code, reason = "each test binary uses a part")]

use crate::support::{DEADLINE, Run, System, capture, tool};
use std::process::Command;

pub const KIT: &str = "user/pintos/c";
/// The compiler's flag for Berkeley's numbering.
pub const BERKELEY: &str = "-DPINTOS_BERKELEY";

/// Compiles `source`.c into the system's folder, as `name`.
#[track_caller]
pub fn compile(system: &System, source: &str, name: &str, flags: &[&str]) {
    compile_with(system, KIT, source, name, flags);
}

/// The same, with the header and the start-up file in the folder `kit`.
#[track_caller]
pub fn compile_with(system: &System, kit: &str, source: &str, name: &str, flags: &[&str]) {
    let start = format!("{kit}/start.c");
    compile_alone(system, source, name, &[&["-m32", "-I", kit, &start], flags].concat());
}

/// The same, for a program that needs no kit.
#[track_caller]
pub fn compile_alone(system: &System, source: &str, name: &str, flags: &[&str]) {
    let mut gcc = tool("gcc");
    gcc.args("-static -nostdlib -ffreestanding -fno-stack-protector -fno-pie".split(' '));
    gcc.args(["-Wall", "-Wextra"]).args(flags).arg(format!("tests/guest/pintos/{source}.c"));
    capture(gcc.arg("-o").arg(system.folder().join(name)), b"").ok();
}

/// A folder with these programs in it, and no disk.
#[track_caller]
pub fn with_programs(names: &[&str], flags: &[&str]) -> System {
    let system = System::without_disk();
    names.iter().for_each(|name| compile(&system, name, name, flags));
    system
}

/// `sapwood pintos` with a deadline and these options, which are split at spaces.
pub fn launcher(system: &System, options: &str) -> Command {
    let mut command = system.launcher();
    command.args(["pintos", "-T", &DEADLINE.as_secs().to_string()]);
    command.args(options.split_whitespace());
    command
}

/// Takes the actions, and powers off.
pub fn act(system: &System, options: &str, actions: &[&str]) -> Run {
    capture(launcher(system, options).args(["--", "-q"]).args(actions), b"")
}

/// Runs each command line in one boot.
pub fn run(system: &System, options: &str, lines: &[&str]) -> Run {
    act(system, options, &lines.iter().flat_map(|line| ["run", line]).collect::<Vec<_>>())
}

/// What lies between the lines of the boot and those of the power-off, which must be there once.
#[track_caller]
pub fn body(run: &Run) -> String {
    let text = run.text();
    let lines: Vec<&str> = text.split_inclusive('\n').collect();
    let [booting, imperial, "Boot complete.\n", body @ .., timer, "Powering off...\n"] = &lines[..]
    else {
        panic!("{run:?}")
    };
    let figure = |line: &str, before, after| {
        line.strip_prefix(before)?.strip_suffix(after)?.parse::<u32>().ok()
    };
    let memory = figure(booting, "Pintos booting with ", " kB RAM...\n");
    assert!(memory > Some(0) && figure(timer, "Timer: ", " ticks\n").is_some(), "{run:?}");
    assert_eq!(*imperial, booting.replace("Pintos", "PintOS"));
    assert!(text.matches("Pintos booting").count() == 1, "{run:?}");
    assert!(text.matches("Powering off").count() == 1, "{run:?}");
    body.concat()
}

/// What the programs of a successful run printed, with their exit lines.
#[track_caller]
pub fn printed(run: &Run) -> String {
    assert_eq!(run.status, 0, "{run:?}");
    body(run).split_inclusive('\n').filter(|line| !line.starts_with("Execut")).collect()
}

/// The lines in order, since a directory's names may come in any.
pub fn sorted(text: &str) -> Vec<&str> {
    let mut lines: Vec<&str> = text.lines().collect();
    lines.sort();
    lines
}
