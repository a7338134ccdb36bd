//! Why a command did not run, and the statuses that say so.

use alloc::format;
use alloc::string::String;
use core::fmt::Display;
use runtime::{Bytes, Error, fs};
use sapwood_utils::with_damage;

/// The status after a syntax error or a misused builtin.
pub const MISUSE: u8 = 2;
/// The status of a command that exists and cannot be run.
pub const CANNOT_RUN: u8 = 126;
/// The status of a command that does not exist.
pub const NOT_FOUND: u8 = 127;

/// What people often look for here, and have on their host.
const LINUX_COMMANDS: &str = "awk bash cut dash diff du env find gcc git grep gzip less make nano \
                              printf python3 sed sort sqlite3 tar tee tr uniq vi vim xargs";

pub struct Failure {
    pub message: String,
    pub status: u8,
    /// The file server was restarted, so the command is worth another try.
    pub restarted: bool,
}

impl Failure {
    pub fn new(subject: &[u8], error: Error) -> Failure {
        Failure { restarted: error == Error::ServerRestarted, ..Failure::with(1, subject, error) }
    }

    /// With the status [`MISUSE`], it ends a script as a syntax error does.
    pub fn with(status: u8, subject: &[u8], why: impl Display) -> Failure {
        let subject = Bytes(if subject.is_empty() { b"''" } else { subject });
        Failure { message: with_damage(format!("{subject}: {why}")), status, restarted: false }
    }

    pub fn of_spawn(name: &[u8], error: Error) -> Failure {
        let missing = matches!(error, Error::NotFound | Error::NotADirectory) || name.is_empty();
        if missing && !name.contains(&b'/') {
            let from_linux = LINUX_COMMANDS.split(' ').any(|known| known.as_bytes() == name)
                && fs::metadata("/usr/bin").is_err();
            let hint =
                if from_linux { " (`sapwood --linux` brings the host's programs)" } else { "" };
            return Failure::with(NOT_FOUND, name, format_args!("command not found{hint}"));
        }
        Failure {
            status: if missing { NOT_FOUND } else { CANNOT_RUN },
            ..Failure::new(name, error)
        }
    }
}
