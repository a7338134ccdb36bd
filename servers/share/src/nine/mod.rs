//! The requests of 9P2000.L, one function each. They are Linux's file calls, and its numbers.
//!
//! A *fid* is the client's name for a file. To QEMU it stands for a path until it is opened, and
//! even then `describe` and `change` go by the path.

mod wire;

use crate::device::Device;
use runtime::mounted::{Change, Details, InodeNo, Kind, Metadata, New, Space, Time};
use runtime::{Error, Result};
use wire::Field::{Data, Text, Texts, U32, U64};
use wire::{Field, Reader, Type};

/// The most names in one walk.
pub const MAX_WALK: usize = 16;
/// The most that one read or write moves.
const MAX_DATA: usize = runtime::protocol::mounted::MAX_TRANSFER;
/// For a fid, a user or a group: none. New files then belong to whoever runs QEMU.
const NONE: Field = U32(u32::MAX);

// The flags of `open`.
const READ_WRITE: u32 = 0o2;
const CREATE_NEW: u32 = 0o300;
/// The flag of `remove`.
const DIRECTORY: u32 = 0x200;
// What `change` is to set. A time has one bit that says to set it, and one that says that the
// request has its value.
const SET_MODE: u32 = 0x001;
const SET_USER: u32 = 0x002;
const SET_GROUP: u32 = 0x004;
const SET_SIZE: u32 = 0x008;
const SET_ACCESSED: u32 = 0x010 | 0x080;
const SET_MODIFIED: u32 = 0x020 | 0x100;

#[derive(Clone, Copy, PartialEq)]
pub struct Fid(u32);

impl Fid {
    /// The shared folder.
    pub const ROOT: Fid = Fid(0);
}

/// How the host knows a file.
#[derive(Clone, Copy, PartialEq)]
pub struct Qid {
    flags: u8,
    /// Changes with its content.
    pub version: u32,
    /// Tells it from all others that exist.
    pub identity: u64,
}

impl Qid {
    fn read(reply: &mut Reader) -> Result<Qid> {
        Ok(Qid { flags: reply.u8()?, version: reply.u32()?, identity: reply.u64()? })
    }

    /// Its kind, if that shows. Files, devices, FIFOs and sockets all look alike.
    pub fn kind(self) -> Option<Kind> {
        const DIRECTORY: u8 = 0x80;
        const SYMLINK: u8 = 0x02;
        let kinds = [(DIRECTORY, Kind::Directory), (SYMLINK, Kind::Symlink)];
        kinds.into_iter().find_map(|(flag, kind)| (self.flags & flag != 0).then_some(kind))
    }
}

/// The kind that the top four bits of a mode stand for, as does a directory entry's type.
fn kind_of(bits: u32) -> Option<Kind> {
    Some(match bits {
        0o01 => Kind::Fifo,
        0o02 => Kind::CharDevice,
        0o04 => Kind::Directory,
        0o06 => Kind::BlockDevice,
        0o10 => Kind::File,
        0o12 => Kind::Symlink,
        0o14 => Kind::Socket,
        _ => return None,
    })
}

/// One name in a directory of the host.
pub struct HostEntry<'a> {
    pub name: &'a [u8],
    pub qid: Qid,
    pub kind: Kind,
    /// The host's position after it.
    pub next: u64,
}

/// The entries that one `list` has brought.
pub struct Entries<'a>(Reader<'a>);

impl<'a> Entries<'a> {
    pub fn next(&mut self) -> Result<Option<HostEntry<'a>>> {
        let rest = &mut self.0;
        if rest.0.is_empty() {
            return Ok(None);
        }
        let (qid, next, kind) = (Qid::read(rest)?, rest.u64()?, rest.u8()?);
        let kind = kind_of(kind.into()).or(qid.kind()).unwrap_or(Kind::File);
        Ok(Some(HostEntry { name: rest.text()?, qid, kind, next }))
    }
}

pub struct Host {
    device: Device,
    last_fid: u32,
}

impl Host {
    /// Starts a session, which ends any earlier one. Also returns the folder's qid.
    pub fn attach(device: Device) -> Result<(Host, Qid)> {
        const VERSION: &[u8] = b"9P2000.L";
        let longest = device.reply.len() as u32;
        let mut host = Host { device, last_fid: Fid::ROOT.0 };
        let mut agreed = host.call(Type::Version, &[U32(longest), Text(VERSION)])?;
        if (agreed.u32()?, agreed.text()?) != (longest, VERSION) {
            return Err(Error::Unsupported);
        }
        let fields = [U32(Fid::ROOT.0), NONE, Text(b""), Text(b""), NONE];
        let root = Qid::read(&mut host.call(Type::Attach, &fields)?)?;
        Ok((host, root))
    }

    fn call(&mut self, kind: Type, fields: &[Field]) -> Result<Reader<'_>> {
        wire::call(&mut self.device, kind, fields)
    }

    /// A new fid for what lies up to [`MAX_WALK`] names below `from`, and each name's qid.
    pub fn walk(&mut self, from: Fid, names: &[&[u8]], mut seen: impl FnMut(Qid)) -> Result<Fid> {
        self.last_fid = self.last_fid % (i32::MAX as u32) + 1;
        let new = self.last_fid;
        let mut reply = self.call(Type::Walk, &[U32(from.0), U32(new), Texts(names)])?;
        if usize::from(reply.u16()?) != names.len() {
            return Err(Error::NotFound); // it got a part of the way, and made no fid
        }
        names.iter().try_for_each(|_| Qid::read(&mut reply).map(&mut seen))?;
        Ok(Fid(new))
    }

    /// The fid is gone even if this fails.
    pub fn close(&mut self, fid: Fid) {
        if fid != Fid::ROOT {
            let _ = self.call(Type::Close, &[U32(fid.0)]);
        }
    }

    pub fn describe(&mut self, fid: Fid, inode: InodeNo) -> Result<Details> {
        const ALL_OF_STAT: u64 = 0x7ff;
        let reply = &mut self.call(Type::Describe, &[U32(fid.0), U64(ALL_OF_STAT)])?;
        let (_valid, _qid) = (reply.u64()?, Qid::read(reply)?);
        let (mode, uid, gid) = (reply.u32()?, reply.u32()?, reply.u32()?);
        let (links, device, size) = (reply.u64()?, reply.u64()?, reply.u64()?);
        let (_block_size, sectors) = (reply.u64()?, reply.u64()?);
        let mut time = || Ok::<_, Error>((reply.u64()? as i64, reply.u64()? as u32));
        let times = [time()?, time()?, time()?];
        let [accessed, modified, changed] = times.map(|(seconds, _)| seconds);
        let metadata = Metadata {
            inode: inode.0,
            kind: kind_of(mode >> 12).ok_or(Error::Io)?,
            mode: (mode & 0o7777) as u16,
            links: links.try_into().unwrap_or(u16::MAX),
            uid,
            gid,
            size,
            sectors,
            accessed,
            modified,
            changed,
        };
        // Linux puts the major number between the minor one's low byte and its other bits.
        let device =
            ((device >> 8 & 0xfff) as u32, (device & 0xff | device >> 12 & 0xf_ff00) as u32);
        Ok(Details { metadata, nanoseconds: times.map(|(_, fraction)| fraction), device })
    }

    pub fn change(&mut self, fid: Fid, change: &Change, size: Option<u64>) -> Result<()> {
        let &Change { mode, uid, gid, accessed, modified } = change;
        let bits = [
            (SET_MODE, mode.is_some()),
            (SET_USER, uid.is_some()),
            (SET_GROUP, gid.is_some()),
            (SET_SIZE, size.is_some()),
            (SET_ACCESSED, accessed.is_some()),
            (SET_MODIFIED, modified.is_some()),
        ];
        let given = bits.iter().filter(|(_, is_given)| *is_given).map(|(bits, _)| bits).sum();
        let [a, m]: [Time; 2] = [accessed, modified].map(Option::unwrap_or_default);
        let fields = [
            U32(fid.0),
            U32(given),
            U32(mode.unwrap_or(0).into()),
            U32(uid.unwrap_or(0)),
            U32(gid.unwrap_or(0)),
            U64(size.unwrap_or(0)),
            U64(a.seconds as u64),
            U64(a.nanoseconds.into()),
            U64(m.seconds as u64),
            U64(m.nanoseconds.into()),
        ];
        self.call(Type::Change, &fields).map(drop)
    }

    pub fn open(&mut self, fid: Fid, writable: bool) -> Result<()> {
        self.call(Type::Open, &[U32(fid.0), U32(if writable { READ_WRITE } else { 0 })]).map(drop)
    }

    /// After making a regular file, `dir` stands for that file, and is open for writing.
    pub fn make(&mut self, dir: Fid, name: &[u8], new: &New) -> Result<Qid> {
        let (dir, name, mode) = (U32(dir.0), Text(name), U32(new.mode.into()));
        Qid::read(&mut match new.kind {
            Kind::File => {
                self.call(Type::Create, &[dir, name, U32(READ_WRITE | CREATE_NEW), mode, NONE])?
            }
            Kind::Directory => self.call(Type::MakeDirectory, &[dir, name, mode, NONE])?,
            Kind::Symlink => self.call(Type::MakeLink, &[dir, name, Text(new.target.0), NONE])?,
            Kind::CharDevice | Kind::BlockDevice | Kind::Fifo | Kind::Socket => {
                return Err(Error::Unsupported);
            }
        })
    }

    pub fn read(&mut self, fid: Fid, offset: u64, length: usize) -> Result<&[u8]> {
        let length = length.min(MAX_DATA);
        let data = self.call(Type::Read, &[U32(fid.0), U64(offset), U32(length as u32)])?.data()?;
        if data.len() <= length { Ok(data) } else { Err(Error::Io) }
    }

    pub fn write(&mut self, fid: Fid, offset: u64, bytes: &[u8]) -> Result<usize> {
        let fields = [U32(fid.0), U64(offset), Data(&bytes[..bytes.len().min(MAX_DATA)])];
        Ok(self.call(Type::Write, &fields)?.u32()? as usize)
    }

    pub fn read_link(&mut self, fid: Fid) -> Result<&[u8]> {
        self.call(Type::ReadLink, &[U32(fid.0)])?.text()
    }

    /// The entries that fit in `room` bytes, from the host's position `from` on.
    pub fn list(&mut self, dir: Fid, from: u64, room: usize) -> Result<Entries<'_>> {
        let fields = [U32(dir.0), U64(from), U32(room.min(MAX_DATA) as u32)];
        self.call(Type::List, &fields)?.data().map(|data| Entries(Reader(data)))
    }

    pub fn remove(&mut self, dir: Fid, name: &[u8], kind: Kind) -> Result<()> {
        let flags = if kind == Kind::Directory { DIRECTORY } else { 0 };
        self.call(Type::Remove, &[U32(dir.0), Text(name), U32(flags)]).map(drop)
    }

    pub fn rename(&mut self, from: (Fid, &[u8]), to: (Fid, &[u8])) -> Result<()> {
        self.call(Type::Rename, &[U32(from.0.0), Text(from.1), U32(to.0.0), Text(to.1)]).map(drop)
    }

    pub fn link(&mut self, file: Fid, dir: Fid, name: &[u8]) -> Result<()> {
        self.call(Type::Link, &[U32(dir.0), U32(file.0), Text(name)]).map(drop)
    }

    pub fn sync(&mut self, fid: Fid) -> Result<()> {
        self.call(Type::Sync, &[U32(fid.0), U32(0)]).map(drop)
    }

    pub fn space(&mut self) -> Result<Space> {
        let reply = &mut self.call(Type::Space, &[U32(Fid::ROOT.0)])?;
        let (_format, block_size) = (reply.u32()?, reply.u32()?);
        let (blocks, _free_for_root, free_blocks) = (reply.u64()?, reply.u64()?, reply.u64()?);
        let [inodes, free] = [reply.u64()?, reply.u64()?].map(|n| n.try_into().unwrap_or(u32::MAX));
        let free_blocks = free_blocks.min(blocks);
        Ok(Space { block_size, blocks, free_blocks, inodes, free_inodes: free.min(inodes) })
    }
}
