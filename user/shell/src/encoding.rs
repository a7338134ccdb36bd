//! How a script's text is stored. Its byte-order mark tells; without one, nothing is guessed.

use crate::syntax::SyntaxError;
use alloc::string::String;
use alloc::vec::Vec;

/// The encodings that a script may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// UTF-8, or any other bytes. They are used as they are.
    Plain,
    Utf16Little,
    Utf16Big,
}

impl Encoding {
    /// The encoding of the text that starts so. UTF-32 is left for the parser to refuse.
    pub fn of(start: &[u8]) -> Encoding {
        match start {
            [0xff, 0xfe, 0, 0, ..] => Encoding::Plain,
            [0xff, 0xfe, ..] => Encoding::Utf16Little,
            [0xfe, 0xff, ..] => Encoding::Utf16Big,
            _ => Encoding::Plain,
        }
    }

    fn newline(self) -> &'static [u8] {
        match self {
            Encoding::Plain => b"\n",
            Encoding::Utf16Little => b"\n\0",
            Encoding::Utf16Big => b"\0\n",
        }
    }

    /// Whether these bytes are a whole number of characters, of which the last is a newline.
    pub fn ends_line(self, bytes: &[u8]) -> bool {
        bytes.ends_with(self.newline()) && bytes.len().is_multiple_of(self.newline().len())
    }

    /// The first line with its newline, or else all of `text`.
    pub fn first_line(self, text: &[u8]) -> &[u8] {
        (1..text.len()).map(|end| &text[..end]).find(|line| self.ends_line(line)).unwrap_or(text)
    }

    /// The text as the parser takes it.
    pub fn decode(self, text: &[u8]) -> Result<Vec<u8>, SyntaxError> {
        let unit = match self {
            Encoding::Plain => return Ok(text.to_vec()),
            Encoding::Utf16Little => u16::from_le_bytes,
            Encoding::Utf16Big => u16::from_be_bytes,
        };
        let (pairs, []) = text.as_chunks() else { return Err(SyntaxError::BrokenUtf16) };
        let decoded: Result<String, _> =
            char::decode_utf16(pairs.iter().copied().map(unit)).collect();
        decoded.map(String::into_bytes).map_err(|_| SyntaxError::BrokenUtf16)
    }
}
