//! The encoding of 9P: a length, a type and a tag, and then little-endian fields.

use crate::device::Device;
use runtime::{Error, Result, abi};

/// The length, type and tag.
const HEADER: usize = 7;
/// The type of the reply to any request that fails.
const FAILURE: u8 = 7;

/// The type of a request. Its reply's is one more.
#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Space = 8,
    Open = 12,
    Create = 14,
    MakeLink = 16,
    ReadLink = 22,
    Describe = 24,
    Change = 26,
    List = 40,
    Sync = 50,
    Link = 70,
    MakeDirectory = 72,
    Rename = 74,
    Remove = 76,
    Version = 100,
    Attach = 104,
    Walk = 110,
    Read = 116,
    Write = 118,
    Close = 120,
}

/// A field of a request.
#[derive(Clone, Copy)]
pub enum Field<'a> {
    U32(u32),
    U64(u64),
    /// After its length in two bytes.
    Text(&'a [u8]),
    /// After their number in two bytes, each as a `Text`.
    Texts(&'a [&'a [u8]]),
    /// After its length in four bytes.
    Data(&'a [u8]),
}

struct Writer<'a>(&'a mut [u8]);

impl Writer<'_> {
    fn put(&mut self, bytes: &[u8]) -> Option<()> {
        self.0.split_off_mut(..bytes.len()).map(|room| room.copy_from_slice(bytes))
    }

    fn field(&mut self, field: Field) -> Option<()> {
        match field {
            Field::U32(number) => self.put(&number.to_le_bytes()),
            Field::U64(number) => self.put(&number.to_le_bytes()),
            Field::Text(text) => {
                self.put(&u16::try_from(text.len()).ok()?.to_le_bytes())?;
                self.put(text)
            }
            Field::Texts(texts) => {
                self.put(&u16::try_from(texts.len()).ok()?.to_le_bytes())?;
                texts.iter().try_for_each(|text| self.field(Field::Text(text)))
            }
            Field::Data(data) => {
                self.field(Field::U32(data.len().try_into().ok()?))?;
                self.put(data)
            }
        }
    }
}

/// The fields of a reply that have not been read yet.
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.0.split_off(..length).ok_or(Error::Io)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.take(N)?.try_into().or(Err(Error::Io))
    }

    pub fn u8(&mut self) -> Result<u8> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Result<u64> {
        self.array().map(u64::from_le_bytes)
    }

    pub fn text(&mut self) -> Result<&'a [u8]> {
        self.u16().and_then(|length| self.take(length.into()))
    }

    pub fn data(&mut self) -> Result<&'a [u8]> {
        self.u32().and_then(|length| self.take(length as usize))
    }
}

/// Sends a request, and returns the fields of its reply.
pub fn call<'a>(device: &'a mut Device, kind: Type, fields: &[Field]) -> Result<Reader<'a>> {
    let room = device.request.len();
    let mut body = Writer(&mut device.request[HEADER..]);
    fields.iter().try_for_each(|&field| body.field(field)).ok_or(Error::InvalidArgument)?;
    let length = room - body.0.len();
    // With one request at a time any tag will do, but for the first, which has none.
    let tag = if kind == Type::Version { u8::MAX } else { 0 };
    let [a, b, c, d] = (length as u32).to_le_bytes();
    device.request[..HEADER].copy_from_slice(&[a, b, c, d, kind as u8, tag, tag]);
    device.exchange(length)?;

    let mut header = Reader(device.reply);
    let (length, answer) = (header.u32()? as usize, header.u8()?);
    let mut reply = Reader(device.reply.get(HEADER..length).ok_or(Error::Io)?);
    match answer {
        FAILURE => Err(error_of(reply.u32()?)),
        _ if answer == kind as u8 + 1 => Ok(reply),
        _ => Err(Error::Io),
    }
}

/// What one of Linux's error numbers means here.
fn error_of(number: u32) -> Error {
    match number {
        1 | 13 => Error::NotPermitted, // EPERM, EACCES
        2 | 116 => Error::NotFound,    // ENOENT, ESTALE
        6 => Error::NotAFile,          // ENXIO
        12 => abi::Error::NoMemory.into(),
        16 => Error::InUse,
        17 => Error::Exists,
        18 => Error::CrossMount,
        20 => Error::NotADirectory,
        21 => Error::IsADirectory,
        22 => Error::InvalidArgument,
        23 | 24 => Error::TooManyOpen, // ENFILE, EMFILE
        26 => Error::Running,
        27 => Error::TooLarge,
        28 | 122 => Error::NoSpace, // ENOSPC, EDQUOT
        30 => Error::ReadOnly,
        31 => Error::TooManyLinks,
        36 => Error::NameTooLong,
        39 => Error::NotEmpty,
        40 => Error::SymlinkLoop,
        95 => Error::Unsupported,
        _ => Error::Io,
    }
}
