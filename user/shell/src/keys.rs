//! Turns the bytes that a terminal sends into keys.

/// What the user asked of the editor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    Text(char),
    Enter,
    Tab,
    Interrupt,
    /// Ctrl-D: the end of input on an empty line, and otherwise `Delete`.
    EndOrDelete,
    Backspace,
    Delete,
    Left,
    Right,
    WordLeft,
    WordRight,
    Home,
    End,
    Up,
    Down,
    CutWord,
    CutToStart,
    CutToEnd,
    Paste,
    ClearScreen,
}

const ESCAPE: u8 = 0x1b;
const DELETE: u8 = 0x7f;
/// Ctrl flips this bit of the key that is held with it.
const CTRL: u8 = 0x40;
/// The bytes of UTF-8 that never start a character.
const CONTINUATIONS: core::ops::Range<u8> = 0x80..0xc0;
/// No terminal sends an escape sequence of more bytes for a key.
const MAX_SEQUENCE: usize = 32;

/// Asks a terminal to put marks around what is pasted.
pub const MARK_PASTES: &str = "\x1b[?2004h";
/// Asks it to stop that.
pub const PLAIN_PASTES: &str = "\x1b[?2004l";

/// Holds the start of a UTF-8 character or of an escape sequence until the rest arrives.
#[derive(Default)]
pub struct Decoder {
    pending: alloc::vec::Vec<u8>,
    pasting: bool,
}

impl Decoder {
    /// Whether a paste has begun and not ended.
    pub fn is_pasting(&self) -> bool {
        self.pasting
    }

    /// Takes one byte. Sequences that mean nothing here are dropped whole.
    /// What is pasted is text and line ends: it neither completes nor edits.
    pub fn feed(&mut self, byte: u8) -> Option<Key> {
        let key = self.decode(byte)?;
        self.pasting &= key != Key::Interrupt;
        match key {
            Key::Tab if self.pasting => Some(Key::Text('\t')),
            Key::Text(_) | Key::Enter => Some(key),
            _ => (!self.pasting).then_some(key),
        }
    }

    fn decode(&mut self, byte: u8) -> Option<Key> {
        let continues = match self.pending.first() {
            Some(&ESCAPE) => (b' '..=DELETE).contains(&byte) && self.pending.len() < MAX_SEQUENCE,
            _ => CONTINUATIONS.contains(&byte),
        };
        if !continues {
            self.pending.clear();
        }
        self.pending.push(byte);
        let key = match &self.pending[..] {
            [ESCAPE] | [ESCAPE, b'[' | b'O'] | [ESCAPE, b'[', .., b' '..=b'?'] => return None,
            mark @ (b"\x1b[200~" | b"\x1b[201~") => {
                self.pasting = mark == b"\x1b[200~";
                None
            }
            [ESCAPE, sequence @ ..] => escaped(sequence),
            [byte] if byte.is_ascii_control() => control(*byte),
            bytes => match str::from_utf8(bytes) {
                Err(error) if error.error_len().is_none() => return None,
                text => {
                    text.ok().and_then(|text| text.chars().find(|c| !c.is_control())).map(Key::Text)
                }
            },
        };
        self.pending.clear();
        key
    }
}

fn control(byte: u8) -> Option<Key> {
    Some(match byte ^ CTRL {
        b'A' => Key::Home,
        b'B' => Key::Left,
        b'C' => Key::Interrupt,
        b'D' => Key::EndOrDelete,
        b'E' => Key::End,
        b'F' => Key::Right,
        b'H' | b'?' => Key::Backspace,
        b'I' => Key::Tab,
        b'J' | b'M' => Key::Enter,
        b'K' => Key::CutToEnd,
        b'L' => Key::ClearScreen,
        b'N' => Key::Down,
        b'P' => Key::Up,
        b'U' => Key::CutToStart,
        b'W' => Key::CutWord,
        b'Y' => Key::Paste,
        _ => return None,
    })
}

fn escaped(sequence: &[u8]) -> Option<Key> {
    Some(match sequence {
        b"[A" | b"OA" => Key::Up,
        b"[B" | b"OB" => Key::Down,
        b"[C" | b"OC" => Key::Right,
        b"[D" | b"OD" => Key::Left,
        b"[H" | b"OH" | b"[1~" | b"[7~" => Key::Home,
        b"[F" | b"OF" | b"[4~" | b"[8~" => Key::End,
        b"[3~" => Key::Delete,
        b"b" | b"[1;5D" | b"[1;3D" => Key::WordLeft,
        b"f" | b"[1;5C" | b"[1;3C" => Key::WordRight,
        b"\x7f" => Key::CutWord,
        _ => return None,
    })
}
