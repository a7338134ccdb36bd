//! What the parser makes of a command line, and why it refuses one.

use alloc::vec::Vec;

/// Pipelines joined by `&&` and `||`, up to a `;`, a `&` or the end of the line.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct List {
    pub pipelines: Vec<(Condition, Pipeline)>,
    pub background: bool,
    /// As it was written.
    pub text: Vec<u8>,
}

/// One command, or several joined by `|`.
pub type Pipeline = Vec<Command>;

/// When a pipeline runs, given the status of the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    Always,
    Success,
    Failure,
}

/// One command, not yet expanded.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Command {
    /// The leading `NAME=VALUE` words.
    pub assignments: Vec<(Vec<u8>, Word)>,
    pub words: Vec<Word>,
    pub redirections: Vec<Redirection>,
    /// As it was written.
    pub text: Vec<u8>,
}

/// Sends one of the three standard streams elsewhere.
#[derive(Debug, PartialEq, Eq)]
pub struct Redirection {
    pub stream: usize,
    pub to: Destination,
}

/// The right-hand side of a redirection.
#[derive(Debug, PartialEq, Eq)]
pub enum Destination {
    Read(Word),
    Replace(Word),
    Append(Word),
    /// Wherever this stream leads at that point.
    Stream(usize),
}

/// The pieces of one word.
pub type Word = Vec<Piece>;

/// A run of text, or one `$` parameter. Quoting keeps it from being split or matched against files.
#[derive(Debug, PartialEq, Eq)]
pub struct Piece {
    /// The text, or the parameter's name.
    pub bytes: Vec<u8>,
    pub parameter: bool,
    pub quoted: bool,
}

/// Why a command line cannot be run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SyntaxError {
    #[error("syntax error: the closing {0} is missing")]
    Unclosed(char),
    #[error("syntax error: a command is missing before '{0}'")]
    NothingBefore(char),
    #[error("syntax error: a command is missing at the end")]
    NothingAfter,
    #[error("syntax error: a redirection needs a file name")]
    NoFileName,
    #[error("syntax error: only the streams 0, 1 and 2 can be redirected")]
    BadStream,
    #[error("{0} is not supported")]
    Unsupported(&'static str),
    #[error("'{0}' is not supported: there are no loops, conditionals, groups or functions")]
    Keyword(&'static str),
    #[error("brace expansion is not supported: write the words out, or quote the braces")]
    Braces,
    #[error("the line is too long (the limit is 65,536 bytes)")]
    TooLong,
    #[error("the input is UTF-32: save it as UTF-8")]
    Utf32,
    #[error("the input starts as UTF-16, but this line has half a character")]
    BrokenUtf16,
    #[error("the input is not text: it holds a NUL byte (UTF-16 needs its byte-order mark)")]
    Binary,
    #[error("a carriage return stands alone: end lines with LF or CRLF")]
    CarriageReturn,
}
