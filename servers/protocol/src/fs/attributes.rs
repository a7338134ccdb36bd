//! What the server tells of a file before it is asked, so that the asking takes no round trip.

use super::memory::KINDS;
use vfs::{Details, Kind, Metadata};
use zerocopy::{FromBytes, Immutable, IntoBytes};

/// The [`Details`] of a file on the root disk, in lent memory. They count while the file's version
/// word is `version`, and the word for paths is what it was before the request.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Attributes {
    pub version: u64,
    pub size: u64,
    sectors: u64,
    seconds: [i64; 3],
    nanoseconds: [u32; 3],
    device: [u32; 2],
    /// 0 where the server has stored nothing.
    pub inode: u32,
    uid: u32,
    gid: u32,
    mode: u16,
    links: u16,
    kind: u16,
    /// How many bytes come after this record: the file's name in a `Survey`, its content in an open.
    pub follows: u16,
}

impl Attributes {
    pub fn new(details: &Details, version: u64, follows: u16) -> Attributes {
        let Details { metadata: it, nanoseconds, device } = *details;
        let Metadata { inode, mode, links, uid, gid, size, sectors, .. } = it;
        let (seconds, kind) = ([it.accessed, it.modified, it.changed], it.kind as u16);
        Attributes {
            version,
            size,
            sectors,
            seconds,
            nanoseconds,
            device: device.into(),
            inode,
            uid,
            gid,
            mode,
            links,
            kind,
            follows,
        }
    }

    /// The record at the start of `bytes`, what follows it, and the rest.
    pub fn unpack(bytes: &[u8]) -> Option<(Attributes, &[u8], &[u8])> {
        let (record, rest) = Attributes::read_from_prefix(bytes).ok()?;
        let (follows, rest) = rest.split_at_checked(record.follows.into())?;
        (record.inode != 0).then_some((record, follows, rest))
    }

    pub fn kind(&self) -> Kind {
        KINDS.get(usize::from(self.kind)).copied().unwrap_or(Kind::File)
    }

    pub fn details(&self) -> Details {
        let Attributes { inode, mode, links, uid, gid, size, sectors, nanoseconds, .. } = *self;
        let ([accessed, modified, changed], kind) = (self.seconds, self.kind());
        let metadata = Metadata {
            inode,
            kind,
            mode,
            links,
            uid,
            gid,
            size,
            sectors,
            accessed,
            modified,
            changed,
        };
        Details { metadata, nanoseconds, device: self.device.into() }
    }
}
