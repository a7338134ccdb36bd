//! The interactive shell, driven through a pseudo-terminal and read off a terminal emulator.

mod support;

use rustix::process::{Pid, Signal, kill_process};
use rustix::termios::{self, Winsize};
use support::System;
use support::terminal::{CTRL_C, CTRL_D, ROWS, Terminal};

const UP: &str = "\x1b[A";
const LEFT: &str = "\x1b[D";
const CTRL_A: &str = "\x01";
const CTRL_L: &str = "\x0c";
const CTRL_U: &str = "\x15";

#[test]
fn the_prompt_follows_the_directory() {
    let system = System::new();
    let mut terminal = Terminal::open(&system, 80);
    assert!(terminal.screen().starts_with("Sapwood "));
    terminal.press("mkdir -p a/b; cd a/b\r", "\nsapwood:/a/b$");
    terminal.press("mv /a /c\r", "\nsapwood:/c/b$");
    terminal.press("rmdir /c/b\r", "\nsapwood:/c/b (removed)$");
    terminal.press("cd; echo -n unended\r", "\nunended\nsapwood:/$");
    terminal.press("echo 'a\r", "\n>");
    terminal.press("b'\r", "\n> b'\na\nb\nsapwood:/$");
    terminal.press("a ;; b\r", "missing before ';'\nsapwood:/$");
    terminal.press(&format!("p={}; mkdir -p $p; cd $p\r", "long/".repeat(12)), "/long$");
    assert!(terminal.screen().contains("\nsapwood:.../long/"));
    assert_eq!(terminal.leave("exit 3\r"), 3);
    assert_eq!(system.ok("ls"), "c\nlong\n");
    system.fsck();
}

#[test]
fn lines_are_edited_and_recalled() {
    let system = System::new();
    let mut terminal = Terminal::open(&system, 24);
    terminal.press(&format!("cho 日本x\x7f{LEFT}é{CTRL_A}e\r"), "$ echo 日é本\n日é本\nsapwood:/$");
    terminal.press("echo 0123456789abcdef", "sapwood:/$ echo 01234567\n89abcdef");
    terminal.press(&(LEFT.repeat(12) + "-"), "sapwood:/$ echo 0123-456\n789abcdef");
    assert_eq!(terminal.emulator.screen().cursor_position().1, 21);
    terminal.press("\r", "789abcdef\n0123-456789abcdef\nsapwood:/$");
    terminal.press(&UP.repeat(2), "abcdef\nsapwood:/$ echo 日é本");
    terminal.press(&format!("{CTRL_L}!\r"), "日é本!\nsapwood:/$");
    assert_eq!(terminal.screen(), "sapwood:/$ echo 日é本!\n日é本!\nsapwood:/$");
    terminal.press("cat > f\rpasted\r\x04cat f\r", "$ cat f\npasted\nsapwood:/$");
    assert_eq!(terminal.leave(CTRL_D), 0);
}

#[test]
fn a_paste_is_text_and_its_marks_reach_no_command() {
    let system = System::new();
    let mut terminal = Terminal::open(&system, 80);
    terminal.paste("echo a\tb; echo 'c\td' > f\recho e", "\na b\nsapwood:/$ echo e");
    terminal.paste("\rsh -c 'echo reading; cat > g'\rtouch dropped\r", "\nreading");
    assert!(!terminal.emulator.screen().bracketed_paste());
    terminal.press(CTRL_C, "\nreading\n^C\nsapwood:/$");
    assert_eq!(terminal.leave(CTRL_D), 130);
    assert_eq!(system.ok("cat *"), "c\td\n");
}

#[test]
fn a_narrowed_terminal_gets_the_line_drawn_afresh() {
    let system = System::new();
    let mut terminal = Terminal::open(&system, 80);
    let line = format!("echo {}", "x".repeat(145));
    terminal.press(&format!("{CTRL_L}{line}"), "x\nx");
    let size = Winsize { ws_row: ROWS, ws_col: 60, ws_xpixel: 0, ws_ypixel: 0 };
    termios::tcsetwinsize(&terminal.device.0, size).unwrap();
    terminal.emulator.screen_mut().set_size(ROWS, 60);
    kill_process(Pid::from_child(&terminal.launcher), Signal::WINCH).unwrap();
    std::thread::sleep(std::time::Duration::from_millis(500));
    terminal.press(&format!("{CTRL_A}#"), &format!("\n{}", "x".repeat(42)));
    assert_eq!(terminal.screen().replace('\n', ""), format!("sapwood:/$ #{line}"));
    assert_eq!(terminal.emulator.screen().cursor_position(), (0, 12));
}

#[test]
fn tab_completes_commands_and_paths() {
    let system = System::new();
    system.ok("mkdir 'my dir'; echo found > 'my dir/note1'; touch 'my dir/note2' myfile");
    let mut terminal = Terminal::open(&system, 80);
    terminal.press("mkd\t", "$ mkdir");
    terminal.press(&format!("{CTRL_U}cd m\t"), r"$ cd my\ dir/");
    terminal.press(&format!("{CTRL_U}cat my\\ \t\t"), r"$ cat my\ dir/note");
    terminal.press("\t", "\nnote1  note2\nsapwood:/$ cat my\\ dir/note");
    terminal.press("1\t\r", "\nfound\nsapwood:/$");
    terminal.press("ls\r", "\nmy dir  myfile\nsapwood:/$");
    terminal.press("help\r", "Ctrl-D leaves\nsapwood:/$");
    let screen = terminal.screen();
    assert!(screen.contains("\n  cd [") && screen.contains(" mkdir "), "{screen}");
    assert!((0..ROWS).all(|row| !terminal.emulator.screen().row_wrapped(row)), "{screen}");
    assert_eq!(terminal.leave("false\rexit\r"), 1);
}

#[test]
fn ctrl_c_ends_the_command_and_spares_the_shell_and_its_jobs() {
    let system = System::new();
    let mut terminal = Terminal::open(&system, 80);
    terminal.press("touch dropped", "$ touch dropped");
    terminal.press(CTRL_C, "$ touch dropped^C\nsapwood:/$");
    terminal.press("sleep 1h &\r", "]\nsapwood:/$");
    terminal.press("sh -c 'echo running; sleep 1h; touch inner'; touch outer\r", "\nrunning");
    terminal.press(CTRL_C, "\nrunning\n^C\nsapwood:/$");
    terminal.press("echo $?; ls; jobs\r", "] sleep 1h\nsapwood:/$");
    assert!(terminal.screen().contains("jobs\n130\n["), "{}", terminal.screen());
    terminal.press("sleep 1h | sh -c 'echo piped; cat' | cat; touch later\r", "\npiped");
    terminal.press(CTRL_C, "\npiped\n^C\nsapwood:/$");
    terminal.press("cat\rtwice\r", "\ntwice\ntwice");
    terminal.press(CTRL_C, "twice\n^C\nsapwood:/$");
    terminal.press("sh -c 'sleep 1; echo waiting; sleep 1h' & wait\r", "\nwaiting");
    terminal.press(CTRL_C, "\nwaiting\n^C\nsapwood:/$");
    terminal.press("kill sleep; wait; echo over\r", "\nover\nsapwood:/$");
    assert_eq!(terminal.leave(CTRL_D), 0);
}
