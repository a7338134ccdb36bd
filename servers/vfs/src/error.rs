//! Why a request failed.

use serde::{Deserialize, Serialize};

/// The reason that a server, or the runtime on its behalf, gives for a failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    // The request was wrong.
    #[error("no such file or directory")]
    NotFound,
    #[error("already exists")]
    Exists,
    #[error("not a directory")]
    NotADirectory,
    #[error("is a directory")]
    IsADirectory,
    #[error("directory not empty")]
    NotEmpty,
    #[error("name too long (the limit is 255 bytes)")]
    NameTooLong,
    #[error("path too long (the limit is 4096 bytes)")]
    PathTooLong,
    #[error("invalid path")]
    InvalidPath,
    #[error("cannot move a directory into itself")]
    IntoItself,
    #[error("too many levels of symbolic links")]
    SymlinkLoop,
    #[error("not a symbolic link")]
    NotASymlink,
    #[error("not a regular file")]
    NotAFile,
    #[error("bad file descriptor")]
    BadDescriptor,
    #[error("invalid argument")]
    InvalidArgument,
    #[error("not permitted")]
    NotPermitted,
    #[error("the file is a running program")]
    Running,
    #[error("no such process")]
    NoSuchProcess,
    #[error("no such child")]
    NoSuchChild,
    #[error("cannot be run: {0}")]
    BadProgram(ProgramFault),
    #[error("beyond the end of the disk")]
    OutOfRange,
    /// The message could not be decoded, or the reply does not fit the request.
    #[error("unknown message")]
    BadMessage,
    #[error("unexpected end of file")]
    EndOfFile,

    // A limit was reached.
    #[error("no space left on the disk")]
    NoSpace,
    #[error("too many links")]
    TooManyLinks,
    #[error("file too large")]
    TooLarge,
    #[error("too many open files")]
    TooManyOpen,
    #[error("argument list too long (the limit is 32,000 bytes)")]
    ArgumentsTooLong,

    // The disk or its driver is at fault.
    #[error("input/output error")]
    Io,
    #[error("the file system is damaged")]
    Damaged,
    #[error("read-only file system")]
    ReadOnly,
    #[error("no such device")]
    NoDevice,
    #[error("the driver did not come up")]
    DriverFailed,
    #[error("the driver sees another disk")]
    OtherDisk,
    #[error("the ram disk is a copy in memory, so a swap would lose changes")]
    RamDisk,

    /// The file server died. The working directory and all open files went with it, and so may the
    /// changes of the last second that were not synced.
    #[error("the file server was restarted")]
    ServerRestarted,
    /// The kernel refused.
    #[error(transparent)]
    Kernel(#[from] abi::Error),

    /// From a file system: the call has had no effect, and can be made again when the disk or the
    /// mounted server has answered. A client sees this only if it asked not to wait.
    #[error("not ready yet")]
    WouldWait,
    #[error("not supported by this file system")]
    Unsupported,
    #[error("cannot link or rename across a mount")]
    CrossMount,
    #[error("is a mount point")]
    MountPoint,
    #[error("not a mount point")]
    NotMounted,
    /// A mount holds an open file, a working directory or another mount, or a disk is mounted.
    #[error("in use")]
    InUse,
    #[error("too many mounts")]
    TooManyMounts,
    #[error("the mounted file server {0}")]
    MountFailed(MountFault),
    #[error("the pipe has no reader")]
    BrokenPipe,
    #[error("a pipe has no positions")]
    NotSeekable,
    #[error("waiting for this lock would never end")]
    Deadlock,
    #[error("too many locks")]
    TooManyLocks,
    #[error("this request has crashed the file server twice")]
    CrashedServer,
    #[error("the new file server did not come up, and the old one is back")]
    ServerFailed,
}

/// What became of a mounted server.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum MountFault {
    #[error("has died")]
    Died,
    #[error("does not answer")]
    Hung,
    #[error("answered nonsense")]
    Nonsense,
    #[error("has been unmounted or restarted")]
    Unmounted,
}

/// What is wrong with an executable file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum ProgramFault {
    #[error("not an ELF executable")]
    NotElf,
    #[error("built for another machine")]
    OtherMachine,
    #[error("dynamically linked or position-independent")]
    Dynamic,
    #[error("the file is damaged or cut short")]
    Damaged,
    #[error("it has a segment that is both writable and executable")]
    WritableCode,
    #[error("linked at an address that Sapwood programs cannot use")]
    BadAddress,
    #[error("larger than 64 MiB")]
    TooLarge,
    #[error("it ended while it was being loaded")]
    EndedEarly,
    #[error("the loader or interpreter that it names is missing")]
    NoInterpreter,
}
