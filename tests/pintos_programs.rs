//! Pintos programs: their calls, their faults, and the files that cannot be loaded.

#[path = "pintos_programs/courses.rs"]
mod courses;
#[path = "guest/pintos/mod.rs"]
mod pintos;
mod support;

use pintos::{BERKELEY, compile, printed, run, sorted, with_programs};
use std::fs;
use support::{System, capture};

#[test]
fn every_call_works_under_both_numberings() {
    for flags in [&[][..], &[BERKELEY]] {
        let system = with_programs(&["calls", "tool"], flags);
        let run =
            run(&system, "--make-disk=sapwood.img --filesys-size=2 -p calls -p tool", &["calls"]);
        assert_eq!(printed(&run), "/calls: exit(7)\ntool: exit(200)\ndone\ncalls: exit(0)\n");
        assert_eq!(run.stderr, "");
        system.fsck();

        let halted = pintos::run(&system, "--disk=sapwood.img", &["tool halt", "tool"]);
        assert_eq!(pintos::body(&halted), "Executing 'tool halt':\n");
        assert_eq!(halted.status, 0);
    }
}

#[test]
fn every_bad_pointer_and_fault_ends_the_program_with_a_reason() {
    const CASES: usize = 7 * 14 + 3 + 9;
    let system = with_programs(&["faults"], &[]);
    let run = run(&system, "-p faults", &["faults"]);
    let deaths = "faults: exit(-1)\n".repeat(CASES);
    assert_eq!(printed(&run), format!("{deaths}done {CASES}\nfaults: exit(0)\n"));
    assert_eq!(run.stderr.lines().count(), CASES, "{run:?}");
    for reason in
        ["bad address 0xc0000000 in a system call", "page fault on address 0x0 at", "division"]
    {
        assert!(run.stderr.contains(&format!("faults: {reason}")), "{run:?}");
    }
}

#[test]
fn calls_cross_page_borders_and_keep_the_registers() {
    let system = with_programs(&["machine", "tool"], &[BERKELEY]);
    let run = run(&system, "-p machine -p tool", &["machine"]);
    assert_eq!(printed(&run), "tool: exit(9)\nmachine: exit(0)\ndone\nmachine: exit(0)\n");
}

#[test]
fn arguments_are_split_at_spaces_on_an_aligned_stack() {
    let system = with_programs(&["tool"], &[]);
    let mut lines: Vec<String> =
        (0..16).map(|length| format!("tool {}", "x".repeat(length))).collect();
    lines.extend([" ./tool  'a  b' \t é ".into(), format!("tool{}", " word".repeat(3000))]);
    let expected = lines.iter().map(|line| {
        let words: Vec<&str> = line.split(' ').filter(|word| !word.is_empty()).collect();
        format!("[{}]\n{}: exit(0)\n", words.join("]["), words[0])
    });
    let run = run(&system, "-p tool", &lines.iter().map(String::as_str).collect::<Vec<_>>());
    assert_eq!(printed(&run), expected.collect::<String>());
}

#[test]
fn exec_runs_out_of_memory_at_the_same_depth_every_time() {
    let system = with_programs(&["depth"], &[]);
    let run = run(&system, "-p depth", &["depth"]);
    let text = printed(&run);
    let reached: Vec<&str> =
        text.lines().filter(|line| !line.starts_with("depth: exit(")).collect();
    let depth: u32 = reached[0].strip_prefix("reached ").unwrap().parse().unwrap();
    assert!(depth >= 30 && reached == [reached[0]; 3], "{reached:?}");
    assert!(run.stderr.contains("depth: exec \"depth\": out of memory"), "{run:?}");
}

#[test]
fn readdir_passes_over_long_names_with_one_warning() {
    let system = with_programs(&["tool"], &[]);
    let longest = "n".repeat(255);
    let puts = format!("-p tool -a fifteen-bytes-1 -p tool -p tool -a {longest}");
    let usual = run(&system, &puts, &["tool list /"]);
    assert_eq!(printed(&usual), "tool\ntool: exit(0)\n");
    let names_one = usual.stderr.contains("fifteen-bytes-1") || usual.stderr.contains(&longest);
    assert!(usual.stderr.lines().count() == 1 && names_one, "{usual:?}");

    let longer = run(&system, &format!("{puts} --readdir-max-len 255"), &["tool list /"]);
    assert_eq!(sorted(&printed(&longer)), ["fifteen-bytes-1", &longest, "tool", "tool: exit(0)"]);
    assert_eq!(longer.stderr, "");
}

#[test]
fn exec_names_what_is_wrong_with_a_file() {
    const DAMAGED: &str = "the file is damaged or cut short";
    const FOREIGN: &str = "built for another machine";
    const DYNAMIC: &str = "dynamically linked or position-independent";
    const ADDRESS: &str = "linked at an address that Sapwood programs cannot use";
    let system = with_programs(&["tool"], &[]);
    let good = fs::read(system.folder().join("tool")).unwrap();
    let changed =
        |at: usize, bytes: &[u8]| [&good[..at], bytes, &good[at + bytes.len()..]].concat();
    // The second program header is that of the code.
    let code = |field: usize, value: u32| changed(52 + 32 + 4 * field, &value.to_le_bytes());
    let cases = [
        (b"#!/bin/sh\n".to_vec(), "not an ELF executable"),
        (changed(16, &[1]), "not an ELF executable"),
        (changed(18, &[40]), FOREIGN),
        (changed(5, &[2]), FOREIGN),
        (changed(16, &[3]), DYNAMIC),
        (code(0, 3), DYNAMIC),
        (good[..20].to_vec(), DAMAGED),
        (good[..5000].to_vec(), DAMAGED),
        (good[..good.len() - 1].to_vec(), DAMAGED),
        (changed(24, &[0; 4]), DAMAGED),
        (changed(28, &[0xff; 4]), DAMAGED),
        (changed(44, &[0xff; 2]), DAMAGED),
        (code(1, u32::MAX), DAMAGED),
        (code(2, 0x0804_8000), DAMAGED),
        (code(4, u32::MAX), DAMAGED),
        (code(2, 0), ADDRESS),
        (code(2, 0xbfff_f000), ADDRESS),
        (code(5, u32::MAX), ADDRESS),
        (code(6, 7), "it has a segment that is both writable and executable"),
    ];
    let (mut puts, mut lines, mut reasons) = (String::from("-p tool"), Vec::new(), String::new());
    for (index, (bytes, reason)) in cases.iter().enumerate() {
        fs::write(system.folder().join(format!("bad{index}")), bytes).unwrap();
        puts += &format!(" -p bad{index}");
        lines.push(format!("tool exec bad{index}"));
        reasons += &format!("tool: exec \"bad{index}\": cannot be run: {reason}\n");
    }
    lines.extend(["tool exec ls".into(), "tool exec /".into()]);
    reasons += "tool: exec \"ls\": no such file or directory\ntool: exec \"/\": is a directory\n";
    let run = run(&system, &puts, &lines.iter().map(String::as_str).collect::<Vec<_>>());
    assert_eq!(run.stderr, reasons);
    assert_eq!(printed(&run), "tool: exit(-1)\n".repeat(lines.len()));
}

#[test]
fn segments_may_share_a_page() {
    let system = System::without_disk();
    let script = "PHDRS { a PT_LOAD FLAGS(4); b PT_LOAD FLAGS(5); c PT_LOAD FLAGS(4); }
        SECTIONS { . = 0x8048100; .rodata : { *(.rodata*) } :a .text : { *(.text*) } :b
                   .eh_frame : { *(.eh_frame) } :c /DISCARD/ : { *(*) } }";
    let file = system.folder().join("script");
    fs::write(&file, script).unwrap();
    compile(&system, "tool", "tool", &["-Wl,--build-id=none", "-T", file.to_str().unwrap()]);
    assert_eq!(printed(&run(&system, "-p tool", &["tool x"])), "[tool][x]\ntool: exit(0)\n");
}

#[test]
fn the_shell_runs_them_with_its_directory_streams_and_environment() {
    let system = System::new();
    compile(&system, "tool", "tool", &[BERKELEY, "-s"]);
    system.write("/tool", fs::read(system.folder().join("tool")).unwrap());
    let line = "mkdir d; cd d; PINTOS_ABI=berkeley /tool mkdir inner; ls; ../tool exit 3; echo $?
                echo from a file >in; /tool input <in >out; cat out; /tool input";
    let run = capture(system.booter().args(["-c", line]), b"raw\r\x00\xff input\n");
    let expected = b"/tool: exit(0)\ninner\n../tool: exit(3)\n3\nfrom a file\n/tool: exit(0)\n\
                     raw\r\x00\xff input\n/tool: exit(0)\n";
    assert!(run.stdout == expected && run.status == 0, "{run:?}");

    let refused = system.run("PINTOS_ABI=oxford /tool");
    assert!(
        refused.status != 0 && refused.stderr.contains("PINTOS_ABI=oxford is not"),
        "{refused:?}"
    );
}
