//! `sapwood put` and `sapwood get`.

use super::values::Disk;
use crate::copy::{self, Options};
use crate::disk::Image;
use crate::machine::Outcome;
use anyhow::{Result, bail};
use clap::ValueHint;
use signal_hook::consts::SIGWINCH;
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc;

/// Copy a file or a tree onto a disk
///
/// Links, holes, modes and dates are kept. If GUEST_PATH is a directory, the copy goes into it;
/// end HOST_PATH in `/.` to copy only what it holds.
#[derive(clap::Args)]
pub struct Put {
    /// What to copy
    #[arg(value_hint = ValueHint::AnyPath)]
    host_path: PathBuf,
    /// Where to, from the disk's root
    #[arg(value_hint = ValueHint::Other)]
    guest_path: OsString,
    #[command(flatten)]
    common: Common,
}

/// Copy a file or a tree from a disk
///
/// Links, holes, modes and dates are kept, and the disk is only read. If HOST_PATH is a directory,
/// the copy goes into it; end GUEST_PATH in `/.` to copy only what it holds.
#[derive(clap::Args)]
#[command(mut_arg("disk", |disk| disk.help("The disk image [default: sapwood.img]")))]
pub struct Get {
    /// What to copy, from the disk's root
    #[arg(value_hint = ValueHint::Other)]
    guest_path: OsString,
    /// Where to
    #[arg(value_hint = ValueHint::AnyPath)]
    host_path: PathBuf,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
struct Common {
    #[command(flatten)]
    disk: Disk,
    /// Replace files that exist
    #[arg(short, long)]
    force: bool,
    /// Make the directories above the target
    #[arg(short, long)]
    parents: bool,
}

pub fn put(Put { host_path, guest_path, common }: Put) -> Result<u8> {
    // A mistyped name should not leave a new disk behind.
    if !host_path.try_exists().unwrap_or(true) {
        bail!("{}: no such file or directory", host_path.display());
    }
    let mut image = common.disk.open_or_make(Image::open)?;
    common.run(|options| copy::put(&mut image, &host_path, guest_path.as_bytes(), options))
}

pub fn get(Get { guest_path, host_path, common }: Get) -> Result<u8> {
    let mut image = Image::open_read_only(common.disk.path())?;
    common.run(|options| copy::get(&mut image, guest_path.as_bytes(), &host_path, options))
}

impl Common {
    /// A signal stops the copy in good order.
    fn run(&self, copy: impl FnOnce(&Options) -> Result<()>) -> Result<u8> {
        let (force, parents) = (self.force, self.parents);
        let options = Options { force, parents, progress: true, hints: true, ..Options::default() };
        let (stop, (sender, caught)) = (options.stop.clone(), mpsc::channel());
        let _signals = crate::signals::watch(move |signal| {
            if signal != SIGWINCH && sender.send(signal).is_ok() {
                stop.store(true, Relaxed);
            }
        })?;
        match (copy(&options), caught.try_recv()) {
            (Err(error), Ok(signal)) => {
                crate::say(format_args!("{error:#}"));
                Ok(Outcome::Signalled(signal).status())
            }
            (result, _) => result.map(|()| 0),
        }
    }
}
