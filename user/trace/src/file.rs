//! The trace file: a header, and then one frame for each [`Entry`].
//!
//! A frame is the entry in postcard's encoding and its CRC-32, stuffed with COBS so that it holds
//! no zero byte, and then a zero byte. No frame depends on another, so after damage the reader
//! picks up again at the next zero.

use alloc::vec::Vec;
use runtime::Bytes;
use runtime::abi::Pid;
use serde::{Deserialize, Serialize};

/// What every trace file starts with. The version follows in four bytes, low byte first.
pub const MAGIC: &[u8; 8] = b"SAPTRACE";
/// Changes only if an older reader would misread a file. New entries and fields do not change it.
pub const VERSION: u32 = 1;
/// The length of the magic and the version.
pub const HEADER: usize = MAGIC.len() + size_of::<u32>();

const CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);

/// One item of a trace. Variants and fields are only added at the end, where old readers skip them.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Entry<'a> {
    Record(#[serde(borrow)] Record<'a>),
    /// A process that ran before the trace began: the supervisor's note of its start, encoded.
    Running(Bytes<'a>),
    /// This many records were overwritten or had no room.
    Dropped(u64),
    /// The trace is complete, with this many entries before this one.
    End(u64),
}

/// The kernel's [`runtime::abi::trace::Record`], with its payload.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Record<'a> {
    pub kind: u32,
    pub time: u64,
    pub from: Pid,
    pub to: Pid,
    pub badge: u64,
    pub detail: u64,
    #[serde(borrow)]
    pub payload: Bytes<'a>,
}

/// Builds a trace file.
pub struct Writer {
    /// The file so far. Its owner may take bytes away at any time.
    pub bytes: Vec<u8>,
    entries: u64,
    scratch: Vec<u8>,
}

impl Default for Writer {
    fn default() -> Writer {
        let bytes = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
        Writer { bytes, entries: 0, scratch: Vec::new() }
    }
}

impl Writer {
    pub fn write(&mut self, entry: &Entry) {
        let mut plain = postcard::to_extend(entry, core::mem::take(&mut self.scratch))
            .expect("a vector takes any entry");
        plain.extend(CRC.checksum(&plain).to_le_bytes());
        let start = self.bytes.len();
        self.bytes.resize(start + cobs::max_encoding_length(plain.len()), 0);
        let length = cobs::encode(&plain, &mut self.bytes[start..]);
        self.bytes.truncate(start + length);
        self.bytes.push(0);
        self.entries += 1;
        plain.clear();
        self.scratch = plain;
    }

    /// Marks the trace as complete.
    pub fn end(&mut self) {
        self.write(&Entry::End(self.entries));
    }
}

/// Why nothing of a file can be read.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unreadable {
    #[error("the file is empty")]
    Empty,
    #[error("not a Sapwood trace")]
    NotATrace,
    #[error("the trace is cut off within its header")]
    CutOff,
    #[error("the trace has version {0}, and this Sapwood reads version {VERSION}")]
    Version(u32),
}

/// Checks the first [`HEADER`] bytes of a file.
pub fn check_header(file: &[u8]) -> Result<(), Unreadable> {
    match file.strip_prefix(MAGIC).map(<[u8]>::first_chunk) {
        Some(Some(&version)) => match u32::from_le_bytes(version) {
            VERSION => Ok(()),
            other => Err(Unreadable::Version(other)),
        },
        _ if file.is_empty() => Err(Unreadable::Empty),
        None if !MAGIC.starts_with(file) => Err(Unreadable::NotATrace),
        _ => Err(Unreadable::CutOff),
    }
}

/// What the reader finds between two zero bytes.
pub enum Frame<'a> {
    Entry(Entry<'a>),
    /// Sound, but of a kind that a later Sapwood added.
    Unknown,
    /// This many bytes fail their checksum.
    Damaged(usize),
}

/// The whole frames of a file, which are decoded in place.
pub fn frames(file: &mut [u8]) -> Result<impl Iterator<Item = Frame<'_>>, Unreadable> {
    check_header(file)?;
    Ok(file[HEADER..].split_inclusive_mut(|&byte| byte == 0).filter_map(|frame| {
        let length = frame.len();
        let [stuffed @ .., 0] = frame else { return None };
        Some(match verify(stuffed) {
            Some(plain) => postcard::from_bytes(plain).map_or(Frame::Unknown, Frame::Entry),
            None => Frame::Damaged(length),
        })
    }))
}

fn verify(stuffed: &mut [u8]) -> Option<&[u8]> {
    let length = cobs::decode_in_place(stuffed).ok()?;
    let (plain, &checksum) = stuffed.get(..length)?.split_last_chunk()?;
    (!plain.is_empty() && CRC.checksum(plain) == u32::from_le_bytes(checksum)).then_some(plain)
}
