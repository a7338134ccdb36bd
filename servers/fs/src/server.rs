//! The server's state, from mounting to unmounting, and what it does between requests.

use crate::disk::Disk;
use crate::limits::{COMMIT_DELAY, TABLE_MEMORY};
use crate::sessions::Sessions;
use alloc::vec;
use alloc::vec::Vec;
use core::fmt;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use ext3::{FileSystem, MountOptions};
use runtime::ipc::Handle;
use runtime::protocol::fs::MAX_TRANSFER;
use runtime::time::Instant;
use runtime::{env, memory, system};

pub struct Server {
    pub fs: FileSystem<Disk>,
    pub sessions: Sessions,
    /// Data passes through here between the file system and a client's lent memory.
    pub buffer: Vec<u8>,
    /// The handle that goes out with the answer to a `Fork`.
    pub new_handle: Option<Handle>,
    /// When the oldest uncommitted change must be committed.
    pub commit_due: Option<Instant>,
    pub requests: u64,
    failure_reported: bool,
}

/// Why the server cannot go on. The supervisor then stops the system.
pub enum Fatal {
    Driver(runtime::Error),
    Mount(ext3::Error),
    Unmount(ext3::Error),
}

impl fmt::Display for Fatal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Fatal::Driver(error) => write!(f, "the disk driver does not work: {error}"),
            Fatal::Mount(error) => write!(f, "cannot mount the disk: {error}"),
            Fatal::Unmount(error) => write!(f, "the last changes could not be saved: {error}"),
        }
    }
}

/// Tells the clients that what they have read ahead under this word no longer counts.
pub fn outdate(version: &AtomicU64) {
    version.store(version.load(Relaxed) + 1, Relaxed);
}

impl Server {
    /// Mounts the disk, replaying its journal if the last run was cut short.
    #[cold]
    #[inline(never)]
    pub fn mount() -> Result<Server, Fatal> {
        let bulletin = memory::bulletin();
        bulletin.contents.iter().chain([&bulletin.names]).for_each(outdate);

        let disk = Disk(block::Client::connect().map_err(Fatal::Driver)?);
        let memory = (env::start().heap as usize).saturating_sub(TABLE_MEMORY);
        let options = MountOptions { memory, read_only: false, now: Instant::now().unix_time() };
        let fs = FileSystem::mount(disk, options).map_err(Fatal::Mount)?;
        fs.warnings().for_each(|warning| system::log_error(format_args!("fs: {warning}")));
        let ext3::Space { blocks, free_blocks, block_size, .. } = fs.space();
        system::log(format_args!(
            "fs: mounted {blocks} blocks of {block_size} bytes, {free_blocks} free"
        ));
        Ok(Server {
            sessions: Sessions::new(fs.max_holds()),
            fs,
            buffer: vec![0; MAX_TRANSFER],
            new_handle: None,
            commit_due: None,
            requests: 0,
            failure_reported: false,
        })
    }

    /// After each event: commits changes that are old enough, and reports damage.
    #[inline]
    pub fn tidy(&mut self) {
        if self.fs.is_dirty() {
            let now = Instant::now();
            if now >= *self.commit_due.get_or_insert(now + COMMIT_DELAY) {
                self.commit_due = None;
                // A failure turns the file system read-only, and is reported below.
                let _ = self.fs.sync();
            }
        } else {
            self.commit_due = None;
        }
        if self.fs.is_read_only() && !self.failure_reported {
            self.report_failure();
        }
    }

    /// Before a change: sets the date that it will carry.
    #[inline]
    pub fn stamp(&mut self) {
        self.fs.set_time(Instant::now().unix_time());
    }

    #[cold]
    #[inline(never)]
    fn report_failure(&mut self) {
        self.failure_reported = true;
        if let Some(failure) = self.fs.failure() {
            system::log_error(format_args!("fs: {failure}; the file system is now read-only"));
        }
    }

    #[cold]
    #[inline(never)]
    pub fn swap_driver(&mut self) {
        // The superblock holds the file system's UUID, so it tells one disk from another.
        let volume = ext3::probe(self.fs.disk()).map_or(0, |volume| volume.start.0);
        self.fs.disk().0.swap(block::Sector(volume + 2));
    }

    #[cold]
    #[inline(never)]
    pub fn unmount(mut self) -> Result<(), Fatal> {
        self.stamp();
        match self.fs.unmount() {
            // Damage has been reported, and all that could be saved is saved.
            Ok(_) | Err(ext3::Error::Damaged(_) | ext3::Error::ReadOnly) => Ok(()),
            Err(error) => Err(Fatal::Unmount(error)),
        }
    }
}
