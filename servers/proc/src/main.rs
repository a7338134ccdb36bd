//! `proc`: the running system, as files that cannot be changed.
//!
//! ```text
//! counters      the file server's, the cache's, the journal's and the root disk's
//! mounts        one line for each
//! disk0 ...     each disk's raw bytes
//! PID/status    a process
//! PID/cwd       a symbolic link to its working directory
//! ```
//!
//! An inode's number says what the file is, and each read from a file's start asks the supervisor
//! or the file server anew.

#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

mod disks;
mod text;

use alloc::format;
use alloc::vec::Vec;
use runtime::abi::Pid;
use runtime::mounted::{self, About, Entry, FileSystem, InodeNo, Kind, Metadata, ROOT, offer};
use runtime::time::Instant;
use runtime::{Error, Result, system};

runtime::main!(main);

fn main() -> Result<()> {
    mounted::serve(Proc { disks: disks::Disks::open(), latest: (ROOT, Vec::new()) })
}

/// What an inode is.
#[derive(Clone, Copy)]
enum File {
    Root,
    Counters,
    Mounts,
    Disk(u8),
    Process(Pid),
    Status(Pid),
    Cwd(Pid),
}

/// The numbers of the disks, and of the processes' files, start here.
const FIRST_DISK: u32 = 4;
const FIRST_PROCESS: u32 = 16;
/// A process has this many numbers: its directory's, and those of the files in it.
const PER_PROCESS: u32 = 3;

impl File {
    fn number(self) -> InodeNo {
        let of = |pid: Pid, index| {
            pid.0.saturating_mul(PER_PROCESS).saturating_add(FIRST_PROCESS + index)
        };
        InodeNo(match self {
            File::Root => ROOT.0,
            File::Counters => 2,
            File::Mounts => 3,
            File::Disk(disk) => FIRST_DISK + u32::from(disk),
            File::Process(pid) => of(pid, 0),
            File::Status(pid) => of(pid, 1),
            File::Cwd(pid) => of(pid, 2),
        })
    }

    fn of(InodeNo(number): InodeNo) -> File {
        match number {
            0 | 1 => File::Root,
            2 => File::Counters,
            3 => File::Mounts,
            FIRST_DISK..FIRST_PROCESS => File::Disk((number - FIRST_DISK) as u8),
            FIRST_PROCESS.. => {
                let place = number - FIRST_PROCESS;
                let files = [File::Process, File::Status, File::Cwd];
                files[(place % PER_PROCESS) as usize](Pid(place / PER_PROCESS))
            }
        }
    }

    fn name(self) -> Vec<u8> {
        match self {
            File::Root => "..".into(),
            File::Counters => "counters".into(),
            File::Mounts => "mounts".into(),
            File::Disk(disk) => format!("disk{disk}").into(),
            File::Process(pid) => format!("{pid}").into(),
            File::Status(_) => "status".into(),
            File::Cwd(_) => "cwd".into(),
        }
    }

    fn kind(self) -> Kind {
        match self {
            File::Root | File::Process(_) => Kind::Directory,
            File::Cwd(_) => Kind::Symlink,
            File::Counters | File::Mounts | File::Disk(_) | File::Status(_) => Kind::File,
        }
    }

    /// The bytes of anything but a disk.
    fn content(self) -> Result<Vec<u8>> {
        match self {
            File::Root | File::Process(_) | File::Disk(_) => Ok(Vec::new()),
            File::Counters => text::counters(),
            File::Mounts => text::mounts(),
            File::Status(pid) => text::status(pid),
            File::Cwd(pid) => text::cwd(pid)?.ok_or(Error::NotFound),
        }
    }
}

struct Proc {
    disks: disks::Disks,
    /// The text that was read last. Reading on in it must not run into a later, longer one.
    latest: (InodeNo, Vec<u8>),
}

impl Proc {
    /// What a directory has, in the order of their numbers, the processes apart.
    fn files_in(&self, dir: File) -> Result<Vec<File>> {
        let File::Process(pid) = dir else {
            let disks = (0..self.disks.count()).map(File::Disk);
            return Ok([File::Counters, File::Mounts].into_iter().chain(disks).collect());
        };
        system::process(pid).map_err(|_| Error::NotFound)?;
        Ok([File::Status(pid)].into_iter().chain(text::cwd(pid)?.map(|_| File::Cwd(pid))).collect())
    }
}

impl FileSystem for Proc {
    fn lookup(&mut self, dir: InodeNo, name: &[u8]) -> Result<(InodeNo, Kind)> {
        let pid = str::from_utf8(name).ok().and_then(|name| name.parse().ok()).map(Pid);
        let process = pid.filter(|&pid| dir == ROOT && system::process(pid).is_ok());
        let mut files = self.files_in(File::of(dir))?;
        files.extend(process.map(File::Process).into_iter().chain([File::Root]));
        let file = files.into_iter().find(|file| file.name() == name).ok_or(Error::NotFound)?;
        Ok((file.number(), file.kind()))
    }

    fn describe(&mut self, inode: InodeNo) -> Result<Metadata> {
        let file = File::of(inode);
        let size = match file {
            File::Disk(disk) => self.disks.size(disk)?,
            _ => file.content()?.len() as u64,
        };
        let (plain, now) = (Metadata::new(inode, file.kind(), size), Instant::now().unix_time());
        Ok(Metadata {
            mode: plain.mode & 0o555,
            accessed: now,
            modified: now,
            changed: now,
            ..plain
        })
    }

    fn read(&mut self, inode: InodeNo, offset: u64, buffer: &mut [u8]) -> Result<usize> {
        match File::of(inode) {
            File::Disk(disk) => self.disks.read(disk, offset, buffer),
            file => {
                if offset == 0 || self.latest.0 != inode {
                    self.latest = (inode, file.content()?);
                }
                Ok(offer(&self.latest.1, offset, buffer))
            }
        }
    }

    /// A cursor is the least inode number that is yet to come.
    fn list(
        &mut self,
        dir: InodeNo,
        cursor: u64,
        take: &mut dyn FnMut(Entry) -> bool,
    ) -> Result<()> {
        let mut files = self.files_in(File::of(dir))?;
        if dir == ROOT {
            files.extend(system::processes()?.iter().map(|process| File::Process(process.pid)));
        }
        for file in files.into_iter().filter(|file| u64::from(file.number().0) >= cursor) {
            let (inode, kind) = (file.number(), file.kind());
            if !take(Entry { name: &file.name(), inode, kind, next: u64::from(inode.0) + 1 }) {
                break;
            }
        }
        Ok(())
    }

    fn about(&self) -> About {
        About { root: ROOT, read_only: true, changes_by_itself: true }
    }
}
