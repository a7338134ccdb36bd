//! The line being typed, and the history. Showing it is [`crate::screen`]'s job.

use crate::keys::Key;
use crate::limits::{HISTORY, MAX_LINE};
use alloc::collections::VecDeque;
use alloc::string::String;
use core::ops::Range;
use unicode_width::UnicodeWidthChar;

/// A line editor with Emacs keys.
#[derive(Default)]
pub struct Editor {
    line: String,
    /// A byte offset into `line`, never between a letter and its accents.
    cursor: usize,
    /// The newest first.
    history: VecDeque<String>,
    /// How far back in the history `line` came from. 0 is the new line.
    age: usize,
    /// The new line, while the history is being browsed.
    draft: String,
    cut: String,
}

impl Editor {
    /// The line, split at the cursor.
    pub fn halves(&self) -> (&str, &str) {
        self.line.split_at(self.cursor)
    }

    /// Whether nothing has been typed.
    pub fn is_empty(&self) -> bool {
        self.line.is_empty()
    }

    /// Types text at the cursor. A line stops growing once it is too long for the parser to accept.
    pub fn insert(&mut self, text: &str) {
        if self.line.len() <= MAX_LINE {
            self.line.insert_str(self.cursor, text);
            self.cursor += text.len();
        }
    }

    /// Starts a new line, and returns the old one.
    pub fn take(&mut self) -> String {
        (self.cursor, self.age) = (0, 0);
        core::mem::take(&mut self.line)
    }

    /// As [`Self::take`], and remembers the line.
    pub fn accept(&mut self) -> String {
        let line = self.take();
        if !line.trim().is_empty() && self.history.front() != Some(&line) {
            self.history.truncate(HISTORY - 1);
            self.history.push_front(line.clone());
        }
        line
    }

    /// Applies an editing key. Other keys do nothing.
    pub fn press(&mut self, key: Key) {
        match key {
            Key::Text(character) => self.insert(character.encode_utf8(&mut [0; 4])),
            Key::Left => self.cursor = self.previous(),
            Key::Right => self.cursor = self.next(),
            Key::WordLeft => self.cursor = self.word_start(),
            Key::WordRight => self.cursor = self.word_end(),
            Key::Home => self.cursor = 0,
            Key::End => self.cursor = self.line.len(),
            Key::Backspace => drop(self.remove(self.previous()..self.cursor)),
            Key::Delete | Key::EndOrDelete => drop(self.remove(self.cursor..self.next())),
            Key::CutWord => self.cut = self.remove(self.word_start()..self.cursor),
            Key::CutToStart => self.cut = self.remove(0..self.cursor),
            Key::CutToEnd => self.cut = self.remove(self.cursor..self.line.len()),
            Key::Paste => self.insert(&self.cut.clone()),
            Key::Up if self.age < self.history.len() => self.recall(self.age + 1),
            Key::Down if self.age > 0 => self.recall(self.age - 1),
            _ => {}
        }
    }

    fn remove(&mut self, range: Range<usize>) -> String {
        self.cursor = range.start;
        self.line.drain(range).collect()
    }

    fn recall(&mut self, age: usize) {
        if self.age == 0 {
            self.draft = core::mem::take(&mut self.line);
        }
        self.line = if age == 0 { &self.draft } else { &self.history[age - 1] }.clone();
        (self.age, self.cursor) = (age, self.line.len());
    }

    fn previous(&self) -> usize {
        self.halves().0.rfind(takes_room).unwrap_or(0)
    }

    fn next(&self) -> usize {
        let mut later = self.halves().1.char_indices().skip(1);
        later.find(|&(_, c)| takes_room(c)).map_or(self.line.len(), |(at, _)| self.cursor + at)
    }

    fn word_start(&self) -> usize {
        self.halves().0.trim_end_matches(' ').trim_end_matches(|c| c != ' ').len()
    }

    fn word_end(&self) -> usize {
        let rest = self.halves().1.trim_start_matches(' ').trim_start_matches(|c| c != ' ');
        self.line.len() - rest.len()
    }
}

/// False for a character that is drawn on top of the one before it.
pub(crate) fn takes_room(character: char) -> bool {
    character.width() != Some(0)
}
