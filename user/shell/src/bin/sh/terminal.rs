//! Reading a line from a person: the prompt, and the loop that feeds keys to the editor.

use crate::complete::{self, Completion};
use crate::run::Shell;
use crate::source::{Abandoned, input_failed};
use alloc::collections::VecDeque;
use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use runtime::io::{self, Mode};
use runtime::process::{self, Ending};
use runtime::{Bytes, Error, eprint, eprintln};
use sapwood_utils::layout;
use shell::editor::Editor;
use shell::keys::{Decoder, Key, MARK_PASTES, PLAIN_PASTES};
use shell::limits::{MAX_PASTE, PROMPT_PATH};
use shell::screen::Screen;

/// All that is shown goes to standard error, which leaves standard output to the commands.
#[derive(Default)]
pub struct Terminal {
    editor: Editor,
    decoder: Decoder,
    /// Keys that were read and not yet used.
    typed: VecDeque<Key>,
}

impl Terminal {
    pub fn greet() -> Terminal {
        eprintln!(
            "Sapwood {}. Type 'help' for the commands, and Ctrl-D to leave.",
            env!("CARGO_PKG_VERSION")
        );
        Terminal::default()
    }

    pub fn line(
        &mut self,
        shell: &mut Shell,
        continued: bool,
    ) -> Result<Option<Vec<u8>>, Abandoned> {
        if shell.variables.status == process::status(Ending::Interrupted) && shell.stopped {
            // Ctrl-C drops the rest of a paste too.
            self.typed.clear();
        }
        shell.stopped = false;
        let screen = Screen::new(layout::screen_width());
        eprint!("{}", screen.fresh_row());
        let prompt = if continued { "> ".into() } else { prompt(shell) };
        eprint!("{MARK_PASTES}");
        let line = self.converse(&prompt, screen);
        eprint!("{PLAIN_PASTES}");
        line.inspect_err(|_| shell.variables.status = process::status(Ending::Interrupted))
    }

    fn converse(&mut self, prompt: &str, mut screen: Screen) -> Result<Option<Vec<u8>>, Abandoned> {
        loop {
            let key = self.edit(prompt, &mut screen);
            match key {
                Key::Enter => {
                    eprint!("{}", screen.leave(""));
                    return Ok(Some(self.editor.accept().into_bytes()));
                }
                Key::Interrupt => {
                    eprint!("{}", screen.leave("^C"));
                    self.editor.take();
                    return Err(Abandoned);
                }
                Key::Tab => match complete::complete(self.editor.halves().0) {
                    Completion::Insert(text) => self.editor.insert(&text),
                    Completion::List(names) => eprint!("{}{names}", screen.leave("")),
                    Completion::Nothing => eprint!("\x07"),
                },
                Key::ClearScreen => eprint!("{}", screen.clear()),
                _ => {
                    eprint!("{}", screen.leave(""));
                    return Ok(None);
                }
            }
        }
    }

    /// Edits until a key comes that the editor cannot handle alone. The screen is brought up to
    /// date only when no key is waiting, so that a long paste is drawn once.
    fn edit(&mut self, prompt: &str, screen: &mut Screen) -> Key {
        loop {
            if self.typed.is_empty() {
                self.show(prompt, screen);
                match self.read_keys() {
                    Ok(()) => {}
                    Err(Error::EndOfFile) => return Key::EndOrDelete,
                    Err(error) => input_failed(error),
                }
            }
            match self.typed.pop_front() {
                Some(Key::EndOrDelete) if !self.editor.is_empty() => self.editor.press(Key::Delete),
                Some(
                    key @ (Key::Enter
                    | Key::Interrupt
                    | Key::Tab
                    | Key::ClearScreen
                    | Key::EndOrDelete),
                ) => {
                    self.show(prompt, screen);
                    return key;
                }
                Some(key) => self.editor.press(key),
                None => {}
            }
        }
    }

    /// Reads some keys. A paste is read whole, so that its closing mark cannot go to a command.
    fn read_keys(&mut self) -> runtime::Result<()> {
        let mut bytes = [0; 1024];
        loop {
            let count = io::stdin().read_as(Mode::Keys, &mut bytes)?;
            if count == 0 {
                return Err(Error::EndOfFile);
            }
            for key in bytes[..count].iter().filter_map(|&byte| self.decoder.feed(byte)) {
                if key == Key::Interrupt {
                    self.typed.clear();
                }
                self.typed.push_back(key);
            }
            if !self.decoder.is_pasting() || self.typed.len() >= MAX_PASTE {
                break;
            }
        }
        if self.typed.contains(&Key::Enter) {
            // A command is about to run, and this gives Ctrl-C back its power to end one.
            io::stdin().read_as(Mode::Raw, &mut [])?;
        }
        Ok(())
    }

    fn show(&self, prompt: &str, screen: &mut Screen) {
        let (before, after) = self.editor.halves();
        let erased = screen.resize(layout::screen_width());
        let drawn = screen.show([prompt, before, after].concat(), prompt.len() + before.len());
        eprint!("{erased}{drawn}");
    }
}

/// Reports what has happened since the last prompt, and makes the next.
fn prompt(shell: &mut Shell) -> String {
    shell.jobs.reap();
    shell.jobs.announce();
    let mut state = shell.place.refresh();
    if state == Err(Error::ServerRestarted) {
        state = shell.recover().map(drop);
    }
    let path = shell.place.path();
    let excess = path.len().saturating_sub(PROMPT_PATH);
    let shown = match path[excess..].iter().position(|&byte| byte == b'/') {
        _ if excess == 0 => Bytes(path).to_string(),
        Some(slash) => format!("...{}", Bytes(&path[excess + slash..])),
        None => format!(".../{}", Bytes(sapwood_utils::path::last(path))),
    };
    let remark = if state == Err(Error::NotFound) { " (removed)" } else { "" };
    format!("sapwood:{shown}{remark}$ ")
}
