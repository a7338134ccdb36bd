//! Tracing: the `trace` command, recorded runs, their renderings, and the page in a browser.

mod browser;
mod command;
mod formats;
mod mounts;
mod page;
#[path = "../guest/pintos/mod.rs"]
mod pintos;
mod reader;
mod recording;
#[path = "../support/mod.rs"]
mod support;

use abi::Pid;
use abi::trace::Kind;
use protocol::supervisor::{Note, Role, name_of};
use protocol::{Bytes, Error, fs};
use sapwood_trace::file::{Entry, Record, Writer};
use std::process::Command;
use support::Run;

/// A version 1 file, recorded on a disk of 4 MiB with
/// `sapwood --trace version-1.trace -c 'mkdir a; cd a; dropcache; mkdir b b; sync; echo hi > n; ls'`.
/// It is never recorded again: it stands for the files that users keep.
const FIXTURE: &[u8] = include_bytes!("version-1.trace");

/// Names that mean something in HTML, JSON, Mermaid or a terminal.
const HOSTILE: [&str; 8] = [
    "</script><script>pwned=1</script>",
    "<img src=x onerror=pwned=1><!--",
    "a;b#c&amp;%%{init}%%$$x$$",
    "style:#fff;end",
    "q\"'\\`${pwned=1}",
    "two\nlines\x1b[2J",
    "\u{202e}txt.exe\u{2028}",
    "Some(Fd(4)) { path: é日本 }",
];

/// Runs `sapwood trace` on a file with these bytes.
fn render(file: &[u8], options: &[&str]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("t"), file).unwrap();
    let mut command = Command::new(support::SAPWOOD);
    support::capture(command.current_dir(&folder).args(["trace", "t"]).args(options), b"")
}

/// A text trace without what differs from run to run: times, and the numbers of sectors and processes.
fn outline(text: &str) -> String {
    let line = |line: &str| {
        let stamped = line.as_bytes().get(4) == Some(&b'.');
        let mut line = if stamped { &line[13..] } else { line };
        if [" us", " ms", " s"].iter().any(|unit| line.ends_with(unit)) {
            line = line.rsplit_once("   ").map_or(line, |(rest, _)| rest);
        }
        let mut line = line.to_string();
        for before in ["sectors at ", "as process "] {
            if let Some((head, tail)) = line.split_once(before) {
                line = format!("{head}{before}N{}", tail.trim_start_matches(char::is_numeric));
            }
        }
        line + "\n"
    };
    text.lines().map(line).collect()
}

/// Fails unless `text` has these lines in this order.
#[track_caller]
fn assert_lines(text: &str, expected: &[&str]) {
    let mut lines = text.lines();
    for wanted in expected {
        assert!(lines.any(|line| line == *wanted), "no line {wanted:?} in its place in:\n{text}");
    }
}

fn encode(message: &impl serde::Serialize) -> Vec<u8> {
    postcard::to_extend(message, Vec::new()).unwrap()
}

const FS: u32 = 3;
const DISK: u32 = 4;

/// Writes a trace by hand, for what a real run cannot be made to do on cue. Records are 10 us apart.
struct Script {
    file: Writer,
    time: u64,
}

impl Script {
    fn new() -> Script {
        let mut script = Script { file: Writer::default(), time: 0 };
        script.start(FS, "fs", Role::Files).start(DISK, "ide", Role::Disk);
        script
    }

    fn start(&mut self, pid: u32, name: &str, role: Role) -> &mut Script {
        let (pid, parent, name) = (Pid(pid), Pid::SUPERVISOR, name_of(name.as_bytes()));
        self.add(Kind::Note, [1, 0], Note::Started { pid, parent, name, role })
    }

    fn add(&mut self, kind: Kind, ends: [u32; 2], message: impl serde::Serialize) -> &mut Script {
        let payload = encode(&message);
        let ([from, to], payload) = (ends.map(Pid), Bytes(&payload));
        self.time += 10_000;
        let (kind, time) = (kind as u32, self.time);
        self.file.write(&Entry::Record(Record {
            kind,
            time,
            from,
            to,
            badge: 0,
            detail: 0,
            payload,
        }));
        self
    }

    fn mkdir(&mut self, kind: Kind, client: u32, path: &str) -> &mut Script {
        self.add(kind, [client, FS], fs::Request::Mkdir { path: Bytes(path.as_bytes()) })
    }

    fn done(&mut self, client: u32) -> &mut Script {
        self.add(Kind::Reply, [FS, client], Ok::<_, Error>(fs::Reply::Done))
    }

    fn flush(&mut self) -> &mut Script {
        self.add(Kind::Call, [FS, DISK], block::Request::Flush);
        self.add(Kind::Reply, [DISK, FS], Ok::<_, Error>(block::Reply::Done))
    }

    fn end(&mut self) -> Vec<u8> {
        self.file.end();
        std::mem::take(&mut self.file.bytes)
    }
}

/// Each hostile name as a process, a path and a working directory.
fn hostile_trace() -> Vec<u8> {
    let mut script = Script::new();
    for (pid, name) in (10..).zip(HOSTILE) {
        let cwd = fs::Note::Cwd { path: Bytes(name.as_bytes()), whole: true };
        script.start(pid, name, Role::Program).mkdir(Kind::Call, pid, name);
        script.add(Kind::Note, [FS, 0], cwd).done(pid);
    }
    script.end()
}

/// How the hostile names are to be shown, between quotes.
const SHOWN: [&str; 8] = [
    HOSTILE[0],
    HOSTILE[1],
    HOSTILE[2],
    HOSTILE[3],
    r#"q\"'\\`${pwned=1}"#,
    r"two\x0alines\x1b[2J",
    r"\u{202e}txt.exe\u{2028}",
    HOSTILE[7],
];
