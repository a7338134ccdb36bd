//! The launcher on a pseudo-terminal, whose screen a terminal emulator keeps.

use super::host::pseudo_terminal;
use super::{DEADLINE, System};
use rustix::termios;
use std::fs::File;
use std::io::{Read, Write};
use std::process::Child;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

pub const ROWS: u16 = 50;
pub const CTRL_C: &str = "\x03";
pub const CTRL_D: &str = "\x04";

pub struct Terminal {
    pub launcher: Child,
    keyboard: File,
    /// The launcher's end, and its settings before the launcher had it.
    pub device: (File, String),
    output: Receiver<Vec<u8>>,
    pub emulator: vt100::Parser,
}

fn settings(device: &File) -> String {
    format!("{:?}", termios::tcgetattr(device).unwrap())
}

impl Terminal {
    /// Boots, and waits for the prompt.
    pub fn open(system: &System, columns: u16) -> Terminal {
        Terminal::open_with(system, columns, &[])
    }

    pub fn open_with(system: &System, columns: u16, options: &[&str]) -> Terminal {
        let (keyboard, device) = pseudo_terminal(ROWS, columns);
        let before = settings(&device);
        let end = || device.try_clone().unwrap();
        let launcher =
            system.booter().args(options).stdin(end()).stdout(end()).stderr(end()).spawn().unwrap();

        let ((sender, output), mut display) = (mpsc::channel(), keyboard.try_clone().unwrap());
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(count @ 1..) = display.read(&mut bytes) {
                let _ = sender.send(bytes[..count].to_vec());
            }
        });
        let emulator = vt100::Parser::new(ROWS, columns, 0);
        let mut terminal =
            Terminal { launcher, keyboard, device: (device, before), output, emulator };
        terminal.press("", "\nsapwood:/$");
        terminal
    }

    /// The rows, without blanks at their ends.
    pub fn screen(&self) -> String {
        let screen = self.emulator.screen();
        let rows = screen.rows(0, screen.size().1).map(|row| format!("{}\n", row.trim_end()));
        rows.collect::<String>().trim_end().into()
    }

    /// Types, and waits until the text on the screen ends in `expected`.
    #[track_caller]
    pub fn press(&mut self, keys: &str, expected: &str) {
        self.type_until(keys, expected, |screen| screen.ends_with(expected));
    }

    /// Types, and waits until `expected` is anywhere on the screen.
    #[track_caller]
    pub fn show(&mut self, keys: &str, expected: &str) {
        self.type_until(keys, expected, |screen| screen.contains(expected));
    }

    /// Holds a key down until `expected` is on the screen. The launcher's deadline ends this too.
    #[track_caller]
    pub fn hold(&mut self, key: &str, expected: &str) {
        while !self.screen().contains(expected) {
            assert!(self.launcher.try_wait().unwrap().is_none(), "{}", self.screen());
            self.press(key, "");
            std::thread::sleep(Duration::from_millis(30));
            self.output.try_iter().for_each(|bytes| self.emulator.process(&bytes));
        }
    }

    #[track_caller]
    fn type_until(&mut self, keys: &str, expected: &str, is_there: impl Fn(&str) -> bool) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        while !is_there(&self.screen()) {
            match self.output.recv_timeout(DEADLINE) {
                Ok(bytes) => self.emulator.process(&bytes),
                Err(_) => panic!("expected:\n{expected}\n--- on the screen:\n{}", self.screen()),
            }
        }
    }

    /// Pastes, as a terminal does that has been asked to mark pastes.
    #[track_caller]
    pub fn paste(&mut self, text: &str, expected: &str) {
        assert!(self.emulator.screen().bracketed_paste());
        self.press(&format!("\x1b[200~{text}\x1b[201~"), expected);
    }

    /// Types what ends the run, and returns its status. The terminal must be as it was.
    #[track_caller]
    pub fn leave(mut self, keys: &str) -> i32 {
        assert_ne!(settings(&self.device.0), self.device.1);
        self.press(keys, "");
        let status = self.launcher.wait().unwrap();
        assert_eq!(settings(&self.device.0), self.device.1);
        status.code().unwrap()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.launcher.kill();
        let _ = self.launcher.wait();
    }
}
