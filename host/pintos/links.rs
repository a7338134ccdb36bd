//! The links through which Pintos's Makefiles reach the launcher.

use anyhow::{Context, Result, ensure};
use std::fs;
use std::path::Path;

pub const PINTOS: &str = "pintos";
pub const MKDISK: &str = "pintos-mkdisk";

/// Makes both links in `folder`, and the folder if it is missing. Only a link to some copy of the
/// launcher is replaced, so Pintos's own tools are safe.
pub fn make(folder: &Path) -> Result<()> {
    let launcher = std::env::current_exe().context("cannot find the launcher's own file")?;
    let links = [PINTOS, MKDISK].map(|name| folder.join(name));
    for link in links.iter().filter(|link| link.symlink_metadata().is_ok()) {
        let ours = fs::read_link(link).is_ok_and(|to| to.file_name() == launcher.file_name());
        ensure!(ours, "{}: already exists, and is not a link to the launcher", link.display());
    }
    fs::create_dir_all(folder).with_context(|| folder.display().to_string())?;
    for link in links {
        let _ = fs::remove_file(&link);
        std::os::unix::fs::symlink(&launcher, &link).with_context(|| link.display().to_string())?;
    }
    Ok(())
}
