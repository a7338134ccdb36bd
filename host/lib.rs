//! The launcher: boots Sapwood in QEMU, and works on its disk images and traces.
//!
//! The command line is the stable interface. This library exists for the binary and the tests.

#![deny(unsafe_code)]

pub mod bench;
pub mod check;
pub mod cli;
pub mod compile;
pub mod copy;
pub mod disk;
pub mod guest;
pub mod guest_build;
pub mod lab;
pub mod linux;
pub mod machine;
pub mod pintos;
pub mod signals;
pub mod symbols;
pub mod trace;

use anyhow::{Context, Result, ensure};
use std::path::{Path, PathBuf};
use std::{env, fs};

/// Prints one line in the launcher's name. If standard error is broken, there is nowhere to say so.
pub fn say(message: impl std::fmt::Display) {
    use std::io::Write;
    let _ = std::io::stderr().write_all(format!("sapwood: {message}\n").as_bytes());
}

/// Where the launcher keeps what it can make again.
fn cache_folder() -> Result<PathBuf> {
    let absolute = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let cache = absolute("XDG_CACHE_HOME").or_else(|| Some(absolute("HOME")?.join(".cache")));
    Ok(cache.context("there is no cache folder; set XDG_CACHE_HOME")?.join("sapwood"))
}

/// Writes named texts into a folder, which is made if need be, unless one would replace a file.
fn write_new_files(folder: &Path, files: &[(&str, &str)]) -> Result<()> {
    for path in files.iter().map(|(name, _)| folder.join(name)) {
        ensure!(path.symlink_metadata().is_err(), "{} exists; nothing was written", path.display());
    }
    let write = |(name, text): &(&str, &str)| fs::write(folder.join(name), text);
    let written = fs::create_dir_all(folder).and_then(|()| files.iter().try_for_each(write));
    written.with_context(|| folder.display().to_string())
}
