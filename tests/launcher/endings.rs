//! However a run ends, it leaves no QEMU, no broken terminal and no damaged image.

use crate::support::host::{
    Running, eventually, is_alive, pseudo_terminal, qemu_of, refused, replay, shell, wait,
};
use crate::support::{SAPWOOD, System, tool};
use rustix::process::{Pid, Signal, kill_process};
use rustix::termios::{LocalModes, tcgetattr};
use std::fs::File;
use std::io::{Read, Write};
use std::process::Child;

const SAVE_AND_WAIT: &str = "echo saved >f; echo up; sleep infinity";

#[track_caller]
fn assert_saved(system: &System) {
    system.fsck();
    assert_eq!(system.read("/f"), b"saved\n");
}

#[test]
fn a_signal_shuts_the_system_down() {
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let system = System::new();
        let mut running = Running::until_output(&system, SAVE_AND_WAIT);
        let qemu = qemu_of(&running.launcher);
        running.signal(signal);
        let run = running.finish();
        assert_eq!((run.status, &*run.stderr), (128 + signal.as_raw(), ""));
        assert!(!is_alive(qemu));
        assert_saved(&system);
    }
}

#[test]
fn qemu_dies_with_a_launcher_that_is_killed() {
    let system = System::new();
    let running = Running::until_output(&system, "echo saved >f; sync; echo up; sleep infinity");
    let qemu = qemu_of(&running.launcher);
    drop(running);
    eventually(|| (!is_alive(qemu)).then_some(()));
    assert_eq!(system.ok("cat f"), "saved\n");
    system.fsck();
}

#[test]
fn a_closed_pipe_shuts_the_system_down() {
    let system = System::new();
    let mut running = Running::until_output(&system, "echo saved >f; seq 1000000000");
    let qemu = qemu_of(&running.launcher);
    running.stdout = None;
    let run = running.finish();
    assert_eq!((run.status, &*run.stderr), (141, ""));
    assert!(!is_alive(qemu));
    assert_saved(&system);
}

#[test]
fn output_that_cannot_be_written_is_a_failure() {
    let system = System::new();
    let run = shell(&system, "$SAPWOOD --timeout 180 -c 'echo saved >f; cat f' >/dev/full");
    refused(run, "cannot write standard output: No space left");
    assert_saved(&system);
}

#[test]
fn a_timeout_gives_124() {
    let system = System::new();
    let run = shell(&system, "$SAPWOOD --timeout 0.5 -c 'mkdir d; sleep infinity'");
    assert_eq!((run.status, &*run.stderr), (124, "sapwood: timed out after 0.5 s\n"));
    replay(&system.disk());
}

#[test]
fn a_full_host_disk_is_named_and_damages_nothing() {
    for work in ["--timeout 180 -c 'cp big 1; cp big 2; cp big 3; sync'", "put ../large /"] {
        let system = System::new();
        let script = format!(
            "seq 200000 >big; seq 900000 >large; echo saved >f
            $SAPWOOD put big /; $SAPWOOD put f /; mkdir small
            cat >inside <<'END'
                mount -t tmpfs -o size=3m small small; cp --sparse=always sapwood.img small
                cd small; $SAPWOOD {work}; echo $?; cp sapwood.img ..\nEND
            unshare --map-root-user --mount sh inside"
        );
        let run = shell(&system, &script);
        assert!(run.text() == "125\n" && run.stderr.contains("the host's disk is full"), "{run:?}");
        replay(&system.disk());
        assert_saved(&system);
    }
}

/// A launcher on a pseudo-terminal of its own.
struct Terminal {
    launcher: Child,
    keyboard: File,
    device: File,
    settings: String,
}

impl Terminal {
    fn start(system: &System, arguments: &[&str]) -> Terminal {
        let (keyboard, device) = pseudo_terminal(24, 80);
        rustix::io::ioctl_fionbio(&keyboard, true).unwrap();
        let settings = format!("{:?}", tcgetattr(&device).unwrap());
        let stream = || device.try_clone().unwrap();
        let mut command = tool("setsid");
        command.args(["--ctty", SAPWOOD]).args(arguments).current_dir(system.folder());
        command.env("TERM", "xterm").stdin(stream()).stdout(stream()).stderr(stream());
        Terminal { launcher: command.spawn().unwrap(), keyboard, device, settings }
    }

    fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    fn expect(&mut self, text: &str) {
        let mut seen = Vec::new();
        eventually(|| {
            let _ = self.keyboard.read_to_end(&mut seen);
            String::from_utf8_lossy(&seen).contains(text).then_some(())
        });
    }

    /// Waits for the end, which must leave the terminal as it was.
    #[track_caller]
    fn finish(mut self) -> i32 {
        let status = wait(&mut self.launcher);
        assert_eq!(format!("{:?}", tcgetattr(&self.device).unwrap()), self.settings);
        status
    }
}

#[test]
fn the_terminal_is_restored() {
    type Ending = fn(&mut Terminal);
    let endings: [(Ending, i32); 4] = [
        (|terminal| terminal.press("exit 3\r"), 3),
        (|terminal| terminal.press("\x1c"), 131),
        (|it| kill_process(Pid::from_child(&it.launcher), Signal::TERM).unwrap(), 143),
        (|it| kill_process(qemu_of(&it.launcher), Signal::KILL).unwrap(), 125),
    ];
    for (end, status) in endings {
        let system = System::new();
        let mut terminal = Terminal::start(&system, &["--timeout", "180"]);
        terminal.expect("$ ");
        assert!(!tcgetattr(&terminal.device).unwrap().local_modes.contains(LocalModes::ECHO));
        end(&mut terminal);
        assert_eq!(terminal.finish(), status);
    }
}

#[test]
fn ctrl_c_ends_a_command_line_and_the_wait_for_gdb() {
    for (arguments, sign) in [(&["-c", SAVE_AND_WAIT][..], "up"), (&["--gdb=0"], "in gdb, choose")]
    {
        let system = System::new();
        let mut terminal = Terminal::start(&system, &[&["--timeout", "180"], arguments].concat());
        terminal.expect(sign);
        let qemu = qemu_of(&terminal.launcher);
        terminal.press("\x03");
        assert_eq!(terminal.finish(), 130);
        assert!(!is_alive(qemu));
        system.fsck();
    }
}

#[test]
fn a_long_put_shows_a_bar_and_ctrl_c_leaves_no_part_of_a_file() {
    // The pause makes it a long copy on any machine, and the size one that Ctrl-C arrives in.
    let system = System::with_size(2 << 30);
    shell(&system, "head -c 400M /dev/zero >big").ok();
    let blocks = || std::os::unix::fs::MetadataExt::blocks(&system.disk().metadata().unwrap());
    let empty = blocks();
    let mut terminal = Terminal::start(&system, &["put", "big", "/"]);
    let launcher = Pid::from_child(&terminal.launcher);
    while blocks() == empty {
        assert!(is_alive(launcher));
        std::thread::yield_now();
    }
    kill_process(launcher, Signal::STOP).unwrap();
    std::thread::sleep(std::time::Duration::from_millis(600));
    kill_process(launcher, Signal::CONT).unwrap();
    terminal.expect("copying");
    terminal.press("\x03");
    assert_eq!(terminal.finish(), 130);
    system.fsck();
    assert_eq!(shell(&system, "$SAPWOOD get / out; ls -A out").ok(), "");
}
