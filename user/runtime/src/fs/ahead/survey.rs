//! Describing a directory's files in batches, for a program that asks about one after another.

use super::{Session, is_tracing, names_version};
use crate::Bytes;
use crate::ipc::Loan;
use alloc::vec::Vec;
use hashbrown::HashTable;
use protocol::fs::{Attributes, Fd, Kind, Place, Reply, Request};

/// A batch takes about as long as this many round trips, so one is fetched after as many. A program
/// that has no use for the batches then loses no more time than it takes anyway.
const MISSES_PER_BATCH: u32 = 4;
const BATCH: usize = 4 << 10;
/// A larger directory is surveyed only so far.
const MOST: usize = 1 << 20;

pub struct Survey {
    /// The directory, as the program names it: where the path starts, and the path.
    from: Option<Fd>,
    path: Vec<u8>,
    /// The word for names when the survey began. `None` if there is no survey.
    names: Option<u64>,
    /// How often the server has been asked since.
    misses: u32,
    /// Where the listing goes on, unless it has ended.
    cursor: Option<u64>,
    records: Vec<u8>,
    /// Where each name's record starts.
    index: HashTable<usize>,
}

/// FNV-1a.
fn hash(name: &[u8]) -> u64 {
    let step = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    name.iter().fold(0xcbf2_9ce4_8422_2325, step)
}

fn name_at(records: &[u8], start: usize) -> &[u8] {
    Attributes::unpack(&records[start..]).map_or(&[], |(_, name, _)| name)
}

impl Survey {
    pub const fn new() -> Survey {
        Survey {
            from: None,
            path: Vec::new(),
            names: None,
            misses: 0,
            cursor: None,
            records: Vec::new(),
            index: HashTable::new(),
        }
    }

    pub fn attributes(&mut self, session: Session, at: Place) -> Option<Attributes> {
        let split = at.path.0.iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1);
        let (path, name) = at.path.0.split_at(split);
        if self.names != Some(names_version()) || self.from != at.from || self.path != path {
            self.begin(at.from, path)?;
        }
        let hash = hash(name);
        let Some(&start) = self.index.find(hash, |&start| name_at(&self.records, start) == name)
        else {
            if !is_tracing() {
                self.misses += 1;
                if (self.misses + 1).is_multiple_of(MISSES_PER_BATCH) {
                    self.cursor = self.cursor.and_then(|cursor| self.fetch(session, cursor));
                }
            }
            return None;
        };
        let (attributes, ..) = Attributes::unpack(&self.records[start..])?;
        (!at.follow || attributes.kind() != Kind::Symlink).then_some(attributes)
    }

    fn begin(&mut self, from: Option<Fd>, path: &[u8]) -> Option<()> {
        self.forget();
        self.path.clear();
        self.path.try_reserve(path.len()).ok()?;
        self.path.extend_from_slice(path);
        self.records.clear();
        self.index.clear();
        (self.from, self.names, self.misses, self.cursor) =
            (from, Some(names_version()), 0, Some(0));
        Some(())
    }

    /// Adds a batch, and returns where the next starts.
    fn fetch(&mut self, session: Session, cursor: u64) -> Option<u64> {
        let Survey { records, index, .. } = self;
        let mut start = records.len();
        let most = BATCH / size_of::<Attributes>();
        index.try_reserve(most, |&start| hash(name_at(records, start))).ok()?;
        records.try_reserve(BATCH).ok().filter(|()| start < MOST)?;
        records.resize(start + BATCH, 0);
        let path = Bytes(if self.path.is_empty() { b"." } else { &self.path });
        let request = Request::Survey { at: Place { from: self.from, path, follow: true }, cursor };
        let (length, next) = match session.send(&request, Loan::Write(&mut records[start..])) {
            Ok(Reply::Surveyed { length, cursor }) => (length as usize, cursor),
            _ => (0, cursor),
        };
        records.truncate(start + length);
        while let Some((_, name, rest)) = Attributes::unpack(&records[start..]) {
            index.insert_unique(hash(name), start, |&start| hash(name_at(records, start)));
            start = records.len() - rest.len();
        }
        (next != cursor).then_some(next)
    }

    pub fn close(&mut self, fd: Fd) {
        if self.from == Some(fd) {
            self.forget();
        }
    }

    pub fn forget(&mut self) {
        self.names = None;
    }
}
