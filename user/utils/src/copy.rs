//! Copying a file or a tree. The top of a tree and all below it go through one function,
//! [`Copier::make`], so the same rules protect what is in the way at every level.

use crate::input;
use crate::job::Job;
use crate::targets;
use crate::walk::{self, Cursor, Home, Step, Walk};
use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use runtime::fs::{self, File, Kind, Metadata, OpenMode, SeekFrom};
use runtime::io::{Read, Write};
use runtime::{Error, Result};
use sapwood_utils::mode::{SET_GROUP, SET_USER, STICKY, UNMASKED};

/// Holes are looked for in pieces of the smallest block size.
static HOLE: [u8; 1024] = [0; 1024];

/// How to copy.
#[derive(Clone, Copy)]
pub struct Rules {
    /// Copy directories too, and symbolic links as links.
    pub trees: bool,
    pub keep_modes_and_times: bool,
    pub keep_hard_links: bool,
    /// Replace a file that cannot be opened.
    pub force: bool,
}

/// Why something was not copied. All but `Reading` are told of the target.
#[derive(Debug, thiserror::Error)]
enum Problem {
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

type Outcome<T = ()> = core::result::Result<T, Problem>;

/// Something to copy, opened while its directory was the working one.
pub struct Source {
    pub metadata: Metadata,
    content: Content,
}

enum Content {
    File(File),
    /// Its text, and the inode that it leads to.
    Link(Vec<u8>, Option<u32>),
    Directory,
}

/// Makes the copies of one command. It moves the working directory.
pub struct Copier {
    pub home: Home,
    rules: Rules,
    buffer: Vec<u8>,
    /// For each source with several names, the path of its first copy.
    copies: BTreeMap<u32, Vec<u8>>,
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
        let metadata = source.metadata;
        self.home.prepare(to)?;
        if !metadata.is_dir() {
            // Whether two links are one name shows only in their paths.
            if metadata.kind == Kind::Symlink && targets::is_same_name(from, to) {
                return Err(Problem::SameFile);
            }
            return self.make(source, to, None).map(drop);
        }
        let nearest = walk::open_directory(to).or_else(|_| walk::open_parent(to))?;
        if is_within(nearest, metadata.inode)? {
            return Err(Problem::IntoItself);
        }
        self.home.prepare(to)?;
        let copy = self.make(source, to, None)?;
        let target = Cursor::new(to)?;
        let walk = self.home.prepare(from).and_then(|()| Walk::new(from, true));
        self.fill(job, walk.map_err(Problem::Reading)?, target, copy.inode)?;
        self.home.prepare(to)?;
        Ok(self.preserve(to, &metadata)?)
    }

    /// Copies all that the walk finds. `top` is the directory that the copy goes into.
    fn fill(&mut self, job: &mut Job, mut walk: Walk, mut target: Cursor, top: u32) -> Result<()> {
        while let Some(step) = walk.next(job) {
            let name = match step {
                Step::Found { name, .. } => name,
                Step::Left { name } => {
                    let source = fs::symlink_metadata(&name);
                    let Some(()) = target.ascend(job) else { break };
                    let result = source.and_then(|source| self.preserve(&name, &source));
                    target.check(job, &name, result);
                    continue;
                }
            };
            let source = walk.cursor.visit().and_then(|()| Source::open(&name, false));
            let made = source.map_err(Problem::Reading).and_then(|source| {
                if source.metadata.inode == top {
                    return Err(Problem::IntoItself);
                }
                target.visit()?;
                self.make(source, &name, Some(&target))
            });
            match made {
                Ok(copy) if copy.is_dir() => {
                    let child = target.check(job, &name, target.open(&name, copy.inode));
                    if let Some(child) = child.filter(|_| walk.enter(job)) {
                        target.descend(&name, child)?;
                    }
                }
                Ok(_) => {}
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

    /// Makes one copy, which for a directory is empty, and describes it. `path` is an operand, or
    /// a name in `directory`. Only a file's bytes go through a symbolic link that is in the way.
    fn make(
        &mut self,
        source: Source,
        path: &[u8],
        directory: Option<&Cursor>,
    ) -> Outcome<Metadata> {
        let Source { metadata, content } = source;
        let mut old = fs::symlink_metadata(path).ok();
        let shared = self.rules.keep_hard_links && metadata.links > 1 && !metadata.is_dir();
        let whole_path = || directory.map_or(path.to_vec(), |directory| directory.path_of(path));
        if let Some(first) = self.copies.get(&metadata.inode).filter(|_| old.is_none()) {
            let linked = self.home.prepare(b"").and_then(|()| fs::hard_link(first, whole_path()));
            directory.map_or(Ok(()), Cursor::visit)?;
            // Where a second name cannot be made, a second copy is the next best thing.
            if linked.is_ok() {
                return Ok(metadata);
            }
        }
        match (content, old) {
            (Content::Link(..), Some(old)) if old.inode == metadata.inode => return Ok(old),
            (Content::Link(_, end), Some(old)) if end == Some(old.inode) => {
                return Err(Problem::SameFile);
            }
            (Content::Link(text, _), Some(_)) => {
                targets::replace(path, |spare| fs::symlink(&text, spare))?
            }
            (Content::Link(text, _), None) => fs::symlink(text, path)?,
            (Content::Directory, Some(old)) if old.inode == metadata.inode => {
                return Err(Problem::SameFile);
            }
            (Content::Directory, Some(old)) if old.is_dir() => {}
            (Content::Directory, Some(_)) => return Err(Error::NotADirectory.into()),
            (Content::Directory, None) => fs::create_dir(path)?,
            (Content::File(from), _) => {
                let to = self.open_target(path, &metadata, &mut old)?;
                copy_bytes(from, &metadata, to, &mut self.buffer)?;
            }
        }
        let copy = fs::symlink_metadata(path)?;
        if old.is_none() && copy.kind != Kind::Symlink {
            let kept = if copy.is_dir() { UNMASKED | STICKY } else { UNMASKED };
            let mode = metadata.mode & kept | copy.mode & SET_GROUP;
            if mode != copy.mode {
                fs::set_mode(path, mode)?;
            }
        }
        if !metadata.is_dir() {
            self.preserve(path, &metadata)?;
        }
        if shared {
            self.copies.insert(metadata.inode, whole_path());
        }
        Ok(copy)
    }

    /// Opens the file that is to get the source's bytes. If `old` has to go, it becomes `None`.
    fn open_target(
        &self,
        path: &[u8],
        source: &Metadata,
        old: &mut Option<Metadata>,
    ) -> Outcome<File> {
        if old.is_some() {
            match fs::metadata(path) {
                Ok(end) if end.inode == source.inode => return Err(Problem::SameFile),
                Err(Error::NotFound) => return Err(Problem::Dangling),
                _ => {}
            }
            match File::create(path) {
                Err(Error::Running | Error::SymlinkLoop) if self.rules.force => {
                    fs::remove_file(path)?
                }
                opened => return Ok(opened?),
            }
            *old = None;
        }
        Ok(File::open_as(path, OpenMode::WRITE | OpenMode::CREATE | OpenMode::NEW)?)
    }

    /// Gives a finished copy the source's mode and time, if the rules ask for that.
    fn preserve(&self, path: &[u8], source: &Metadata) -> Result<()> {
        if !self.rules.keep_modes_and_times || source.kind == Kind::Symlink {
            return Ok(());
        }
        // Owners are not kept, and the right to run as one must not pass to another.
        let copy = fs::metadata(path)?;
        let same_owner = (copy.uid, copy.gid) == (source.uid, source.gid);
        let mode = if same_owner { source.mode } else { source.mode & !(SET_USER | SET_GROUP) };
        if mode != copy.mode {
            fs::set_mode(path, mode)?;
        }
        fs::set_times(path, source.modified)
    }
}

/// Whether `directory` is the one with this inode number, or lies below it.
fn is_within(mut directory: File, ancestor: u32) -> Result<bool> {
    // The root is its own parent, so this ends there, or on a damaged disk where a cycle closes.
    let mut seen = BTreeSet::new();
    while seen.insert(directory.inode()?) {
        directory.set_as_current_dir()?;
        directory = walk::open_directory(b"..")?;
    }
    Ok(seen.contains(&ancestor))
}

impl Source {
    fn open(path: &[u8], follow: bool) -> Result<Source> {
        let metadata = if follow { fs::metadata(path) } else { fs::symlink_metadata(path) }?;
        let content = match metadata.kind {
            Kind::File => Content::File(File::open(path)?),
            Kind::Symlink => {
                Content::Link(fs::read_link(path)?, fs::metadata(path).ok().map(|end| end.inode))
            }
            Kind::Directory => Content::Directory,
            _ => return Err(Error::NotAFile),
        };
        Ok(Source { metadata, content })
    }
}

/// Copies up to the size that the file had when it was opened, so that a growing one has an end.
fn copy_bytes(mut from: File, metadata: &Metadata, mut to: File, buffer: &mut [u8]) -> Outcome {
    let sparse = metadata.sectors.saturating_mul(512) < metadata.size;
    let mut done = 0;
    while done < metadata.size {
        if sparse {
            done = from.seek(SeekFrom::Data(done)).map_err(Problem::Reading)?;
        }
        match from.read(buffer).map_err(Problem::Reading)? {
            0 => break,
            count if sparse => done = write_sparse(&mut to, &buffer[..count], done)?,
            count => done += to.write_all(&buffer[..count]).map(|()| count as u64)?,
        }
    }
    if sparse {
        to.set_len(done)?;
    }
    Ok(())
}

/// Writes all but the blocks of zeros, and returns the offset after `bytes`.
fn write_sparse(to: &mut File, mut bytes: &[u8], mut offset: u64) -> Result<u64> {
    let is_hole = |block: &[u8]| block == &HOLE[..block.len()];
    while let Some(hole) = bytes.chunks(HOLE.len()).next().map(is_hole) {
        let run = bytes.chunks(HOLE.len()).take_while(|block| is_hole(block) == hole);
        let (run, rest) = bytes.split_at(run.map(<[u8]>::len).sum());
        if !hole {
            to.seek(SeekFrom::Start(offset))?;
            to.write_all(run)?;
        }
        (bytes, offset) = (rest, offset + run.len() as u64);
    }
    Ok(offset)
}
