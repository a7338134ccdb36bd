//! The files that a command reads from start to end. The name `-` is standard input.

use crate::found::Found;
use crate::job::Job;
use alloc::vec::Vec;
use runtime::fs::{File, Kind};
use runtime::io::{self, Read};
use runtime::{Error, Result, abi};

/// The name of standard input.
pub const STDIN: &[u8] = b"-";

/// A file, or with `None` a standard input that can be read only once.
pub struct Input(pub Option<File>);

impl Input {
    pub fn open(name: &[u8]) -> Result<Input> {
        match io::stdin().file() {
            _ if name != STDIN => File::open(name).map(|file| Input(Some(file))),
            Some(pipe) if pipe.metadata()?.kind == Kind::Fifo => Ok(Input(None)),
            file => Ok(Input(file)),
        }
    }

    /// Whether standard output is this very file, so that copying to it might never end.
    fn feeds_itself(&self) -> Result<bool> {
        let (Some(file), Some(output)) = (&self.0, io::stdout().file()) else { return Ok(false) };
        let output = Found::open(&output)?;
        Ok(output.is(&Found::open(file)?) && output.size > 0)
    }

    /// Passes every piece to `take`, as it comes.
    pub fn drain(&mut self, mut take: impl FnMut(&[u8])) -> Result<()> {
        let mut buffer = buffer()?;
        loop {
            match self.read(&mut buffer)? {
                0 => return Ok(()),
                count => take(&buffer[..count]),
            }
        }
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        match &mut self.0 {
            Some(file) => file.read(buffer),
            None => io::stdin().read(buffer),
        }
    }
}

/// Lets `print` copy from each operand, or else from standard input, to standard output. With
/// `titled`, each of several gets a heading.
pub fn print_each(
    job: &mut Job,
    titled: bool,
    mut print: impl FnMut(&mut Job, Input) -> Result<()>,
) -> Result<()> {
    job.operands = job.operands_or(STDIN);
    let mut separator = "";
    job.each(|job, name| {
        let input = Input::open(name)?;
        if input.feeds_itself()? {
            job.fail(name, "input file is output file");
            return Ok(());
        }
        if titled && job.operands.len() > 1 {
            write!(job, "{}==> ", core::mem::replace(&mut separator, "\n"));
            job.print_name(if name == STDIN { b"standard input" } else { name });
            job.print(" <==\n");
        }
        print(job, input)
    })
}

/// Room for one transfer: enough that the round trip is small beside the copy.
pub fn buffer() -> Result<Vec<u8>> {
    const SIZE: usize = 64 * 1024;
    let mut buffer = Vec::new();
    reserve(&mut buffer, SIZE)?;
    buffer.resize(SIZE, 0);
    Ok(buffer)
}

/// Makes room in a list whose length the disk decides.
pub fn reserve<T>(list: &mut Vec<T>, more: usize) -> Result<()> {
    list.try_reserve(more).map_err(|_| Error::Kernel(abi::Error::NoMemory))
}

/// A count, with an optional binary prefix: `100`, `4K`, `2GiB`.
pub fn parse_size(argument: &[u8]) -> Option<u64> {
    let digits = argument.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let power = match &argument[digits..] {
        [] => 0,
        [prefix] | [prefix, b'i', b'B'] => {
            1 + b"KMGT".iter().position(|&p| p == prefix.to_ascii_uppercase())?
        }
        _ => return None,
    };
    sapwood_utils::parse::<u64>(&argument[..digits])?.checked_mul(1 << (10 * power))
}
