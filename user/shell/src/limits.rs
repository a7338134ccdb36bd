//! The shell's limits. Each keeps its memory bounded, whatever it is fed.

/// The longest command line in bytes, with its continuation lines.
pub const MAX_LINE: usize = 64 * 1024;
/// The most bytes that the words of one command, or the steps of one pattern, may expand to.
pub const MAX_EXPANSION: usize = 128 * 1024;
/// How many characters of a paste are read before its first line runs.
pub const MAX_PASTE: usize = 256 * 1024;
/// How many lines the history holds.
pub const HISTORY: usize = 500;
/// How many ended background jobs keep their status for `wait`.
pub const ENDED_JOBS: usize = 1024;
/// How many names Tab lists.
pub const LISTED_COMPLETIONS: usize = 200;
/// How many bytes of the working directory's path the prompt shows.
pub const PROMPT_PATH: usize = 48;
