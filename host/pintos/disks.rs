//! The disk of a run. It is an ordinary Sapwood image, with no partitions for a kernel or swap.

use super::options::{Args, Source, mebibytes};
use crate::disk::{Image, format_options};
use anyhow::{Context, Result, anyhow, ensure};
use std::io;
use std::path::{Path, PathBuf};

/// The room for files when no size is given.
const DEFAULT_ROOM: u64 = 8 << 20;
/// Where Pintos's launcher looks for a disk when none is named.
const USUAL_PLACES: [&str; 3] = ["filesys.dsk", "build/filesys.dsk", "fs.dsk"];

/// Opens or makes the disk that the options describe. With `format` it is empty.
pub fn choose(args: &Args, format: bool) -> Result<Image> {
    let source = &args.source;
    if let Some(size) = args.fs_disk.as_ref().filter(|path| !path.exists()) {
        let room = mebibytes(&size.to_string_lossy())
            .map_err(|_| anyhow!("--fs-disk: {} is no file, and no size in MiB", size.display()))?;
        return make(None, &Source { filesys_size: Some(room), filesys: None }, format);
    }
    let is_new =
        args.make_disk.is_some() || source.filesys_size.is_some() || source.filesys.is_some();
    let usual = USUAL_PLACES.map(Path::new).into_iter().find(|path| !is_new && path.exists());
    ensure!(args.disk.len() < 2, "--disk is given more than once, and Sapwood uses one disk");
    match args.disk.first().or(args.fs_disk.as_ref()).map(PathBuf::as_path).or(usual) {
        Some(path) if format => erase(path),
        Some(path) => Image::open(path),
        None => make(args.make_disk.as_deref(), source, format),
    }
}

/// Makes a disk, which is temporary if it has no `path`. An existing file is refused.
pub fn make(path: Option<&Path>, source: &Source, format: bool) -> Result<Image> {
    let options = format_options();
    let original = source.filesys.as_deref().map(Image::open_read_only).transpose()?;
    let size = match &original {
        Some(original) => original.size()?,
        None => ext3::size_with_room(source.filesys_size.unwrap_or(DEFAULT_ROOM), &options),
    };
    let image = match path {
        Some(path) => Image::create(path, size, &options)?,
        None => Image::temporary(size, &options)?,
    };
    if let Some(original) = original.filter(|_| !format) {
        let copied = io::copy(&mut original.file(), &mut image.file());
        copied
            .inspect_err(|_| _ = path.map(std::fs::remove_file))
            .context("cannot copy the disk")?;
    }
    Ok(image)
}

/// Formats a disk, but no other kind of file.
fn erase(path: &Path) -> Result<Image> {
    let mut old = Image::open(path)?;
    let (size, volume) = (old.size()?, ext3::probe(&mut old)?);
    ensure!(volume.start.0 == 0, "{}: has partitions, and -f would erase them all", path.display());
    drop(old);
    Image::replace(path, size, &format_options())
}
