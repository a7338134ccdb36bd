//! What every command has in common: options, `--help`, output, and the form of its messages.

use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt::{self, Display};
use core::ops::RangeInclusive;
use runtime::io::{self, BufWriter, Standard, Write};
use runtime::{Bytes, Result, eprintln, process};
use sapwood_utils::with_damage;

/// The status of a command that was called wrongly.
pub const MISUSE: u8 = 2;
/// As many operands as there are.
pub const MANY: usize = usize::MAX;

/// An argument of this process.
pub type Argument = &'static [u8];

/// A command's description.
pub struct Command {
    /// It starts with the name.
    pub usage: &'static str,
    pub about: &'static str,
    /// The option letters. A `:` follows one that takes a value, and `#` allows a bare `-NUMBER`.
    /// A `+` ends the options at the first operand. With `None`, every argument is an operand.
    pub options: Option<&'static str>,
    pub operands: RangeInclusive<usize>,
    /// An error that it returns is reported, and makes the status 1.
    pub run: fn(&mut Job) -> Result<()>,
}

impl Command {
    /// Runs the command, and returns its exit status.
    pub fn start(&'static self, arguments: impl Iterator<Item = Argument>) -> u8 {
        let output = BufWriter::new(io::stdout());
        let mut job =
            Job { command: self, options: Vec::new(), operands: Vec::new(), output, status: 0 };
        match self.options {
            Some(letters) => job.parse(letters.as_bytes(), arguments),
            None => job.operands = arguments.collect(),
        }
        if self.options.is_none() && job.operands == [b"--help"] {
            job.help();
        }
        if let Some(extra) = job.operands.get(*self.operands.end()) {
            job.refuse(extra, "extra operand");
        }
        if job.operands.len() < *self.operands.start() {
            job.misuse(format_args!("missing operand"));
        }
        if let Err(error) = (self.run)(&mut job) {
            job.complain(format_args!("{error}"));
        }
        job.flush();
        job.status
    }
}

/// One run of a command. `write!` on it prints to standard output.
pub struct Job {
    command: &'static Command,
    options: Vec<(u8, Argument)>,
    pub operands: Vec<Argument>,
    output: BufWriter<Standard>,
    pub status: u8,
}

impl Job {
    /// Options may stand anywhere before a `--`, and may be run together.
    fn parse(&mut self, letters: &[u8], mut arguments: impl Iterator<Item = Argument>) {
        while let Some(argument) = arguments.next() {
            let mut rest = match argument {
                b"--" => break,
                b"--help" => self.help(),
                [b'-', b'0'..=b'9', ..] if letters.contains(&b'#') => {
                    self.options.push((b'#', &argument[1..]));
                    continue;
                }
                [b'-', rest @ ..] if !rest.is_empty() => rest,
                _ => {
                    self.operands.push(argument);
                    if letters.contains(&b'+') { break } else { continue }
                }
            };
            while let Some(&letter) = rest.split_off_first() {
                let known = letters
                    .iter()
                    .position(|&known| known == letter && known.is_ascii_alphanumeric());
                let Some(index) = known else { self.refuse(argument, "unknown option") };
                let value = match letters.get(index + 1) {
                    Some(b':') if rest.is_empty() => arguments.next(),
                    Some(b':') => Some(core::mem::take(&mut rest)),
                    _ => Some(Argument::default()),
                };
                let value = value.unwrap_or_else(|| self.refuse(argument, "needs a value"));
                self.options.push((letter, value));
            }
        }
        self.operands.extend(arguments);
    }

    fn help(&mut self) -> ! {
        let command = self.command;
        writeln!(self, "usage: {}\n{}", command.usage, command.about);
        self.flush();
        process::exit(0)
    }

    /// Whether any of these options was given.
    pub fn has(&self, letters: &str) -> bool {
        self.value(letters).is_some()
    }

    /// Which of these options, which overrule each other, was given last.
    pub fn last_of(&self, letters: &str) -> Option<u8> {
        let mut given = self.options.iter().map(|&(letter, _)| letter);
        given.rfind(|letter| letters.as_bytes().contains(letter))
    }

    /// The value of the last of these options.
    pub fn value(&self, letters: &str) -> Option<Argument> {
        let given = self.options.iter().rfind(|(letter, _)| letters.as_bytes().contains(letter));
        given.map(|&(_, value)| value)
    }

    /// The operands, or else just `default`.
    pub fn operands_or(&self, default: Argument) -> Vec<Argument> {
        if self.operands.is_empty() { alloc::vec![default] } else { self.operands.clone() }
    }

    /// Does `work` for each operand. A failure is reported, and the rest still get their turn.
    pub fn each(&mut self, mut work: impl FnMut(&mut Job, Argument) -> Result<()>) -> Result<()> {
        for index in 0..self.operands.len() {
            let operand = self.operands[index];
            let result = work(self, operand);
            self.check(operand, result);
        }
        Ok(())
    }

    /// Does `work`, and returns whether it reported no failure.
    pub fn goes_well(&mut self, work: impl FnOnce(&mut Job)) -> bool {
        let earlier = core::mem::take(&mut self.status);
        work(self);
        let well = self.status == 0;
        self.status |= earlier;
        well
    }

    /// Reports `result` if it is a failure.
    pub fn check<T>(
        &mut self,
        subject: &[u8],
        result: core::result::Result<T, impl Display>,
    ) -> Option<T> {
        result.map_err(|error| self.fail(subject, error)).ok()
    }

    /// Says what is wrong with `subject`, and makes the status 1.
    pub fn fail(&mut self, subject: &[u8], why: impl Display) {
        self.complain(format_args!(
            "{}: {why}",
            Bytes(if subject.is_empty() { b"''" } else { subject })
        ));
    }

    /// Prints a line to standard error, and makes the status 1.
    pub fn complain(&mut self, text: fmt::Arguments) {
        self.warn(text);
        self.status = 1;
    }

    /// Prints a line to standard error.
    pub fn warn(&mut self, text: fmt::Arguments) {
        let text = with_damage(text.to_string());
        self.flush();
        eprintln!("{}: {text}", self.command.usage.split(' ').next().unwrap_or_default());
    }

    /// Ends the command because of a bad argument.
    pub fn refuse(&mut self, argument: &[u8], why: &str) -> ! {
        self.misuse(format_args!("{}: {why}", Bytes(argument)))
    }

    /// Ends the command because it was called wrongly.
    pub fn misuse(&mut self, why: fmt::Arguments) -> ! {
        let usage = self.command.usage;
        self.complain(format_args!("{why} (usage: {usage})"));
        process::exit(MISUSE.into())
    }

    /// Prints bytes. If they cannot be written, the command ends.
    pub fn print(&mut self, bytes: impl AsRef<[u8]>) {
        let result = self.output.write_all(bytes.as_ref());
        self.check_output(result);
    }

    /// Prints a file's name: exactly, unless it could upset a terminal.
    pub fn print_name(&mut self, name: &[u8]) {
        if io::stdout().is_terminal() { self.print(text(name)) } else { self.print(name) }
    }

    pub fn write_fmt(&mut self, text: fmt::Arguments) {
        self.print(alloc::fmt::format(text));
    }

    pub fn flush(&mut self) {
        let result = self.output.flush();
        self.check_output(result);
    }

    fn check_output(&mut self, result: Result<()>) {
        if let Err(error) = result {
            self.fail(b"standard output", error);
            process::exit(1);
        }
    }
}

/// Bytes as text that is safe to show.
pub fn text(bytes: &[u8]) -> String {
    Bytes(bytes).to_string()
}
