//! `trace COMMAND` in the guest, and the kernel's side of it.

use crate::support::System;
use crate::{assert_lines, outline};

#[test]
fn a_warm_mkdir_is_one_round_trip_and_a_cold_one_reads_the_disk() {
    let system = System::new();
    assert_eq!(
        outline(&system.ok("mkdir a; cd a; mkdir b; rmdir b; sync; trace mkdir b")),
        "mkdir   Start as process N\n\
         mkdir -> fs   Mkdir \"b\"   (cwd /a)\n\
         mkdir <- fs   Ok\n\
         mkdir   Exit with status 0\n\
         mkdir ~> fs   Gone\n"
    );
    assert_lines(
        &outline(&system.ok("cd a; dropcache; trace -s mkdir c")),
        &[
            "mkdir -> fs   Mkdir \"c\"   (cwd /a)",
            "  fs -> ide   Read 2 sectors at N   (inode table)",
            "    ide   Interrupt 14",
            "  fs <- ide   Ok",
            "  fs -> ide   Read 2 sectors at N   (directory)",
            "  fs -> ide   Read 2 sectors at N   (inode bitmap)",
            "mkdir <- fs   Ok",
            "trace -> fs   Sync",
            "  fs -> ide   Flush",
            "  fs -> ide   Write 2 sectors at N   (journal)",
            "trace <- fs   Ok",
        ],
    );
}

#[test]
fn a_label_agrees_with_debugfs_on_where_the_data_is() {
    let system = System::new();
    system.write("/note", "hello\n");
    let block: u64 =
        system.debugfs("blocks /note\n").text().lines().nth(1).unwrap().trim().parse().unwrap();
    let text = system.ok("trace cat note");
    assert_lines(
        &text,
        &["hello", &format!("  fs -> ide   Read 2 sectors at {}   (data)", block * 2)],
    );
}

#[test]
fn children_are_followed_and_strangers_are_not() {
    let system = System::new();
    system.install("chatter");
    let text = outline(&system.ok(
        "chatter stat 9999999 1 & trace sh -c 'mkdir a; cd a; rmdir ../a; sleep 0.05'; kill $!; wait",
    ));
    assert_lines(
        &text,
        &[
            "mkdir -> fs   Mkdir \"a\"   (cwd /)",
            "sh -> fs   Chdir \"a\"   (cwd /)",
            "rmdir -> fs   Remove \"../a\", what: Directory   (cwd /a)",
            "sh   Exit with status 0",
        ],
    );
    assert!(!text.contains("chatter") && !text.contains("trace"), "{text}");
}

#[test]
fn the_commit_that_nobody_asked_for_is_shown_unnested() {
    let text = outline(&System::new().ok("trace sh -c 'mkdir a; sleep 1'"));
    assert!(text.lines().any(|line| line == "fs -> ide   Flush"), "{text}");
}

#[test]
fn a_program_that_serves_is_traced_without_its_protocol() {
    let system = System::new();
    let text = outline(&system.install("chatter").ok("trace chatter serve"));
    let messages: Vec<_> = text.lines().map(|line| line.replace(char::is_numeric, "9")).collect();
    assert_lines(
        &messages.join("\n").replace("[99]", "[9]"),
        &[
            "chatter[9] -> chatter[9]   Message 9 bytes [99 99 99]",
            "  chatter[9] -> fs   Mkdir \"/asked\"",
            "chatter[9] <- chatter[9]   Reply 9 byte [9]",
        ],
    );
}

#[test]
fn a_pintos_program_is_traced_like_any_other() {
    let system = System::new();
    crate::pintos::compile(&system, "../../../user/pintos/c/walk", "walk", &[]);
    system.write("/walk", std::fs::read(system.folder().join("walk")).unwrap());
    assert_lines(
        &outline(&system.ok("mkdir -p a/b; trace /walk a")),
        &[
            "b/",
            "walk   Start as process N",
            "walk -> fs   Chdir \"a\"   (cwd /)",
            "walk -> fs   Chdir \"..\"   (cwd /a/b)",
            "walk   Exit with status 0",
        ],
    );
}

#[test]
fn a_dead_driver_and_its_restart_are_shown() {
    let text = outline(&System::new().ok("trace sh -c 'mkdir a; driver kill; sync'"));
    assert!(
        text.contains("]   Exit   (killed)") && text.contains(" -> supervisor   Claim"),
        "{text}"
    );
    assert!(text.contains("\n  fs -> supervisor   ConnectDisk"), "{text}");
}

#[test]
fn the_status_is_the_commands_and_mistakes_are_named() {
    let system = System::new();
    system.write("/script", "echo \"$1\"; exit 7\n");
    let run = system.run(
        "trace -o t mkdir /; echo $?; cat t; trace -ot ./script \"it's\"; echo $?; trace -o t cd /no; echo $?
         trace nope; echo $?; trace; echo $?; trace -x ls; echo $?; trace -o /no/t true; echo $?",
    );
    assert_lines(
        &outline(&run.text()),
        &[
            "1",
            "mkdir <- fs   Error: already exists",
            "it's",
            "7",
            "1",
            "127",
            "2",
            "2",
            "true   Exit with status 0",
            "125",
        ],
    );
    let usage = "(usage: trace [-st] [-o FILE] COMMAND [ARGUMENT]...)";
    assert_lines(
        &run.stderr,
        &[
            "cd: /no: no such file or directory",
            "trace: nope: command not found",
            &format!("trace: missing operand {usage}"),
            &format!("trace: unknown option -x {usage}"),
            "trace: /no/t: no such file or directory",
        ],
    );
}

#[test]
fn only_a_holder_of_the_right_reads_the_record() {
    let system = System::new();
    system.install("chatter").write("/bin/mine", crate::support::program("trace"));
    let denied = "start Err(Denied)\nread Err(Denied)\nstop Err(Denied)\nnote Err(Denied)\n";
    assert_eq!(
        system.ok("chatter rights; trace -o t chatter rights; privileged chatter rights"),
        format!("{denied}{denied}start Ok(())\nread Ok(())\nstop Ok(())\nnote Err(Denied)\n")
    );
    let run = system.run("mine mkdir a; echo $?; ls");
    assert_eq!(run.text(), "125\nbin\nt\n");
    assert_eq!(run.stderr, "trace: not permitted: only a privileged process may read the trace\n");
}

#[test]
fn a_full_ring_keeps_the_newest_records() {
    let system = System::new();
    assert_eq!(
        system.install("chatter").ok("privileged chatter overflow"),
        "the newest are kept\n"
    );
}

#[test]
fn what_does_not_fit_is_counted() {
    const CALLS: usize = 500;
    let system = System::new();
    system.install("chatter");
    system.run_with(&["--mem", "32"], format!("trace -o t chatter stat {CALLS} 4000")).ok();
    let text = String::from_utf8(system.read("/t")).unwrap();
    let count =
        |line: &str| line.strip_prefix("...   Dropped ")?.split(' ').next()?.parse::<usize>().ok();
    let dropped: usize = text.lines().filter_map(count).sum();
    let shown = text
        .lines()
        .filter(|line| line.contains("> fs   Stat") || line.contains("<- fs   Ok"))
        .count();
    // The rest are the command's start and end, and the messages of `trace` itself.
    assert!(
        shown > 0 && (2 * CALLS..2 * CALLS + 400).contains(&(shown + dropped)),
        "{shown} + {dropped}"
    );
}
