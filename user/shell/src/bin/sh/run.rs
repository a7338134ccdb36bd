//! The shell's state, and running parsed commands.
//!
//! A command that finds the file server restarted has not begun yet. So the shell reconnects,
//! returns to its directory, and tries the command again from its expansion on.

use crate::builtins;
use crate::expand::Variables;
use crate::jobs::Jobs;
use crate::place::Place;
use crate::streams::Streams;
use crate::{CANNOT_RUN, NOT_FOUND};
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use runtime::fs::{self, File};
use runtime::process::{self, Child, Ending, Privileges};
use runtime::{Bytes, Error, eprintln, io};
use shell::syntax::{Command, Condition, Destination, List};

/// How many restarts in a row one command sits through.
const RESTARTS: usize = 5;

pub struct Shell {
    pub variables: Variables,
    pub place: Place,
    pub jobs: Jobs,
    pub interactive: bool,
    /// `set -e`
    pub stop_on_failure: bool,
    /// Ctrl-C has ended a command, so the rest of the line is dropped.
    pub interrupted: bool,
    /// The file being run, and how far it has been read.
    pub script: Option<&'static [u8]>,
    pub line_number: usize,
    /// Standard input was a file, and went with the file server.
    input_lost: bool,
}

/// Why a command did not run.
pub struct Failure {
    message: String,
    error: Error,
    status: u8,
}

impl Failure {
    pub fn new(subject: &[u8], error: Error) -> Failure {
        Failure { message: format!("{}: {error}", Bytes(subject)), error, status: 1 }
    }

    fn of_spawn(name: &[u8], error: Error) -> Failure {
        let mut failure = Failure::new(name, error);
        let missing = matches!(error, Error::NotFound | Error::NotADirectory) || name.is_empty();
        failure.status = if missing { NOT_FOUND } else { CANNOT_RUN };
        if missing && !name.contains(&b'/') {
            failure.message = format!("{}: command not found", Bytes(name));
        }
        failure
    }
}

/// A program to start, expanded.
struct Launch<'a> {
    words: &'a [&'a [u8]],
    environment: &'a [(&'a [u8], Vec<u8>)],
    privileged: bool,
    background: bool,
}

impl Shell {
    pub fn new() -> Shell {
        Shell {
            variables: Variables::new(),
            place: Place::new(),
            jobs: Jobs::default(),
            interactive: false,
            stop_on_failure: false,
            interrupted: false,
            script: None,
            line_number: 0,
            input_lost: false,
        }
    }

    /// What the shell's own messages start with.
    pub fn origin(&self) -> String {
        self.script
            .map_or("sh".into(), |path| format!("{}: line {}", Bytes(path), self.line_number))
    }

    /// Runs one command line.
    pub fn run(&mut self, lists: &[List]) {
        self.interrupted = false;
        for list in lists {
            if list.background {
                self.attempt(false, |shell, streams| shell.start_job(list, streams));
                continue;
            }
            for (index, (condition, command)) in list.commands.iter().enumerate() {
                let failed = self.variables.status != 0;
                if *condition == if failed { Condition::Success } else { Condition::Failure } {
                    continue;
                }
                self.attempt(!self.input_lost, |shell, streams| {
                    shell.execute(command, None, streams)
                });
                let status = self.variables.status;
                let fatal = self.stop_on_failure && status != 0 && index + 1 == list.commands.len();
                if !self.interactive && (fatal || self.interrupted) {
                    process::exit(status.into());
                }
                if fatal || self.interrupted {
                    return;
                }
            }
        }
    }

    /// Runs `action`, again after a restart of the file server, and sets `$?`.
    fn attempt(
        &mut self,
        input: bool,
        action: impl Fn(&mut Shell, &mut Streams) -> Result<u8, Failure>,
    ) {
        self.jobs.reap();
        let mut restarts = 0..RESTARTS;
        self.variables.status = loop {
            let mut streams = Streams::inherited(input && !self.input_lost);
            match action(self, &mut streams) {
                Ok(status) => break status,
                Err(Failure { error: Error::ServerRestarted, .. }) if restarts.next().is_some() => {
                    // If this fails, so does the next try, which reports it.
                    let _ = self.recover();
                }
                Err(failure) => {
                    streams.complain(format_args!("{}: {}", self.origin(), failure.message));
                    break failure.status;
                }
            }
        };
    }

    /// Connects to the new file server, and says what has become of the shell's directory.
    pub fn recover(&mut self) -> runtime::Result<()> {
        let news = format!("{}: {}", self.origin(), Error::ServerRestarted);
        if io::stdout().file().is_some() || io::stderr().file().is_some() {
            eprintln!("{news}, and the shell's output file was closed");
            process::exit(1);
        }
        self.input_lost = io::stdin().file().is_some();
        fs::reconnect()?;
        let old = self.place.path().to_vec();
        if self.place.come_back()? {
            eprintln!("{news}; back in {}", Bytes(&old));
        } else {
            eprintln!("{news}; {} is gone, now in {}", Bytes(&old), Bytes(self.place.path()));
        }
        Ok(())
    }

    /// Starts a list in the background: a lone program directly, and anything else in a new shell.
    fn start_job(&mut self, list: &List, streams: &mut Streams) -> Result<u8, Failure> {
        if let [(_, command)] = &list.commands[..] {
            let words =
                self.expand(&command.words).map_err(|error| Failure::new(&list.text, error))?;
            if words.first().is_some_and(|name| builtins::find(name).is_none_or(|b| b.is_prefix()))
            {
                return self.execute(command, Some(&list.text), streams);
            }
        }
        let mut command = process::Command::new("sh");
        let named =
            self.variables.named.iter().map(|(name, value)| [name, &b"="[..], value].concat());
        for pair in named.chain([format!("?={}", self.variables.status).into_bytes()]) {
            command.arg("--set").arg(pair);
        }
        command.args(["-c", "--"]).arg(&list.text).args(&self.variables.arguments).background();
        streams.attach(&mut command);
        let child = command.spawn().map_err(|error| Failure::of_spawn(b"sh", error))?;
        Ok(self.add_job(&child, &list.text))
    }

    fn add_job(&mut self, child: &Child, text: &[u8]) -> u8 {
        self.jobs.add(child.id(), text);
        self.variables.set(b"!", child.id().0.to_string().into_bytes());
        if self.interactive {
            eprintln!("[{}]", child.id().0);
        }
        0
    }

    /// Runs one command. With the text of a `job`, it runs in the background.
    fn execute(
        &mut self,
        command: &Command,
        job: Option<&[u8]>,
        streams: &mut Streams,
    ) -> Result<u8, Failure> {
        let unexpanded = |error| Failure::new(b"expansion", error);
        let words = self.expand(&command.words).map_err(unexpanded)?;
        let words: Vec<&[u8]> = words.iter().map(Vec::as_slice).collect();
        self.redirect(command, streams)?;
        let mut environment = Vec::new();
        for (name, value) in &command.assignments {
            let value = self.expand_whole(value).map_err(unexpanded)?;
            if words.is_empty() {
                self.variables.set(name, value);
            } else {
                environment.push((&name[..], value));
            }
        }
        let (privileged, words) = match &words[..] {
            [b"privileged", rest @ ..] if rest.first().is_some_and(|&name| name != b"--help") => {
                (true, rest)
            }
            all => (false, all),
        };
        let Some(&name) = words.first() else { return Ok(0) };
        if let Some(builtin) = builtins::find(name) {
            return builtin.call(self, &words[1..], streams);
        }
        let launch =
            Launch { words, environment: &environment, privileged, background: job.is_some() };
        let child = launch.spawn(streams).map_err(|error| Failure::of_spawn(name, error))?;
        match job {
            Some(text) => Ok(self.add_job(&child, text)),
            None => self.await_child(child, name),
        }
    }

    fn redirect(&self, command: &Command, streams: &mut Streams) -> Result<(), Failure> {
        for redirection in &command.redirections {
            let (word, open): (_, fn(&[u8]) -> _) = match &redirection.to {
                Destination::Read(word) => (word, |path| File::open(path)),
                Destination::Replace(word) => (word, |path| File::create(path)),
                Destination::Append(word) => (word, |path| File::append(path)),
                Destination::Stream(from) => {
                    streams.duplicate(redirection.stream, *from);
                    continue;
                }
            };
            let path =
                self.expand_whole(word).map_err(|error| Failure::new(b"redirection", error))?;
            streams
                .open(redirection.stream, &path, open)
                .map_err(|error| Failure::new(&path, error))?;
        }
        Ok(())
    }

    /// Waits for a program in the foreground, and returns its status.
    pub fn await_child(&mut self, child: Child, name: &[u8]) -> Result<u8, Failure> {
        let ending = child.wait().map_err(|error| Failure::new(name, error))?;
        match ending {
            Ending::Exited(_) => {}
            Ending::Interrupted => self.interrupted = true,
            _ => eprintln!("{}: {}: {ending}", self.origin(), Bytes(name)),
        }
        if name == b"mv" {
            // It may have moved the directory whose path the shell remembers.
            let _ = self.place.refresh();
        }
        Ok(process::status(ending))
    }
}

impl Launch<'_> {
    fn spawn(&self, streams: &Streams) -> runtime::Result<Child> {
        let name = self.words[0];
        match self.spawn_as(process::Command::new(name), streams) {
            Err(error @ Error::BadProgram(_)) => {
                let path = [if name.contains(&b'/') { &b""[..] } else { b"/bin/" }, name].concat();
                if !is_script(&path)? {
                    return Err(error);
                }
                let mut shell = process::Command::new("sh");
                shell.arg("--").arg(path);
                self.spawn_as(shell, streams)
            }
            result => result,
        }
    }

    fn spawn_as<'a>(
        &self,
        mut command: process::Command<'a>,
        streams: &'a Streams,
    ) -> runtime::Result<Child> {
        streams.attach(&mut command);
        command.args(&self.words[1..]);
        for (name, value) in self.environment {
            command.env(&String::from_utf8_lossy(name), value);
        }
        if self.privileged {
            command.privileges(Privileges::all());
        }
        if self.background {
            command.background();
        }
        command.spawn()
    }
}

/// Whether a file starts like text. UTF-16 counts, so that the shell can say what is wrong with it.
fn is_script(path: &[u8]) -> runtime::Result<bool> {
    let mut start = [0; 256];
    let length = File::open(path)?.read_at(&mut start, 0)?;
    Ok(match &start[..length] {
        [b'#', b'!', ..] | [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => true,
        text => {
            text.iter().all(|byte| !byte.is_ascii_control() || b"\t\n\x0c\r\x1b".contains(byte))
        }
    })
}
