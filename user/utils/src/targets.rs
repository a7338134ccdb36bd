//! The operands of `cp`, `mv` and `ln`: a source and its new name, or sources and a directory.

use crate::found::Found;
use crate::job::{Argument, Job};
use crate::walk;
use alloc::format;
use alloc::vec::Vec;
use runtime::{Error, Result, env, fs};
use sapwood_utils::path;

/// No path leads through more symbolic links than this.
const MAX_LINKS: usize = 40;

/// Each source with the path that it is to get. If the operands do not fit, this says so and
/// gives none. With `follow`, a symbolic link to a directory counts as one.
pub fn pairs(job: &mut Job, follow: bool) -> Vec<(Argument, Vec<u8>)> {
    let Some(target) = job.operands.pop() else { return Vec::new() };
    let directory = if follow { fs::metadata(target) } else { fs::symlink_metadata(target) }
        .and_then(|found| found.is_dir().then_some(()).ok_or(Error::NotADirectory));
    match (directory, &job.operands[..]) {
        (Ok(()), sources) => {
            sources.iter().map(|&source| (source, inside(target, source))).collect()
        }
        (Err(_), &[source]) => alloc::vec![(source, target.to_vec())],
        (Err(error), _) => {
            job.fail(target, error);
            Vec::new()
        }
    }
}

fn inside(directory: &[u8], source: &[u8]) -> Vec<u8> {
    match path::last(source) {
        // The copy of `..` must not land outside the directory.
        b"" | b".." => path::join(directory, b"."),
        name => path::join(directory, name),
    }
}

/// Remembers what a command has made, so that a later source of the same name does not destroy it.
#[derive(Default)]
pub struct Made(alloc::collections::BTreeSet<Vec<u8>>);

impl Made {
    /// Whether `target` is still free. If not, this says so.
    pub fn allows(&self, job: &mut Job, source: &[u8], target: &[u8]) -> bool {
        let taken = self.0.contains(target);
        if taken {
            job.fail(
                source,
                format_args!("would overwrite {}, which was just made", runtime::Bytes(target)),
            );
        }
        !taken
    }

    pub fn add(&mut self, target: Vec<u8>) {
        self.0.insert(target);
    }
}

/// Whether two paths end in the same entry of the same directory.
pub fn is_same_name(one: &[u8], other: &[u8]) -> bool {
    let parent = |path| walk::open_parent(path).and_then(|parent| Found::open(&parent)).ok();
    path::last(one) == path::last(other)
        && parent(one).zip(parent(other)).is_some_and(|(one, other)| one.is(&other))
}

/// Whether `source`, with its symbolic links followed, ends at the name `target`. To put a link in
/// the place of `target` would then lose the file.
pub fn leads_to(source: &[u8], target: &[u8]) -> bool {
    let (mut path, mut links) = (source.to_vec(), 0..MAX_LINKS);
    while let Ok(text) = fs::read_link(&path)
        && links.next().is_some()
    {
        path = link_destination(&path, &text);
    }
    let end = Found::at(source).ok().zip(Found::link(target).ok());
    end.is_some_and(|(end, old)| end.is(&old) && (old.links == 1 || is_same_name(&path, target)))
}

/// The path that a symbolic link's text stands for: it counts from the link's own directory.
pub fn link_destination(link: &[u8], text: &[u8]) -> Vec<u8> {
    path::join(if text.starts_with(b"/") { b"" } else { path::parent(link) }, text)
}

/// A name beside `target` that no other running command uses.
pub fn spare_name(target: &[u8]) -> Vec<u8> {
    path::join(path::parent(target), format!(".new-{}", env::pid().0).as_bytes())
}

/// Has `link` make a spare name first, so that a failure leaves the old file alone.
pub fn replace(target: &[u8], link: impl Fn(&[u8]) -> Result<()>) -> Result<()> {
    let spare = spare_name(target);
    link(&spare)?;
    let renamed = fs::rename(&spare, target);
    // A rename also leaves both names if they are one file's.
    let _ = fs::remove_file(&spare);
    match renamed {
        Err(Error::Unsupported) => fs::remove_file(target).and_then(|()| link(target)),
        renamed => renamed,
    }
}
