//! Turns one command line into [`List`]s. It takes further lines only while a quote, a `\` or an
//! operator leaves the command unfinished, so the rest of the input stays for the commands to read.

use crate::lines::Lines;
use crate::syntax::{Command, Condition, Destination, List, Pipeline};
use crate::syntax::{Piece, Redirection, SyntaxError, Word};
use alloc::vec::Vec;

type Result<T> = core::result::Result<T, SyntaxError>;

/// The bytes that end a word unless they are quoted.
pub const SEPARATORS: &[u8] = b" \t\r\n;&|<>()";

const KEYWORDS: [&str; 17] = [
    "if", "then", "elif", "else", "fi", "for", "while", "until", "do", "done", "case", "esac",
    "function", "{", "}", "!", "[[",
];

/// Parses the command that starts with `line`, and calls `more` for each further line that it needs.
pub fn parse(line: &[u8], more: &mut dyn FnMut() -> Option<Vec<u8>>) -> Result<Vec<List>> {
    let mut parser = Parser { lines: Lines::new(more), at: 0 };
    parser.lines.add(line.to_vec())?;
    let mut lists = Vec::new();
    loop {
        parser.skip_blanks()?;
        if matches!(parser.peek(), None | Some(b'\n')) {
            return Ok(lists);
        }
        lists.push(parser.list()?);
    }
}

/// Whether a variable can have this name.
pub fn is_name(name: &[u8]) -> bool {
    name.first().is_some_and(|first| !first.is_ascii_digit()) && name.iter().all(is_name_byte)
}

fn is_name_byte(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || *byte == b'_'
}

struct Parser<'a> {
    lines: Lines<'a>,
    at: usize,
}

impl Parser<'_> {
    /// Reads on if all the text so far is used. Returns whether there is more.
    fn go_on(&mut self) -> Result<bool> {
        if self.peek().is_none() {
            self.lines.read()?;
        }
        Ok(self.peek().is_some())
    }

    fn rest(&self) -> &[u8] {
        &self.lines.text[self.at..]
    }

    fn since(&self, start: usize) -> &[u8] {
        &self.lines.text[start..self.at]
    }

    fn peek(&self) -> Option<u8> {
        self.rest().first().copied()
    }

    fn eat(&mut self, token: &[u8]) -> bool {
        let found = self.rest().starts_with(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn take_while(&mut self, wanted: impl Fn(&u8) -> bool) -> &[u8] {
        let start = self.at;
        self.at += self.rest().iter().take_while(|byte| wanted(byte)).count();
        self.since(start)
    }

    /// Skips spaces and a comment.
    fn skip_blanks(&mut self) -> Result<()> {
        self.take_while(|byte| b" \t".contains(byte));
        if self.peek() == Some(b'#') {
            self.take_while(|byte| !b"\r\n".contains(byte));
        }
        if self.peek() == Some(b'\r') { Err(SyntaxError::CarriageReturn) } else { Ok(()) }
    }

    /// After an operator, the command may go on some lines later.
    fn skip_empty_lines(&mut self) -> Result<()> {
        self.skip_blanks()?;
        while self.eat(b"\n") && self.go_on()? {
            self.skip_blanks()?;
        }
        Ok(())
    }

    fn list(&mut self) -> Result<List> {
        let start = self.at;
        let mut pipelines = alloc::vec![(Condition::Always, self.pipeline()?)];
        loop {
            let condition = match self.rest() {
                [b'&', b'&', ..] => Condition::Success,
                [b'|', b'|', ..] => Condition::Failure,
                [b'&', b'>', ..] => {
                    return Err(SyntaxError::Unsupported("'&>' (write '> FILE 2>&1')"));
                }
                _ => break,
            };
            self.at += 2;
            self.skip_empty_lines()?;
            pipelines.push((condition, self.pipeline()?));
        }
        let text = self.since(start).to_vec();
        let background = !self.eat(b";") && self.eat(b"&");
        Ok(List { pipelines, background, text })
    }

    fn pipeline(&mut self) -> Result<Pipeline> {
        let mut commands = alloc::vec![self.command()?];
        while !self.rest().starts_with(b"||") && self.eat(b"|") {
            if self.eat(b"&") {
                return Err(SyntaxError::Unsupported("'|&' (write '2>&1 |')"));
            }
            self.skip_empty_lines()?;
            commands.push(self.command()?);
        }
        Ok(commands)
    }

    fn command(&mut self) -> Result<Command> {
        let (start, mut command) = (self.at, Command::default());
        loop {
            self.skip_blanks()?;
            if let Some(redirection) = self.redirection()? {
                command.redirections.push(redirection);
            } else if command.words.is_empty()
                && let Some(name) = self.assigned_name()?
            {
                command.assignments.push((name, self.word()?));
            } else if command.words.first().and_then(plain_text) == Some(b"export")
                && let Some(name) = self.assigned_name()?
            {
                // As in any assignment, the value is neither split nor matched against files.
                let mut word = Word::new();
                add_text(&mut word, &[&name[..], b"="].concat(), true);
                word.extend(self.word()?.into_iter().map(|piece| Piece { quoted: true, ..piece }));
                command.words.push(word);
            } else {
                let word = self.word()?;
                if word.is_empty() {
                    break;
                }
                if command.words.is_empty() {
                    refuse_keyword(&word)?;
                }
                refuse_braces(&word)?;
                command.words.push(word);
            }
        }
        command.words.shrink_to_fit();
        match self.peek() {
            Some(b'(' | b')') => Err(SyntaxError::Unsupported("'( )' (use sh -c, or quote it)")),
            _ if command != Command::default() => {
                Ok(Command { text: self.since(start).to_vec(), ..command })
            }
            Some(byte) => Err(SyntaxError::NothingBefore(byte.into())),
            None => Err(SyntaxError::NothingAfter),
        }
    }

    /// Takes the `NAME=` of an assignment.
    fn assigned_name(&mut self) -> Result<Option<Vec<u8>>> {
        let start = self.at;
        let name = self.take_while(is_name_byte).to_vec();
        if is_name(&name) && self.eat(b"=") {
            return match &name[..] {
                b"IFS" => Err(SyntaxError::Unsupported("setting IFS")),
                _ => Ok(Some(name)),
            };
        }
        self.at = start;
        Ok(None)
    }

    fn redirection(&mut self) -> Result<Option<Redirection>> {
        let stream = match self.rest() {
            [b'0'..=b'9', b'<' | b'>', ..] => self.stream()?,
            [b'<', ..] => 0,
            [b'>', ..] => 1,
            _ => return Ok(None),
        };
        let to = if self.eat(b"<<") {
            return Err(SyntaxError::Unsupported("a here-document ('<<')"));
        } else if self.eat(b"<>") || self.eat(b">|") {
            return Err(SyntaxError::Unsupported("redirection with '<>' or '>|'"));
        } else if self.eat(b">&") || self.eat(b"<&") {
            self.skip_blanks()?;
            Destination::Stream(self.stream()?)
        } else if self.eat(b">>") {
            Destination::Append(self.file_name()?)
        } else if self.eat(b">") {
            Destination::Replace(self.file_name()?)
        } else {
            self.at += 1;
            Destination::Read(self.file_name()?)
        };
        Ok(Some(Redirection { stream, to }))
    }

    fn stream(&mut self) -> Result<usize> {
        match self.take_while(|byte| !SEPARATORS.contains(byte)) {
            [digit @ b'0'..=b'2'] => Ok(usize::from(digit - b'0')),
            _ => Err(SyntaxError::BadStream),
        }
    }

    fn file_name(&mut self) -> Result<Word> {
        self.skip_blanks()?;
        match self.word()? {
            word if !word.is_empty() => Ok(word),
            _ if self.peek() == Some(b'(') => Err(SyntaxError::Unsupported("process substitution")),
            _ => Err(SyntaxError::NoFileName),
        }
    }

    /// The word that starts here. It has no pieces if none does.
    fn word(&mut self) -> Result<Word> {
        let mut word = Word::new();
        if matches!(self.rest(), [b'~', next, ..] if *next == b'/' || SEPARATORS.contains(next)) {
            self.at += 1;
            word.push(Piece { bytes: b"HOME".to_vec(), parameter: true, quoted: true });
        }
        while let Some(byte) = self.peek().filter(|byte| !SEPARATORS.contains(byte)) {
            self.at += 1;
            match byte {
                b'\'' | b'"' => self.quotation(byte, &mut word)?,
                _ => self.special(byte, false, &mut word)?,
            }
        }
        word.shrink_to_fit();
        Ok(word)
    }

    fn quotation(&mut self, quote: u8, word: &mut Word) -> Result<()> {
        if self.peek() == Some(quote) {
            add_text(word, b"", true);
        }
        while self.go_on()? {
            let byte = self.rest()[0];
            self.at += 1;
            match byte {
                _ if byte == quote => return Ok(()),
                _ if quote == b'\'' => add_text(word, &[byte], true),
                _ => self.special(byte, true, word)?,
            }
        }
        Err(SyntaxError::Unclosed(quote.into()))
    }

    /// Handles a byte outside single quotes, where `\`, `$` and `` ` `` have a meaning.
    fn special(&mut self, byte: u8, quoted: bool, word: &mut Word) -> Result<()> {
        match (byte, self.peek()) {
            (b'\\', Some(b'\r')) if !quoted => return Err(SyntaxError::CarriageReturn),
            (b'\\', Some(next)) if !quoted || b"$`\"\\".contains(&next) => {
                self.at += 1;
                add_text(word, &[next], true);
            }
            (b'`', _) | (b'$', Some(b'(')) => {
                return Err(SyntaxError::Unsupported("command substitution or arithmetic"));
            }
            (b'$', Some(b'\'')) if !quoted => return Err(SyntaxError::Unsupported("$'...'")),
            (b'$', Some(b'-')) => return Err(SyntaxError::Unsupported("'$-'")),
            (b'$', _) => match self.parameter()? {
                name if name.is_empty() => add_text(word, b"$", quoted),
                name => word.push(Piece { bytes: name, parameter: true, quoted }),
            },
            _ => add_text(word, &[byte], quoted),
        }
        Ok(())
    }

    /// The name after a `$`. It is empty if the `$` stands for itself.
    fn parameter(&mut self) -> Result<Vec<u8>> {
        let braced = self.eat(b"{");
        let name = match self.peek() {
            Some(b'0'..=b'9') if braced => self.take_while(u8::is_ascii_digit).to_vec(),
            Some(byte @ (b'0'..=b'9' | b'?' | b'!' | b'#' | b'$' | b'@' | b'*')) => {
                self.at += 1;
                alloc::vec![byte]
            }
            _ => self.take_while(is_name_byte).to_vec(),
        };
        if braced && (name.is_empty() || !self.eat(b"}")) {
            return Err(SyntaxError::Unsupported("anything but a name in '${ }'"));
        }
        Ok(name)
    }
}

fn add_text(word: &mut Word, text: &[u8], quoted: bool) {
    match word.last_mut() {
        Some(last) if !last.parameter && last.quoted == quoted => {
            last.bytes.extend_from_slice(text)
        }
        _ => word.push(Piece { bytes: text.to_vec(), parameter: false, quoted }),
    }
}

/// The text of a word that has no quotes and no parameters.
fn plain_text(word: &Word) -> Option<&[u8]> {
    match &word[..] {
        [Piece { bytes, parameter: false, quoted: false }] => Some(bytes),
        _ => None,
    }
}

fn refuse_keyword(word: &Word) -> Result<()> {
    if plain_text(word) == Some(b".") {
        return Err(SyntaxError::Unsupported("'.' (run the script with sh)"));
    }
    let keyword = KEYWORDS.into_iter().find(|keyword| Some(keyword.as_bytes()) == plain_text(word));
    keyword.map_or(Ok(()), |keyword| Err(SyntaxError::Keyword(keyword)))
}

/// `{a,b}` and `{1..9}` are several words in bash and one in POSIX. Neither is guessed.
fn refuse_braces(word: &Word) -> Result<()> {
    let (mut open, mut several) = (false, false);
    for piece in word.iter().filter(|piece| !piece.quoted && !piece.parameter) {
        for at in 0..piece.bytes.len() {
            match piece.bytes[at..] {
                [b'{', ..] => open = true,
                [b',', ..] | [b'.', b'.', ..] => several |= open,
                [b'}', ..] if several => return Err(SyntaxError::Braces),
                [b'}', ..] => open = false,
                _ => {}
            }
        }
    }
    Ok(())
}
