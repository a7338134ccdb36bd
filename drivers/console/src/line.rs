//! The serial line to the launcher: output goes out, and input and controls come in.

use crate::input::Input;
use crate::uart;
use runtime::protocol::Signal;
use runtime::protocol::console::{Discipline, Output};
use runtime::protocol::wire::{self, Control, Symbol};
use runtime::time::{Duration, Instant};
use runtime::{env, sys};

const CTRL_C: u8 = 3;
/// The launcher's terminal adds a carriage return to each newline. This moves down without one.
const VERTICAL_TAB: u8 = 0x0b;
/// So many Ctrl-Cs in so short a time mean that the key is held down.
const HELD_PRESSES: u32 = 15;
const HELD_PERIOD: Duration = Duration::from_secs(2);

pub struct Line {
    pub input: Input,
    /// Which output the launcher is writing to, as far as this process knows.
    selected: Option<Output>,
    /// Set by Ctrl-C, for the reader's half-typed line to be dropped.
    pub interrupted: bool,
    /// How many Ctrl-Cs there have been since when.
    presses: (u32, Instant),
}

impl Line {
    pub fn open(mut input: Input) -> Line {
        if input.state.started == 0 {
            uart::start();
            input.state.started = 1;
        }
        uart::listen();
        let mut line =
            Line { input, selected: None, interrupted: false, presses: (0, Instant::now()) };
        line.transmit(Control::Ready.bytes());
        line
    }

    pub fn write(&mut self, to: Output, bytes: &[u8]) {
        if self.selected.replace(to) != Some(to) {
            self.transmit(
                if to == Output::Stdout { Control::Stdout } else { Control::Stderr }.bytes(),
            );
        }
        let returns = self.input.state.discipline().contains(Discipline::NEWLINE_RETURNS);
        let cook = |byte| if byte == b'\n' && !returns { VERTICAL_TAB } else { byte };
        self.transmit(wire::encode(bytes).map(cook));
    }

    /// Returns when the launcher has all of `bytes`, so that powering off loses none.
    fn transmit(&mut self, bytes: impl IntoIterator<Item = u8>) {
        let mut bytes = bytes.into_iter().peekable();
        loop {
            while !uart::is_idle() {
                uart::await_change();
                self.receive();
            }
            if bytes.peek().is_none() {
                return;
            }
            bytes.by_ref().take(uart::FIFO).for_each(uart::send);
        }
    }

    /// Asks the launcher for more input, unless that has been done or there is no room.
    pub fn ask_for_input(&mut self) {
        let state = self.input.state;
        if state.asked == 0 && state.ended == 0 && self.input.has_room_for_chunk() {
            self.input.state.asked = 1;
            self.transmit(Control::More.bytes());
        }
    }

    /// Takes in all that has arrived.
    pub fn receive(&mut self) {
        while let Some(byte) = uart::receive() {
            let mut escaped = self.input.state.escaped != 0;
            let symbol = wire::decode(&mut escaped, byte);
            let state = &mut self.input.state;
            state.escaped = escaped.into();
            match symbol {
                Some(Symbol::Data(byte)) if state.size_bytes > 0 => {
                    state.size = state.size >> 8 | u32::from(byte) << 24;
                    state.size_bytes -= 1;
                    if state.size_bytes == 0 {
                        signal(Signal::Resize);
                    }
                }
                Some(Symbol::Data(byte)) => self.input.push(byte),
                Some(Symbol::Control(Control::ChunkEnd)) => state.asked = 0,
                Some(Symbol::Control(Control::InputEnd)) => state.ended = 1,
                Some(Symbol::Control(Control::Width)) => state.size_bytes = 4,
                Some(Symbol::Control(Control::Interrupt)) => self.interrupt(),
                Some(Symbol::Control(Control::Quit)) => signal(Signal::Shutdown),
                _ => {}
            }
        }
        self.input.save();
    }

    /// Ctrl-C is a key for a line editor and for a program that has asked for that, and otherwise a
    /// signal. It drops what was typed ahead.
    fn interrupt(&mut self) {
        let (count, since) = &mut self.presses;
        if since.elapsed() > HELD_PERIOD {
            (*count, *since) = (0, Instant::now());
        }
        *count += 1;
        if *count == HELD_PRESSES && self.input.state.editing == 0 {
            signal(Signal::Insist);
        }
        if !self.input.state.discipline().contains(Discipline::INTERRUPT) {
            return self.input.push(CTRL_C);
        }
        self.input.clear();
        self.interrupted = true;
        if self.input.state.editing != 0 {
            self.input.push(CTRL_C);
        } else {
            signal(Signal::Interrupt);
        }
    }
}

fn signal(signal: Signal) {
    let _ = sys::post(env::start().supervisor, signal as u64);
}
