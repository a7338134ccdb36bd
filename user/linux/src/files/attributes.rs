//! What is known of a file and of its file system, and changes to its mode, owner and times.

use super::devices::Special;
use super::{Target, done};
use crate::errno::{Errno, Outcome, fail, require};
use crate::{Linux, clocks};
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::abi::memory::PAGE;
use runtime::fs::{self, Change, Details, Kind, MountId, Place};
use runtime::ipc::Loan;
use runtime::protocol::fs::{MAX_NAME, Mount, Reply, Request};
use runtime::protocol::vfs::{InodeNo, Node, Time};
use runtime::{Error, process};
use zerocopy::{FromZeros, Immutable, IntoBytes};

/// What programs take as the best size for a transfer. A round trip is worth many bytes.
const BEST_TRANSFER: u64 = 32 << 10;
/// The minor device numbers of pipes and of special files. Each mount has its own after these.
const PIPES: u64 = 1;
const SPECIALS: u64 = 2;
const ST_RDONLY: u64 = 1;
const ST_VALID: u64 = 0x20;

/// `struct stat`.
#[derive(FromZeros, IntoBytes, Immutable)]
#[repr(C)]
struct Stat {
    file_system: u64,
    inode: u64,
    links: u64,
    mode: u32,
    uid: u32,
    gid: u32,
    padding: u32,
    device: u64,
    size: u64,
    block_size: u64,
    sectors: u64,
    times: [[i64; 2]; 3],
    unused: [u64; 3],
}

/// `struct statfs`.
#[derive(FromZeros, IntoBytes, Immutable)]
#[repr(C)]
struct FileSystem {
    magic: u64,
    block_size: u64,
    blocks: u64,
    free_blocks: [u64; 2],
    inodes: u64,
    free_inodes: u64,
    id: u64,
    longest_name: u64,
    fragment_size: u64,
    flags: u64,
    spare: [u64; 4],
}

pub fn type_bits(kind: Kind) -> u32 {
    match kind {
        Kind::File => S_IFREG,
        Kind::Directory => S_IFDIR,
        Kind::Symlink => S_IFLNK,
        Kind::CharDevice => S_IFCHR,
        Kind::BlockDevice => S_IFBLK,
        Kind::Fifo => S_IFIFO,
        Kind::Socket => S_IFSOCK,
    }
}

/// Linux keeps a minor number's low byte below the major number, and its rest above.
pub fn split_device(number: u32) -> (u32, u32) {
    (number >> 8 & 0xfff, number & 0xff | number >> 12 & !0xff)
}

fn join_device((major, minor): (u32, u32)) -> u64 {
    u64::from(minor & 0xff) | u64::from(major) << 8 | u64::from(minor & !0xff) << 12
}

/// The number that a listing has for the same file.
pub fn inode_number(mount: Option<MountId>, details: &Details) -> u64 {
    let inode = InodeNo(details.metadata.inode);
    mount.map_or(inode.0, |mount| Node { mount, inode }.number()).into()
}

/// Whether this is a folder that special files lie in. It is there even if the disk lacks it.
pub fn is_implied(at: Place) -> bool {
    matches!(at.path.0, b"/dev" | b"/dev/" | b"/proc" | b"/proc/")
}

fn describe_mount(from: MountId) -> Outcome<Mount> {
    let reply = fs::request(&Request::Mounts { from }, Loan::None)?;
    Ok(runtime::expect_reply!(reply, Reply::Mount(mount) => mount)?)
}

impl Target<'_> {
    /// Pipes and special files are in no mount.
    pub fn details(self) -> Outcome<(Option<MountId>, Details)> {
        match self {
            Target::Served(at) => match fs::details(at) {
                Err(Error::NotFound) if is_implied(at) => Ok((None, Special::Folder.details())),
                found => Ok(found?),
            },
            Target::Special(special) => Ok((None, special.details())),
        }
    }

    fn stat(self) -> Outcome<Stat> {
        let (mount, details @ Details { metadata, nanoseconds, device }) = self.details()?;
        let elsewhere = if matches!(self, Target::Special(_)) { SPECIALS } else { PIPES };
        let seconds = [metadata.accessed, metadata.modified, metadata.changed];
        Ok(Stat {
            file_system: mount.map_or(elsewhere, |mount| SPECIALS + 1 + u64::from(mount.0)),
            inode: inode_number(mount, &details),
            links: metadata.links.into(),
            mode: type_bits(metadata.kind) | u32::from(metadata.mode),
            uid: metadata.uid,
            gid: metadata.gid,
            device: join_device(device),
            size: metadata.size,
            block_size: BEST_TRANSFER,
            sectors: metadata.sectors,
            times: core::array::from_fn(|index| [seconds[index], nanoseconds[index].into()]),
            ..Stat::new_zeroed()
        })
    }

    fn change(self, change: Change) -> Outcome {
        match self {
            Target::Served(at) => done(fs::change(at, change)),
            Target::Special(_) => fail(EPERM),
        }
    }

    /// `chmod`.
    pub fn set_mode(self, mode: u64) -> Outcome {
        self.change(Change { mode: Some(mode as u16 & 0o7777), ..Change::default() })
    }

    /// `chown`. -1 leaves a number as it is.
    pub fn set_owner(self, uid: u64, gid: u64) -> Outcome {
        let [uid, gid] = [uid, gid].map(|number| Some(number as u32).filter(|&it| it != u32::MAX));
        self.change(Change { uid, gid, ..Change::default() })
    }
}

impl Linux {
    /// Shells look before they run, so a program in `/bin` is found where `execve` would find it.
    fn look_at<T>(
        &self,
        directory: u64,
        path: u64,
        flags: u64,
        look: fn(Target) -> Outcome<T>,
    ) -> Outcome<T> {
        let target = self.resolve(directory, path, flags)?;
        match (look(target), target) {
            (Err(Errno(ENOENT)), Target::Served(at)) if at.path.0.starts_with(b"/bin/") => {
                look(Target::Served(Place::path(&process::locate(at.path.0)?)))
            }
            (found, _) => found,
        }
    }

    /// `newfstatat`.
    pub fn stat(&mut self, directory: u64, path: u64, to: u64, flags: u64) -> Outcome {
        let stat = self.look_at(directory, path, flags, |target| target.stat())?;
        self.give(to, &stat)
    }

    /// `fstat`.
    pub fn stat_open(&mut self, descriptor: u64, to: u64) -> Outcome {
        self.give(to, &self.resolve_open(descriptor)?.stat()?)
    }

    /// `statfs`.
    pub fn stat_file_system(&mut self, mount: Option<MountId>, to: u64) -> Outcome {
        let mut answer = FileSystem {
            magic: PIPEFS_MAGIC.into(),
            block_size: PAGE,
            longest_name: MAX_NAME as u64,
            flags: ST_VALID,
            ..FileSystem::new_zeroed()
        };
        if let Some(id) = mount {
            let (mount, space) = (describe_mount(id)?, fs::space_of(id)?);
            let magic = match mount.source.as_str() {
                "tmp" => TMPFS_MAGIC,
                disk if disk.starts_with("disk") => EXT4_SUPER_MAGIC,
                _ => FUSE_SUPER_MAGIC,
            };
            answer = FileSystem {
                magic: magic.into(),
                block_size: space.block_size.into(),
                blocks: space.blocks,
                free_blocks: [space.free_blocks; 2],
                inodes: space.inodes.into(),
                free_inodes: space.free_inodes.into(),
                id: id.0.into(),
                flags: ST_VALID | if mount.read_only { ST_RDONLY } else { 0 },
                ..answer
            };
        }
        self.give(to, &FileSystem { fragment_size: answer.block_size, ..answer })
    }

    /// `faccessat2`. Root may do anything but run a file that nobody may, or write what is read-only.
    pub fn access(&mut self, directory: u64, path: u64, wanted: u32, flags: u64) -> Outcome {
        require(wanted & !(R_OK | W_OK | X_OK) == 0, EINVAL)?;
        let flags = flags & !u64::from(AT_EACCESS);
        let (mount, Details { metadata, .. }) =
            self.look_at(directory, path, flags, |it| it.details())?;
        require(wanted & X_OK == 0 || metadata.is_dir() || metadata.mode & 0o111 != 0, EACCES)?;
        match mount {
            Some(mount) if wanted & W_OK != 0 && describe_mount(mount)?.read_only => fail(EROFS),
            _ => Ok(0),
        }
    }

    /// `utimensat`.
    pub fn set_times(&mut self, directory: u64, path: u64, times: u64, flags: u64) -> Outcome {
        self.change_times(directory, path, self.optional(times)?, flags)
    }

    /// `futimesat`, which takes microseconds.
    pub fn set_times_coarsely(&mut self, directory: u64, path: u64, times: u64) -> Outcome {
        let finer = |[seconds, micro]: [i64; 2]| [seconds, micro.saturating_mul(1000)];
        let times = self.optional::<[_; 2]>(times)?.map(|both| both.map(finer));
        self.change_times(directory, path, times, 0)
    }

    /// `utime`.
    pub fn set_times_in_seconds(&mut self, path: u64, times: u64) -> Outcome {
        let times = self.optional::<[i64; 2]>(times)?.map(|both| both.map(|it| [it, 0]));
        self.change_times(AT_FDCWD as u64, path, times, 0)
    }

    /// The times of the last access and the last change are in seconds and nanoseconds.
    fn change_times(
        &self,
        directory: u64,
        path: u64,
        times: Option<[[i64; 2]; 2]>,
        flags: u64,
    ) -> Outcome {
        let [seconds, nanoseconds] = clocks::split(clocks::calendar(clocks::now()), 1);
        let time = |[given, fraction]: [i64; 2]| match u32::try_from(fraction) {
            Ok(UTIME_NOW) => {
                Ok(Some(Time { seconds: seconds as i64, nanoseconds: nanoseconds as u32 }))
            }
            Ok(UTIME_OMIT) => Ok(None),
            Ok(nanoseconds @ ..1_000_000_000) => Ok(Some(Time { seconds: given, nanoseconds })),
            _ => fail(EINVAL),
        };
        let [accessed, modified] = times.unwrap_or([[0, UTIME_NOW.into()]; 2]).map(time);
        let change = Change { accessed: accessed?, modified: modified?, ..Change::default() };
        let target = if path == 0 && directory as i32 != AT_FDCWD {
            self.resolve_usable(directory)
        } else {
            self.resolve(directory, path, flags)
        };
        if change == Change::default() { Ok(0) } else { target?.change(change) }
    }
}
