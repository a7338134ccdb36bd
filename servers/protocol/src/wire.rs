//! What passes between the guest and the launcher.
//!
//! The serial line carries bytes both ways. [`ESCAPE`] and the byte after it are a [`Control`].
//! Input is sent only on request, so none is lost and a control is never stuck behind it.
//!
//! On [`abi::LOG_PORT`] each line starts with a word: `log` (shown with `-v`), `error` (always
//! shown), `saving` (the system is stopping, and a disk is still at work), or `exit` and the run's status.

/// Starts a control. Doubled, it starts the control afresh: a restarted driver may have left half.
pub const ESCAPE: u8 = 0xff;
/// The most input that answers one [`Control::More`].
pub const CHUNK: usize = 4096;
/// The port to which the tracer writes.
pub const TRACE_PORT: u16 = 0xea;
/// Starts the line in which a failing program lists its callers: then come its build hash, a colon
/// and addresses. The launcher turns such a line on standard error into functions and lines.
pub const BACKTRACE: &str = "↳ backtrace ";

/// What follows [`ESCAPE`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// Both ways: the data byte 0xff.
    Literal,
    /// To the launcher: what follows is standard output.
    Stdout,
    /// To the launcher: what follows is standard error.
    Stderr,
    /// To the launcher: send one chunk of input.
    More,
    /// To the guest: that was the chunk.
    ChunkEnd,
    /// To the guest: there is no more input.
    InputEnd,
    /// To the guest: Ctrl-C.
    Interrupt,
    /// To the guest: sync and power off.
    Quit,
    /// To the guest: the next four data bytes are the terminal's width and height, low bytes first.
    Width,
    /// To the launcher: the driver is listening. Starting it empties the UART, so nothing is sent before.
    Ready,
}

impl Control {
    const ALL: [Control; 10] = {
        use Control::*;
        [Literal, Stdout, Stderr, More, ChunkEnd, InputEnd, Interrupt, Quit, Width, Ready]
    };

    /// The two bytes to send.
    pub const fn bytes(self) -> [u8; 2] {
        [ESCAPE, self as u8]
    }
}

/// One unit of the serial line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symbol {
    Data(u8),
    Control(Control),
}

/// Takes the next byte of the line. `escaped` is all the state there is, and starts false.
pub fn decode(escaped: &mut bool, byte: u8) -> Option<Symbol> {
    match (core::mem::replace(escaped, byte == ESCAPE), byte) {
        (_, ESCAPE) => None,
        (false, _) => Some(Symbol::Data(byte)),
        (true, _) => match *Control::ALL.get(usize::from(byte))? {
            Control::Literal => Some(Symbol::Data(ESCAPE)),
            control => Some(Symbol::Control(control)),
        },
    }
}

/// The bytes that carry `data`.
pub fn encode(data: &[u8]) -> impl Iterator<Item = u8> {
    let literal = |byte| (byte == ESCAPE).then_some(Control::Literal as u8);
    data.iter().flat_map(move |&byte| core::iter::once(byte).chain(literal(byte)))
}
