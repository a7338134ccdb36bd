//! Where one command's three standard streams lead, after its redirections.

use alloc::vec::Vec;
use core::fmt::Arguments;
use runtime::Result;
use runtime::fs::File;
use runtime::io::{self, Standard, Write};
use runtime::process::{Command, Stdio};

/// There are no device files, but a redirection knows this name.
const NULL: &[u8] = b"/dev/null";

#[derive(Clone, Copy)]
enum Target {
    Shell(Standard),
    /// An index into `files`.
    File(usize),
    Null,
}

pub struct Streams {
    targets: [Target; 3],
    files: Vec<File>,
}

impl Streams {
    /// The shell's own streams, or without `input` only its outputs.
    pub fn inherited(input: bool) -> Streams {
        let input = if input { Target::Shell(io::stdin()) } else { Target::Null };
        let targets = [input, Target::Shell(io::stdout()), Target::Shell(io::stderr())];
        Streams { targets, files: Vec::new() }
    }

    /// Streams that all lead nowhere.
    pub fn null() -> Streams {
        Streams { targets: [Target::Null; 3], files: Vec::new() }
    }

    pub fn open(
        &mut self,
        stream: usize,
        path: &[u8],
        open: fn(&[u8]) -> Result<File>,
    ) -> Result<()> {
        match path {
            NULL => self.targets[stream] = Target::Null,
            _ => self.set(stream, open(path)?),
        }
        Ok(())
    }

    pub fn set(&mut self, stream: usize, file: File) {
        self.targets[stream] = Target::File(self.files.len());
        self.files.push(file);
    }

    pub fn duplicate(&mut self, stream: usize, from: usize) {
        self.targets[stream] = self.targets[from];
    }

    /// Gives the streams to a child.
    pub fn attach<'a>(&'a self, command: &mut Command<'a>) {
        let [input, output, error] = self.targets.map(|target| match target {
            Target::Shell(stream) => Stdio::Inherit(stream),
            Target::File(index) => Stdio::File(&self.files[index]),
            Target::Null => Stdio::Null,
        });
        command.stdin(input).stdout(output).stderr(error);
    }

    /// Writes a builtin's output.
    pub fn print(&mut self, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.write(1, bytes.as_ref())
    }

    /// Writes a line to the command's standard error, or failing that to the shell's.
    pub fn complain(&mut self, text: Arguments) {
        let line = alloc::format!("{text}\n");
        if self.write(2, line.as_bytes()).is_err() {
            runtime::eprint!("{line}");
        }
    }

    fn write(&mut self, stream: usize, bytes: &[u8]) -> Result<()> {
        match self.targets[stream] {
            Target::Shell(mut stream) => stream.write_all(bytes),
            Target::File(index) => self.files[index].write_all(bytes),
            Target::Null => Ok(()),
        }
    }
}
