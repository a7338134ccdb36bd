//! The console driver's protocol.

use serde::{Deserialize, Serialize};

/// The most that one `Read` or `Write` moves.
pub const MAX_TRANSFER: usize = 4096;

/// What a client asks.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Request {
    /// Prints the start of the lent memory. `Moved`.
    Write { to: Output },
    /// Waits for input and puts it in the lent memory. `Moved`, with 0 at the end of input.
    Read { mode: Mode },
    /// `Columns`.
    Width,
    /// `Size`.
    Size,
    /// As `Read`, but by the [`Settings`], and fails with `WouldWait` rather than wait. `Moved`.
    TryRead,
    /// How many bytes `TryRead` would give. Without `wait` it fails as that would. It takes no
    /// input away, so it can be given up at a deadline. `Moved`.
    Poll { wait: bool },
    /// `Settings`.
    Settings,
    /// Replaces the settings, until a line editor reads in [`Mode::Keys`]. `Moved`, with 0.
    Set(Settings),
    /// Drops what has been typed and not read. `Moved`, with 0.
    Discard,
}

/// What the driver answers.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reply {
    Moved(u32),
    Columns(u16),
    Size {
        rows: u16,
        columns: u16,
    },
    /// `None` unless somebody has set them.
    Settings(Option<Settings>),
}

/// The state of a terminal, which all its users share.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Settings {
    pub discipline: Discipline,
    /// The driver only keeps these. A Unix program's `termios` fits.
    pub notes: [u32; 9],
}

bitflags::bitflags! {
    /// What the driver does with the bytes of a terminal. At first it does all of this.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
    pub struct Discipline: u8 {
        /// Input comes by the line, and can be corrected until Enter or Ctrl-D.
        const LINES = 1;
        /// What is typed is shown.
        const ECHO = 2;
        /// Ctrl-C is a signal, and not a byte.
        const INTERRUPT = 4;
        /// The Enter key gives a newline.
        const RETURN_IS_NEWLINE = 8;
        /// A newline that is written also goes to the left margin.
        const NEWLINE_RETURNS = 16;
    }
}

/// One of the launcher's two outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Output {
    Stdout,
    Stderr,
}

/// How to read. No mode reads past a line's end, so a shell never takes its commands' input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Mode {
    /// On a terminal: with echo and Backspace, until Enter or Ctrl-D.
    Line,
    /// Bytes as they come.
    Raw,
    /// For a line editor: as `Raw`, but Ctrl-C is the byte 3 until Enter has been read.
    Keys,
}
