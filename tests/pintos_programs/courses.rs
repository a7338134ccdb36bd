//! What differs between courses and teams: the calls' numbers, extra calls, and KAIST's 64 bits.

use crate::pintos::{BERKELEY, KIT, compile, compile_alone, compile_with, printed, run};
use crate::support::System;
use std::fs;

const CALLS: &str = "HALT EXIT EXEC WAIT CREATE REMOVE OPEN FILESIZE READ WRITE SEEK TELL CLOSE \
    CHDIR MKDIR READDIR ISDIR INUMBER";
const CALLS_OUTPUT: &str = "/calls: exit(7)\ntool: exit(200)\ndone\ncalls: exit(0)\n";
const KAIST_OUTPUT: &str = "twin: exit(5)\nwriter: exit(-1)\nload: missing: open failed\n\
    lost: exit(-1)\nkaist: exit(42)\n";

/// Compiles `calls` and `tool` with an `enum` of these entries in place of the kit's.
fn with_numbers(entries: &str, flags: &[&str]) -> System {
    let system = System::without_disk();
    let header = fs::read_to_string(format!("{KIT}/pintos.h")).unwrap();
    let (before, rest) = header.split_once("enum {").unwrap();
    let header = format!("{before}enum {{{entries}}};{}", rest.split_once("};").unwrap().1);
    fs::write(system.folder().join("pintos.h"), header).unwrap();
    fs::copy(format!("{KIT}/start.c"), system.folder().join("start.c")).unwrap();
    for name in ["calls", "tool"] {
        compile_with(
            &system,
            system.folder().to_str().unwrap(),
            name,
            name,
            &[flags, &["-DOWN_NUMBERS"]].concat(),
        );
    }
    system
}

/// Every call, in an order of its own, and with some numbers that need more than a byte.
fn shuffled(seed: u64) -> String {
    let mut names: Vec<_> = CALLS.split(' ').map(|name| format!("SYS_{name}")).collect();
    fastrand::Rng::with_seed(seed).shuffle(&mut names);
    names[12] += " = 125";
    names.join(",\n")
}

#[test]
fn any_order_of_the_calls_works_with_no_option() {
    for (seed, level) in [(1, "-O0"), (2, "-O2")] {
        let system = with_numbers(&shuffled(seed), &[level]);
        let run = run(&system, "--filesys-size=2 -p calls -p tool", &["calls"]);
        assert_eq!((&*printed(&run), &*run.stderr), (CALLS_OUTPUT, ""));
    }
}

#[test]
fn a_stripped_program_takes_its_numbers_from_a_file() {
    let system = with_numbers(&shuffled(3), &["-s"]);
    fs::write(system.folder().join("numbers"), format!("# ours\n{}", shuffled(3))).unwrap();
    let run = run(&system, "--filesys-size=2 -p calls -p tool --abi numbers", &["calls"]);
    assert_eq!((&*printed(&run), &*run.stderr), (CALLS_OUTPUT, ""));

    let shell = System::new();
    for name in ["tool", "numbers"] {
        shell.write(name, fs::read(system.folder().join(name)).unwrap());
    }
    assert_eq!(shell.ok("PINTOS_ABI=numbers ./tool mkdir d; cd d"), "./tool: exit(0)\n");
}

#[test]
fn a_guess_is_announced_once_and_a_message_gives_the_number() {
    let system = System::without_disk();
    compile(&system, "tool", "berkeley", &[BERKELEY]);
    compile(&system, "tool", "stripped", &["-s"]);
    compile(&system, "tool", "variable", &["-Wl,--defsym=practice=main"]);
    let puts = "-p berkeley -p stripped -p variable";
    let assumed = |number| format!("no stub names system call {number}, so the");

    let lines = ["variable mkdir d", "stripped exit 3", "stripped list d", "stripped call 28"];
    let guessed = run(&system, puts, &[&lines[..], &["berkeley call 16"]].concat());
    assert_eq!(
        printed(&guessed),
        "variable: exit(0)\nstripped: exit(3)\nstripped: exit(0)\nstripped: exit(-1)\nberkeley: exit(-1)\n"
    );
    let reasons = [
        format!("stripped: {} stanford numbering is assumed; see --abi", assumed(17)),
        format!("stripped: {} stanford numbering is assumed; see --abi", assumed(28)),
        "stripped: system call 28: no stub or numbering names this call; see --abi".into(),
        format!("berkeley: {} berkeley numbering is assumed; see --abi", assumed(16)),
        "berkeley: system call 16, pthread_exit: user threads are not supported".into(),
    ];
    assert_eq!(Vec::from_iter(guessed.stderr.lines()), reasons);

    // Each makes the directory `made`, which the second then lists.
    for (family, mkdir) in [("stanford", 16), ("berkeley-2015", 17), ("berkeley-2025", 28)] {
        let lines = [&format!("stripped call {mkdir}")[..], "stripped exec made"];
        let told = run(&system, &format!("{puts} --abi {family}"), &lines);
        assert_eq!(told.stderr, "stripped: exec \"made\": is a directory\n");
    }
    let overruled = run(&system, &format!("{puts} --abi berkeley-2015"), &["variable mkdir d"]);
    let warning = "variable: system call 16 is mkdir by its stub, but --abi makes it chdir\n";
    assert_eq!((&*printed(&overruled), &*overruled.stderr), ("variable: exit(1)\n", warning));
}

#[test]
fn a_teams_own_calls_are_bound_by_name() {
    let system = System::without_disk();
    compile(&system, "cache", "cache", &[]);
    let options = "-p cache --bind cold_start=empty+reset,rate=hit-rate --bind make_folder=mkdir \
        --bind figure=select:hits/misses/64 --bind sectors=fill:reads/writes \
        --bind all_figures=struct64:hits/misses/accesses";
    let bound = run(&system, options, &["cache", "cache 8"]);
    assert_eq!(printed(&bound), "done\ncache: exit(0)\ncache: exit(-1)\n");
    assert_eq!(bound.stderr, "cache: bad address 0x8 in a system call: 21, sectors\n");

    let unbound = run(&system, "-p cache", &["cache"]);
    assert_eq!(printed(&unbound), "cache: exit(-1)\n");
    let advice = "cache: system call 13, cold_start: no course has this call; say what it means \
        with --bind cold_start=MEANING";
    assert!(unbound.stderr.starts_with(advice), "{unbound:?}");
}

#[test]
fn programs_fork_and_map_files() {
    let system = System::without_disk();
    compile(&system, "memory", "memory", &[]);
    let text = printed(&run(&system, "--make-disk=sapwood.img -p memory", &["memory"]));
    let said: Vec<_> = text.lines().filter(|line| !line.starts_with("memory: exit(")).collect();
    assert!(said == ["done"] && text.ends_with("memory: exit(0)\n"), "{text}");
    system.fsck();
}

#[test]
fn kaists_programs_run_with_or_without_symbols_and_from_the_shell() {
    let system = System::new();
    for flag in ["-s", "-DSHIFT=3"] {
        compile_alone(&system, "kaist", "kaist", &[flag, "-mno-sse"]);
        let run = run(&system, "--fs-disk=2 -p kaist -p kaist:other", &["kaist"]);
        assert_eq!(printed(&run), KAIST_OUTPUT, "{run:?}");
    }
    for name in ["kaist", "other"] {
        system.write(name, fs::read(system.folder().join("kaist")).unwrap());
    }
    assert_eq!(system.run("./kaist").text(), KAIST_OUTPUT.replace("kaist:", "./kaist:"));
    system.fsck();
}

#[test]
fn they_fork_and_map_inside_a_mount_and_write_to_a_pipe() {
    let system = System::new();
    compile_alone(&system, "kaist", "kaist", &["-mno-sse"]);
    system.write("kaist", fs::read(system.folder().join("kaist")).unwrap());
    let run = system.run("mount -t tmp /t; cd /t; cp /kaist .; cp kaist other; ./kaist | cat");
    assert_eq!(run.text(), KAIST_OUTPUT.replace("kaist:", "./kaist:"));
}
