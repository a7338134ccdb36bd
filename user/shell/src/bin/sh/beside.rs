//! Commands that run beside the shell: background jobs, and the commands of a pipeline. A lone
//! program is started directly. Anything else goes to a new shell as text, so it cannot change this
//! one's variables or directory.

use crate::builtins;
use crate::failure::Failure;
use crate::launch::Launch;
use crate::run::{Shell, Started};
use crate::streams::Streams;
use crate::variables::Variables;
use alloc::format;
use alloc::string::ToString;
use alloc::vec::Vec;
use runtime::fs::File;
use runtime::process::Child;
use runtime::{eprintln, fs};
use shell::syntax::{Command, List};

impl Shell {
    /// Runs the commands all at once, waits for all, and returns the last one's status.
    pub fn run_pipeline(&mut self, commands: &[Command]) -> Result<u8, Failure> {
        let (mut children, mut input, mut unstarted) = (Vec::new(), None, None);
        for (index, command) in commands.iter().enumerate() {
            // The shell's own ends of the pipes close with this, or no reader would find the end.
            let mut streams = self.streams(index == 0);
            let connected = connect(&mut streams, &mut input, index + 1 == commands.len());
            unstarted =
                match connected.and_then(|()| self.start_apart(command, false, &mut streams)) {
                    Ok(child) => {
                        children.push(child);
                        None
                    }
                    // Only while nothing has run can the pipeline be tried again.
                    Err(failure) if failure.restarted && index == 0 => return Err(failure),
                    Err(failure) => {
                        self.report(&failure, &mut streams);
                        Some(failure.status)
                    }
                };
        }
        let mut status = 0;
        for (child, name) in children {
            status = self.await_child(child, &name)?;
        }
        Ok(unstarted.unwrap_or(status))
    }

    /// Starts a list in the background.
    pub fn start_job(&mut self, list: &List, streams: &mut Streams) -> Result<u8, Failure> {
        let started = match &list.pipelines[..] {
            [(_, alone)] if alone.len() == 1 => {
                self.start_apart(&alone[0], true, streams).map(|(child, _)| child)
            }
            _ => self.start_shell(&list.text, true, streams),
        };
        let child = started.or_else(|failure| self.start_failed_job(failure, streams))?;
        self.jobs.add(child.id(), &list.text);
        self.variables.set(b"!", child.id().0.to_string().into_bytes());
        if self.interactive {
            eprintln!("[{}]", child.id().0);
        }
        Ok(0)
    }

    /// A job that cannot be run still has a number, and a status for `wait`.
    fn start_failed_job(
        &mut self,
        failure: Failure,
        streams: &mut Streams,
    ) -> Result<Child, Failure> {
        if failure.restarted {
            return Err(failure);
        }
        let line = format!("exit {}", failure.status);
        let Ok(child) = self.start_shell(line.as_bytes(), true, &Streams::null()) else {
            // `kill $!` must not reach an earlier job.
            self.variables.named.remove(&b"!"[..]);
            return Err(failure);
        };
        self.report(&failure, streams);
        Ok(child)
    }

    /// Starts a command in a process of its own, and returns that with its name.
    fn start_apart(
        &mut self,
        command: &Command,
        background: bool,
        streams: &mut Streams,
    ) -> Result<(Child, Vec<u8>), Failure> {
        let words = self.expand(&command.words)?;
        let name = builtins::without_prefix(&words).first();
        if name.is_some_and(|name| builtins::find(name).is_none())
            && let Started::Running(child, name) =
                self.start(command, &words, background, streams)?
        {
            return Ok((child, name));
        }
        Ok((self.start_shell(&command.text, background, streams)?, b"sh".to_vec()))
    }

    /// Starts a shell for `text`, with this one's variables, arguments and options.
    fn start_shell(
        &self,
        text: &[u8],
        background: bool,
        streams: &Streams,
    ) -> Result<Child, Failure> {
        let Variables { status, arguments, named, .. } = &self.variables;
        let mut words = Vec::new();
        let pairs = named.iter().map(|(name, value)| [name, &b"="[..], value].concat());
        for pair in pairs.chain([format!("?={status}").into_bytes()]) {
            words.extend([b"--set".to_vec(), pair]);
        }
        words.push(format!("-c{}", self.options.letters()).into_bytes());
        let words = words.iter().map(Vec::as_slice).chain([b"--", text]);
        let launch = Launch {
            name: b"sh",
            arguments: &words.chain(arguments.iter().copied()).collect::<Vec<_>>(),
            environment: &self.variables.environment().collect::<Vec<_>>(),
            privileged: false,
            background,
        };
        launch.spawn(streams)
    }
}

/// Gives a command the pipe from the one before it, and leaves the next one's in `input`.
fn connect(streams: &mut Streams, input: &mut Option<File>, last: bool) -> Result<(), Failure> {
    if let Some(reader) = input.take() {
        streams.set(0, reader);
    }
    if !last {
        let (reader, writer) = fs::pipe().map_err(|error| Failure::new(b"|", error))?;
        streams.set(1, writer);
        *input = Some(reader);
    }
    Ok(())
}
