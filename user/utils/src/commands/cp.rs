//! `cp`: copies files and trees.

use crate::input;
use crate::job::{Command, Job, MANY};
use crate::targets::{self, Made};
use crate::walk::{self, Cursor, Home, Step, Walk};
use alloc::collections::BTreeSet;
use alloc::vec::Vec;
use runtime::fs::{self, File, Kind, Metadata, OpenMode, SeekFrom};
use runtime::io::{Read, Write};
use runtime::{Error, Result};

pub const COMMAND: Command = Command {
    usage: "cp [-afpr] SOURCE... TARGET",
    about: "Copy SOURCE to TARGET, or each into the directory TARGET. Holes stay holes.\n  \
            -a  as -pr\n  -f  overwrite what exists (the default)\n  \
            -p  keep the modes and modification times of files and directories\n  \
            -r  copy directories too, and symbolic links as links",
    options: Some("afprR"),
    operands: 2..=MANY,
    run,
};

/// Holes are looked for in pieces of the smallest block size.
static HOLE: [u8; 1024] = [0; 1024];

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
}

type Outcome<T = ()> = core::result::Result<T, Problem>;

/// Something to copy, opened while its directory was the working one.
struct Source {
    metadata: Metadata,
    content: Content,
}

enum Content {
    File(File),
    Link(Vec<u8>),
    Directory,
}

fn run(job: &mut Job) -> Result<()> {
    let (home, mut made, mut buffer) = (Home::remember(), Made::default(), input::buffer()?);
    let recursive = job.has("arR");
    for (from, to) in targets::pairs(job, true) {
        let source = home.prepare(from).and_then(|()| Source::open(from, !recursive));
        let Some(source) = job.check(from, source) else { continue };
        let (metadata, is_dir) = (source.metadata, source.metadata.is_dir());
        if is_dir && !recursive {
            job.fail(from, "is a directory (use -r)");
            continue;
        }
        if !is_dir && !made.allows(job, from, &to) {
            continue;
        }
        let result = home.prepare(&to).map_err(Problem::from).and_then(|()| match is_dir {
            true => copy_tree(job, &home, source, from, &to, &mut buffer),
            false
                if matches!(source.content, Content::Link(_))
                    && targets::is_same_file(from, &to) =>
            {
                Err(Problem::SameFile)
            }
            false => source.copy_to(&to, true, &mut buffer).map(drop),
        });
        match result {
            Ok(()) => {
                let result = home.prepare(&to).and_then(|()| preserve(job, &to, &metadata));
                job.check(&to, result);
                made.add(to);
            }
            Err(Problem::Reading(error)) => job.fail(from, error),
            Err(problem) => job.fail(&to, problem),
        }
    }
    Ok(())
}

fn copy_tree(
    job: &mut Job,
    home: &Home,
    top: Source,
    from: &[u8],
    to: &[u8],
    buffer: &mut [u8],
) -> Outcome {
    let nearest = walk::open_directory(to).or_else(|_| walk::open_parent(to))?;
    if is_within(nearest, top.metadata.inode)? {
        return Err(Problem::IntoItself);
    }
    home.prepare(to)?;
    let copy = top.copy_to(to, true, buffer)?;
    let mut target = Cursor::new(to)?;
    let mut walk =
        home.prepare(from).and_then(|()| Walk::new(from, true)).map_err(Problem::Reading)?;
    while let Some(step) = walk.next(job) {
        let name = match step {
            Step::Found { name, .. } => name,
            Step::Left { name } => {
                let source = job.has("ap").then(|| fs::symlink_metadata(&name));
                let Some(()) = target.ascend(job) else { break };
                let result = source.map(|source| preserve(job, &name, &source?));
                target.check(job, &name, result.transpose());
                continue;
            }
        };
        let source = walk.cursor.visit().and_then(|()| Source::open(&name, false));
        let result = source.map_err(Problem::Reading).and_then(|source| {
            if source.metadata.inode == copy {
                return Err(Problem::IntoItself);
            }
            target.visit()?;
            let metadata = source.metadata;
            let inode = source.copy_to(&name, false, buffer)?;
            preserve(job, &name, &metadata)?;
            Ok((metadata.is_dir(), inode))
        });
        match result {
            Ok((true, inode)) => {
                let Some(child) = target.check(job, &name, target.open(&name, inode)) else {
                    continue;
                };
                if walk.enter(job) {
                    target.descend(&name, child)?;
                }
            }
            Ok(_) => {}
            Err(problem) => {
                let side =
                    if matches!(problem, Problem::Reading(_)) { &walk.cursor } else { &target };
                side.check(job, &name, Err::<(), _>(&problem));
                if matches!(problem, Problem::Reading(e) | Problem::Writing(e) if walk::is_hopeless(e))
                {
                    break;
                }
            }
        }
    }
    Ok(())
}

/// Does what `-p` asks for, if it was given. A directory needs it again once it has been filled.
fn preserve(job: &Job, copy: &[u8], source: &Metadata) -> Result<()> {
    if job.has("ap") && source.kind != Kind::Symlink {
        // The owner is not kept, so neither is the right to run as the owner.
        fs::set_mode(copy, source.mode & 0o1777)?;
        fs::set_times(copy, source.modified)?;
    }
    Ok(())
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

fn describe(path: &[u8], follow: bool) -> Result<Metadata> {
    if follow { fs::metadata(path) } else { fs::symlink_metadata(path) }
}

impl Source {
    fn open(path: &[u8], follow: bool) -> Result<Source> {
        let metadata = describe(path, follow)?;
        let content = match metadata.kind {
            Kind::File => Content::File(File::open(path)?),
            Kind::Symlink => Content::Link(fs::read_link(path)?),
            Kind::Directory => Content::Directory,
            _ => return Err(Error::NotAFile),
        };
        Ok(Source { metadata, content })
    }

    /// Makes the copy, which for a directory is empty, and returns its inode number if it is one.
    /// Without `follow`, a symbolic link that is in the way is replaced.
    fn copy_to(self, path: &[u8], follow: bool, buffer: &mut [u8]) -> Outcome<u32> {
        let is_link = matches!(self.content, Content::Link(_));
        let mut old = describe(path, follow && !is_link).ok();
        if old.is_some_and(|old| old.inode == self.metadata.inode) {
            return Err(Problem::SameFile);
        }
        if !self.metadata.is_dir()
            && old.take_if(|old| is_link || old.kind == Kind::Symlink).is_some()
        {
            fs::remove_file(path)?;
        }
        let inode = match (self.content, old) {
            (Content::Link(text), _) => return Ok(fs::symlink(text, path).map(|()| 0)?),
            (Content::Directory, Some(old)) if old.is_dir() => old.inode,
            (Content::Directory, Some(_)) => return Err(Error::NotADirectory.into()),
            (Content::Directory, None) => {
                fs::create_dir(path).and_then(|()| fs::metadata(path))?.inode
            }
            (Content::File(from), _) => {
                // `NEW` refuses a dangling link, which could lead anywhere.
                let how = if old.is_some() { OpenMode::TRUNCATE } else { OpenMode::NEW };
                let to = File::open_as(path, OpenMode::WRITE | OpenMode::CREATE | how)?;
                copy_bytes(from, &self.metadata, to, buffer).map(|()| 0)?
            }
        };
        if old.is_none() {
            fs::set_mode(path, self.metadata.mode & 0o777)?;
        }
        Ok(inode)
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
