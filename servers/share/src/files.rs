//! The host's files by inode number.
//!
//! The host can rename or remove anything at any time. So each call walks the remembered names from
//! the root, and checks that they still lead to the same file. The files that were last read or
//! written stay open, and so does any that loses a name here, until the file server has done with it.

use crate::device::Device;
use crate::inodes::Inodes;
use crate::nine::{Fid, Host, MAX_WALK, Qid};
use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use runtime::mounted::{Details, InodeNo, Kind};
use runtime::time::{Duration, Instant};
use runtime::{Error, Result, system};

/// How many files stay open in case they are used again.
const MAX_OPEN: usize = 64;
/// One file is remembered for this much of the machine's memory. It takes about a tenth of that.
const MEMORY_PER_INODE: u64 = 2048;
/// For how long a read-only folder's directories are taken to stay where they were found.
const TRUST: Duration = Duration::from_secs(1);

pub struct Open {
    pub inode: InodeNo,
    /// `None` for what cannot be opened, and is only remembered.
    fid: Option<Fid>,
    writable: bool,
    /// Whether it has been written since the host last synced it.
    pub dirty: bool,
    /// Whether it must stay open until it is forgotten.
    pinned: bool,
    /// The host cannot describe or cut a file that has no name, so this stands in.
    pub details: Details,
    /// Set once such a file has been resized: how much of it the host has. Its size may be less.
    pub stored: Option<u64>,
}

impl Open {
    pub fn fid(&self) -> Result<Fid> {
        self.fid.ok_or(Error::NotPermitted)
    }
}

pub struct Files {
    pub host: Host,
    pub inodes: Inodes,
    /// The latest last.
    pub open: Vec<Open>,
    /// The directories that have been found since then, by their parent and name.
    found: (Instant, BTreeMap<(InodeNo, Vec<u8>), InodeNo>),
}

impl Files {
    pub fn attach(device: Device) -> Result<Files> {
        let (host, root) = Host::attach(device)?;
        let limit = system::resources()?.total_memory / MEMORY_PER_INODE;
        Ok(Files {
            host,
            inodes: Inodes::new(root, limit as usize),
            open: Vec::new(),
            found: (Instant::now(), BTreeMap::new()),
        })
    }

    /// A new fid for `dir`, or for `name` in it, and the qid of the last name walked.
    fn walk(&mut self, dir: InodeNo, name: Option<&[u8]>) -> Result<(Fid, Option<Qid>)> {
        let path = self.inodes.path(dir)?;
        let names: Vec<&[u8]> = path.iter().map(|&(name, _)| name).chain(name).collect();
        let (mut fid, mut qids) = (Fid::ROOT, Vec::new());
        // Even the root needs a fid of its own, since its user may open it.
        for part in names.chunks(MAX_WALK).chain(names.is_empty().then_some(&[][..])) {
            let next = self.host.walk(fid, part, |qid| qids.push(qid));
            self.host.close(fid);
            fid = next.map_err(|error| match error {
                Error::NotADirectory | Error::SymlinkLoop => Error::NotFound, // no longer, that is
                other => other,
            })?;
        }
        let reached = path.len().checked_sub(1).map(|last| (path[last].1, qids[last].identity));
        if reached.is_some_and(|(expected, found)| expected != found) {
            self.host.close(fid);
            return Err(Error::NotFound);
        }
        Ok((fid, qids.pop()))
    }

    /// A new fid for a file, by one of its names.
    pub fn locate(&mut self, inode: InodeNo) -> Result<Fid> {
        let known = self.inodes.get(inode)?;
        let (identity, names) = (known.qid.identity, known.names.clone());
        if known.kind == Kind::Directory {
            return Ok(self.walk(inode, None)?.0);
        }
        for (dir, name) in names {
            match self.walk(dir, Some(&name)) {
                Ok((fid, Some(qid))) if qid.identity == identity => return Ok(fid),
                Ok((fid, _)) => self.host.close(fid),
                Err(Error::NotFound) => {}
                Err(error) => return Err(error),
            }
        }
        Err(Error::NotFound)
    }

    /// Does `work` with a fid for the file.
    pub fn with<T>(
        &mut self,
        inode: InodeNo,
        work: impl FnOnce(&mut Files, Fid) -> Result<T>,
    ) -> Result<T> {
        let fid = self.locate(inode)?;
        let outcome = work(self, fid);
        self.host.close(fid);
        outcome
    }

    pub fn lookup(&mut self, dir: InodeNo, name: &[u8]) -> Result<(InodeNo, Kind)> {
        let (fid, qid) = self.walk(dir, Some(name))?;
        let kind = match qid.and_then(|qid| qid.kind().or(self.inodes.kind(qid))) {
            Some(kind) => Ok(kind),
            None => self.host.describe(fid, dir).map(|details| details.metadata.kind),
        };
        self.host.close(fid);
        let (qid, kind) = (qid.ok_or(Error::Io)?, kind?);
        Ok((self.enter(qid, kind, dir, name)?, kind))
    }

    /// The same, without asking about a directory that has just been found. Most of the lookups
    /// that load a program are for the same few.
    pub fn lookup_trusting(&mut self, dir: InodeNo, name: &[u8]) -> Result<(InodeNo, Kind)> {
        if self.found.0.elapsed() > TRUST {
            self.found = (Instant::now(), BTreeMap::new());
        }
        let key = (dir, name.to_vec());
        if let Some(&inode) = self.found.1.get(&key) {
            return Ok((inode, Kind::Directory));
        }
        let (inode, kind) = self.lookup(dir, name)?;
        if kind == Kind::Directory {
            self.found.1.insert(key, inode);
        }
        Ok((inode, kind))
    }

    /// Notes what a name stands for.
    pub fn enter(&mut self, qid: Qid, kind: Kind, dir: InodeNo, name: &[u8]) -> Result<InodeNo> {
        self.inodes.make_room(|inode| self.open.iter().any(|open| open.inode == inode));
        let inode = self.inodes.enter(qid, kind);
        self.inodes.add_name(inode, dir, name).map(|()| inode)
    }

    /// What is kept of a file that is open.
    pub fn kept(&mut self, inode: InodeNo) -> Option<&mut Open> {
        self.open.iter_mut().rfind(|open| open.inode == inode)
    }

    /// Opens a file or a directory, unless it is open already.
    pub fn open(&mut self, inode: InodeNo, writable: bool) -> Result<(&mut Host, &mut Open)> {
        let suits = |open: &Open| open.inode == inode && (open.writable || !writable);
        match self.open.iter().rposition(suits) {
            Some(index) => self.open[index..].rotate_left(1),
            None => self.locate(inode).and_then(|fid| self.adopt(inode, fid, writable, false))?,
        }
        Ok((&mut self.host, self.open.last_mut().ok_or(Error::Io)?))
    }

    /// Keeps a fid open, in the place of any other for that file.
    pub fn adopt(&mut self, inode: InodeNo, fid: Fid, writable: bool, is_open: bool) -> Result<()> {
        let details =
            self.host.describe(fid, inode).and_then(|details| match details.metadata.kind {
                _ if is_open => Ok(details),
                Kind::File | Kind::Directory => self.host.open(fid, writable).map(|()| details),
                // Opening a FIFO could hold QEMU for ever, and a device is the host's.
                _ => Err(Error::NotAFile),
            });
        let details = details.inspect_err(|_| self.host.close(fid))?;
        self.keep(inode, Some(fid), writable, details);
        Ok(())
    }

    fn keep(&mut self, inode: InodeNo, fid: Option<Fid>, writable: bool, details: Details) {
        let pinned = self.kept(inode).is_some_and(|old| old.pinned);
        self.close(inode);
        let mut spare = self.open.iter().filter(|open| !open.pinned);
        if let Some(oldest) = spare.nth_back(MAX_OPEN - 1) {
            self.close(oldest.inode);
        }
        self.open.push(Open { inode, fid, writable, dirty: false, pinned, details, stored: None });
    }

    fn close(&mut self, inode: InodeNo) {
        for open in self.open.extract_if(.., |open| open.inode == inode) {
            open.fid.into_iter().for_each(|fid| self.host.close(fid));
        }
    }

    /// Before a file loses a name: opens it as far as the host allows, since a program may hold it.
    pub fn prepare_loss(&mut self, inode: InodeNo, kind: Kind) -> Result<()> {
        let details = self.with(inode, |files, fid| files.host.describe(fid, inode))?;
        for writable in [true, false].into_iter().skip(usize::from(kind != Kind::File)) {
            match self.open(inode, writable) {
                Ok((_, open)) => {
                    open.details = details;
                    return Ok(());
                }
                Err(Error::NotPermitted | Error::Running | Error::NotAFile) => {}
                Err(error) => return Err(error),
            }
        }
        self.keep(inode, None, false, details);
        Ok(())
    }

    /// After it has lost that name.
    pub fn note_loss(&mut self, inode: InodeNo, dir: InodeNo, name: &[u8]) -> Result<()> {
        self.inodes.drop_name(inode, dir, name);
        let open = self.kept(inode).ok_or(Error::Io)?;
        let metadata = &mut open.details.metadata;
        metadata.links = if metadata.is_dir() { 0 } else { metadata.links.saturating_sub(1) };
        open.pinned = true;
        self.inodes.get(inode)?.is_removed =
            self.kept(inode).is_some_and(|it| it.details.metadata.links == 0);
        Ok(())
    }

    pub fn forget(&mut self, inode: InodeNo) {
        self.close(inode);
        if self.inodes.get(inode).is_ok_and(|known| known.is_removed) {
            self.inodes.forget(inode);
        }
    }
}
