//! Disk images on the host: making them, locking them, and reading them as `ext3` disks.

use anyhow::{Context, Result, anyhow, bail};
use ext3::{Content, DiskError, FormatOptions, SECTOR_SIZE, Sector};
use std::fs::{File, TryLockError};
use std::io::{Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

/// An open image that no other run can use meanwhile.
pub struct Image {
    file: File,
}

/// Seconds since 1970.
pub fn now() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs() as i64)
}

/// The options of `sapwood mkfs`: a journal, the present date and a fresh UUID.
pub fn format_options() -> FormatOptions {
    FormatOptions { uuid: fastrand::u128(..).to_le_bytes(), now: now(), ..FormatOptions::default() }
}

impl Image {
    /// Makes a new image. An existing file is refused.
    pub fn create(path: &Path, size: u64, options: &FormatOptions) -> Result<Image> {
        let file = File::options().read(true).write(true).create_new(true).open(path);
        let mut image = Image::lock(file.with_context(|| path.display().to_string())?, path)?;
        image.file.set_len(size)?;
        ext3::format(&mut image, options)?;
        Ok(image)
    }

    /// Opens an image for reading and writing, if it holds a file system that Sapwood can use.
    pub fn open(path: &Path) -> Result<Image> {
        let file = File::options().read(true).write(true).open(path);
        let mut image = Image::lock(file.with_context(|| path.display().to_string())?, path)?;
        ext3::probe(&mut image).map_err(|error| anyhow!("{}: {error}", path.display()))?;
        Ok(image)
    }

    fn lock(file: File, path: &Path) -> Result<Image> {
        match file.try_lock() {
            Ok(()) => Ok(Image { file }),
            Err(TryLockError::WouldBlock) => {
                bail!("{}: another run is using this disk", path.display())
            }
            Err(TryLockError::Error(error)) => Err(error.into()),
        }
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// Its size in bytes.
    pub fn size(&self) -> Result<u64> {
        Ok((&self.file).seek(SeekFrom::End(0))?)
    }
}

impl ext3::Disk for Image {
    fn sectors(&self) -> u64 {
        self.size().unwrap_or(0) / SECTOR_SIZE as u64
    }

    fn read(&mut self, at: Sector, buffer: &mut [u8], _: Content) -> Result<(), DiskError> {
        self.file.read_exact_at(buffer, at.0 * SECTOR_SIZE as u64).map_err(|_| DiskError)
    }

    fn write(&mut self, at: Sector, buffer: &[u8], _: Content) -> Result<(), DiskError> {
        self.file.write_all_at(buffer, at.0 * SECTOR_SIZE as u64).map_err(|_| DiskError)
    }

    fn flush(&mut self) -> Result<(), DiskError> {
        self.file.sync_data().map_err(|_| DiskError)
    }
}
