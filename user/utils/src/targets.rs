//! The operands of `cp`, `mv` and `ln`: a source and its new name, or sources and a directory.

use crate::job::{Argument, Job};
use alloc::vec::Vec;
use runtime::{Error, fs};
use sapwood_utils::path;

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
        b"" | b"." | b".." => directory.to_vec(),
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

/// Whether the name `target` stands for `source`, or for what `source` leads to. Replacing it could
/// then lose the file.
pub fn is_same_file(source: &[u8], target: &[u8]) -> bool {
    let Ok(target) = fs::symlink_metadata(target) else { return false };
    let sources = [fs::symlink_metadata(source), fs::metadata(source)];
    sources.iter().flatten().any(|source| source.inode == target.inode)
}
