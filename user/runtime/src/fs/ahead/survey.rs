//! Describing a directory's files in batches, for a program that asks about one after another.

use super::{Session, is_tracing, paths_version};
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
/// How many directories are remembered. A walk through a tree comes back to those above.
const DIRECTORIES: usize = 4;
/// The most round trips that may be staked on batches which are not known to be of use.
const MOST_SAVED: usize = 32;

pub struct Surveys {
    /// The latest first.
    all: [Survey; DIRECTORIES],
    /// Round trips that batches have saved. While there are any, a survey begins with a batch.
    saved: usize,
}

struct Survey {
    /// The directory, as the program names it: where the path starts, and the path.
    from: Option<Fd>,
    path: Vec<u8>,
    /// The word for paths when the survey began. `None` if there is no survey.
    paths: Option<u64>,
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

impl Surveys {
    pub const fn new() -> Surveys {
        Surveys { all: [const { Survey::new() }; DIRECTORIES], saved: 0 }
    }

    pub fn attributes(&mut self, session: Session, at: Place) -> Option<Attributes> {
        let split = at.path.0.iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1);
        let (path, name) = at.path.0.split_at(split);
        let known = self.all.iter().position(|it| it.is_of(at.from, path));
        let spare = || self.all.iter().position(|it| it.paths != Some(paths_version()));
        let index = known.or_else(spare).unwrap_or(DIRECTORIES - 1);
        self.all[..=index].rotate_right(1);
        let survey = &mut self.all[0];
        if known.is_none() {
            survey.begin(at.from, path)?;
        }
        let mut found = survey.find(name);
        if found.is_some() {
            self.saved = MOST_SAVED.min(self.saved + 1);
        } else if !is_tracing() {
            survey.misses += 1;
            if self.saved > 0 || (survey.misses + 1).is_multiple_of(MISSES_PER_BATCH) {
                let before = survey.records.len();
                survey.cursor = survey.fetch(session, survey.cursor?);
                let cost = (survey.records.len() - before) * MISSES_PER_BATCH as usize / BATCH;
                self.saved = self.saved.saturating_sub(cost.max(1));
                found = survey.find(name);
            }
        }
        found.filter(|it| !at.follow || it.kind() != Kind::Symlink)
    }

    pub fn close(&mut self, fd: Fd) {
        self.all.iter_mut().filter(|it| it.from == Some(fd)).for_each(|it| it.paths = None);
    }

    pub fn forget(&mut self) {
        self.all.iter_mut().for_each(|it| it.paths = None);
    }
}

impl Survey {
    const fn new() -> Survey {
        Survey {
            from: None,
            path: Vec::new(),
            paths: None,
            misses: 0,
            cursor: None,
            records: Vec::new(),
            index: HashTable::new(),
        }
    }

    fn is_of(&self, from: Option<Fd>, path: &[u8]) -> bool {
        self.paths == Some(paths_version()) && self.from == from && self.path == path
    }

    fn find(&self, name: &[u8]) -> Option<Attributes> {
        let &start = self.index.find(hash(name), |&start| name_at(&self.records, start) == name)?;
        Attributes::unpack(&self.records[start..]).map(|(attributes, ..)| attributes)
    }

    fn begin(&mut self, from: Option<Fd>, path: &[u8]) -> Option<()> {
        self.paths = None;
        self.path.clear();
        self.path.try_reserve(path.len()).ok()?;
        self.path.extend_from_slice(path);
        self.records.clear();
        self.index.clear();
        (self.from, self.paths, self.misses, self.cursor) =
            (from, Some(paths_version()), 0, Some(0));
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
}
