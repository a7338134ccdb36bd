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
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use runtime::fs::{self, File};
use runtime::process::{self, Child, Ending};
use runtime::{Bytes, Error, eprintln, io};
use shell::syntax::{Command, Condition, Destination, List};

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
    /// Standard input was a file, and went with the file server.
    input_lost: bool,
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
        for (index, (condition, command)) in list.commands.iter().enumerate() {
            let failed = self.variables.status != 0;
            let skipped = if failed { Condition::Success } else { Condition::Failure };
            if self.stopped || *condition == skipped {
                continue;
            }
            self.attempt(true, |shell, streams| shell.execute(command, None, streams));
            let untested = index + 1 == list.commands.len();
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
            let mut streams = Streams::inherited(input && !self.input_lost);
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
                    streams.complain(format_args!("{}: {}", self.origin(), failure.message));
                    break failure.status;
                }
            }
        };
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

    /// Starts a list in the background: a lone program directly, and anything else in a new shell.
    fn start_job(&mut self, list: &List, streams: &mut Streams) -> Result<u8, Failure> {
        if let [(_, command)] = &list.commands[..] {
            let words = self.expand(&command.words)?;
            if words.first().is_some_and(|name| builtins::find(name).is_none_or(|b| b.is_prefix()))
            {
                return self.execute(command, Some(&list.text), streams);
            }
        }
        let Variables { status, arguments, named, .. } = &self.variables;
        let mut words = Vec::new();
        let pairs = named.iter().map(|(name, value)| [name, &b"="[..], value].concat());
        for pair in pairs.chain([format!("?={status}").into_bytes()]) {
            words.extend([b"--set".to_vec(), pair]);
        }
        words.push(format!("-c{}", self.options.letters()).into_bytes());
        let words = words.iter().map(Vec::as_slice).chain([b"--", &list.text[..]]);
        let launch = Launch {
            name: b"sh",
            arguments: &words.chain(arguments.iter().copied()).collect::<Vec<_>>(),
            environment: &self.variables.environment().collect::<Vec<_>>(),
            privileged: false,
            background: true,
        };
        let child = launch.spawn(streams)?;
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
        let words = self.expand(&command.words)?;
        let words: Vec<&[u8]> = words.iter().map(Vec::as_slice).collect();
        self.redirect(command, streams)?;
        let mut assigned = Vec::new();
        for (name, value) in &command.assignments {
            let value = self.expand_whole(value)?;
            if self.options.show_commands {
                eprintln!("+ {}={}", Bytes(name), Bytes(&value));
            }
            if words.is_empty() {
                self.variables.set(name, value);
            } else {
                assigned.push((&name[..], value));
            }
        }
        if self.options.show_commands && !words.is_empty() {
            eprintln!("+ {}", Bytes(&words.join(&b' ')));
        }
        let (privileged, words) = match &words[..] {
            [b"privileged", rest @ ..] if rest.first().is_some_and(|&name| name != b"--help") => {
                (true, rest)
            }
            all => (false, all),
        };
        let [name, arguments @ ..] = words else { return Ok(0) };
        if let Some(builtin) = builtins::find(name) {
            return builtin.call(self, arguments, streams);
        }
        let environment = &self.variables.environment().chain(assigned).collect::<Vec<_>>();
        let launch = Launch { name, arguments, environment, privileged, background: job.is_some() };
        let child = launch.spawn(streams)?;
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
            let path = self.expand_whole(word)?;
            streams
                .open(redirection.stream, &path, open)
                .map_err(|error| Failure::new(&path, error))?;
        }
        Ok(())
    }

    /// Ctrl-C has ended what the shell was waiting for.
    pub fn interrupt(&mut self) {
        self.stopped = true;
        if self.interactive {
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
