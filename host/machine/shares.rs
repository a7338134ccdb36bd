//! Folders of the host that the guest mounts at boot, each through a virtio-9p device.

use super::qemu::Qemu;
use anyhow::{Context, Result, anyhow, ensure};
use protocol::boot::{Extras, Mount};
use protocol::drivers::FOLDER_SLOTS;
use protocol::{Bytes, Words};
use rustix::fs::{Mode, OFlags};
use std::path::{Path, PathBuf};

/// The folders that the host's Linux programs need. `/lib64` and the alternatives hold links.
const LINUX_FOLDERS: [&str; 4] = ["/usr", "/lib", "/lib64", "/etc/alternatives"];

/// Something that is mounted from the start.
#[derive(Clone, Debug)]
pub enum BootMount {
    /// A folder of the host.
    Share { host: PathBuf, guest: String, read_only: bool },
    /// An empty `tmp`, unless the root disk has something at this path.
    Scratch { guest: String },
}

impl BootMount {
    /// What `--share` asks for.
    pub fn share(host: impl Into<PathBuf>) -> BootMount {
        BootMount::Share { host: host.into(), guest: "/host".into(), read_only: false }
    }

    /// What `--linux` asks for.
    pub fn for_linux() -> impl Iterator<Item = BootMount> {
        let scratch = ["/tmp", "/etc"].map(|guest| BootMount::Scratch { guest: guest.into() });
        let folders = LINUX_FOLDERS.into_iter().filter(|folder| Path::new(folder).is_dir());
        let share =
            |it: &str| BootMount::Share { host: it.into(), guest: it.into(), read_only: true };
        scratch.into_iter().chain(folders.map(share))
    }
}

/// The mounts, with their folders open.
pub struct Mounts<'a> {
    /// Each one's server and its arguments.
    servers: Vec<(&'a BootMount, Vec<u8>)>,
    folders: Vec<(rustix::fd::OwnedFd, bool)>,
}

impl<'a> Mounts<'a> {
    pub fn open(wanted: &'a [BootMount]) -> Result<Mounts<'a>> {
        let (mut servers, mut folders) = (Vec::new(), Vec::new());
        for mount in wanted {
            let BootMount::Share { host, read_only, .. } = mount else {
                servers.push((mount, b"tmp\0".to_vec()));
                continue;
            };
            let option = if *read_only { "-r\0" } else { "" };
            servers.push((mount, format!("share\0{}\0{option}", folders.len()).into_bytes()));
            folders.push((open_folder(host)?, *read_only));
        }
        let most = FOLDER_SLOTS.len();
        ensure!(folders.len() <= most, "too many shared folders; the limit is {most}");
        Ok(Mounts { servers, folders })
    }

    pub fn folders(&self) -> usize {
        self.folders.len()
    }

    /// Tells the guest what to mount.
    pub fn describe<'s>(&'s self, extras: &mut Extras<'s>) -> Result<()> {
        extras.folders = self.folders.len() as u8;
        self.servers.iter().try_for_each(|(mount, server)| {
            let (path, read_only, if_missing) = match mount {
                BootMount::Share { guest, read_only, .. } => (guest, *read_only, false),
                BootMount::Scratch { guest } => (guest, false, true),
            };
            let mount = Mount { server: Words(Bytes(server)), path, read_only, if_missing };
            extras.mounts.push(mount).map_err(|_| anyhow!("too many mounts for one boot"))
        })
    }

    /// Gives each folder its device. Files keep their real owners and modes, and inode numbers stay
    /// apart where a folder spans several of the host's file systems.
    pub fn attach(self, qemu: &mut Qemu) {
        for ((folder, read_only), slot) in self.folders.into_iter().zip(FOLDER_SLOTS) {
            let (id, path) = (format!("folder{slot}"), qemu.pass(folder));
            let access = if read_only { ",readonly=on" } else { "" };
            let manner = "security_model=none,multidevs=remap";
            qemu.args(["-fsdev", &format!("local,id={id},path={path},{manner}{access}")]);
            let device = format!("virtio-9p-pci,addr={slot:x},disable-legacy=on,ioeventfd=off");
            qemu.args([
                "-device",
                &format!("{device},fsdev={id},mount_tag={id}{}", qemu.virtio_options()),
            ]);
        }
    }
}

/// Fails, and says why, unless `path` is a folder that can be read.
pub fn open_folder(path: &Path) -> Result<rustix::fd::OwnedFd> {
    let opened = rustix::fs::open(path, OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty());
    opened.map_err(std::io::Error::from).with_context(|| format!("cannot share {}", path.display()))
}
