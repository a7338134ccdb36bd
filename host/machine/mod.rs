//! One boot of the system in QEMU, from the boot image to the exit status.

mod accelerator;
mod errors;
mod gdb;
mod input;
mod output;
pub mod qemu;
mod relay;
pub mod shares;
pub mod terminal;

use crate::disk::Image;
use crate::guest::{self, Contents};
use crate::signals;
use anyhow::{Context, Result, bail, ensure};
use protocol::boot::Extras;
use protocol::drivers::MAX_LAYERS;
use protocol::{Bytes, Words};
use shares::{BootMount, Mounts};
use std::io::{Read, Write};
use std::sync::mpsc;
use std::time::Duration;

pub use accelerator::Accelerator;
pub use protocol::drivers::{DRIVERS, MAX_DISKS, RAM_DRIVER};

/// The least and the most guest memory, in MiB. Devices take the addresses above 3 GiB.
pub const MEMORY_MIB: std::ops::RangeInclusive<u32> = 32..=3072;
/// The most with an IOMMU. Its machine would keep only 2 GiB of any more below the devices.
const MAX_MIB_WITH_IOMMU: u32 = 2815;

/// The largest disk that the `ram` driver takes.
pub const MAX_RAM_DISK: u64 = 1 << 30;
/// What the machine gets on top of its memory for each further disk, in MiB. The kernel sets five
/// sixteenths of memory aside, and that has to cover the disk's window and one mount.
const MIB_PER_DISK: u32 = 24;
/// The same for each shared folder: for its window, and for its server.
const MIB_PER_FOLDER: u32 = 1;

/// What to boot.
pub struct Boot {
    /// The disk driver's name. One with a slash is a user's own, and names one of the `programs`.
    pub driver: String,
    /// The layers on top of it, the lowest first: each a name, as for the driver, and its arguments.
    pub layers: Vec<Vec<String>>,
    /// Whether each device reaches only its driver's memory.
    pub iommu: bool,
    /// `disk1`, `disk2` and so on.
    pub more_disks: Vec<Image>,
    /// What is mounted from the start, in order.
    pub mounts: Vec<BootMount>,
    pub memory_mib: u32,
    pub accelerator: Accelerator,
    /// The first program, which is in the boot image, and its arguments.
    pub first: Vec<Vec<u8>>,
    /// Its environment: `NAME=VALUE`.
    pub environment: Vec<Vec<u8>>,
    /// More programs for the boot image. They take the place of those with the same name.
    pub programs: Vec<(String, Vec<u8>)>,
    pub timeout: Option<Duration>,
    /// Whether to show the boot log.
    pub verbose: bool,
    /// Where a trace of the whole run goes.
    pub trace: Option<Box<dyn Write + Send>>,
    /// Wait for gdb on this loopback port.
    pub gdb: Option<u16>,
    /// QEMU block drivers to put over the root disk, innermost first: their JSON without `node-name`,
    /// and the key that names their child. For instance `blkdebug`, whose child is `image`.
    pub filters: Vec<(serde_json::Value, &'static str)>,
    pub qemu_arguments: Vec<String>,
}

impl Default for Boot {
    fn default() -> Boot {
        Boot {
            driver: "ide".into(),
            layers: Vec::new(),
            iommu: false,
            more_disks: Vec::new(),
            mounts: Vec::new(),
            memory_mib: 256,
            accelerator: Accelerator::Tcg,
            first: vec![b"sh".into()],
            environment: Vec::new(),
            programs: Vec::new(),
            timeout: None,
            verbose: false,
            trace: None,
            gdb: None,
            filters: Vec::new(),
            qemu_arguments: Vec::new(),
        }
    }
}

/// The host's end of the guest's console.
pub struct Console {
    pub input: Box<dyn Read + Send>,
    pub output: Box<dyn Write + Send>,
    /// Also gets the system's own messages.
    pub errors: Box<dyn Write + Send>,
    /// Whether a person types at the launcher's terminal. It is raw for the length of the run.
    pub terminal: bool,
    /// Whether SIGINT, SIGTERM, SIGHUP and SIGQUIT shut the guest down.
    pub signals: bool,
}

impl Console {
    /// The launcher's own standard streams.
    pub fn standard(terminal: bool) -> Console {
        Console {
            input: Box::new(input::RawStdin),
            output: Box::new(std::io::stdout()),
            errors: Box::new(std::io::stderr()),
            terminal,
            signals: true,
        }
    }
}

/// How a run ended. In every case but `Failed` the guest was given the chance to sync.
#[derive(Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The guest powered off with this status.
    Exited(u8),
    TimedOut,
    /// The launcher got this signal. A closed standard output counts as SIGPIPE.
    Signalled(i32),
    /// The kernel panicked, QEMU died, or output was lost. The reason has been printed.
    Failed,
}

/// The launcher's status when it or the system fails.
pub const FAILED: u8 = 125;

impl Outcome {
    /// The launcher's exit status.
    pub fn status(&self) -> u8 {
        match *self {
            Outcome::Exited(status) => status,
            Outcome::TimedOut => 124,
            Outcome::Signalled(signal) => 128 + signal as u8,
            Outcome::Failed => FAILED,
        }
    }
}

/// The driver that a further disk starts with: the root's, if that is built in and the disk has a
/// controller for it.
fn driver_for(number: u8, roots: &str, ide_channels: u8) -> &str {
    let is_out_of_reach =
        roots == RAM_DRIVER || (roots.starts_with("ide") && number >= ide_channels);
    if is_out_of_reach || roots.contains('/') { "virtio" } else { roots }
}

/// The machine's memory in MiB: what was asked for, and what its disks and folders take.
fn memory_for(boot: &Boot, disk: &Image, folders: usize) -> Result<u32> {
    let mut mib = boot.memory_mib;
    if boot.driver == RAM_DRIVER {
        let size = disk.size()?;
        mib += size.min(MAX_RAM_DISK).div_ceil(1 << 20) as u32;
        ensure!(size <= MAX_RAM_DISK, "the ram driver takes a disk of up to 1 GiB; choose another");
        ensure!(MEMORY_MIB.contains(&mib), "--mem and the ram disk exceed 3 GiB together");
    }
    let most = if boot.iommu { MAX_MIB_WITH_IOMMU } else { *MEMORY_MIB.end() };
    ensure!(mib <= most || !boot.iommu, "--iommu allows up to {most} MiB of memory");
    mib += MIB_PER_DISK * boot.more_disks.len() as u32 + MIB_PER_FOLDER * folders as u32;
    Ok(mib.min(most))
}

/// Boots the system on `disk`, and returns when it has powered off. No QEMU outlives this call.
pub fn run(disk: &Image, mut boot: Boot, console: Console) -> Result<Outcome> {
    let words = boot.first.iter().chain(&boot.environment);
    let length: usize = words.map(|word| word.len() + 1).sum();
    if length > protocol::start::MAX_ARGUMENTS {
        bail!("the command is {length} bytes long, and the limit is 32,000; pipe it in instead");
    }
    let in_memory = boot.driver == RAM_DRIVER;
    let mounts = Mounts::open(&boot.mounts)?;
    let memory_mib = memory_for(&boot, disk, mounts.folders())?;
    let mut qemu = qemu::Qemu::with(memory_mib, boot.accelerator);
    qemu.args(["-cpu", boot.accelerator.names().1]);
    if boot.iommu {
        qemu.add_iommu();
    }
    let layers: Vec<String> = boot.layers.iter().map(|words| words.join("\0")).collect();
    let mut extras = Extras::default();
    mounts.describe(&mut extras)?;
    for number in (1..).take(boot.more_disks.len()) {
        let added = extras.drivers.push(driver_for(number, &boot.driver, qemu.ide_channels()));
        ensure!(added.is_ok(), "too many disks; the limit is {MAX_DISKS}");
    }
    for words in &layers {
        let added = extras.layers.push(Words(Bytes(words.as_bytes())));
        ensure!(added.is_ok(), "too many layers; the limit is {MAX_LAYERS}");
    }
    extras.iommu = boot.iommu;
    let image = guest::boot_image(&Contents {
        driver: &boot.driver,
        ram_disk: in_memory.then(|| disk.file()),
        first: &boot.first,
        environment: &boot.environment,
        programs: &boot.programs,
        terminal: console.terminal,
        trace: boot.trace.is_some(),
        extras: &extras,
    });
    let image = image.context("cannot build the boot image")?;
    drop(extras);

    let kernel = guest::memory_file(guest::binary("kernel")?.elf)?;
    qemu.boot_directly(kernel, Some(image));
    if !in_memory {
        qemu.attach_disk(0, disk.file().try_clone()?, &boot.filters);
    }
    for (number, disk) in (1..).zip(&boot.more_disks) {
        qemu.attach_disk(number, disk.file().try_clone()?, &[]);
    }
    mounts.attach(&mut qemu);
    let log = qemu.output_port(abi::LOG_PORT)?;
    let trace = match boot.trace.take() {
        Some(sink) => Some((qemu.output_port(protocol::wire::TRACE_PORT)?, sink)),
        None => None,
    };
    // From here on there are things to clean up, so a signal must not end the launcher at once.
    let (events, inbox) = mpsc::channel();
    let sender = events.clone();
    let forward = move |signal| drop(sender.send(relay::Event::Signal(signal)));
    let _signals = console.signals.then(|| signals::watch(forward)).transpose()?;
    let raw = (console.terminal && terminal::is_interactive()).then(terminal::Raw::enter);
    let _raw = raw.transpose().context("cannot set up the terminal")?;
    let _symbols = boot.gdb.map(|port| gdb::prepare(&mut qemu, port)).transpose()?;
    qemu.args(&boot.qemu_arguments);
    let outcome = relay::relay(qemu.start()?, log, trace, console, &boot, (events, inbox))?;
    match [disk].into_iter().chain(&boot.more_disks).find_map(Image::lack_of_room) {
        Some(message) if outcome.status() == FAILED => bail!(message),
        _ => Ok(outcome),
    }
}
