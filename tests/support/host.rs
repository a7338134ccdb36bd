//! Working the launcher from outside: host scripts, refusals, and runs that are still going on.

use super::{DEADLINE, Run, SAPWOOD, System, capture, fsck, tool};
use rustix::process::{Pid, Signal, kill_process};
use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{Winsize, tcsetwinsize};
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, ChildStderr, ChildStdout, Command, Stdio};
use std::time::{Duration, Instant};

/// Runs the launcher in the system's folder.
pub fn sapwood(system: &System, arguments: &[&str]) -> Run {
    capture(system.launcher().args(arguments), b"")
}

/// Runs a shell script on the host, in the system's folder, with the launcher as `$SAPWOOD`.
pub fn shell(system: &System, script: &str) -> Run {
    let mut sh = tool("sh");
    sh.current_dir(system.folder()).env("SAPWOOD", SAPWOOD).env("LC_ALL", "C");
    capture(sh.args(["-ec", script]), b"")
}

/// The launcher must have failed with one line, which holds `words`.
#[track_caller]
pub fn refused(run: Run, words: &str) {
    let one_line = run.stderr.lines().count() == 1 && run.stderr.starts_with("sapwood: ");
    assert!(run.status == 125 && run.stdout.is_empty() && one_line, "{run:?}");
    assert!(run.stderr.contains(words), "expected {words:?} in {run:?}");
}

/// Has `e2fsck` replay the journal, after which it must find nothing wrong.
#[track_caller]
pub fn replay(image: &Path) {
    let run = capture(tool("e2fsck").args(["-p", "-E", "journal_only"]).arg(image), b"");
    assert_eq!(run.status, 0, "{run:?}");
    fsck(image);
}

/// The two ends of a new terminal: the keyboard and screen, and the device that a program gets.
pub fn pseudo_terminal(ws_row: u16, ws_col: u16) -> (File, File) {
    let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
    let keyboard = File::from(openpt(flags).unwrap());
    unlockpt(&keyboard).unwrap();
    let device = File::from(ioctl_tiocgptpeer(&keyboard, flags).unwrap());
    tcsetwinsize(&device, Winsize { ws_row, ws_col, ws_xpixel: 0, ws_ypixel: 0 }).unwrap();
    (keyboard, device)
}

/// Waits until `check` gives something.
#[track_caller]
pub fn eventually<T>(mut check: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(start.elapsed() < DEADLINE, "it never happened");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A process's state and its parent.
fn process(pid: Pid) -> Option<(char, i32)> {
    let stat = fs::read_to_string(format!("/proc/{}/stat", pid.as_raw_nonzero())).ok()?;
    let mut fields = stat.rsplit_once(") ")?.1.split(' ');
    Some((fields.next()?.parse().ok()?, fields.next()?.parse().ok()?))
}

pub fn is_alive(pid: Pid) -> bool {
    process(pid).is_some_and(|(state, _)| state != 'Z')
}

/// The QEMU that a launcher has started.
pub fn qemu_of(launcher: &Child) -> Pid {
    let child = |entry: fs::DirEntry| {
        let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        (process(pid)?.1 == launcher.id() as i32).then_some(pid)
    };
    eventually(|| fs::read_dir("/proc").unwrap().flatten().find_map(child))
}

/// The status as a shell gives it.
pub fn wait(child: &mut Child) -> i32 {
    let status = child.wait().unwrap();
    status.code().unwrap_or_else(|| 128 + status.signal().unwrap())
}

/// A launcher that is running. Dropping it kills it.
pub struct Running {
    pub launcher: Child,
    pub stdout: Option<BufReader<ChildStdout>>,
    pub stderr: BufReader<ChildStderr>,
}

impl Running {
    pub fn start(command: &mut Command) -> Running {
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut launcher = command.spawn().unwrap();
        let stdout = launcher.stdout.take().map(BufReader::new);
        Running { stdout, stderr: BufReader::new(launcher.stderr.take().unwrap()), launcher }
    }

    /// Boots with `-c line`, and returns once that has printed a line.
    #[track_caller]
    pub fn until_output(system: &System, line: &str) -> Running {
        let mut running = Running::start(system.booter().args(["-c", line]));
        running.line();
        running
    }

    /// The next line of standard output.
    #[track_caller]
    pub fn line(&mut self) -> String {
        let mut line = String::new();
        self.stdout.as_mut().unwrap().read_line(&mut line).unwrap();
        assert!(!line.is_empty(), "the run has ended: {:?}", self.finish());
        line
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.launcher), signal).unwrap();
    }

    /// Kills QEMU, which the launcher must report.
    #[track_caller]
    pub fn cut_power(mut self) -> Run {
        kill_process(qemu_of(&self.launcher), Signal::KILL).unwrap();
        let run = self.finish();
        assert!(run.status == 125 && run.stderr.contains("QEMU stopped"), "{run:?}");
        run
    }

    /// Waits for the end, and returns what has not been read yet.
    pub fn finish(&mut self) -> Run {
        let (mut stdout, mut stderr) = (Vec::new(), String::new());
        if let Some(pipe) = &mut self.stdout {
            pipe.read_to_end(&mut stdout).unwrap();
        }
        self.stderr.read_to_string(&mut stderr).unwrap();
        Run { status: wait(&mut self.launcher), stdout, stderr }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.launcher.kill();
        let _ = self.launcher.wait();
    }
}
