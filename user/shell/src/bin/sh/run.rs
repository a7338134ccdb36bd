//! The shell's state, and running parsed commands.
//!
//! A command that finds the file server restarted has not begun yet. So the shell reconnects,
//! returns to its directory, and tries the command again from its expansion on. If the directory was
//! lost it stops instead, since the same command could do harm in another.

use crate::builtins;
use crate::failure::{Failure, MISUSE};
use crate::jobs::Jobs;
use crate::launch::Launch;
use crate::place::Place;
use crate::streams::Streams;
use crate::variables::{Options, Variables};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use runtime::fs::{self, File};
use runtime::process::{self, Child, Ending};
use runtime::{Bytes, Error, eprintln, io};
use shell::syntax::{Command, Condition, Destination, List, SyntaxError};

/// How many restarts in a row one command sits through.
const RESTARTS: usize = 5;

pub struct Shell {
    pub variables: Variables,
    pub place: Place,
    pub jobs: Jobs,
    pub interactive: bool,
    pub options: Options,
    /// Set by Ctrl-C and by grave errors. It drops the rest of a typed line, and ends a script.
    pub stopped: bool,
    /// The file being run, and how far it has been read.
    pub script: Option<&'static [u8]>,
    pub line_number: usize,
    /// Standard input was a file or a pipe, and went with the file server.
    input_lost: bool,
}

/// How far a command has got when the shell is free again.
pub enum Started {
    /// A program, and its name.
    Running(Child, Vec<u8>),
    Finished(u8),
}

impl Shell {
    pub fn new() -> Shell {
        Shell {
            variables: Variables::new(),
            place: Place::new(),
            jobs: Jobs::default(),
            interactive: false,
            options: Options::default(),
            stopped: false,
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

    /// Reports a line that cannot be run. Only a shell on a terminal goes on.
    pub fn refuse(&mut self, error: SyntaxError) {
        match self.line_number {
            line @ 2.. if self.script.is_none() => eprintln!("sh: line {line}: {error}"),
            _ => eprintln!("{}: {error}", self.origin()),
        }
        self.variables.status = MISUSE;
        if !self.interactive {
            process::exit(MISUSE.into());
        }
    }

    /// Runs one command line.
    pub fn run(&mut self, lists: &[List]) {
        self.stopped = false;
        for list in lists {
            if list.background {
                self.attempt(false, |shell, streams| shell.start_job(list, streams));
            } else {
                self.run_list(list);
            }
            match self.stopped {
                true if self.interactive => return,
                true => process::exit(self.variables.status.into()),
                false => {}
            }
        }
    }

    fn run_list(&mut self, list: &List) {
        for (index, (condition, pipeline)) in list.pipelines.iter().enumerate() {
            let failed = self.variables.status != 0;
            let skipped = if failed { Condition::Success } else { Condition::Failure };
            if self.stopped || *condition == skipped {
                continue;
            }
            self.attempt(true, |shell, streams| match &pipeline[..] {
                [command] => shell.execute(command, streams),
                commands => shell.run_pipeline(commands),
            });
            let untested = index + 1 == list.pipelines.len();
            self.stopped |= self.options.stop_on_failure && untested && self.variables.status != 0;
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
            let mut streams = self.streams(input);
            match action(self, &mut streams) {
                Ok(status) => break status,
                Err(Failure { restarted: true, .. }) if restarts.next().is_some() => {
                    // If this fails, so does the next try, which reports it.
                    if self.recover() == Ok(false) {
                        eprintln!("{}: the command was not run", self.origin());
                        self.stopped = true;
                        break 1;
                    }
                }
                Err(failure) => {
                    self.stopped |= failure.status == MISUSE;
                    self.report(&failure, &mut streams);
                    break failure.status;
                }
            }
        };
    }

    /// The shell's own streams, or without `input` only its outputs.
    pub fn streams(&self, input: bool) -> Streams {
        Streams::inherited(input && !self.input_lost)
    }

    /// Tells a command's standard error why it did not run.
    pub fn report(&self, failure: &Failure, streams: &mut Streams) {
        streams.complain(format_args!("{}: {}", self.origin(), failure.message));
    }

    /// Connects to the new file server, and says what has become of the shell's directory.
    /// Returns whether it is back there.
    pub fn recover(&mut self) -> runtime::Result<bool> {
        let news = format!("{}: {}", self.origin(), Error::ServerRestarted);
        if io::stdout().file().is_some() || io::stderr().file().is_some() {
            eprintln!("{news}, and the shell's output file was closed");
            process::exit(1);
        }
        self.input_lost = io::stdin().file().is_some();
        fs::reconnect()?;
        let old = self.place.path().to_vec();
        let back = self.place.come_back()?;
        if back {
            eprintln!("{news}; back in {}", Bytes(&old));
        } else {
            eprintln!("{news}; {} is gone, now in {}", Bytes(&old), Bytes(self.place.path()));
        }
        Ok(back)
    }

    /// Runs one command to its end.
    fn execute(&mut self, command: &Command, streams: &mut Streams) -> Result<u8, Failure> {
        let words = self.expand(&command.words)?;
        match self.start(command, &words, false, streams)? {
            Started::Running(child, name) => self.await_child(child, &name),
            Started::Finished(status) => Ok(status),
        }
    }

    /// Starts a command whose `words` have been expanded. Its assignments are made from left to
    /// right, so each sees those before it, and most last only until it has started.
    pub fn start(
        &mut self,
        command: &Command,
        words: &[Vec<u8>],
        background: bool,
        streams: &mut Streams,
    ) -> Result<Started, Failure> {
        self.redirect(command, streams)?;
        let names = command.assignments.iter().map(|(name, _)| &name[..]);
        let lasting = words.first().is_none_or(|name| builtins::keeps_assignments(name));
        let earlier = self.variables.export_for_now(names.filter(|_| !lasting));
        let started =
            self.assign(command, words).and_then(|()| self.call(words, background, streams));
        self.variables.restore(earlier);
        started
    }

    /// Makes a command's assignments, and with `set -x` shows the command.
    fn assign(&mut self, command: &Command, words: &[Vec<u8>]) -> Result<(), Failure> {
        let mut shown = Vec::new();
        for (name, value) in &command.assignments {
            let value = self.expand_whole(value)?;
            shown.push([name, &b"="[..], &value].concat());
            self.variables.set(name, value);
        }
        if self.options.show_commands {
            shown.extend_from_slice(words);
            eprintln!("+ {}", Bytes(&shown.join(&b' ')));
        }
        Ok(())
    }

    fn call(
        &mut self,
        words: &[Vec<u8>],
        background: bool,
        streams: &mut Streams,
    ) -> Result<Started, Failure> {
        let command: Vec<_> = builtins::without_prefix(words).iter().map(Vec::as_slice).collect();
        let [name, arguments @ ..] = &command[..] else { return Ok(Started::Finished(0)) };
        if let Some(builtin) = builtins::find(name) {
            return builtin.call(self, arguments, streams).map(Started::Finished);
        }
        let environment = &self.variables.environment().collect::<Vec<_>>();
        let privileged = command.len() < words.len();
        let launch = Launch { name, arguments, environment, privileged, background };
        Ok(Started::Running(launch.spawn(streams)?, name.to_vec()))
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
            let path = self.expand_whole(word)?;
            streams
                .open(redirection.stream, &path, open)
                .map_err(|error| Failure::new(&path, error))?;
        }
        Ok(())
    }

    /// Ctrl-C has ended what the shell was waiting for.
    pub fn interrupt(&mut self) {
        if !core::mem::replace(&mut self.stopped, true) && self.interactive {
            eprintln!("^C");
        }
    }

    /// Waits for a program in the foreground, and returns its status.
    pub fn await_child(&mut self, child: Child, name: &[u8]) -> Result<u8, Failure> {
        let ending = child.wait().map_err(|error| Failure::new(name, error))?;
        match ending {
            Ending::Exited(_) => {}
            Ending::Interrupted => self.interrupt(),
            _ => eprintln!("{}: {}: {ending}", self.origin(), Bytes(name)),
        }
        if name == b"mv" {
            // It may have moved the directory whose path the shell remembers.
            let _ = self.place.refresh();
        }
        Ok(process::status(ending))
    }
}
