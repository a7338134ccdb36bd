//! From the launcher to the guest: input, one chunk for each request, and controls at any time.

use super::relay::Event;
use protocol::wire::{self, CHUNK, Control};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;
use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::process::ChildStdin;
use std::sync::mpsc::{self, Sender};

const CTRL_C: u8 = 3;

/// Standard input without `std`'s buffer, which would take more than the guest has asked for.
pub struct RawStdin;

impl Read for RawStdin {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match rustix::io::read(io::stdin(), &mut *buffer) {
                Err(Errno::AGAIN) => {
                    _ = poll(&mut [PollFd::new(&io::stdin(), PollFlags::IN)], None)
                }
                result => return Ok(result?),
            }
        }
    }
}

pub struct Input {
    line: ChildStdin,
    /// What must wait until the console driver is listening, or `None` once it is.
    held: Option<Vec<u8>>,
    /// Lets the reading thread read once more.
    permits: Sender<()>,
    reading: bool,
    unsent: VecDeque<u8>,
    asked: bool,
    ended: bool,
    terminal: bool,
}

impl Input {
    /// A terminal is read all the time, to catch Ctrl-C. Anything else is read only when the guest
    /// wants input, so `sapwood -c` leaves a script's standard input alone.
    pub fn new(
        line: ChildStdin,
        mut source: Box<dyn Read + Send>,
        terminal: bool,
        events: Sender<Event>,
    ) -> Input {
        let (permits, permitted) = mpsc::channel();
        std::thread::spawn(move || {
            let mut chunk = [0; CHUNK];
            while permitted.recv().is_ok() {
                let read = loop {
                    match source.read(&mut chunk) {
                        Err(error) if error.kind() == ErrorKind::Interrupted => {}
                        result => break result,
                    }
                };
                let _ = events.send(Event::Input(read.map(|count| chunk[..count].to_vec())));
            }
        });
        let (held, unsent) = (Some(Vec::new()), VecDeque::new());
        Input { line, held, permits, reading: false, unsent, asked: false, ended: false, terminal }
    }

    /// The pipe to QEMU holds far more than one chunk, so this never blocks. If QEMU has gone,
    /// the relay finds out by other means.
    fn send(&mut self, bytes: &[u8]) {
        match &mut self.held {
            Some(held) => held.extend(bytes),
            None => drop(self.line.write_all(bytes)),
        }
    }

    pub fn control(&mut self, control: Control) {
        self.send(&control.bytes());
    }

    pub fn send_size(&mut self, size: [u16; 2]) {
        self.control(Control::Width);
        self.send(&wire::encode(size.map(u16::to_le_bytes).as_flattened()).collect::<Vec<u8>>());
    }

    /// The console driver is listening.
    pub fn ready(&mut self) {
        if let Some(held) = self.held.take() {
            self.send(&held);
        }
    }

    /// The guest wants a chunk.
    pub fn ask(&mut self) {
        self.asked = true;
        self.pump();
    }

    /// Whether these bytes hold a Ctrl-C that the guest is not yet there to hear, as when it waits
    /// for gdb.
    pub fn interrupts_boot(&self, bytes: &[u8]) -> bool {
        self.terminal && self.held.is_some() && bytes.contains(&CTRL_C)
    }

    /// The source gave these bytes, or with none has ended.
    pub fn take(&mut self, mut bytes: &[u8]) {
        (self.reading, self.ended) = (false, bytes.is_empty());
        if let Some(at) = bytes.iter().rposition(|&byte| self.terminal && byte == CTRL_C) {
            self.unsent.clear();
            self.control(Control::Interrupt);
            bytes = &bytes[at + 1..];
        }
        self.unsent.extend(bytes);
        self.pump();
    }

    /// Sends what is due, and reads on if there is reason to.
    pub fn pump(&mut self) {
        if self.asked && (self.ended || !self.unsent.is_empty()) {
            let chunk: Vec<u8> = self.unsent.drain(..self.unsent.len().min(CHUNK)).collect();
            let end = if chunk.is_empty() { Control::InputEnd } else { Control::ChunkEnd };
            self.send(&wire::encode(&chunk).chain(end.bytes()).collect::<Vec<u8>>());
            self.asked = false;
        }
        if (self.asked || self.terminal) && !self.reading && !self.ended {
            self.reading = self.permits.send(()).is_ok();
        }
    }
}
