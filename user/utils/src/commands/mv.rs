//! `mv`: renames files and directories, or copies them to another mount and removes them here.

use super::rm::remove_tree;
use crate::copy::{Copier, Rules};
use crate::found::Found;
use crate::job::{Command, Job, MANY};
use crate::targets::{self, Made};
use crate::walk;
use runtime::fs;
use runtime::ipc::Loan;
use runtime::protocol::fs::Request;
use runtime::{Bytes, Error, Result};
use sapwood_utils::path;

pub const COMMAND: Command = Command {
    usage: "mv [-fn] SOURCE... TARGET",
    about: "Rename SOURCE in one step, or move each into the directory TARGET.\n\
            To another mount it is copied, and removed only once all of the copy is safe.\n  \
            -f  replace what exists (the default)\n  -n  replace nothing",
    options: Some("fn"),
    operands: 2..=MANY,
    run,
};

const EVERYTHING: Rules =
    Rules { trees: true, keep_attributes: true, keep_hard_links: true, force: false };

fn run(job: &mut Job) -> Result<()> {
    let (mut made, mut copier) = (Made::default(), Copier::new(EVERYTHING)?);
    for (source, target) in targets::pairs(job, true) {
        let keeps = job.last_of("fn") == Some(b'n');
        let old = Found::link(if keeps { path::trim(&target) } else { &target }).ok();
        let kept = old.is_some() && keeps;
        let name = if kept { path::trim(source) } else { source };
        let Some(moved) = job.check(source, Found::link(name)) else { continue };
        if let Some(old) = old {
            if kept || !old.is_dir() && !made.allows(job, source, &target) {
                continue;
            }
            if old.is(&moved) || targets::leads_to(source, &target) {
                job.fail(source, format_args!("is the same file as {}", Bytes(&target)));
                continue;
            }
        }
        let result = match fs::rename(source, &target) {
            Err(Error::CrossMount | Error::Unsupported) => {
                let result = check_movable(source, &target, old)
                    .and_then(|()| carry(job, &mut copier, source, &target, old.is_some()));
                // If the directory itself has been moved, relative operands lead nowhere now.
                let _ = copier.home.prepare(b".");
                result
            }
            result => result.map(|()| true),
        };
        if job.check(&[source, b" to ", &target].concat(), result) == Some(true) {
            made.add(target);
        }
    }
    Ok(())
}

/// Refuses what a rename would, before anything is copied.
fn check_movable(source: &[u8], target: &[u8], old: Option<Found>) -> Result<()> {
    let moved = Found::link(path::trim(source))?;
    if [source, target].iter().any(|path| matches!(path::last(path), b"" | b"." | b"..")) {
        return Err(Error::InvalidPath);
    }
    if moved.mount != Found::open(&walk::open_parent(source)?)?.mount {
        return Err(Error::MountPoint);
    }
    match (moved.is_dir(), old.map(|old| old.is_dir())) {
        (false, _) if source.ends_with(b"/") || target.ends_with(b"/") => Err(Error::NotADirectory),
        (false, Some(true)) => Err(Error::IsADirectory),
        (true, Some(false)) => Err(Error::NotADirectory),
        (true, Some(true)) if fs::read_dir(target)?.next().is_some() => Err(Error::NotEmpty),
        _ => Ok(()),
    }
}

/// Moves by copying, and returns whether the target was made. The copy gets a spare name while an
/// old target exists. So a failure loses neither that nor the source, and leaves no half copy.
fn carry(
    job: &mut Job,
    copier: &mut Copier,
    source: &[u8],
    target: &[u8],
    replaces: bool,
) -> Result<bool> {
    let copy = if replaces { targets::spare_name(target) } else { target.to_vec() };
    // What cannot be made is not cleared away either: it may be somebody else's.
    match Found::link(&copy) {
        Ok(_) => return Err(Error::Exists),
        Err(Error::NotFound) => {}
        Err(error) => return Err(error),
    }
    let opened = copier.open(source)?;
    let copied = copier.copy(job, opened, source, &copy);
    copier.home.prepare(target)?;
    let placed = if copied && replaces { fs::rename(&copy, target) } else { Ok(()) };
    if replaces || !copied {
        copier.forget_copies();
    }
    if !copied || placed.is_err() {
        let _ = remove_tree(job, &copy);
        copier.home.prepare(target)?;
        if placed == Err(Error::Unsupported) {
            return fs::remove(target).and_then(|()| carry(job, copier, source, target, false));
        }
        return placed.map(|()| false);
    }
    // Two file systems commit apart, and a power cut must not find the file in neither.
    let directory = walk::open_parent(target)?;
    fs::request(&Request::SyncOf { fd: directory.fd() }, Loan::None)?;
    let removed = copier.home.prepare(source).and_then(|()| remove_tree(job, source));
    job.check(source, removed);
    Ok(true)
}
