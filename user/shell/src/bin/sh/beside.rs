//! Commands that run beside the shell. A lone program is started directly. Anything else goes to a
//! new shell as text, so it cannot change this one's variables or directory.

use crate::builtins;
use crate::failure::Failure;
use crate::launch::Launch;
use crate::run::{Shell, Started};
use crate::streams::Streams;
use crate::variables::Variables;
use alloc::format;
use alloc::string::ToString;
use alloc::vec::Vec;
use runtime::eprintln;
use runtime::process::Child;
use shell::syntax::{Command, List};

impl Shell {
    /// Starts a list in the background.
    pub fn start_job(&mut self, list: &List, streams: &mut Streams) -> Result<u8, Failure> {
        let started = match &list.commands[..] {
            [(_, command)] => self.start_apart(command, &list.text, true, streams),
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
        streams.complain(format_args!("{}: {}", self.origin(), failure.message));
        Ok(child)
    }

    /// Starts the command, which was written as `text`, in a process of its own.
    fn start_apart(
        &mut self,
        command: &Command,
        text: &[u8],
        background: bool,
        streams: &mut Streams,
    ) -> Result<Child, Failure> {
        let words = self.expand(&command.words)?;
        let name = builtins::without_prefix(&words).first();
        if name.is_some_and(|name| builtins::find(name).is_none())
            && let Started::Running(child, _) = self.start(command, &words, background, streams)?
        {
            return Ok(child);
        }
        self.start_shell(text, background, streams)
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
