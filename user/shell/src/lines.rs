//! Prepares lines for the parser. This is the one place where a byte-order mark, CRLF and a missing
//! last newline are evened out, and where a `\` at a line's end joins it to the next. So the parser
//! never meets one, be it between words or inside a name or an operator.

use crate::limits::MAX_LINE;
use crate::parser::SEPARATORS;
use crate::syntax::SyntaxError;
use alloc::vec::Vec;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
const UTF32_MARKS: [&[u8]; 2] = [b"\xff\xfe\0\0", b"\0\0\xfe\xff"];

/// The lines of one command, as far as they have been read.
pub struct Lines<'a> {
    /// Each line is ended by one `\n`.
    pub text: Vec<u8>,
    context: Context,
    more: &'a mut dyn FnMut() -> Option<Vec<u8>>,
}

/// Where the text has got to, as far as that decides what a `\` means.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Context {
    BetweenWords,
    Word,
    Quotation(u8),
    Comment,
}

impl Context {
    fn after(self, byte: u8) -> Context {
        match (self, byte) {
            (Context::Quotation(quote), _) if byte == quote => Context::Word,
            (Context::Quotation(_), _) => self,
            (_, b'\n') => Context::BetweenWords,
            (Context::Comment, _) | (Context::BetweenWords, b'#') => Context::Comment,
            (_, b'\'' | b'"') => Context::Quotation(byte),
            _ if SEPARATORS.contains(&byte) => Context::BetweenWords,
            _ => Context::Word,
        }
    }
}

impl<'a> Lines<'a> {
    pub fn new(more: &'a mut dyn FnMut() -> Option<Vec<u8>>) -> Lines<'a> {
        Lines { text: Vec::new(), context: Context::BetweenWords, more }
    }

    /// Adds the next line, if there is one.
    pub fn read(&mut self) -> Result<(), SyntaxError> {
        (self.more)().map_or(Ok(()), |line| self.add(line))
    }

    /// Adds this line, and those that are joined to it.
    pub fn add(&mut self, mut line: Vec<u8>) -> Result<(), SyntaxError> {
        while self.append(self.evened_out(&line)?)
            && let Some(next) = (self.more)()
        {
            line = next;
        }
        self.text.push(b'\n');
        self.context = self.context.after(b'\n');
        Ok(())
    }

    fn evened_out<'l>(&self, line: &'l [u8]) -> Result<&'l [u8], SyntaxError> {
        if UTF32_MARKS.iter().any(|mark| line.starts_with(mark)) {
            return Err(SyntaxError::Utf32);
        }
        if line.contains(&0) {
            return Err(SyntaxError::Binary);
        }
        let mut line = line.strip_suffix(b"\n").unwrap_or(line);
        if self.text.len() + line.len() > MAX_LINE {
            return Err(SyntaxError::TooLong);
        }
        while let Some(rest) = line.strip_suffix(b"\r").or(line.strip_prefix(BYTE_ORDER_MARK)) {
            line = rest;
        }
        Ok(line)
    }

    /// Returns whether the line asks for the next to be joined to it. That `\` is left out.
    fn append(&mut self, mut line: &[u8]) -> bool {
        while let Some(&byte) = line.split_off_first() {
            let literal = matches!(self.context, Context::Quotation(b'\'') | Context::Comment);
            self.text.push(byte);
            if byte == b'\\' && !literal {
                let Some(&escaped) = line.split_off_first() else {
                    self.text.pop();
                    return true;
                };
                self.text.push(escaped);
            }
            self.context = self.context.after(byte);
        }
        false
    }
}
