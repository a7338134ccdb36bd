//! The devices, and the names that exist for Linux programs whatever the disk holds.

use crate::clocks::{self, SECOND};
use runtime::env;
use runtime::fs::{Details, Kind, Metadata};
use serde::{Deserialize, Serialize};

const OWN_PROGRAM: &[u8] = b"/proc/self/exe";
/// The two folders that have a link for each descriptor.
const DESCRIPTOR_FOLDERS: [&[u8]; 2] = [b"/proc/self/fd", b"/dev/fd"];
const STANDARD_STREAMS: [&[u8]; 3] = [b"/dev/stdin", b"/dev/stdout", b"/dev/stderr"];

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Device {
    Null,
    Zero,
    Full,
    Random,
    /// The launcher's standard input and output.
    Console,
    /// Its standard error.
    ConsoleError,
}

/// Each with its path, and its major and minor number.
const DEVICES: [(Device, &[u8], (u32, u32)); 7] = [
    (Device::Null, b"/dev/null", (1, 3)),
    (Device::Zero, b"/dev/zero", (1, 5)),
    (Device::Full, b"/dev/full", (1, 7)),
    (Device::Random, b"/dev/urandom", (1, 9)),
    (Device::Random, b"/dev/random", (1, 8)),
    (Device::Console, b"/dev/tty", (5, 0)),
    (Device::Console, b"/dev/console", (5, 1)),
];

impl Device {
    /// The device that a node on a disk stands for.
    pub fn numbered(numbers: (u32, u32)) -> Option<Device> {
        DEVICES.iter().find(|it| it.2 == numbers).map(|it| it.0)
    }

    pub fn is_console(self) -> bool {
        matches!(self, Device::Console | Device::ConsoleError)
    }

    fn row(self) -> (Device, &'static [u8], (u32, u32)) {
        let device = if self.is_console() { Device::Console } else { self };
        *DEVICES.iter().find(|it| it.0 == device).unwrap_or(&DEVICES[0])
    }

    pub fn path(self) -> &'static [u8] {
        self.row().1
    }
}

/// Something that the library makes up.
#[derive(Clone, Copy)]
pub enum Special {
    Device(Device),
    /// The link to what a descriptor is open for.
    Descriptor(u64),
    /// The link to the running program.
    Program,
    /// A folder of those. It cannot be listed.
    Folder,
}

fn number(text: &[u8]) -> Option<u64> {
    str::from_utf8(text).ok()?.parse::<u32>().ok().map(u64::from)
}

/// What follows `/proc/self/fd/` or the like.
fn in_descriptor_folder(path: &[u8]) -> Option<&[u8]> {
    DESCRIPTOR_FOLDERS.iter().find_map(|folder| path.strip_prefix(*folder)?.strip_prefix(b"/"))
}

/// For a path that goes on through a descriptor's link: that descriptor, and the rest.
pub fn below_descriptor(path: &[u8]) -> Option<(u64, &[u8])> {
    let path = in_descriptor_folder(path)?;
    let (name, rest) = path.split_at(path.iter().position(|&byte| byte == b'/')?);
    let start = rest.iter().position(|&byte| byte != b'/');
    Some((number(name)?, start.map_or(b".", |start| &rest[start..])))
}

impl Special {
    /// What an absolute path names for the process `pid`, if it is one of ours.
    pub fn named(path: &[u8], pid: u32) -> Option<Special> {
        if !path.starts_with(b"/dev/") && !path.starts_with(b"/proc/") {
            return None;
        }
        let own = alloc::format!("/proc/{pid}/");
        if let Some(rest) = path.strip_prefix(own.as_bytes()) {
            return Special::named(&[b"/proc/self/", rest].concat(), pid);
        }
        let stream = STANDARD_STREAMS.iter().position(|it| *it == path).map(|it| it as u64);
        match (in_descriptor_folder(path).and_then(number).or(stream), path) {
            (Some(number), _) => Some(Special::Descriptor(number)),
            (_, OWN_PROGRAM) => Some(Special::Program),
            _ if path == b"/proc/self" || DESCRIPTOR_FOLDERS.contains(&path) => {
                Some(Special::Folder)
            }
            _ => DEVICES.iter().find(|it| it.1 == path).map(|it| Special::Device(it.0)),
        }
    }

    pub fn details(self) -> Details {
        let (kind, mode, inode, device) = match self {
            // Unless a person is there, the launcher's streams are like pipes.
            Special::Device(device) if device.is_console() && !env::start().terminal => {
                (Kind::Fifo, 0o600, 1 + device as u32, (0, 0))
            }
            Special::Device(device) => {
                (Kind::CharDevice, 0o666, 1 + device.row().0 as u32, device.row().2)
            }
            Special::Folder => (Kind::Directory, 0o555, 10, (0, 0)),
            Special::Program => (Kind::Symlink, 0o777, 11, (0, 0)),
            Special::Descriptor(number) => (Kind::Symlink, 0o777, 12 + number as u32, (0, 0)),
        };
        let boot = (clocks::calendar(0) / SECOND) as i64;
        let metadata = Metadata {
            inode,
            kind,
            mode,
            links: 1,
            uid: 0,
            gid: 0,
            size: 0,
            sectors: 0,
            accessed: boot,
            modified: boot,
            changed: boot,
        };
        Details { device, ..metadata.into() }
    }
}
