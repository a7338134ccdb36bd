//! `put` and `get`: copying a file or a tree between the host and an image, as `cp -aH` would.
//!
//! One walk serves both directions. This module decides what the two paths mean.

mod cursor;
mod guest;
mod host;
mod progress;
mod tree;
mod walk;

use crate::disk::Image;
use anyhow::{Context, Result, anyhow, bail, ensure};
use cursor::{Cursor, printable};
use guest::Guest;
use host::Host;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use tree::{Kind, Tree};
use walk::Walk;

/// How to copy.
#[derive(Default)]
pub struct Options {
    /// Replace files that exist.
    pub force: bool,
    /// Make the directories above the target.
    pub parents: bool,
    /// Show a bar if the copy takes long and standard error is a terminal.
    pub progress: bool,
    /// Let errors name the flag of `put` and `get` that would help.
    pub hints: bool,
    /// Setting this ends the copy early. The files that were finished stay.
    pub stop: Arc<AtomicBool>,
}

impl Options {
    fn refusal(&self, cause: &str, hint: &str) -> anyhow::Error {
        if self.hints { anyhow!("{cause}; {hint}") } else { anyhow!("{cause}") }
    }
}

/// Copies a file or a tree of the host into an image.
pub fn put(image: &mut Image, from: &Path, to: &[u8], options: &Options) -> Result<()> {
    let host = Host::new(image.file())?;
    image.mounted(|fs| copy(host, from.as_os_str().as_bytes(), Guest(fs), to, options))
}

/// Copies a file or a tree of an image to the host. Nothing outside `to` is written.
pub fn get(image: &mut Image, from: &[u8], to: &Path, options: &Options) -> Result<()> {
    let host = Host::new(image.file())?;
    image.mounted(|fs| copy(Guest(fs), from, host, to.as_os_str().as_bytes(), options))
}

fn copy(
    mut source: impl Tree,
    from: &[u8],
    mut target: impl Tree,
    to: &[u8],
    options: &Options,
) -> Result<()> {
    ensure!(!from.is_empty() && !to.is_empty(), "a path is empty");
    let top = source.resolve(from).and_then(|top| top.context("no such file or directory"));
    let top = top.with_context(|| printable(from))?;
    let stat = source.stat(&top)?;
    if let Kind::Special(what) = stat.kind {
        bail!("{}: is {what}, and cannot be copied", printable(from));
    }

    // Into `to` if that is a directory, or can only be meant as one; otherwise as `to`.
    let exists = target.resolve(&[to, b"/"].concat()).with_context(|| printable(to))?.is_some();
    let meant = to.ends_with(b"/") && (stat.kind == Kind::File || options.parents);
    let (folder, name) = match split(to) {
        (folder, Some(name)) if !exists && !meant => (folder, Some(name)),
        _ => (to, split(from).1),
    };
    let dir = open_directory(&mut target, folder, options).with_context(|| printable(folder))?;
    let (from, to) = (Cursor::new(source, top, from)?, Cursor::new(target, dir, folder)?);
    Walk::new(from, to, options)?.run(&stat, name)
}

/// What comes before a path's last name, and that name. `/`, `.` and `..` are none.
fn split(path: &[u8]) -> (&[u8], Option<&[u8]>) {
    let end = path.iter().rposition(|&byte| byte != b'/').map_or(0, |last| last + 1);
    let start = path[..end].iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1);
    (&path[..start], Some(&path[start..end]).filter(|name| !matches!(*name, b"" | b"." | b"..")))
}

fn open_directory<T: Tree>(tree: &mut T, path: &[u8], options: &Options) -> Result<T::Open> {
    let resolve = |tree: &mut T, path: &[u8]| match path {
        b"" => tree.resolve(b"."),
        _ => tree.resolve(&[path, b"/"].concat()),
    };
    if options.parents {
        for end in (1..path.len()).filter(|&end| path[end] == b'/') {
            if let (above, Some(name)) = split(&path[..end])
                && resolve(tree, &path[..end])?.is_none()
            {
                let above = resolve(tree, above)?.context("no such directory")?;
                ensure!(tree.look_up(&above, name)?.is_none(), "not a directory");
                tree.make_directory(&above, name)?;
            }
        }
    }
    resolve(tree, path)?.ok_or_else(|| options.refusal("no such directory", "--parents makes it"))
}
