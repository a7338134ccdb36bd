//! Readers wait their turn, and a terminal's lines are echoed and edited before they get them.

use crate::line::Line;
use alloc::collections::VecDeque;
use alloc::vec::Vec;
use runtime::ipc::{self, Badge, Caller, Lent};
use runtime::protocol::console::{MAX_TRANSFER, Mode, Output, Reply};
use runtime::{Result, env};

const CTRL_D: u8 = 0x04;
const BACKSPACE: u8 = 0x08;
const CTRL_U: u8 = 0x15;
const DELETE: u8 = 0x7f;

/// An unanswered `Read`.
pub struct Reader {
    pub caller: Caller,
    pub badge: Badge,
    pub lent: Lent,
    pub mode: Mode,
}

#[derive(Default)]
pub struct Readers {
    waiting: VecDeque<Reader>,
    /// The line that is being typed in [`Mode::Line`].
    typed: Vec<u8>,
    /// Whether Enter or Ctrl-D has ended that line.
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
        if self.waiting.iter().any(|reader| reader.badge == badge && reader.mode == Mode::Keys) {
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
            line.input.state.editing = (mode == Mode::Keys).into();
            let count = match mode {
                _ if lent.length == 0 => Some(Ok(0)),
                Mode::Line if terminal => self.read_edited(line, lent),
                _ => read_plain(line, lent, terminal),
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

    fn read_edited(&mut self, line: &mut Line, lent: Lent) -> Option<Result<usize>> {
        while !self.finished {
            let Some(key) = line.input.peek().next() else { break };
            line.input.consume(1);
            self.edit(key, line);
        }
        if !self.finished && line.input.state.ended == 0 {
            return None;
        }
        let count = self.typed.len().min(lent.length);
        Some(lent.write(0, &self.typed[..count]).map(|()| {
            self.typed.drain(..count);
            self.finished = !self.typed.is_empty();
            count
        }))
    }

    fn edit(&mut self, key: u8, line: &mut Line) {
        match key {
            CTRL_D => self.finished = true,
            BACKSPACE | DELETE => self.erase(line),
            CTRL_U => (0..self.typed.len()).for_each(|_| self.erase(line)),
            _ => {
                let key = if key == b'\r' { b'\n' } else { key };
                self.typed.push(key);
                self.finished = key == b'\n' || self.typed.len() == MAX_TRANSFER;
                line.write(Output::Stdout, &[key]);
            }
        }
    }

    /// Takes back the last character, however many bytes of UTF-8 it has.
    fn erase(&mut self, line: &mut Line) {
        if let Some(start) = self.typed.iter().rposition(|byte| byte & 0xc0 != 0x80) {
            self.typed.truncate(start);
            line.write(Output::Stdout, b"\x08 \x08");
        }
    }
}

/// Gives what has come, up to the end of a line. Input is used up only once the reader has it.
fn read_plain(line: &mut Line, lent: Lent, terminal: bool) -> Option<Result<usize>> {
    if line.input.is_empty() && line.input.state.ended == 0 {
        return None;
    }
    let mut bytes = Vec::new();
    for byte in line.input.peek().take(lent.length.min(MAX_TRANSFER)) {
        bytes.push(byte);
        if byte == b'\n' || (terminal && byte == b'\r') {
            break;
        }
    }
    if matches!(bytes.last(), Some(b'\r' | b'\n')) {
        line.input.state.editing = 0;
    }
    Some(lent.write(0, &bytes).map(|()| {
        line.input.consume(bytes.len());
        bytes.len()
    }))
}
