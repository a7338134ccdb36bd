//! Where command lines come from. No source takes more than a line from standard input at a time,
//! so a command such as `cat > file` gets the lines that follow it.

use crate::run::Shell;
use crate::terminal::Terminal;
use alloc::boxed::Box;
use alloc::vec::Vec;
use runtime::fs::{File, SeekFrom};
use runtime::io::{self, Read};
use runtime::{Result, eprintln, process};
use shell::limits::MAX_LINE;

/// The user pressed Ctrl-C in place of finishing the line.
pub struct Abandoned;

pub enum Source {
    Terminal(Box<Terminal>),
    /// The console, when it is not a terminal.
    Piped,
    Text(Text),
}

/// A `-c` line or a script. It is held in memory, where it outlives a restart of the file server.
pub struct Text {
    bytes: Vec<u8>,
    at: usize,
    /// Standard input, if that is where the bytes came from, and their offset in it.
    shared: Option<(File, u64)>,
}

impl Source {
    pub fn terminal() -> Source {
        Source::Terminal(Box::new(Terminal::greet()))
    }

    pub fn text(bytes: Vec<u8>) -> Source {
        Source::Text(Text { bytes, at: 0, shared: None })
    }

    pub fn standard_input() -> Result<Source> {
        let Some(mut file) = io::stdin().file() else { return Ok(Source::Piped) };
        let (start, mut bytes) = (file.stream_position()?, Vec::new());
        file.read_to_end(&mut bytes)?;
        file.seek(SeekFrom::Start(start))?;
        Ok(Source::Text(Text { bytes, at: 0, shared: Some((file, start)) }))
    }

    /// The next line, or `None` at the end. `continued` says that it goes on with a command.
    pub fn line(
        &mut self,
        shell: &mut Shell,
        continued: bool,
    ) -> core::result::Result<Option<Vec<u8>>, Abandoned> {
        let line = match self {
            Source::Terminal(terminal) => return terminal.line(shell, continued),
            Source::Piped => piped_line().unwrap_or_else(|error| input_failed(error)),
            Source::Text(text) => text.line(),
        };
        let line = Some(line).filter(|line| !line.is_empty());
        shell.line_number += usize::from(line.is_some());
        Ok(line)
    }
}

/// Ends the shell, which cannot read its commands.
pub fn input_failed(error: runtime::Error) -> ! {
    eprintln!("sh: standard input: {error}");
    process::exit(1)
}

/// A line of a script is cut only where the parser is sure to refuse it.
const LONGEST: usize = MAX_LINE + 2;

fn piped_line() -> Result<Vec<u8>> {
    let (mut line, mut piece) = (Vec::new(), [0; 1024]);
    while !line.ends_with(b"\n") && line.len() < LONGEST {
        match io::stdin().read(&mut piece)? {
            0 => break,
            count => line.extend_from_slice(&piece[..count]),
        }
    }
    Ok(line)
}

impl Text {
    fn line(&mut self) -> Vec<u8> {
        // Skip what the commands have read. Once the file is lost, `at` alone keeps the place.
        if let Some((file, start)) = &mut self.shared
            && let Ok(position) = file.stream_position()
        {
            self.at = (position.saturating_sub(*start) as usize).min(self.bytes.len());
        }
        let rest = &self.bytes[self.at..self.bytes.len().min(self.at + LONGEST)];
        let line = rest.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        self.at += line.len();
        if let Some((file, start)) = &mut self.shared {
            let _ = file.seek(SeekFrom::Start(*start + self.at as u64));
        }
        line.to_vec()
    }
}
