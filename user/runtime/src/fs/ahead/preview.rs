//! An open that brings the file's attributes, and the content of a small one.

use super::{Session, content_version, is_tracing, names_version};
use crate::Result;
use crate::ipc::Loan;
use alloc::vec::Vec;
use protocol::fs::{At, Attributes, Fd, Kind, Reply, Request, SeekFrom};

const RECORD: usize = size_of::<Attributes>();
/// Copying more than this once more takes longer than the round trips that it would save.
const LARGEST: usize = 32 << 10;

pub struct Preview {
    /// The file that was last opened to read, while no other process has it.
    file: Option<Fd>,
    /// Whether that was read or described. Only then does the next open ask for a preview.
    was_used: bool,
    /// What the server has stored. It grows with the files that are opened.
    bytes: Vec<u8>,
    names: u64,
    /// Where reads from `bytes` have left the file's position. The server has not heard of that.
    position: Option<u64>,
}

impl Preview {
    pub const fn new() -> Preview {
        Preview { file: None, was_used: false, bytes: Vec::new(), names: 0, position: None }
    }

    pub fn open(&mut self, session: Session, request: &Request) -> Result<Reply> {
        let last = Attributes::unpack(&self.bytes).filter(|(last, ..)| last.kind() == Kind::File);
        let size = last.map_or(0, |(last, ..)| last.size as usize);
        let room = RECORD + if size <= LARGEST { size.next_power_of_two() } else { 0 };
        self.give_up(session);
        self.bytes.iter_mut().take(RECORD).for_each(|byte| *byte = 0);
        let more = room.saturating_sub(self.bytes.len());
        let loan = if self.was_used && !is_tracing() && self.bytes.try_reserve(more).is_ok() {
            self.bytes.resize(self.bytes.len() + more, 0);
            Loan::Write(&mut self.bytes)
        } else {
            Loan::None
        };
        self.names = names_version();
        let reply = session.send(request, loan)?;
        if let Reply::Opened { fd, .. } = reply {
            (self.file, self.was_used) = (Some(fd), false);
        }
        Ok(reply)
    }

    pub fn is_of(&self, fd: Fd) -> bool {
        self.file == Some(fd)
    }

    pub fn attributes(&mut self, fd: Fd) -> Option<Attributes> {
        self.was_used |= self.is_of(fd);
        let (attributes, ..) = Attributes::unpack(&self.bytes).filter(|_| self.is_of(fd))?;
        (self.names == names_version()).then_some(attributes)
    }

    /// All of the file, if that was brought and still counts.
    pub fn content(&self, fd: Fd) -> Option<&[u8]> {
        let (it, content, _) = Attributes::unpack(&self.bytes).filter(|_| self.is_of(fd))?;
        let is_whole = it.kind() == Kind::File && it.size == content.len() as u64;
        (is_whole && it.version == content_version(it.inode) && !is_tracing()).then_some(content)
    }

    /// Returns how many bytes there were, unless the server has to be asked.
    pub fn read(&mut self, session: Session, fd: Fd, at: At, room: &mut [u8]) -> Option<usize> {
        if !self.is_of(fd) {
            return None;
        }
        self.was_used = true;
        let offset = match at {
            At::Position => self.position.unwrap_or(0),
            At::From(offset) | At::Only(offset) => offset,
        };
        let Some(rest) = self.content(fd).and_then(|content| content.get(offset as usize..)) else {
            self.give_up(session);
            return None;
        };
        let count = rest.len().min(room.len());
        room[..count].copy_from_slice(&rest[..count]);
        if !matches!(at, At::Only(_)) {
            self.position = Some(offset + count as u64);
        }
        Some(count)
    }

    /// Tells the server the position, and leaves the file to it from here on.
    pub fn give_up(&mut self, session: Session) {
        if let (Some(fd), Some(position)) = (self.file.take(), self.position.take()) {
            // If this fails, so does whatever would use the position.
            let _ = session.send(&Request::Seek { fd, to: SeekFrom::Start(position) }, Loan::None);
        }
    }

    pub fn close(&mut self, fd: Fd) {
        if self.is_of(fd) {
            (self.file, self.position) = (None, None);
        }
    }
}
