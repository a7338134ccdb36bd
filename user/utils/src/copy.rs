//! Copying a file or a tree. The top of a tree and all below it go through one function,
//! [`Copier::make`], so the same rules protect what is in the way at every level.

use crate::content::copy_bytes;
use crate::found::{Found, Identity};
use crate::input;
use crate::job::Job;
use crate::targets;
use crate::walk::{self, Cursor, Home, Step, Walk};
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use runtime::fs::{self, Change, File, Kind, New, OpenFlags, OpenMode, Place};
use runtime::mounted::Time;
use runtime::{Bytes, Error, Result};
use sapwood_utils::mode::{SET_GROUP, SET_USER, STICKY, UNMASKED};

/// How to copy.
#[derive(Clone, Copy)]
pub struct Rules {
    /// Copy directories too, and symbolic links as links.
    pub trees: bool,
    /// Keep owners, modes and times.
    pub keep_attributes: bool,
    pub keep_hard_links: bool,
    /// Replace a file that cannot be opened.
    pub force: bool,
}

/// Why something was not copied. All but `Reading` are told of the target.
#[derive(Debug, thiserror::Error)]
pub enum Problem {
    #[error("{0}")]
    Reading(Error),
    #[error("{0}")]
    Writing(#[from] Error),
    #[error("is the same file as the source")]
    SameFile,
    #[error("cannot copy a directory into itself")]
    IntoItself,
    #[error("will not write through a symbolic link that leads nowhere")]
    Dangling,
}

pub type Outcome<T = ()> = core::result::Result<T, Problem>;

/// Something to copy, opened while its directory was the working one.
pub struct Source {
    pub found: Found,
    content: Content,
}

enum Content {
    File(File),
    /// Its text, and the file that it leads to.
    Link(Vec<u8>, Option<Identity>),
    /// Of a directory, a FIFO, a socket or a device node.
    None,
}

/// Makes the copies of one command. It moves the working directory.
pub struct Copier {
    pub home: Home,
    rules: Rules,
    buffer: Vec<u8>,
    /// For each source with several names, the path of its first copy.
    copies: BTreeMap<Identity, Vec<u8>>,
}

impl Copier {
    pub fn new(rules: Rules) -> Result<Copier> {
        let (home, buffer) = (Home::remember(), input::buffer()?);
        Ok(Copier { home, rules, buffer, copies: BTreeMap::new() })
    }

    /// Opens an operand.
    pub fn open(&self, path: &[u8]) -> Result<Source> {
        self.home.prepare(path).and_then(|()| Source::open(path, !self.rules.trees))
    }

    /// Copies the operand `from`. Reports each failure, and returns whether there was none.
    pub fn copy(&mut self, job: &mut Job, source: Source, from: &[u8], to: &[u8]) -> bool {
        job.goes_well(|job| match self.copy_top(job, source, from, to) {
            Ok(()) => {}
            Err(Problem::Reading(error)) => job.fail(from, error),
            Err(problem) => job.fail(to, problem),
        })
    }

    fn copy_top(&mut self, job: &mut Job, source: Source, from: &[u8], to: &[u8]) -> Outcome {
        let found = source.found;
        self.home.prepare(to)?;
        if !found.is_dir() {
            // Whether two links are one name shows only in their paths.
            if found.kind == Kind::Symlink && targets::is_same_name(from, to) {
                return Err(Problem::SameFile);
            }
            return self.make(source, to, None);
        }
        let nearest = walk::open_directory(to).or_else(|_| walk::open_parent(to))?;
        if is_within(nearest, &found)? {
            return Err(Problem::IntoItself);
        }
        self.home.prepare(to)?;
        self.make(source, to, None)?;
        let copy = Found::at(to)?;
        let target = Cursor::new(to)?;
        let walk = self.home.prepare(from).and_then(|()| Walk::new(from, true));
        self.fill(job, walk.map_err(Problem::Reading)?, target, &copy)?;
        self.home.prepare(to)?;
        Ok(self.preserve(to, &found)?)
    }

    /// Copies all that the walk finds. `top` is the directory that the copy goes into.
    fn fill(
        &mut self,
        job: &mut Job,
        mut walk: Walk,
        mut target: Cursor,
        top: &Found,
    ) -> Result<()> {
        while let Some(step) = walk.next(job) {
            let name = match step {
                Step::Found { name, .. } => name,
                Step::Left { name } => {
                    let source = Found::link(&name);
                    let Some(()) = target.ascend(job) else { break };
                    let result = source.and_then(|source| self.preserve(&name, &source));
                    target.check(job, &name, result);
                    continue;
                }
            };
            let source = walk.cursor.visit().and_then(|()| Source::open(&name, false));
            let made = source.map_err(Problem::Reading).and_then(|source| {
                if source.found.is(top) {
                    return Err(Problem::IntoItself);
                }
                target.visit()?;
                let is_dir = source.found.is_dir();
                self.make(source, &name, Some(&target))?;
                Ok(is_dir.then(|| fs::symlink_metadata(&name)).transpose()?)
            });
            match made {
                Ok(Some(copy)) => {
                    let child = target.check(job, &name, target.open(&name, copy.inode));
                    if let Some(child) = child.filter(|_| walk.enter(job)) {
                        target.descend(&name, child)?;
                    }
                }
                Ok(None) => {}
                Err(problem) => {
                    let (side, hopeless) = match problem {
                        Problem::Reading(error) => (&walk.cursor, walk::is_hopeless(error)),
                        Problem::Writing(error) => (&target, walk::is_hopeless(error)),
                        _ => (&target, false),
                    };
                    side.check(job, &name, Err::<(), _>(problem));
                    if hopeless {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    /// Makes one copy, which for a directory is empty. `path` is an operand, or a name in
    /// `directory`. Only a file's bytes go through a symbolic link that is in the way.
    fn make(&mut self, source: Source, path: &[u8], directory: Option<&Cursor>) -> Outcome {
        let Source { found, content } = source;
        let old = Found::link(path).ok();
        let whole_path = || directory.map_or(path.to_vec(), |directory| directory.path_of(path));
        if let Some(first) = self.copies.get(&found.identity()).filter(|_| old.is_none()) {
            let linked = self.home.prepare(b"").and_then(|()| fs::hard_link(first, whole_path()));
            directory.map_or(Ok(()), Cursor::visit)?;
            // Where a second name cannot be made, a second copy is the next best thing.
            if linked.is_ok() {
                return Ok(());
            }
        }
        let mode = match found.kind {
            Kind::Directory => found.mode & (UNMASKED | STICKY),
            Kind::Symlink => found.mode,
            _ => found.mode & UNMASKED,
        };
        let new = New { mode, device: found.details.device, ..New::of(found.kind) };
        match (content, old) {
            (Content::File(from), _) => {
                let to = self.open_target(path, &found, old.is_some())?;
                copy_bytes(from, &found, to, &mut self.buffer)?;
            }
            (Content::Link(..), Some(old)) if old.is(&found) => return Ok(()),
            (_, Some(old)) if old.is(&found) => return Err(Problem::SameFile),
            (Content::Link(_, Some(end)), Some(old)) if old.identity() == end => {
                return Err(Problem::SameFile);
            }
            (Content::None, Some(old)) if found.is_dir() => {
                return Ok(old.is_dir().then_some(()).ok_or(Error::NotADirectory)?);
            }
            (content, old) => {
                let text = if let Content::Link(text, _) = &content { &text[..] } else { b"" };
                let make = |path: &[u8]| {
                    fs::make_at(Place::link(path), New { target: Bytes(text), ..new })
                };
                if old.is_some() { targets::replace(path, make) } else { make(path) }?;
            }
        }
        if found.is_dir() {
            return Ok(());
        }
        if self.rules.keep_hard_links && found.links > 1 {
            self.copies.insert(found.identity(), whole_path());
        }
        Ok(self.preserve(path, &found)?)
    }

    /// Opens the file that is to get the source's bytes.
    fn open_target(&self, path: &[u8], source: &Found, exists: bool) -> Outcome<File> {
        if exists {
            match Found::at(path) {
                Ok(end) if end.is(source) => return Err(Problem::SameFile),
                Err(Error::NotFound) => return Err(Problem::Dangling),
                _ => {}
            }
            match File::create(path) {
                Err(Error::Running | Error::SymlinkLoop) if self.rules.force => {
                    fs::remove_file(path)?
                }
                opened => return Ok(opened?),
            }
        }
        let how = OpenMode::WRITE | OpenMode::CREATE | OpenMode::NEW;
        Ok(File::open_at(Place::path(path), how, OpenFlags::empty(), source.mode & UNMASKED)?)
    }

    /// If the rules ask for that, gives a finished copy as much of the source's owner, mode and
    /// times as its file system keeps.
    fn preserve(&self, path: &[u8], source: &Found) -> Result<()> {
        if !self.rules.keep_attributes {
            return Ok(());
        }
        let is_link = source.kind == Kind::Symlink;
        let copy = Place { follow: !is_link, ..Place::path(path) };
        let owner = Change { uid: Some(source.uid), gid: Some(source.gid), ..Change::default() };
        // The right to run as the owner must not pass to another.
        let lost = if fs::change(copy, owner).is_ok() { 0 } else { SET_USER | SET_GROUP };
        let [accessed, modified, _] = source.details.nanoseconds;
        let rest = Change {
            mode: (!is_link).then_some(source.mode & !lost),
            accessed: Some(Time { seconds: source.accessed, nanoseconds: accessed }),
            modified: Some(Time { seconds: source.modified, nanoseconds: modified }),
            ..Change::default()
        };
        match fs::change(copy, rest) {
            Err(Error::Unsupported) => Ok(()),
            result => result,
        }
    }

    /// Says that copies have been moved or removed, so that no hard link is made to their paths.
    pub fn forget_copies(&mut self) {
        self.copies.clear();
    }
}

/// Whether `directory` is `ancestor`, or lies below it.
fn is_within(mut directory: File, ancestor: &Found) -> Result<bool> {
    // The root is its own parent, so this ends there, or on a damaged disk where a cycle closes.
    let mut seen = BTreeSet::new();
    while seen.insert(Found::open(&directory)?.identity()) {
        directory.set_as_current_dir()?;
        directory = walk::open_directory(b"..")?;
    }
    Ok(seen.contains(&ancestor.identity()))
}

impl Source {
    fn open(path: &[u8], follow: bool) -> Result<Source> {
        let found = if follow { Found::at(path) } else { Found::link(path) }?;
        let content = match found.kind {
            Kind::File => Content::File(File::open(path)?),
            Kind::Symlink => {
                Content::Link(fs::read_link(path)?, Found::at(path).ok().map(|end| end.identity()))
            }
            _ if follow && !found.is_dir() => return Err(Error::NotAFile),
            _ => Content::None,
        };
        Ok(Source { found, content })
    }
}
