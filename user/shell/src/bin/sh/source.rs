//! Where command lines come from. No source takes more than a line from standard input at a time,
//! so a command such as `cat > file` gets the lines that follow it.

use crate::run::Shell;
use crate::terminal::Terminal;
use alloc::boxed::Box;
use alloc::vec::Vec;
use runtime::fs::{File, Kind, SeekFrom};
use runtime::io::{self, Read};
use runtime::{Result, eprintln, process};
use shell::encoding::Encoding;
use shell::limits::MAX_LINE;

/// The user pressed Ctrl-C in place of finishing the line.
pub struct Abandoned;

pub enum Source {
    Terminal(Box<Terminal>),
    /// A pipe, or the console when it is not a terminal. The first line tells the encoding.
    Piped(Option<Encoding>),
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
        let Some(mut file) = io::stdin().file() else { return Ok(Source::Piped(None)) };
        if file.metadata()?.kind == Kind::Fifo {
            return Ok(Source::Piped(None));
        }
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
        let (line, encoding) = match self {
            Source::Terminal(terminal) => return terminal.line(shell, continued),
            Source::Piped(known) => {
                let line = piped_line(*known).unwrap_or_else(|error| input_failed(error));
                let encoding = *known.get_or_insert(Encoding::of(&line));
                (line, encoding)
            }
            Source::Text(text) => (text.line(), Encoding::of(&text.bytes)),
        };
        if line.is_empty() {
            return Ok(None);
        }
        shell.line_number += 1;
        Ok(encoding.decode(&line).map_err(|error| shell.refuse(error)).ok())
    }
}

/// Ends the shell, which cannot read its commands.
pub fn input_failed(error: runtime::Error) -> ! {
    eprintln!("sh: standard input: {error}");
    process::exit(1)
}

/// A line of a script is cut only where the parser is sure to refuse it, even as UTF-16.
const LONGEST: usize = 2 * (MAX_LINE + 2);

fn piped_line(known: Option<Encoding>) -> Result<Vec<u8>> {
    let (mut line, mut piece) = (Vec::new(), [0; 1024]);
    while !known.unwrap_or(Encoding::of(&line)).ends_line(&line) && line.len() < LONGEST {
        // A pipe knows no lines. The console stops after a `\n`, which in UTF-16 is only half a one.
        let room =
            if io::stdin().file().is_some() || line.ends_with(b"\n") { 1 } else { piece.len() };
        match io::stdin().read(&mut piece[..room])? {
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
        let line = Encoding::of(&self.bytes).first_line(rest);
        self.at += line.len();
        if let Some((file, start)) = &mut self.shared {
            let _ = file.seek(SeekFrom::Start(*start + self.at as u64));
        }
        line.to_vec()
    }
}
