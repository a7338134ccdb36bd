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
use protocol::drivers::IDE_CHANNELS;
use shares::{BootMount, Mounts};
use std::io::{Read, Write};
use std::sync::mpsc;
use std::time::Duration;

/// The least and the most guest memory, in MiB. Devices take the addresses above 3 GiB.
pub const MEMORY_MIB: std::ops::RangeInclusive<u32> = 32..=3072;
pub use accelerator::Accelerator;
pub use protocol::drivers::{DRIVERS, MAX_DISKS, RAM_DRIVER};

/// The largest disk that the `ram` driver takes.
pub const MAX_RAM_DISK: u64 = 1 << 30;
/// What the machine gets on top of its memory for each further disk, in MiB. The kernel sets three
/// eighths of memory aside, and that has to cover the disk's window.
const MIB_PER_DISK: u32 = 12;
/// The same for each shared folder: for its window, and for its server.
const MIB_PER_FOLDER: u32 = 1;

/// What to boot.
pub struct Boot {
    /// The disk driver's name. One with a slash is a user's own, and names one of the `programs`.
    pub driver: String,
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
            more_disks: Vec::new(),
            mounts: Vec::new(),
            memory_mib: 128,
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
    /// Whether SIGINT, SIGTERM and SIGHUP shut the guest down.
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
fn driver_for(number: u8, roots: &str) -> &str {
    let is_out_of_reach =
        roots == RAM_DRIVER || (roots.starts_with("ide") && number >= IDE_CHANNELS);
    if is_out_of_reach || roots.contains('/') { "virtio" } else { roots }
}

/// Boots the system on `disk`, and returns when it has powered off. No QEMU outlives this call.
pub fn run(disk: &Image, mut boot: Boot, console: Console) -> Result<Outcome> {
    let words = boot.first.iter().chain(&boot.environment);
    let length: usize = words.map(|word| word.len() + 1).sum();
    if length > protocol::start::MAX_ARGUMENTS {
        bail!("the command is {length} bytes long, and the limit is 32,000; pipe it in instead");
    }
    let in_memory = boot.driver == RAM_DRIVER;
    let mut memory_mib = boot.memory_mib;
    if in_memory {
        let size = disk.size()?;
        memory_mib += size.min(MAX_RAM_DISK).div_ceil(1 << 20) as u32;
        ensure!(size <= MAX_RAM_DISK, "the ram driver takes a disk of up to 1 GiB; choose another");
        ensure!(MEMORY_MIB.contains(&memory_mib), "--mem and the ram disk exceed 3 GiB together");
    }
    let mounts = Mounts::open(&boot.mounts)?;
    let mut extras = Extras::default();
    mounts.describe(&mut extras)?;
    for number in (1..).take(boot.more_disks.len()) {
        let added = extras.drivers.push(driver_for(number, &boot.driver));
        ensure!(added.is_ok(), "too many disks; the limit is {MAX_DISKS}");
    }
    memory_mib += MIB_PER_DISK * boot.more_disks.len() as u32;
    memory_mib += MIB_PER_FOLDER * mounts.folders() as u32;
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

    let mut qemu = qemu::Qemu::with(memory_mib.min(*MEMORY_MIB.end()), boot.accelerator);
    qemu.args(["-cpu", boot.accelerator.names().1]);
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
