//! From the `ext3` library's types to the protocol's. Clients never see the former.

use runtime::Error;
use runtime::protocol::fs::{Kind, Metadata, Space};

/// Lets `?` pass a library error on to the client.
pub trait ForClient<T> {
    fn for_client(self) -> Result<T, Error>;
}

impl<T> ForClient<T> for ext3::Result<T> {
    #[inline]
    fn for_client(self) -> Result<T, Error> {
        self.map_err(error)
    }
}

#[cold]
pub fn error(error: ext3::Error) -> Error {
    match error {
        ext3::Error::NotFound => Error::NotFound,
        ext3::Error::Exists => Error::Exists,
        ext3::Error::NotADirectory => Error::NotADirectory,
        ext3::Error::IsADirectory => Error::IsADirectory,
        ext3::Error::NotEmpty => Error::NotEmpty,
        ext3::Error::NameTooLong => Error::NameTooLong,
        ext3::Error::PathTooLong => Error::PathTooLong,
        ext3::Error::InvalidPath => Error::InvalidPath,
        ext3::Error::IntoItself => Error::IntoItself,
        ext3::Error::SymlinkLoop => Error::SymlinkLoop,
        ext3::Error::NotASymlink => Error::NotASymlink,
        ext3::Error::NotAFile => Error::NotAFile,
        ext3::Error::TooManyLinks => Error::TooManyLinks,
        ext3::Error::TooManyOpen => Error::TooManyOpen,
        ext3::Error::TooLarge => Error::TooLarge,
        ext3::Error::NoSpace => Error::NoSpace,
        ext3::Error::ReadOnly => Error::ReadOnly,
        ext3::Error::NotPermitted => Error::NotPermitted,
        ext3::Error::Damaged(_) => Error::Damaged,
        _ => Error::Io,
    }
}

#[inline]
pub fn kind(kind: ext3::Kind) -> Kind {
    match kind {
        ext3::Kind::File => Kind::File,
        ext3::Kind::Directory => Kind::Directory,
        ext3::Kind::Symlink => Kind::Symlink,
        ext3::Kind::CharDevice => Kind::CharDevice,
        ext3::Kind::BlockDevice => Kind::BlockDevice,
        ext3::Kind::Fifo => Kind::Fifo,
        ext3::Kind::Socket => Kind::Socket,
    }
}

pub fn metadata(stat: ext3::Stat) -> Metadata {
    Metadata {
        inode: stat.inode.0,
        kind: kind(stat.kind),
        mode: stat.mode,
        links: stat.links,
        uid: stat.uid,
        gid: stat.gid,
        size: stat.size,
        sectors: stat.sectors,
        accessed: stat.atime,
        modified: stat.mtime,
        changed: stat.ctime,
    }
}

pub fn space(space: ext3::Space) -> Space {
    let ext3::Space { block_size, blocks, free_blocks, inodes, free_inodes } = space;
    Space { block_size, blocks, free_blocks, inodes, free_inodes }
}
