//! What a user sees when a program panics or faults.

use crate::compile::{install, sapwood};
use crate::support::System;

/// Each function is on the line that its name says.
const FAILING: &str = r#"use core::hint::black_box;
    fn two(text: &[u8]) -> u8 { text[black_box(9)] }
    fn three(address: usize) -> u8 { unsafe { (address as *const u8).read_volatile() } }
    #[allow(unconditional_recursion)] fn four(depth: u32) -> u8 { black_box([depth; 99]); black_box(four(depth + 1)) }
    fn five(how: &[u8]) -> u8 { black_box(match how { b"panic" => two(how), b"fault" => three(black_box(8)), _ => four(0) }) }
    fn main() -> i32 { 1 + i32::from(five(runtime::env::args().nth(1).unwrap())) }"#;

fn errors(system: &System, line: &str, status: i32) -> String {
    let run = sapwood(system, &["--timeout", "180", "-c", line]);
    assert_eq!(run.status, status, "{run:?}");
    run.stderr
}

#[test]
fn a_failure_names_the_program_the_function_the_line_and_the_callers() {
    for options in [&[][..], &["--debug"]] {
        let system = System::new();
        install(&system, "bad", FAILING, options);
        // The symbols are then found in the cache.
        std::fs::remove_file(system.folder().join("bad")).unwrap();
        let callers = "    from five, bad.rs:5\n    from main, bad.rs:6\n";
        for (how, status, first, rest) in [
            ("panic", 101, "panicked at bad.rs:2:", format!("    in two, bad.rs:2\n{callers}")),
            (
                "fault",
                139,
                "page fault on address 0x8 ",
                format!("    in three, bad.rs:3\n{callers}"),
            ),
            ("deep", 139, "stack overflow at ", "    in four, bad.rs:4 (".into()),
        ] {
            let text = errors(&system, &format!("./bad {how}"), status);
            let (line, lines) = text.split_once('\n').unwrap();
            assert!(line.starts_with(&format!("./bad: {first}")), "{options:?}: {text}");
            assert!(lines.starts_with(&rest), "{options:?}: {text}");
        }
    }
}

#[test]
fn a_backtrace_in_a_file_is_explained_later_and_an_unknown_one_is_left_alone() {
    let system = System::new();
    install(&system, "bad", FAILING, &["--debug"]);
    assert_eq!(errors(&system, "./bad panic 2> log", 101), "");
    assert!(errors(&system, "cat log >&2", 0).contains("\n    in two, bad.rs:2\n"));
    let unknown = "↳ backtrace 0123456789abcdef: 0x100100020\n↳ back";
    system.write("unknown", unknown);
    assert_eq!(errors(&system, "cat unknown >&2", 0), unknown);
}
