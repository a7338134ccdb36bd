//! Disk images on the host: making them, locking them, and reading them as `ext3` disks.
//!
//! Opening writes nothing, so a file that is refused stays byte for byte as it was.

use anyhow::{Context, Result, anyhow, bail, ensure};
use ext3::{Content, DiskError, FileSystem, FormatOptions, MountOptions, SECTOR_SIZE, Sector};
use rustix::fs::{FlockOperation, fcntl_lock};
use rustix::io::Errno;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

/// The QEMU of a launcher that has just been killed holds the lock for a moment longer.
const LOCK_PATIENCE: Duration = Duration::from_millis(500);

/// An open image that no other run can change meanwhile.
pub struct Image {
    file: File,
    /// For messages.
    name: String,
    writable: bool,
    /// Why the host first failed a request. The file system only learns that it did.
    fault: Option<io::Error>,
}

/// Seconds since 1970.
pub fn now() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs() as i64)
}

/// The options of `sapwood mkfs`: a journal, the present date and a fresh UUID.
pub fn format_options() -> FormatOptions {
    FormatOptions { uuid: fastrand::u128(..).to_le_bytes(), now: now(), ..FormatOptions::default() }
}

/// The file system that a new image gets.
#[derive(Clone, Copy)]
pub enum Format {
    Ext3(FormatOptions),
    Ext4(FormatOptions),
}

impl From<&FormatOptions> for Format {
    fn from(options: &FormatOptions) -> Format {
        Format::Ext3(*options)
    }
}

impl Image {
    /// Makes a new image. An existing file is refused, and a failure leaves no file.
    pub fn create(path: &Path, size: u64, format: impl Into<Format>) -> Result<Image> {
        let file = File::options().read(true).write(true).create_new(true).open(path);
        let file = file.with_context(|| format!("cannot make {}", path.display()))?;
        let image = Image::lock(file, path, true).and_then(|image| image.format(size, format));
        image.inspect_err(|_| drop(fs::remove_file(path)))
    }

    /// Makes a new image in place of an existing file, which a failure leaves as it was.
    pub fn replace(path: &Path, size: u64, format: impl Into<Format>) -> Result<Image> {
        let old = Image::open_file(path, true)?;
        let real = path.canonicalize()?;
        let folder = real.parent().unwrap_or(&real);
        let (file, temporary) = tempfile::NamedTempFile::new_in(folder)?.into_parts();
        file.set_permissions(old.file.metadata()?.permissions())?;
        let image = Image::lock(file, path, true)?.format(size, format)?;
        temporary.persist(&real)?;
        Ok(image)
    }

    /// Makes an image with no name, which is gone however the launcher ends.
    pub fn temporary(size: u64, format: impl Into<Format>) -> Result<Image> {
        let file = tempfile::tempfile().context("cannot make a temporary disk")?;
        Image::lock(file, Path::new("the temporary disk"), true)?.format(size, format)
    }

    /// Opens an image for reading and writing, if it holds a file system that Sapwood can use.
    pub fn open(path: &Path) -> Result<Image> {
        Image::open_file(path, true)?.probe()
    }

    /// The same for reading only. Several runs may do that at once.
    pub fn open_read_only(path: &Path) -> Result<Image> {
        Image::open_file(path, false)?.probe()
    }

    /// Opens an image for reading and writing, whatever it holds.
    pub fn open_unexamined(path: &Path) -> Result<Image> {
        let image = Image::open_file(path, true)?;
        let least = 2 * SECTOR_SIZE as u64;
        ensure!(image.size()? >= least, "{}: too small to be a disk", image.name);
        Ok(image)
    }

    /// Opens and locks an image, and looks no further.
    pub fn open_file(path: &Path, writable: bool) -> Result<Image> {
        let name = path.display();
        let metadata = fs::metadata(path).map_err(|error| match error.kind() {
            ErrorKind::NotFound => anyhow!("{name}: no such file; make a disk with `sapwood mkfs`"),
            _ => anyhow!("{name}: {error}"),
        })?;
        ensure!(!metadata.is_dir(), "{name}: is a directory, not a disk image");
        ensure!(metadata.is_file(), "{name}: not a regular file; copy it to one with `dd`");
        let read_only =
            || anyhow!("{name}: the file is read-only; make it writable, or use a copy");
        // Root could write to it all the same.
        if writable && metadata.permissions().readonly() {
            return Err(read_only());
        }
        let file = File::options().read(true).write(writable).open(path);
        let file = file.map_err(|error| match error.kind() {
            ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem
                if File::open(path).is_ok() =>
            {
                read_only()
            }
            _ => anyhow!("{name}: {error}"),
        })?;
        Image::lock(file, path, writable)
    }

    fn lock(file: File, path: &Path, writable: bool) -> Result<Image> {
        let (name, start) = (path.display().to_string(), Instant::now());
        loop {
            match if writable { file.try_lock() } else { file.try_lock_shared() } {
                Ok(()) => break,
                Err(TryLockError::WouldBlock) if start.elapsed() < LOCK_PATIENCE => {
                    std::thread::sleep(Duration::from_millis(10));
                }
                Err(TryLockError::WouldBlock) => bail!("{name}: another run is using this disk"),
                Err(TryLockError::Error(error)) => bail!("{name}: cannot lock it: {error}"),
            }
        }
        // A QEMU that somebody started by hand takes another kind of lock.
        let foreign = fcntl_lock(&file, FlockOperation::NonBlockingLockExclusive);
        ensure!(foreign != Err(Errno::AGAIN), "{name}: another program is using this disk");
        let _ = fcntl_lock(&file, FlockOperation::NonBlockingUnlock);
        Ok(Image { file, name, writable, fault: None })
    }

    fn format(mut self, size: u64, format: impl Into<Format>) -> Result<Image> {
        let sized = self.file.set_len(size);
        sized.with_context(|| format!("{}: cannot make a file of {size} bytes", self.name))?;
        let made = match format.into() {
            Format::Ext3(options) => ext3::format(&mut self, &options),
            Format::Ext4(options) => ext3::format_ext4(&mut self, &options),
        };
        made.map_err(|error| self.explain(error))?;
        Ok(self)
    }

    fn probe(mut self) -> Result<Image> {
        ext3::probe(&mut self).map_err(|error| self.explain(error))?;
        Ok(self)
    }

    /// Mounts the image for `work`, and unmounts it whatever comes of that. A failure of the
    /// host's disk, or damage that was met, is the error rather than what followed from it.
    pub fn mounted<T>(
        &mut self,
        work: impl FnOnce(&mut FileSystem<&mut Image>) -> Result<T>,
    ) -> Result<T> {
        let (read_only, name) = (!self.writable, self.name.clone());
        let options = MountOptions { read_only, now: now(), ..MountOptions::default() };
        let outcome = FileSystem::mount(&mut *self, options).and_then(|mut fs| {
            fs.warnings().for_each(|warning| crate::say(format_args!("{name}: {warning}")));
            let result = work(&mut fs);
            let failure = fs.failure();
            let unmounted = fs.unmount();
            failure.map_or(unmounted.map(|_| result), Err)
        });
        outcome.map_err(|error| self.explain(error))?
    }

    fn explain(&mut self, error: ext3::Error) -> anyhow::Error {
        match self.fault.take() {
            Some(fault) if fault.kind() == ErrorKind::StorageFull => anyhow!(self.no_room()),
            Some(fault) => anyhow!("{}: {fault}", self.name),
            None => {
                let place = self.place_of_damage(error);
                anyhow!("{}: {error}{place}", self.name)
            }
        }
    }

    /// Given all of a partitioned image, `e2fsck` may find a backup superblock from before the
    /// table was made, and "repair" that volume over the partitions.
    fn place_of_damage(&mut self, error: ext3::Error) -> String {
        if !matches!(error, ext3::Error::Damaged(_)) {
            return String::new();
        }
        match ext3::probe(&mut *self).map(|volume| volume.start.0 * SECTOR_SIZE as u64) {
            Ok(0) | Err(_) => String::new(),
            Ok(offset) => format!(", giving it the partition: '{}?offset={offset}'", self.name),
        }
    }

    fn no_room(&self) -> String {
        format!("{}: the host's disk is full; make room there, and run again", self.name)
    }

    /// What to say if the host has no room for the image to grow. The guest sees only disk errors.
    pub fn lack_of_room(&self) -> Option<String> {
        let space = rustix::fs::fstatvfs(&self.file).ok()?;
        (space.f_blocks > 0 && space.f_bavail.saturating_mul(space.f_frsize) < 1 << 20)
            .then(|| self.no_room())
    }

    fn note(&mut self, result: io::Result<()>) -> Result<(), DiskError> {
        result.map_err(|error| {
            self.fault.get_or_insert(error);
            DiskError
        })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// Its size in bytes.
    pub fn size(&self) -> Result<u64> {
        Ok(self.file.metadata()?.len())
    }
}

impl Drop for Image {
    /// Closing is not enough: a child that another thread has just forked shares the lock.
    fn drop(&mut self) {
        let _ = self.file.unlock();
    }
}

impl ext3::Disk for Image {
    fn sectors(&self) -> u64 {
        self.size().unwrap_or(0) / SECTOR_SIZE as u64
    }

    fn read(&mut self, at: Sector, buffer: &mut [u8], _: Content) -> Result<(), DiskError> {
        self.note(self.file.read_exact_at(buffer, at.0 * SECTOR_SIZE as u64))
    }

    fn write(&mut self, at: Sector, buffer: &[u8], _: Content) -> Result<(), DiskError> {
        self.note(self.file.write_all_at(buffer, at.0 * SECTOR_SIZE as u64))
    }

    fn flush(&mut self) -> Result<(), DiskError> {
        self.note(self.file.sync_data())
    }
}
