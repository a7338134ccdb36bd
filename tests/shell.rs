//! The shell without a terminal: its language, scripts, piped input and jobs.

#[path = "support/dash.rs"]
mod dash;
mod support;

use support::{System, capture};

#[test]
fn words_expand_as_in_dash() {
    dash::agrees(&[
        r#"echo a   'b  c'"d  e"\ f '' a#b # comment"#,
        r#"$ECHO "\$\"\\\a" '\' \a $ "$" a$"#,
        "echo a\\\nb 'c\nd' \\\n e",
        r#"x='a  b'; e=; touch $x "$x" $e p${x}q "$e"z; ls"#,
        r#"x=' a '; sh -c 'echo $#' sh $x $e "$e" ''$x'' "$@" "$*""#,
        r#"sh -c 'echo $0 $# $2 $10 ${10}; touch "<$@>" "$*"' name 1 'b c' 3 4 5 6 7 8 9 ten; ls"#,
        "touch a b .c ab B1 'x y'; echo * / .c* / ? / [ab] / [!a]* / [a-b]? / z* / '*' \\* [",
        "touch a1 B_ c- 7; echo [[:upper:]]* / *[[:digit:]] / ?[![:alnum:]_]",
        r#"mkdir -p d/e f; touch d/x f/x g; p='*/x'; echo */ $p "$p" d/*/../x ./g* d//*"#,
        r#"HOME=/h; echo ~ ~/a "~" \~ a~ {} '{a,b}'"#,
        r#"a=1 b=$a; a=2 sh -c 'echo $a $b'; echo $a $b"#,
        r#"v='1  *'; export a=$v b; b=2; c=3; sh -c 'echo "$a" $b $c; b=4; sh -c "echo \$b"'"#,
        "a=1 b=$a sh -c 'echo $a$b'; echo $a$b; a=1; a=2 a=$a$a sh -c 'echo $a'; sh -c 'echo $a'",
        "mkdir d; HOME=d cd; touch f; a=1 :; b=2 export c; d=3 true; e=4 nope; echo $a $b $d $e",
        "ab=1; echo $a\\\nb $\\\nab ${\\\na\\\nb\\\n} \"$a\\\nb\" &\\\n& false |\\\n| echo $\\\n?",
        "a\\\nb\\\n=1; echo $ab >\\\n> f; ls no 2\\\n>\\\n&\\\n1 > g > /dev/null 2\\\n> f; >f; HOME=h; echo ~\\\n/",
        "echo 'a\\\nb' c\\\\\necho d # e\\\necho f\\\n#g \\\n#h\\\necho \"'\\\n\" \\'\\\ni",
        "export a=1; a=2 sh -c 'echo $a'; true && sh -c 'echo $a' & wait",
    ]);
}

#[test]
fn commands_combine_as_in_dash() {
    dash::agrees(&[
        "",
        "true && echo a; false && echo b; false || echo c; true || echo d && echo e",
        "false; echo $?; echo $?; false &&\n\n echo no",
        "sh -c 'exit 300'; echo $?; false; exit",
        "exit 7; echo no",
        "exit x; echo no",
        "missing; echo $?; ./missing; echo $?; ''; echo $?; mkdir d; ./d",
        "echo a > f; echo b >> f; cat < f; > f; cat f; >> g echo c; x=h; echo d > $x",
        "cat missing 2> e || echo failed; cat missing > f 2>&1; cmp e f; cat missing 2>&1 > g 2>> e; rm e f",
        "echo a >&2",
        "echo a > /dev/null; cat < /dev/null; missing 2> /dev/null",
        "echo a > no/f || echo failed; cat < missing || echo failed",
        "seq 5 > f; sh -c 'head -n 2; echo -; cat' < f > g; cat g",
        "mkdir -p a/b; cd a/b; touch f; cd ..; cd - > /dev/null; ls; cd missing || ls; cd -P ../..; ls",
        "mkdir a; sh -c 'cd a'; cd a & wait; ls; HOME=a; cd; touch f",
        "sh -c 'exit 3' & p=$!; false & wait $!; echo $?; wait $p; echo $?; wait; wait 99999 2> /dev/null",
        "true & nope & echo $?; wait $!; echo $?; mkdir d; ./d & echo $?; wait $!; echo $?",
        "cat < no & echo $?; wait $! || echo failed; set -eu; nope & echo $unset & wait; echo on",
        "x=1; false; echo $? $x > a && echo b > b & wait; cat a b",
        "set -e; false || echo a; false && echo b; set +e; false; set -e; false; echo no",
        "set -eu; e=; echo $e \"$@\"; echo $unset; echo no",
        "set -z; echo no",
        "sh -xc 'a=1 b=2; c=3 echo $a b' 2>&1; sh -ec 'false; echo no'",
        "echo 'echo $0 $1; exit 4' > s; sh s arg; echo $?; sh < s",
        "echo a\necho 'b\necho c",
        "echo a;; echo b",
    ]);
}

#[test]
fn pipelines_run_as_in_dash() {
    dash::agrees(&[
        "seq 100000 | tail -n 1; seq 30000 | cat | cat -n | cksum; seq 9 |\n\n wc -l",
        "false | true; echo $?; true | false; echo $?; true | exit 3; echo $?; nope | cat; echo $?",
        "seq 3 | cat && echo a | cat || echo b; echo c | false || echo d; echo a | nope",
        "cat no 2>&1 | wc -l; echo a > f | cat; echo b | cat < f; echo c | cat > g; cat < no | wc -c",
        "mkdir d; x=1; cd d | x=2 | export x=3; echo $x | cat; ls; false; echo $? | cat; : | cat",
        "seq 3 | sh -c 'cat; exit 4' > f & wait $!; echo $?; cat f; set -e; false | true; : | false; echo no",
        "sh -c 'seq 1000000; echo $? > f' | head -n 1; cat f; seq 1000000 | true; seq 1000000 | cat | head -c 1",
        "seq 30000 > f; cat f | cmp - f; cat f | head -n 2; cat f | tail -c 4; cat f | cat - f | wc -c",
        "echo 'echo $0; exit 5' | sh; echo $?; set -u; echo $unset | cat; echo on",
        &format!("echo through {}", "| cat ".repeat(60)),
    ]);
}

#[test]
fn a_script_from_a_pipe_leaves_its_commands_their_input() {
    let system = System::new();
    system.write("/s", "head -c 4\nabc\necho on\ncat\nrest\n");
    let wide = "\u{feff}echo 上\necho b\n".encode_utf16().flat_map(u16::to_le_bytes);
    system.write("/wide", Vec::from_iter(wide));
    assert_eq!(
        system.ok("cat s | sh; cat wide | sh; help | head -n 1"),
        "abc\non\nrest\n上\nb\nBuiltins:\n"
    );
}

#[test]
fn conditions_hold_as_in_dash() {
    let each = |conditions: &str| -> String {
        conditions.split(',').map(|condition| format!("[ {condition} ]; echo $?\n")).collect()
    };
    let files =
        ["-e", "-d", "-f", "-s", "-L"].map(|test| format!("{test} d,{test} e,{test} l,{test} n,"));
    let numbers = ["-eq", "-ne", "-lt", "-le", "-gt", "-ge"]
        .map(|test| format!("9 {test} 10,-1 {test} -01,"));
    dash::agrees(&[
        &format!("mkdir d; seq 1 > f; touch e; ln -s f l; ln -s no n; {}", each(&files.concat())),
        &each(&numbers.concat()),
        &each("a,'',-n,!,! '',-z '',-n '',a = a,a != a,! = !,! a = b,! -e ''"),
        "test a -lt 1; echo $?; test -q a; echo $?; [ a; echo $?; test --help; echo $?; test",
    ]);
}

#[test]
fn errors_name_the_thing_and_the_cause() {
    let system = System::new();
    system.write("/snake", "#!/usr/bin/env python3\ntouch made\n");
    system.write("/junk", [1, 2, 3]);
    system.write("/typo", "# comment\n\nlss\n");
    dash::complains(
        &system,
        &[
            ("lss", 127, "sh: lss: command not found"),
            ("./typo", 127, "./typo: line 3: lss: command not found"),
            ("sh missing", 127, "sh: missing: no such file or directory"),
            ("./snake", 126, "sh: ./snake: it needs python3, which is missing"),
            ("grep a", 127, "sh: grep: command not found (`sapwood --linux` brings"),
            ("./junk", 126, "sh: ./junk: cannot be run: not an ELF executable"),
            ("cd junk", 1, "cd: junk: not a directory"),
            ("cd ''", 1, "cd: '': invalid path"),
            ("echo > /", 1, "sh: /: is a directory"),
            ("kill 9999", 1, "kill: 9999: no such process"),
            ("kill %1", 1, "kill: %1: a job is named by its process number"),
            ("[ a -a b ]", 2, "[: a -a b: unknown condition"),
            ("kill -STOP 1", 2, "kill: -STOP: there are no signals"),
            ("set -u; touch made$x", 2, "sh: x: the variable is not set"),
            ("set -o pipefail; touch made", 2, "sh: set -o: only -e, -u and -x are supported"),
            ("touch made; ls |& wc", 2, "sh: '|&' (write '2>&1 |') is not supported"),
            ("true | lss", 127, "sh: lss: command not found"),
            ("touch made {a,b}", 2, "sh: brace expansion is not supported"),
            ("touch made $(pwd)", 2, "sh: command substitution or arithmetic is not supported"),
            (":\nif true; then touch made; fi", 2, "sh: line 2: 'if' is not supported"),
        ],
    );
    let long = system.pipe(format!("echo {}\necho {}\n", "a".repeat(40_000), "a".repeat(70_000)));
    assert_eq!(
        long.stderr,
        "sh: echo: argument list too long (the limit is 32,000 bytes)\n\
         sh: line 2: the line is too long (the limit is 65,536 bytes)\n"
    );
    assert_eq!(system.ok("ls"), "junk\nsnake\ntypo\n");
}

const SCRIPT: &str = "#!/bin/sh -e\n# note\n\nx=é\necho \"$x\n\" \\\n b &&\necho c > f\ncat f\n";
const PRINTED: &str = "é\n b\nc\n";

#[test]
fn crlf_a_byte_order_mark_and_no_last_newline_change_nothing() {
    let crlf = SCRIPT.replace('\n', "\r\n");
    let all = format!("\u{feff}{}", crlf.trim_end());
    for script in [SCRIPT, &crlf, &all] {
        let system = System::new();
        system.write("/s", script);
        assert_eq!(system.pipe(script).ok(), PRINTED);
        assert_eq!(
            system.ok("sh s; ./s; sh < s; mkdir bin; mv s bin; s; ls"),
            PRINTED.repeat(4) + "bin\nf\n"
        );
    }
}

#[test]
fn utf16_scripts_run_if_they_are_marked() {
    // Each of the first two characters has the byte of a newline in it.
    let script = format!("\u{feff}{SCRIPT}echo 上\u{a0a}🌲\nfalse\necho on").replace('\n', "\r\n");
    let (stopped, printed) =
        (format!("{PRINTED}上\u{a0a}🌲\n"), format!("{PRINTED}上\u{a0a}🌲\non\n"));
    for order in [u16::to_le_bytes, u16::to_be_bytes] {
        let system = System::new();
        let encode = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(order));
        system.write("/s", encode(&script));
        system.write("/snake", encode("\u{feff}#!/bin/python\n"));
        system.write("/half", [encode("\u{feff}\n"), order(0xd800).into()].concat());
        system.write("/bare", encode(SCRIPT));
        system.write("/wider", b"\xff\xfe\0\0:\0\0\0");
        assert_eq!(system.pipe(encode(&script)).ok(), printed);
        assert_eq!(system.ok("./s; sh s; sh < s"), format!("{stopped}{printed}{printed}"));
        dash::complains(
            &system,
            &[
                ("./snake", 126, "sh: ./snake: it needs /bin/python"),
                ("./half", 2, "./half: line 2: the input starts as UTF-16, but"),
                ("sh bare", 2, "bare: line 1: the input is not text: it holds a NUL byte (UTF-16"),
                ("./wider", 2, "./wider: line 1: the input is UTF-32"),
            ],
        );
    }
}

#[test]
fn a_script_gets_the_option_on_its_first_line() {
    let system = System::new();
    system.write("/s", "#!/bin/bash -e\necho $1\nfalse\necho no\n");
    assert_eq!(system.ok("./s a || echo stopped"), "a\nstopped\n");
}

fn piped_bytes_all_arrive(length: usize) {
    let system = System::new();
    let mut random = fastrand::Rng::with_seed(7);
    let bytes: Vec<u8> =
        (0..=255).chain(std::iter::repeat_with(|| random.u8(..))).take(length).collect();
    let run = system.pipe([b"head -n 1\nfirst\nhead -c 3\nabccat > f\n", &bytes[..]].concat());
    assert_eq!(run.ok(), "first\nabc");
    assert!(system.read("/f") == bytes);
    assert!(capture(system.booter().args(["-c", "cat"]), &bytes).stdout == bytes);
}

#[test]
fn piped_binary_input_loses_no_byte() {
    piped_bytes_all_arrive(50_000);
}

#[test]
#[ignore = "long"]
fn a_megabyte_of_piped_input_loses_no_byte() {
    piped_bytes_all_arrive(1 << 20);
}

#[test]
fn a_long_piped_script_runs_every_line() {
    let lines = (0..2000).map(|number| format!("all=$all.{number}\n"));
    let expected: String = (0..2000).map(|number| format!(".{number}")).collect();
    assert_eq!(System::new().pipe(lines.collect::<String>() + "echo $all").ok(), expected + "\n");
}

#[test]
fn jobs_run_beside_the_shell_until_they_are_killed() {
    let line =
        "sleep 1h & a=$!; sleep 2h & sleep 3h && echo no & jobs; kill -9 $a; wait $a; echo $?
                kill $!; kill sleep; wait; jobs; sleep 4h & echo end";
    let text = System::new().ok(line);
    let lines: Vec<_> = text.lines().map(|line| line.rsplit("] ").next().unwrap()).collect();
    assert_eq!(lines, ["sleep 1h", "sleep 2h", "sleep 3h && echo no", "137", "end"]);
}

#[test]
fn the_shell_can_kill_when_no_process_can_start() {
    let script = "sleep 1h &\n".repeat(520) + "kill sleep; wait; echo alive";
    for memory in ["32", "256"] {
        let run = capture(System::new().booter().args(["--mem", memory]), script.as_bytes());
        assert!(run.stderr.starts_with("sh: sleep: ") && run.text() == "alive\n", "{run:?}");
    }
}

#[test]
fn a_command_is_not_run_elsewhere_when_its_directory_is_lost() {
    let system = System::new();
    let run =
        system.run("touch keep; mkdir d; cd d; rmdir /d; sync; server reset; rm -r *; echo no");
    assert!(run.status == 1 && run.stdout.is_empty(), "{run:?}");
    assert!(run.stderr.ends_with("/d is gone, now in /\nsh: the command was not run\n"), "{run:?}");
    assert_eq!(system.ok("ls"), "keep\n");
}
