//! What the whole-system tests share: a folder with a disk, ways to boot it, and outside judges.

#![allow(dead_code, reason = "each test binary uses a part")]

#[path = "../../host/guest_build.rs"]
mod guest_build;
pub mod host;
pub mod terminal;

use sapwood::disk::{self, Image};
use sapwood::machine::{self, Boot, Console};
use std::ffi::OsStr;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;
use tempfile::TempDir;

/// The launcher under test.
pub const SAPWOOD: &str = env!("CARGO_BIN_EXE_sapwood");
/// Every boot's deadline. It is far off, because the machine may be busy.
pub const DEADLINE: Duration = Duration::from_secs(180);

/// What a run printed, and how it ended.
pub struct Run {
    pub status: i32,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Run {
    /// Standard output as text.
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    /// Standard output of a run that succeeded and printed no error.
    #[track_caller]
    pub fn ok(self) -> String {
        assert!(self.status == 0 && self.stderr.is_empty(), "{self:?}");
        self.text()
    }
}

impl std::fmt::Debug for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            f,
            "status {}\n--- stdout\n{}\n--- stderr\n{}",
            self.status,
            self.text(),
            self.stderr
        )
    }
}

/// A host tool. It is looked for in the sbin folders too, and a test fails if it is missing.
pub fn tool(name: &str) -> Command {
    let mut command = Command::new(name);
    command.env("PATH", format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap()));
    command
}

/// Runs a command to its end with `input` as its standard input. Death by a signal gives status -1.
#[track_caller]
pub fn capture(command: &mut Command, input: &[u8]) -> Run {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
    Run { status: output.status.code().unwrap_or(-1), stdout: output.stdout, stderr }
}

/// A guest binary of the workspace, those under `tests/guest` and `user/examples` included.
pub fn program(name: &str) -> Vec<u8> {
    static BUILT: LazyLock<Vec<(String, PathBuf)>> = LazyLock::new(|| {
        let target = Path::new(env!("SAPWOOD_GUEST_TARGET"));
        guest_build::build(target, &["--workspace", "--exclude", "sapwood"]).unwrap()
    });
    let (_, file) = BUILT.iter().find(|(built, _)| built == name).expect("a binary of that name");
    guest_build::strip(&std::fs::read(file).unwrap())
}

/// Fails unless `e2fsck -fn` has nothing to say. Its exit status alone overlooks some faults.
#[track_caller]
pub fn fsck(image: &Path) {
    let run = capture(tool("e2fsck").arg("-fn").arg(image), b"");
    let routine = |line: &str| line.starts_with("Pass ") || line.contains("non-contiguous)");
    assert!(
        run.status == 0 && run.text().lines().all(routine) && run.stderr.lines().count() == 1,
        "{run:?}"
    );
}

/// A temporary folder, in which the launcher finds `sapwood.img`.
pub struct System {
    folder: TempDir,
}

impl System {
    /// With an empty disk of 64 MiB.
    pub fn new() -> System {
        System::with_size(64 << 20)
    }

    pub fn with_size(bytes: u64) -> System {
        let system = System::without_disk();
        Image::create(&system.disk(), bytes, &disk::format_options()).unwrap();
        system
    }

    pub fn without_disk() -> System {
        System { folder: TempDir::new().unwrap() }
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn disk(&self) -> PathBuf {
        self.folder().join("sapwood.img")
    }

    /// The launcher, in this folder, with no arguments.
    pub fn launcher(&self) -> Command {
        let mut command = Command::new(SAPWOOD);
        command.current_dir(self.folder());
        command
    }

    /// The launcher, ready to boot, with a deadline.
    pub fn booter(&self) -> Command {
        let mut command = self.launcher();
        command.args(["--timeout", &DEADLINE.as_secs().to_string()]);
        command
    }

    /// Boots with `-c line`.
    pub fn run(&self, line: impl AsRef<OsStr>) -> Run {
        self.run_with(&[], line)
    }

    pub fn run_with(&self, options: &[&str], line: impl AsRef<OsStr>) -> Run {
        capture(self.booter().args(options).arg("-c").arg(line), b"")
    }

    /// The output of a line that must succeed and print no error.
    #[track_caller]
    pub fn ok(&self, line: impl AsRef<OsStr>) -> String {
        self.run(line).ok()
    }

    /// Boots with commands piped in.
    pub fn pipe(&self, input: impl AsRef<[u8]>) -> Run {
        capture(&mut self.booter(), input.as_ref())
    }

    /// Boots through the library, for what the command line does not offer.
    pub fn boot(&self, boot: Boot) -> Run {
        let (stdout, stderr) = (Sink::default(), Sink::default());
        let console = Console {
            input: Box::new(io::empty()),
            output: Box::new(stdout.clone()),
            errors: Box::new(stderr.clone()),
            terminal: false,
            signals: false,
        };
        let boot = Boot { timeout: boot.timeout.or(Some(DEADLINE)), ..boot };
        let outcome = machine::run(&Image::open(&self.disk()).unwrap(), boot, console).unwrap();
        let stderr = String::from_utf8_lossy(&stderr.take()).into_owned();
        Run { status: outcome.status().into(), stdout: stdout.take(), stderr }
    }

    /// Runs a line with the program `checks` in the boot image.
    pub fn with_checks(&self, line: &str, boot: Boot) -> Run {
        let first = ["sh", "-c", line].map(Vec::from).into();
        self.boot(Boot { first, programs: vec![("checks".into(), program("checks"))], ..boot })
    }

    /// Runs a group of the cases in `checks`. All must pass, and leave the disk sound.
    #[track_caller]
    pub fn check_group(&self, group: &str) {
        let report = self.with_checks(&format!("checks {group}"), Boot::default()).ok();
        assert!(
            !report.is_empty() && report.lines().all(|line| line.starts_with("ok ")),
            "{report}"
        );
        self.fsck();
    }

    /// Runs debugfs commands, one a line, on the disk. They may change it.
    #[track_caller]
    pub fn debugfs(&self, commands: &str) -> Run {
        let mut debugfs = tool("debugfs");
        debugfs.current_dir(self.folder()).args(["-w", "-f", "-", "sapwood.img"]);
        let run = capture(&mut debugfs, commands.as_bytes());
        assert_eq!(run.status, 0, "{run:?}");
        run
    }

    /// Puts a file on the disk with debugfs. Its directory exists.
    #[track_caller]
    pub fn write(&self, path: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.folder().join("incoming"), bytes).unwrap();
        let (directory, name) = path.rsplit_once('/').unwrap_or(("", path));
        let run = self.debugfs(&format!("cd \"{directory}/\"\nwrite incoming \"{name}\"\n"));
        assert_eq!(run.stderr.lines().count(), 1, "{run:?}");
    }

    /// Reads a file from the disk with debugfs.
    #[track_caller]
    pub fn read(&self, path: &str) -> Vec<u8> {
        let run =
            capture(tool("debugfs").args(["-R", &format!("cat \"{path}\"")]).arg(self.disk()), b"");
        assert!(run.status == 0 && run.stderr.lines().count() == 1, "{run:?}");
        run.stdout
    }

    /// Puts the guest binary `name` on the disk as `/bin/name`.
    pub fn install(&self, name: &str) -> &System {
        if self.debugfs("stat /bin\n").stderr.contains("not found") {
            self.debugfs("mkdir /bin\n");
        }
        self.write(&format!("/bin/{name}"), program(name));
        self
    }

    #[track_caller]
    pub fn fsck(&self) {
        fsck(&self.disk());
    }
}

#[derive(Clone, Default)]
struct Sink(Arc<Mutex<Vec<u8>>>);

impl Sink {
    fn take(&self) -> Vec<u8> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
