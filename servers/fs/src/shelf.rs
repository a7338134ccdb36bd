//! The shelf: copies of whole files, in memory that every process may map and only this one writes.
//!
//! Programs run from there. So a start copies no code, and QEMU need not translate it again, which
//! it does for each new page of memory.
//!
//! A copy that is *pinned* by a descriptor never changes or moves. Any other counts only while its
//! file's version word stays the same.

use crate::calls::Call;
use crate::limits::{MAX_COPIES, SHELVED_AT_ONCE};
use crate::server::Server;
use crate::sessions::{OpenFile, SessionId};
use crate::versions::outdate_content;
use alloc::vec::Vec;
use runtime::abi::memory::{PAGE, Region};
use runtime::hardware::Shared;
use runtime::protocol::fs::{Fd, OpenFlags, OpenMode, Reply};
use runtime::{Error, Result, abi, env};
use serde::{Deserialize, Serialize};
use vfs::{Details, Kind, Node};

const NO_ROOM: Error = Error::Kernel(abi::Error::NoMemory);

/// The shelf's first page has none of a file. It starts with one of these, or with 0.
const EVER_PINNED: u8 = 1;
/// A server has died with its records, so nobody knows which pages programs still run from.
const RETIRED: u8 = 2;

/// Where a copy lies on the shelf. It starts at a page, and zeros fill its last one.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Spot {
    start: usize,
    length: usize,
}

impl Spot {
    fn end(self) -> usize {
        (self.start + self.length).next_multiple_of(PAGE as usize)
    }
}

/// A file's size and times. They tell when the host has changed one in its folder.
type Stamp = (u64, [i64; 2], [u32; 2]);

struct Copy {
    spot: Spot,
    /// `None` once the file has changed.
    of: Option<(Node, Stamp)>,
    /// How many of its bytes are there.
    filled: usize,
    pins: u32,
    /// The shelf's clock when it was made, and when it was last asked for.
    made: u64,
    used: u64,
}

pub struct Shelf {
    /// A small machine has none.
    memory: Option<Shared>,
    /// In the order of their places.
    copies: Vec<Copy>,
    clock: u64,
}

impl Shelf {
    /// `inherits` says whether the predecessor's copies will be [pinned](Self::pin) again.
    pub fn new(inherits: bool) -> Shelf {
        let memory = env::start().kept.map(Shared::new).filter(|memory| {
            if !inherits && memory.read::<u8>(0) == EVER_PINNED {
                memory.write(0, RETIRED);
            }
            memory.read::<u8>(0) != RETIRED
        });
        Shelf { memory, copies: Vec::new(), clock: 0 }
    }

    /// Adds a pin. A spot that is not known is one that the predecessor had pinned.
    pub fn pin(&mut self, spot: Spot) {
        match self.copies.binary_search_by_key(&spot.start, |copy| copy.spot.start) {
            Ok(index) => self.copies[index].pins += 1,
            Err(index) => {
                let copy = Copy { spot, of: None, filled: spot.length, pins: 1, made: 0, used: 0 };
                self.copies.insert(index, copy);
            }
        }
    }

    pub fn unpin(&mut self, spot: Spot) {
        self.copies.iter_mut().filter(|copy| copy.spot == spot).for_each(|copy| copy.pins -= 1);
        self.outdate(|_| false);
    }

    /// The chosen files may change, so their copies are given out no more.
    pub fn outdate(&mut self, chosen: impl Fn(Node) -> bool) {
        self.copies.retain_mut(|copy| {
            if let Some((node, _)) = copy.of.take_if(|(node, _)| chosen(*node)) {
                outdate_content(node);
            }
            copy.of.is_some() || copy.pins > 0
        });
    }

    /// The first place for `length` bytes among the copies that `stay`.
    fn gap(&self, length: usize, stay: impl Fn(&Copy) -> bool) -> Option<Spot> {
        let mut spot = Spot { start: PAGE as usize, length };
        for copy in self.copies.iter().filter(|copy| stay(copy)) {
            if spot.end() <= copy.spot.start {
                break;
            }
            spot.start = copy.spot.end();
        }
        (spot.end() <= self.memory?.length()).then_some(spot)
    }

    /// Finds or begins a copy of a file as it is now, and returns when that was made.
    fn copy_of(
        &mut self,
        node: Node,
        Details { metadata, nanoseconds, .. }: Details,
    ) -> Result<u64> {
        let [_, fractions @ ..] = nanoseconds;
        let of = Some((node, (metadata.size, [metadata.modified, metadata.changed], fractions)));
        self.clock += 1;
        if let Some(copy) = self.copies.iter_mut().find(|copy| copy.of == of) {
            copy.used = self.clock;
            return Ok(copy.made);
        }
        self.outdate(|other| other == node);
        // One file must not push out all the others.
        let (length, most) =
            (metadata.size as usize, self.memory.map_or(0, |it| it.length() / 3 * 2));
        if !(1..=most).contains(&length) || self.gap(length, |copy| copy.pins > 0).is_none() {
            return Err(NO_ROOM);
        }
        let spot = loop {
            if let Some(spot) =
                self.gap(length, |_| true).filter(|_| self.copies.len() < MAX_COPIES)
            {
                break spot;
            }
            let unpinned = self.copies.iter().filter(|copy| copy.pins == 0);
            let (oldest, _) =
                unpinned.min_by_key(|it| it.used).and_then(|it| it.of).ok_or(NO_ROOM)?;
            self.outdate(|other| other == oldest);
        };
        let index = self.copies.partition_point(|copy| copy.spot.start < spot.start);
        let (made, used) = (self.clock, self.clock);
        self.copies.insert(index, Copy { spot, of, filled: 0, pins: 0, made, used });
        Ok(made)
    }
}

impl Server {
    /// The `Shelve` request.
    pub fn shelve(&mut self, call: &mut Call, fd: Fd, pin: bool) -> Result<Reply> {
        let file = self.sessions.file(call.session, fd)?;
        let (node, memory) = (file.readable()?.regular()?, self.shelf.memory.ok_or(NO_ROOM)?);
        // Of the files that change by themselves, only the host's have times to tell that by.
        let has_times = self.tree.mount_of(node.mount).is_some_and(|it| it.system.is_durable);
        if self.changes_by_itself(node) && !(pin && has_times) {
            return Err(Error::Unsupported);
        }
        let system = self.tree.system(node.mount)?;
        let made = match call.cursor {
            Some(made) => made,
            None => *call.cursor.insert(self.shelf.copy_of(node, system.details(node.inode)?)?),
        };
        // While the call waited, the file may have changed or the copy been pushed out.
        let copy = self.shelf.copies.iter_mut().find(|it| it.made == made && it.of.is_some());
        let Copy { spot, filled, .. } = copy.ok_or(Error::InUse)?;
        let enough = *filled + SHELVED_AT_ONCE;
        while *filled < spot.length {
            if *filled >= enough {
                return Err(abi::Error::Busy.into());
            }
            let wanted = self.buffer.len().min(spot.length - *filled);
            let count = system.read(node.inode, *filled as u64, &mut self.buffer[..wanted])?;
            if count == 0 {
                return Err(Error::EndOfFile);
            }
            memory.copy_from(spot.start + *filled, &self.buffer[..count]);
            *filled += count;
            if *filled == spot.length {
                let end = spot.start + spot.length;
                memory.copy_from(end, &[0; PAGE as usize][..spot.end() - end]);
            }
        }
        let spot = *spot;
        let copy =
            Region { start: memory.physical() + spot.start as u64, length: spot.length as u64 };
        let pin = pin.then(|| self.pin(call.session, spot)).transpose()?;
        Ok(Reply::Shelved { copy, pin })
    }

    /// A descriptor that pins a copy. A session has one at most for each.
    fn pin(&mut self, session: SessionId, spot: Spot) -> Result<Fd> {
        let pins_it =
            |fd: &Fd| self.sessions.file(session, *fd).is_ok_and(|it| it.pin == Some(spot));
        if let Some(fd) = self.sessions.descriptors(session).find(pins_it) {
            return Ok(fd);
        }
        let fd = self.sessions.free_descriptor(session, Fd::FIRST)?;
        let file = OpenFile::new(None, Kind::File, OpenMode::empty(), OpenFlags::PLACE);
        self.sessions.open(session, fd, OpenFile { pin: Some(spot), ..file });
        self.shelf.memory.inspect(|memory| memory.write(0, EVER_PINNED));
        self.shelf.pin(spot);
        Ok(fd)
    }
}
