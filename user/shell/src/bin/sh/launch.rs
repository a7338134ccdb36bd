//! Starting a program, or a script in a shell of its own.

use crate::failure::{CANNOT_RUN, Failure};
use crate::streams::Streams;
use alloc::string::String;
use alloc::vec::Vec;
use runtime::fs::File;
use runtime::process::{self, Child, Command, Privileges};
use runtime::{Bytes, Error, Result};
use shell::script::{self, Start};

/// A command after expansion.
pub struct Launch<'a> {
    pub name: &'a [u8],
    pub arguments: &'a [&'a [u8]],
    /// Of two with one name, the later counts.
    pub environment: &'a [(&'a [u8], Vec<u8>)],
    pub privileged: bool,
    pub background: bool,
}

impl Launch<'_> {
    pub fn spawn(&self, streams: &Streams) -> core::result::Result<Child, Failure> {
        let name = self.name;
        let failed = |error| Failure::of_spawn(name, error);
        let error = match self.spawn_as(Command::new(name), streams) {
            Err(error @ Error::BadProgram(_)) => error,
            result => return result.map_err(failed),
        };
        let path = [if name.contains(&b'/') { &b""[..] } else { b"/bin/" }, name].concat();
        let path = process::locate(&path).map_err(failed)?;
        let mut start = [0; script::START];
        let length = File::open(&path).and_then(|file| file.read_at(&mut start, 0));
        match script::classify(&script::readable(&start[..length.map_err(failed)?])) {
            Start::Script(option) => {
                let mut shell = Command::new("sh");
                shell.args(option).arg("--").arg(path);
                self.spawn_as(shell, streams).map_err(failed)
            }
            Start::Foreign(interpreter) => {
                let interpreter = Bytes(interpreter);
                let why = format_args!("it needs {interpreter}, which is missing");
                Err(Failure::with(CANNOT_RUN, name, why))
            }
            Start::Binary => Err(failed(error)),
        }
    }

    fn spawn_as<'a>(&self, mut command: Command<'a>, streams: &'a Streams) -> Result<Child> {
        streams.attach(&mut command);
        command.args(self.arguments);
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
