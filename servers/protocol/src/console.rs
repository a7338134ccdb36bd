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
}

/// What the driver answers.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reply {
    Moved(u32),
    Columns(u16),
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
