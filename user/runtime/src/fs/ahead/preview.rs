//! An open that brings the file's attributes, and a small file's content or a directory's names.
//!
//! Until another process shares the open file, its position is kept here. So small reads can be
//! served from one large one.

use super::{Session, content_version, is_tracing, names_version, paths_version};
use crate::ipc::Loan;
use crate::{Error, Result};
use alloc::vec::Vec;
use protocol::fs::{
    At, Attributes, Entry, Fd, Kind, OpenFlags, OpenMode, Reply, Request, SeekFrom,
};

const RECORD: usize = size_of::<Attributes>();
/// How many open files are followed.
const FILES: usize = 4;
/// The room for content grows with the files that are opened, between these bounds.
const SMALLEST: usize = 2 << 10;
const LARGEST: usize = 60 << 10;

/// What a file is opened for.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Reading,
    Listing,
    Writing,
}

pub struct Previews {
    /// The latest first.
    files: [Preview; FILES],
    /// For each purpose, whether the last such file was read or described. Only then does the next
    /// open ask for a preview.
    was_used: [bool; 3],
    room: usize,
}

pub struct Preview {
    file: Option<(Fd, u32, Kind)>,
    purpose: Purpose,
    /// The words for names and for paths before the open.
    names: u64,
    paths: u64,
    /// The attributes that the server has stored, and after them the `window`.
    bytes: Vec<u8>,
    window: Window,
    position: u64,
    /// The position as the server knows it.
    told: u64,
}

/// The part of a file that has been brought, and the file's version word before that.
#[derive(Clone, Copy)]
struct Window {
    start: u64,
    length: usize,
    version: u64,
}

impl Window {
    const EMPTY: Window = Window { start: 0, length: 0, version: 0 };
}

impl Previews {
    pub const fn new() -> Previews {
        Previews { files: [const { Preview::new() }; FILES], was_used: [false; 3], room: SMALLEST }
    }

    pub fn open(&mut self, session: Session, request: &Request, mode: OpenMode) -> Result<Reply> {
        let purpose = match *request {
            // A program is hardly read. And Pintos expects starting one to leave no memory in use.
            _ if mode.contains(OpenMode::EXECUTE) => return session.send(request, Loan::None),
            _ if mode.intersects(OpenMode::WRITE | OpenMode::CREATE) => Purpose::Writing,
            Request::OpenAt { flags, .. }
                if flags.intersects(OpenFlags::NO_READ | OpenFlags::PLACE) =>
            {
                return session.send(request, Loan::None);
            }
            _ if mode.contains(OpenMode::DIRECTORY) => Purpose::Listing,
            _ => Purpose::Reading,
        };
        let index = self.files.iter().position(|it| it.file.is_none()).unwrap_or(FILES - 1);
        let (it, was_used) = (&mut self.files[index], &mut self.was_used[purpose as usize]);
        it.give_up(session);
        it.bytes.iter_mut().take(RECORD).for_each(|byte| *byte = 0);
        let room = if purpose == Purpose::Writing { 0 } else { self.room };
        let loan = match *was_used && !is_tracing() && it.make_room(room) {
            true => Loan::Write(&mut it.bytes[..RECORD + room]),
            false => Loan::None,
        };
        (it.names, it.paths) = (names_version(), paths_version());
        let reply = session.send(request, loan)?;
        if let Reply::Opened { fd, inode, kind: kind @ (Kind::File | Kind::Directory) } = reply {
            (it.file, it.purpose, it.position, it.told) = (Some((fd, inode, kind)), purpose, 0, 0);
            (it.window, *was_used) = (Window::EMPTY, false);
            if let Some((brought, content, _)) = Attributes::unpack(&it.bytes) {
                it.window = Window { start: 0, length: content.len(), version: brought.version };
                if purpose != Purpose::Writing && brought.size <= LARGEST as u64 {
                    self.room =
                        self.room.max((brought.size as usize).next_power_of_two().min(LARGEST));
                }
            }
            self.files[..=index].rotate_right(1);
        }
        Ok(reply)
    }

    pub fn get(&mut self, fd: Fd) -> Option<&mut Preview> {
        self.files.iter_mut().find(|it| it.is_of(fd))
    }

    /// The same, for a request that a preview could answer.
    pub fn consult(&mut self, fd: Fd) -> Option<&mut Preview> {
        let index = self.files.iter().position(|it| it.is_of(fd))?;
        self.was_used[self.files[index].purpose as usize] = true;
        Some(&mut self.files[index])
    }

    pub fn give_up(&mut self, session: Session) {
        self.files.iter_mut().for_each(|it| it.give_up(session));
    }

    pub fn forget(&mut self, fd: Fd) {
        self.get(fd).into_iter().for_each(|it| it.file = None);
    }
}

impl Preview {
    const fn new() -> Preview {
        Preview {
            file: None,
            purpose: Purpose::Reading,
            names: 0,
            paths: 0,
            bytes: Vec::new(),
            window: Window::EMPTY,
            position: 0,
            told: 0,
        }
    }

    fn is_of(&self, fd: Fd) -> bool {
        self.file.is_some_and(|(own, ..)| own == fd)
    }

    /// Returns whether there is room for so much content.
    fn make_room(&mut self, content: usize) -> bool {
        let more = (RECORD + content).saturating_sub(self.bytes.len());
        self.bytes.try_reserve(more).map(|()| self.bytes.resize(self.bytes.len() + more, 0)).is_ok()
    }

    pub fn attributes(&self) -> Option<Attributes> {
        let (attributes, ..) = Attributes::unpack(&self.bytes)?;
        (self.paths == paths_version()).then_some(attributes)
    }

    /// The attributes of a directory's parent. They come with the last of its names.
    pub fn parent(&self) -> Option<Attributes> {
        self.attributes()
            .filter(|it| it.kind() == Kind::Directory && self.purpose != Purpose::Writing)?;
        Attributes::unpack(Attributes::unpack(&self.bytes)?.2).map(|(parent, ..)| parent)
    }

    /// The bytes from `offset` on, if it is known what a read of `wanted` would give.
    fn held(&self, offset: u64, wanted: usize) -> Option<&[u8]> {
        let version = content_version(self.file?.1);
        let size = Attributes::unpack(&self.bytes).filter(|it| it.0.version == version);
        let left = size.map_or(u64::MAX, |(it, ..)| it.size.saturating_sub(offset));
        if left == 0 {
            return Some(&[]);
        }
        let skip =
            offset.checked_sub(self.window.start).filter(|_| self.window.version == version)?;
        let rest = self.bytes.get(RECORD..RECORD + self.window.length)?.get(skip as usize..)?;
        rest.get(..left.min(wanted as u64) as usize)
    }

    /// Whether all of the file was brought, and still counts.
    pub fn is_whole(&self) -> bool {
        self.is_read_as(Kind::File) && self.held(0, usize::MAX).is_some()
    }

    fn is_read_as(&self, kind: Kind) -> bool {
        self.purpose != Purpose::Writing
            && self.file.is_some_and(|it| it.2 == kind)
            && !is_tracing()
    }

    /// Where a request starts, unless it is one that only the server should answer.
    fn offset(&mut self, session: Session, kind: Kind, at: At) -> Option<u64> {
        let offset = match at {
            At::Position => self.position,
            At::From(offset) | At::Only(offset) => offset,
        };
        if self.is_read_as(kind) && offset <= i64::MAX as u64 {
            return Some(offset);
        }
        self.give_up(session);
        None
    }

    /// Returns how many bytes there were, unless the request has to be sent as it is.
    pub fn read(&mut self, session: Session, at: At, room: &mut [u8]) -> Option<Result<usize>> {
        let (offset, (fd, ..)) = (self.offset(session, Kind::File, at)?, self.file?);
        let is_on_its_way =
            at == At::Position && offset > 0 && (1..=LARGEST / 2).contains(&room.len());
        let count = match self.held(offset, room.len()) {
            Some(bytes) => Some(copy(bytes, room)),
            None if matches!(at, At::Only(_)) => return None,
            None if is_on_its_way => self.refill(session, offset, room),
            None => None,
        };
        Some(match count {
            Some(count) if matches!(at, At::Only(_)) => Ok(count),
            Some(count) => {
                self.position = offset + count as u64;
                Ok(count)
            }
            None => read(session, fd, At::From(offset), room).inspect(|&count| {
                (self.position, self.told) = (offset + count as u64, offset + count as u64);
            }),
        })
    }

    /// Reads for `room` and further on: twice as far as the last time, if that has been of use.
    fn refill(&mut self, session: Session, start: u64, room: &mut [u8]) -> Option<usize> {
        let ((fd, inode, _), last) = (self.file?, self.window);
        let version = content_version(inode);
        let size = (2 * room.len()).max(if version == last.version { 2 * last.length } else { 0 });
        let size = size.clamp(SMALLEST, LARGEST) / room.len() * room.len();
        self.window = Window::EMPTY;
        let window = self.make_room(size).then(|| &mut self.bytes[RECORD..RECORD + size])?;
        let length = read(session, fd, At::Only(start), window).ok()?.min(size);
        self.window = Window { start, length, version };
        Some(copy(&window[..length], room))
    }

    /// The same as `read`, for a directory.
    pub fn list(&mut self, session: Session, at: At, room: &mut [u8]) -> Option<usize> {
        let wanted = self.offset(session, Kind::Directory, at)?;
        let Some((entries, position)) = self.entries(wanted, room.len()) else {
            // A request that says where it starts tells the server the position by itself.
            self.told = if matches!(at, At::From(_)) { self.position } else { self.told };
            self.give_up(session);
            return None;
        };
        let count = copy(entries, room);
        if !matches!(at, At::Only(_)) {
            self.position = position;
        }
        Some(count)
    }

    /// As many entries from `wanted` on as `room` bytes hold, and the position after them.
    fn entries(&self, wanted: u64, room: usize) -> Option<(&[u8], u64)> {
        let (_, mut first, _) =
            Attributes::unpack(&self.bytes).filter(|_| self.names == names_version())?;
        let mut position = 0;
        while position != wanted {
            (position, first) = Entry::unpack(first).map(|(entry, rest)| (entry.next, rest))?;
        }
        let mut length = 0;
        while let Some((entry, rest)) = Entry::unpack(&first[length..])
            && first.len() - rest.len() <= room
        {
            (position, length) = (entry.next, first.len() - rest.len());
        }
        (length > 0 || first.is_empty() && self.parent().is_some())
            .then(|| (&first[..length], position))
    }

    /// Tells the server the position, and leaves the file to it from here on.
    pub fn give_up(&mut self, session: Session) {
        if let Some((fd, ..)) = self.file.take().filter(|_| self.position != self.told) {
            // If this fails, so does whatever would use the position.
            let _ =
                session.send(&Request::Seek { fd, to: SeekFrom::Start(self.position) }, Loan::None);
        }
    }
}

fn copy(from: &[u8], to: &mut [u8]) -> usize {
    let count = from.len().min(to.len());
    to[..count].copy_from_slice(&from[..count]);
    count
}

fn read(session: Session, fd: Fd, at: At, room: &mut [u8]) -> Result<usize> {
    match session.send(&Request::Read { fd, at }, Loan::Write(room))? {
        Reply::Moved(count) => Ok(count as usize),
        _ => Err(Error::BadMessage),
    }
}
