//! Linux's error numbers, and which of them each of our errors is.

use foreign::BadPointer;
use linux_raw_sys::errno::*;
use runtime::protocol::ProgramFault;
use runtime::{Error, abi};

/// Why a call failed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Errno(pub u32);

/// A signal has ended a wait, and its handler decides whether the call is made again. No program
/// sees this number.
pub const RESTART: Errno = Errno(512);

/// What a call gives.
pub type Outcome<T = u64> = Result<T, Errno>;

pub fn fail<T>(number: u32) -> Outcome<T> {
    Err(Errno(number))
}

/// Fails with this number unless the condition holds.
pub fn require(condition: bool, number: u32) -> Outcome<()> {
    if condition { Ok(()) } else { fail(number) }
}

impl From<BadPointer> for Errno {
    fn from(_: BadPointer) -> Errno {
        Errno(EFAULT)
    }
}

impl From<Error> for Errno {
    fn from(error: Error) -> Errno {
        use Error::*;
        Errno(match error {
            NotFound | BadProgram(ProgramFault::NoInterpreter) => ENOENT,
            Exists => EEXIST,
            NotADirectory => ENOTDIR,
            IsADirectory => EISDIR,
            NotEmpty => ENOTEMPTY,
            NameTooLong | PathTooLong => ENAMETOOLONG,
            InvalidPath | IntoItself | NotASymlink | NotAFile | InvalidArgument | NotMounted => {
                EINVAL
            }
            SymlinkLoop => ELOOP,
            BadDescriptor => EBADF,
            NotPermitted | Kernel(abi::Error::Denied) => EPERM,
            Running => ETXTBSY,
            NoSuchProcess => ESRCH,
            NoSuchChild => ECHILD,
            BadProgram(_) => ENOEXEC,
            NoSpace => ENOSPC,
            TooManyLinks => EMLINK,
            TooLarge => EFBIG,
            TooManyOpen => ENFILE,
            ArgumentsTooLong => E2BIG,
            Damaged => EUCLEAN,
            ReadOnly => EROFS,
            NoDevice => ENODEV,
            ServerRestarted => ESTALE,
            WouldWait | Kernel(abi::Error::NoProcesses | abi::Error::NoHandles) => EAGAIN,
            Unsupported => EOPNOTSUPP,
            CrossMount => EXDEV,
            MountPoint | InUse => EBUSY,
            MountFailed(_) => ENOTCONN,
            BrokenPipe => EPIPE,
            NotSeekable => ESPIPE,
            Deadlock => EDEADLK,
            TooManyLocks => ENOLCK,
            Kernel(abi::Error::NoMemory) => ENOMEM,
            Kernel(abi::Error::BadAddress) => EFAULT,
            _ => EIO,
        })
    }
}
