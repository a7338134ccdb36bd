//! Linux programs at a terminal.

use crate::prepare;
use crate::support::System;
use crate::support::terminal::{CTRL_C, CTRL_D, ROWS, Terminal};

const PROMPT: &str = "\nsapwood:/$";

#[test]
fn settings_keys_and_signals_reach_a_program() {
    let system = prepare("ext3", "cp /usr/bin/busybox .");
    let mut terminal = Terminal::open(&system, 80);
    terminal.press("PS1='ash>' in/busybox sh\r", "\nash>");
    terminal.press("stty size; tty\r", &format!("\n{ROWS} 80\n/dev/tty\nash>"));
    terminal.press("stty -echo; echo ready; read word; stty echo; echo ${#word}\r", "\nready");
    terminal.press("secrex\x7ft\r", "\nready\n6\nash>");
    terminal.press("sh -c 'echo asleep; sleep 999'\r", "\nasleep");
    terminal.press(CTRL_C, "\nash>");
    terminal.press("echo $?\r", "\n130\nash>");
    terminal.press(
        "sh -c 'trap \"echo caught; exit\" INT; echo spinning; while :; do :; done'\r",
        "\nspinning",
    );
    terminal.show(CTRL_C, "\ncaught\n");
    terminal.press("", "\nash>");
    // Holding the key down ends a program that ignores it, and the shell gets a sane terminal back.
    terminal.press("trap '' INT; stty raw -echo; echo -n deaf; sleep 999\r", "\ndeaf");
    terminal.hold(CTRL_C, "^C\nsapwood:/$");
    terminal.press("echo free\r", "\nfree\nsapwood:/$");
    terminal.press("cat\rtwice\r", "\ntwice\ntwice");
    terminal.press(CTRL_D, PROMPT);
    assert_eq!(terminal.leave(CTRL_D), 0);
}

#[test]
#[ignore = "long"]
fn editors_pager_and_prompts_work() {
    let system = System::new();
    let mut terminal = Terminal::open_with(&system, 80, &["--linux"]);
    terminal.press("PS1='bash>' bash --norc\r", "\nbash>");
    terminal.press("echo bc\x1b[D\x1b[Da\r", "\nabc\nbash>");

    terminal.show("vim.tiny -u NONE f\r", "\n~\n~");
    terminal.show("ione\rtwo\x1b", "one\ntwo\n~");
    terminal.press("kx:wq\r", "bash>");
    terminal.show("nano f\r", "Read 2 lines");
    terminal.show("new ", "\nnew on");
    terminal.show(CTRL_C, "[ line");
    terminal.show("\x0f", "File Name to Write");
    terminal.show("\r", "Wrote 2 lines");
    terminal.press("\x18", "bash>");
    terminal.press("cat f\r", "\nnew on\ntwo\nbash>");

    terminal.press("seq 999 | less\r", &format!("\n{}\n:", ROWS - 1));
    terminal.press("G", "\n999\n(END)");
    terminal.press("q", "bash>");

    terminal.press("python3 -q\r", "\n>>>");
    terminal.press("6 * 7\r", "\n42\n>>>");
    terminal.press("\x1b[A+ 1\r", "\n43\n>>>");
    terminal.press("print('spinning'); any(0 for _ in iter(int, 1))\r", "\nspinning");
    terminal.press(CTRL_C, "\nKeyboardInterrupt\n>>>");
    terminal.press(CTRL_D, "\nbash>");
    // Python ends by SIGINT if its last statement did, and a bare `exit` would pass that on.
    terminal.press("exit 0\r", PROMPT);
    assert_eq!(terminal.leave(CTRL_D), 0);
    system.fsck();
}
