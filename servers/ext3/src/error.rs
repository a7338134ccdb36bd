//! Why a call failed: the caller's mistake, a limit, a failing disk, a damaged one or a foreign one.

use crate::DiskError;

/// The result of a file-system call.
pub type Result<T, E = Error> = core::result::Result<T, E>;

/// Why a call failed. Each variant's text says what it means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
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
    #[error("name longer than 255 bytes")]
    NameTooLong,
    #[error("path too long")]
    PathTooLong,
    /// The path is empty or holds a NUL, or the thing to remove or rename is `.`, `..` or `/`.
    #[error("invalid path")]
    InvalidPath,
    #[error("cannot move a directory into itself")]
    IntoItself,
    #[error("too many levels of symbolic links")]
    SymlinkLoop,
    #[error("not a symbolic link")]
    NotASymlink,
    /// A device node, FIFO, socket or symbolic link has no bytes to read or write.
    #[error("not a regular file")]
    NotAFile,
    #[error("too many links")]
    TooManyLinks,
    /// More inodes are held than the memory given at mount has room for.
    #[error("too many open files")]
    TooManyOpen,
    #[error("file too large")]
    TooLarge,
    #[error("no space left on the disk")]
    NoSpace,
    #[error("read-only file system")]
    ReadOnly,
    /// A hard link to a directory, or a change to an immutable or append-only inode.
    #[error("operation not permitted")]
    NotPermitted,
    #[error("input/output error")]
    Io,
    #[error("damaged file system: {0}; repair it with `e2fsck -f`")]
    Damaged(Damage),
    #[error("{0}")]
    Unsupported(Unsupported),
    /// The call needs the drive, which is at work. It has had no effect, and can be made again.
    #[error("the disk has not answered yet")]
    WouldWait,
    #[error("the log of uncommitted changes is not sound, or its memory is too small")]
    RedoLog,
}

/// Something on the disk that cannot be right. Numbers are those that `debugfs` shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Damage {
    #[error("the superblock has an impossible {0}")]
    Superblock(&'static str),
    #[error("the descriptor of group {0} is impossible")]
    Descriptor(u32),
    #[error("a bitmap of group {0} disagrees with what is in use")]
    Bitmap(u32),
    #[error("inode {0} has an impossible {1}")]
    Inode(u32, &'static str),
    #[error("block {0} is outside the space for files")]
    BlockPointer(u32),
    #[error("block {0} is used for two things")]
    CrossLinked(u32),
    #[error("directory inode {0} has a malformed entry")]
    Directory(u32),
    #[error("an entry of directory inode {0} leads to a wrong inode")]
    Link(u32),
    #[error("directory inode {0} is its own ancestor")]
    Cycle(u32),
    #[error("the attribute block {0} is malformed")]
    Attributes(u32),
    #[error("the list of removed files is broken")]
    OrphanList,
    #[error("the journal has an impossible {0}")]
    Journal(&'static str),
    #[error("{0} {1} has a wrong checksum")]
    Checksum(&'static str, u32),
    #[error("directory inode {0} has a malformed index")]
    Index(u32),
}

/// A disk that is not ours to touch, or one that cannot be made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Unsupported {
    #[error("the disk starts blank; make a new image beside it with `sapwood mkfs`")]
    Blank,
    #[error(
        "the disk holds no ext2, ext3 or ext4 file system; if it once did, try `e2fsck` on a copy, \
         and if not, make a new image beside it with `sapwood mkfs`"
    )]
    Unknown,
    #[error(
        "the disk holds {0}, not ext2, ext3 or ext4; copy its files to a new image with `sapwood put`"
    )]
    Foreign(&'static str),
    #[error("the file is a {0} image, not a raw one; convert it with `qemu-img convert -O raw`")]
    Container(&'static str),
    #[error("the file is compressed with {0}; unpack it first")]
    Compressed(&'static str),
    #[error(
        "no partition holds ext2, ext3 or ext4; copy the files to a new image with `sapwood put`"
    )]
    NoPartition,
    #[error(
        "the file system uses the ext4 feature `{0}`; on Linux, copy its files to one without it"
    )]
    Feature(&'static str),
    #[error(
        "the journal is on another device; replay it with `e2fsck`, then move it inside with `tune2fs`"
    )]
    ExternalJournal,
    #[error(
        "the journal has an unknown feature; replay it with `e2fsck`, then remake it with `tune2fs`"
    )]
    JournalFormat,
    #[error("the journal is too large for the memory at hand; replay it with `e2fsck`")]
    JournalTooLarge,
    #[error("blocks of {0} bytes are not supported; use a new image with 1024, 2048 or 4096")]
    BlockSize(u32),
    #[error("the image is cut off: it has {has} of {needs} bytes; copy it again")]
    CutOff { has: u64, needs: u64 },
    #[error("the disk is too small for this file system; give it at least {needs} bytes")]
    TooSmall { needs: u64 },
    #[error("the disk is too large for this block size; give it at most {most} bytes")]
    TooBig { most: u64 },
    #[error("the disk holds both an ext file system and {0}; {stale}", stale = ERASE_STALE)]
    TwoFormats(&'static str),
    #[error("the disk holds both {0} and a partition table; {stale}", stale = ERASE_STALE)]
    FormatAndTable(&'static str),
    #[error("the disk has no partition {0}")]
    NoSuchPartition(u32),
    #[error("partitions {0} and {1} overlap; look at a copy of the disk with `sfdisk --verify`")]
    Overlap(u32, u32),
    #[error("both copies of the GPT partition table are damaged; look at a copy with `gdisk`")]
    PartitionTable,
    /// `offset` is where the volume starts in the disk, in bytes.
    #[error(
        "the superblock is gone, but it has a backup; on a copy of the image, run \
         `e2fsck -b {block} -B {block_size} 'COPY?offset={offset}'`"
    )]
    LostSuperblock { block: u32, block_size: u32, offset: u64 },
    #[error(
        "the journal holds changes in the form `fast_commit`; replay it with `e2fsck` or Linux"
    )]
    FastCommit,
    #[error("the file system has over 2^32 blocks; copy the files that you need on Linux")]
    TooManyBlocks,
    #[error("the file system has too many groups for the memory at hand; give the mount more")]
    TooManyGroups,
}

const ERASE_STALE: &str = "one is stale: list them with `wipefs`, and on a copy of the image erase \
                           that one with `wipefs -o OFFSET`";

/// The errors that all file systems have.
const COMMON: [(Error, vfs::Error); 20] = {
    macro_rules! alike {
        ($($name:ident)*) => { [$((Error::$name, vfs::Error::$name)),*] };
    }
    alike!(
        NotFound Exists NotADirectory IsADirectory NotEmpty NameTooLong PathTooLong InvalidPath
        IntoItself SymlinkLoop NotASymlink NotAFile TooManyLinks TooManyOpen TooLarge NoSpace
        ReadOnly NotPermitted Io WouldWait
    )
};

impl From<Error> for vfs::Error {
    fn from(error: Error) -> vfs::Error {
        let other = match error {
            Error::Damaged(_) => vfs::Error::Damaged,
            _ => vfs::Error::Unsupported,
        };
        COMMON.into_iter().find(|pair| pair.0 == error).map_or(other, |pair| pair.1)
    }
}

impl Error {
    /// The way back. `detailed` is the last error that lost its detail.
    pub(crate) fn of(error: vfs::Error, detailed: Option<Error>) -> Error {
        let common = COMMON.into_iter().find(|pair| pair.1 == error).map(|pair| pair.0);
        let detailed = detailed.filter(|&detailed| error == detailed.into());
        common.or(detailed).unwrap_or(Error::NotPermitted)
    }
}

impl From<DiskError> for Error {
    fn from(_: DiskError) -> Self {
        Error::Io
    }
}

impl From<Damage> for Error {
    fn from(damage: Damage) -> Self {
        Error::Damaged(damage)
    }
}

impl From<Unsupported> for Error {
    fn from(what: Unsupported) -> Self {
        Error::Unsupported(what)
    }
}
