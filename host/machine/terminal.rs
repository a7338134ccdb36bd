//! The user's terminal: raw while the guest has it, and as it was afterwards.

use rustix::termios::{self, LocalModes, OptionalActions, SpecialCodeIndex, Termios};
use std::io::{self, IsTerminal, stdin, stdout};

/// The value that turns a special key off.
const DISABLED: u8 = 0;
/// Ends the marking of pastes, which a guest that is stopped at its prompt leaves on.
const PLAIN_PASTES: &[u8] = b"\x1b[?2004l";

/// Restores the terminal when it is dropped.
pub struct Raw(Termios);

/// Whether a person is at both ends.
pub fn is_interactive() -> bool {
    stdin().is_terminal() && stdout().is_terminal()
}

impl Raw {
    /// Passes every key on as it is typed, except Ctrl-\, which stays the way out of a guest that
    /// hangs. Output is still cooked, so the guest writes bare newlines.
    pub fn enter() -> io::Result<Raw> {
        let saved = termios::tcgetattr(stdin())?;
        let mut raw = saved.clone();
        raw.make_raw();
        raw.output_modes = saved.output_modes;
        raw.local_modes |= LocalModes::ISIG;
        raw.special_codes[SpecialCodeIndex::VINTR] = DISABLED;
        raw.special_codes[SpecialCodeIndex::VSUSP] = DISABLED;
        termios::tcsetattr(stdin(), OptionalActions::Now, &raw)?;
        Ok(Raw(saved))
    }
}

impl Drop for Raw {
    fn drop(&mut self) {
        let _ = rustix::io::write(stdout(), PLAIN_PASTES);
        let _ = termios::tcsetattr(stdin(), OptionalActions::Now, &self.0);
    }
}

/// The terminal's width and height, or zeros if they are not known.
pub fn size() -> [u16; 2] {
    termios::tcgetwinsize(stdout()).map_or([0; 2], |size| [size.ws_col, size.ws_row])
}
