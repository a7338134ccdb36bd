//! Readers wait their turn, and a terminal's lines are echoed and edited before they get them.

use crate::line::Line;
use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::ops::Range;
use runtime::ipc::{self, Badge, Caller, Lent};
use runtime::protocol::console::{Discipline, MAX_TRANSFER, Mode, Output, Reply};
use runtime::{Result, env};

const CTRL_D: u8 = 0x04;
const BACKSPACE: u8 = 0x08;
const CTRL_U: u8 = 0x15;
const DELETE: u8 = 0x7f;
/// The bytes of UTF-8 that never start a character.
const CONTINUATIONS: Range<u8> = 0x80..0xc0;

/// An unanswered `Read` or `Poll`.
pub struct Reader {
    pub caller: Caller,
    pub badge: Badge,
    pub lent: Lent,
    /// `None` for a `Poll`.
    pub mode: Option<Mode>,
}

#[derive(Default)]
pub struct Readers {
    waiting: VecDeque<Reader>,
    /// What has been typed and has passed the discipline, and nobody has read.
    typed: Vec<u8>,
    /// Whether that can be read: by the line, once Enter or Ctrl-D has ended it.
    finished: bool,
}

impl Readers {
    pub fn add(&mut self, reader: Reader) {
        // A process makes one call at a time, so an earlier one of its own has timed out.
        self.waiting.retain(|other| other.caller.pid() != reader.caller.pid());
        self.waiting.push_back(reader);
    }

    /// Forgets the calls made through a handle that has gone.
    pub fn remove(&mut self, badge: Badge, line: &mut Line) {
        if self
            .waiting
            .iter()
            .any(|reader| reader.badge == badge && reader.mode == Some(Mode::Keys))
        {
            line.input.state.editing = 0;
        }
        self.waiting.retain(|reader| reader.badge != badge);
    }

    /// Answers as many readers as there is input for.
    pub fn serve(&mut self, line: &mut Line) {
        let terminal = env::start().terminal;
        if core::mem::take(&mut line.interrupted) {
            (self.typed, self.finished) = (Vec::new(), false);
        }
        while let Some(&Reader { caller, lent, mode, .. }) = self.waiting.front() {
            line.input.state.editing = (mode == Some(Mode::Keys)).into();
            if mode == Some(Mode::Keys) {
                // The shell is back, so what a program has left of the terminal no longer counts.
                line.input.state.set(None);
            }
            let count = match mode {
                None => self.try_read(line, None),
                _ if lent.length == 0 => Some(Ok(0)),
                Some(Mode::Line) if terminal => {
                    self.read_edited(line, Some(lent), Discipline::all())
                }
                Some(_) => read_plain(line, Some(lent), terminal),
            };
            let Some(count) = count else { break };
            let _ = ipc::reply(caller, &count.map(|count| Reply::Moved(count as u32)));
            self.waiting.pop_front();
        }
        // A pipe is read only when a program wants input, since it may be meant for someone else.
        if terminal || !self.waiting.is_empty() {
            line.ask_for_input();
        }
        line.input.save();
    }

    /// Reads by the settings, or with no loan tells how much there is. `None` means nothing yet.
    pub fn try_read(&mut self, line: &mut Line, lent: Option<Lent>) -> Option<Result<usize>> {
        match lent {
            Some(Lent { length: 0, .. }) => Some(Ok(0)),
            _ if env::start().terminal => {
                self.read_edited(line, lent, line.input.state.discipline())
            }
            _ => read_plain(line, lent, false),
        }
    }

    fn read_edited(
        &mut self,
        line: &mut Line,
        lent: Option<Lent>,
        how: Discipline,
    ) -> Option<Result<usize>> {
        // Without lines, no more is taken than is asked for, so the shell's next line stays unread.
        let by_line = how.contains(Discipline::LINES);
        let is_enough = |it: &Self| match it.typed.last() {
            _ if by_line => it.finished,
            last => matches!(last, Some(b'\r' | b'\n')) || it.typed.len() >= MAX_TRANSFER,
        };
        let wanted = lent.map_or(1, |lent| lent.length);
        while !is_enough(self) && (by_line || self.typed.len() < wanted) {
            let Some(key) = line.input.peek().next() else { break };
            line.input.consume(1);
            self.edit(key, line, how);
        }
        if !self.finished && (by_line || self.typed.is_empty()) && line.input.state.ended == 0 {
            return None;
        }
        let Some(lent) = lent else { return Some(Ok(self.typed.len())) };
        let count = self.typed.len().min(lent.length);
        Some(lent.write(0, &self.typed[..count]).map(|()| {
            self.typed.drain(..count);
            self.finished = !self.typed.is_empty();
            count
        }))
    }

    fn edit(&mut self, key: u8, line: &mut Line, how: Discipline) {
        let (by_line, echo) = (how.contains(Discipline::LINES), how.contains(Discipline::ECHO));
        match key {
            CTRL_D if by_line => self.finished = true,
            BACKSPACE | DELETE if by_line => self.erase(line, echo),
            CTRL_U if by_line => (0..self.typed.len()).for_each(|_| self.erase(line, echo)),
            _ => {
                let is_newline = key == b'\r' && how.contains(Discipline::RETURN_IS_NEWLINE);
                let key = if is_newline { b'\n' } else { key };
                self.typed.push(key);
                self.finished = key == b'\n' || self.typed.len() >= MAX_TRANSFER;
                if echo {
                    line.write(Output::Stdout, &[key]);
                }
            }
        }
    }

    /// Takes back the last character, however many bytes of UTF-8 it has.
    fn erase(&mut self, line: &mut Line, echo: bool) {
        if let Some(start) = self.typed.iter().rposition(|byte| !CONTINUATIONS.contains(byte)) {
            self.typed.truncate(start);
            if echo {
                line.write(Output::Stdout, b"\x08 \x08");
            }
        }
    }
}

/// Gives what has come, up to the end of a line. Input is used up only once the reader has it.
fn read_plain(line: &mut Line, lent: Option<Lent>, terminal: bool) -> Option<Result<usize>> {
    if line.input.is_empty() && line.input.state.ended == 0 {
        return None;
    }
    let mut bytes = Vec::new();
    for byte in line.input.peek().take(lent.map_or(MAX_TRANSFER, |it| it.length.min(MAX_TRANSFER)))
    {
        bytes.push(byte);
        if byte == b'\n' || (terminal && byte == b'\r') {
            break;
        }
    }
    let Some(lent) = lent else { return Some(Ok(bytes.len())) };
    if matches!(bytes.last(), Some(b'\r' | b'\n')) {
        line.input.state.editing = 0;
    }
    Some(lent.write(0, &bytes).map(|()| {
        line.input.consume(bytes.len());
        bytes.len()
    }))
}
