//! `sapwood` with no command: boots the system.

use super::values::{self, Disk};
use crate::disk::Image;
use crate::machine::shares::{self, BootMount};
use crate::machine::{self, Accelerator, Boot, Console, FAILED, MAX_DISKS, qemu, terminal};
use anyhow::{Context, Result, bail, ensure};
use clap::ValueHint;
use protocol::drivers::{MAX_LAYERS, MAX_OWN_DRIVER};
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

#[derive(clap::Args)]
pub struct Args {
    /// Run this command line, and exit with its status
    #[arg(short = 'c', value_name = "LINE", allow_hyphen_values = true)]
    #[arg(value_hint = ValueHint::Other)]
    line: Option<OsString>,
    /// The root disk's image [default: sapwood.img, which is made on first use]. Up to three more
    /// become disk1, disk2 and disk3
    #[arg(long = "disk", value_name = "IMG", value_hint = ValueHint::FilePath)]
    disks: Vec<PathBuf>,
    /// Show this folder of the host at /host, for reading and writing
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    share: Option<PathBuf>,
    /// Mount the host's /usr, /lib, /lib64 and /etc/alternatives read-only, to run its programs
    #[arg(long)]
    linux: bool,
    /// The disk driver to start with: a name, or ./FILE for your own
    #[arg(long, value_name = "NAME", default_value = "ide", value_parser = values::Driver)]
    driver: String,
    /// Put a layer on top of the driver: snapshot, mirror, faulty or ./FILE, with its arguments in
    /// the same word, as in 'faulty cut=100'. Repeat it to stack them
    #[arg(long = "layer", value_name = "NAME", value_parser = values::layer)]
    layers: Vec<values::Layer>,
    /// Let each device reach only its driver's memory
    #[arg(long)]
    iommu: bool,
    /// The machine's memory, from 32 to 3072. With --linux the default is 512
    #[arg(long, value_name = "MIB", default_value = "256", value_parser = values::memory)]
    #[arg(allow_negative_numbers = true, default_value_if("linux", "true", "512"))]
    mem: u32,
    /// What runs the guest
    #[arg(long, value_name = "NAME", value_enum, default_value_t)]
    accel: Accelerator,
    /// Shut down after this long, and exit with 124
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds)]
    #[arg(allow_negative_numbers = true)]
    timeout: Option<Duration>,
    /// Record every message between processes, for `sapwood trace`
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    trace: Option<PathBuf>,
    /// Wait for gdb on 127.0.0.1, port 1234 unless given; 0 picks a free one
    #[arg(long, value_name = "PORT", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "1234")]
    gdb: Option<u16>,
    /// Show the boot log on standard error
    #[arg(short, long)]
    verbose: bool,
}

pub fn run(args: Args) -> Result<u8> {
    qemu::check_installed()?;
    args.accel.check()?;
    ensure!(args.layers.len() <= MAX_LAYERS, "too many layers; the limit is {MAX_LAYERS}");
    let layers: Vec<_> = args.layers.into_iter().map(|layer| layer.0).collect();
    let names = [&args.driver].into_iter().chain(layers.iter().flat_map(|words| words.first()));
    let own = names.filter(|name| name.contains('/'));
    let programs =
        own.map(|path| Ok((path.clone(), read_program(path)?))).collect::<Result<_>>()?;
    let in_memory = args.driver == machine::RAM_DRIVER;
    check_distinct(&args.disks)?;
    args.share.as_deref().map(shares::open_folder).transpose()?; // before any disk is made
    let root = Disk::at(args.disks.first().cloned());
    let image = root.open_or_make(match (in_memory, layers.is_empty()) {
        (false, true) => Image::open,
        (true, true) => Image::open_read_only,
        // Perhaps only a layer can make sense of it.
        (false, false) => Image::open_unexamined,
        (true, false) => |path| Image::open_file(path, false),
    })?;
    let more = args.disks.iter().skip(1).map(PathBuf::as_path);
    let more_disks = more.clone().map(Image::open_unexamined).collect::<Result<_>>()?;
    if let Some(trace) = &args.trace {
        let apart = more.chain([root.path()]).all(|disk| identity(disk) != identity(trace));
        ensure!(apart, "{}: the trace would overwrite the disk", trace.display());
    }
    let interactive = args.line.is_none() && terminal::is_interactive();
    let linux = args.linux.then(BootMount::for_linux).into_iter().flatten();
    let mut boot = Boot {
        driver: args.driver,
        layers,
        iommu: args.iommu,
        more_disks,
        mounts: args.share.map(BootMount::share).into_iter().chain(linux).collect(),
        memory_mib: args.mem,
        accelerator: args.accel,
        programs,
        timeout: args.timeout,
        verbose: args.verbose,
        trace: args.trace.as_deref().map(crate::trace::create).transpose()?,
        gdb: args.gdb,
        ..Boot::default()
    };
    boot.first.extend(args.line.into_iter().flat_map(|line| [b"-c".into(), line.into_vec()]));
    let suspects = Vec::from_iter(boot.programs.iter().map(|(path, _)| path.clone()));
    let outcome = machine::run(&image, boot, Console::standard(interactive))?;
    // What the system has said about the disk is only what it saw through these.
    for path in suspects.iter().filter(|_| outcome.status() == FAILED) {
        crate::say(format_args!("the fault may lie in {path}; `sapwood check` judges it"));
    }
    Ok(outcome.status())
}

/// A driver or a layer from the host. The supervisor judges the rest of its format.
fn read_program(path: &str) -> Result<Vec<u8>> {
    let metadata = std::fs::metadata(path).context(path.to_owned())?;
    ensure!(metadata.is_file(), "{path}: not a regular file");
    ensure!(metadata.len() <= MAX_OWN_DRIVER as u64, "{path}: too large; the limit is 4 MiB");
    let bytes = std::fs::read(path).context(path.to_owned())?;
    ensure!(bytes.starts_with(b"\x7fELF"), "{path}: not an executable; compile it first");
    Ok(bytes)
}

fn check_distinct(disks: &[PathBuf]) -> Result<()> {
    ensure!(disks.len() <= MAX_DISKS, "too many disks; the limit is {MAX_DISKS}");
    for (number, disk) in disks.iter().enumerate().filter(|(_, disk)| disk.exists()) {
        if let Some(first) = disks[..number].iter().position(|it| identity(it) == identity(disk)) {
            bail!("{}: this image is disk{first} already", disk.display());
        }
    }
    Ok(())
}

fn identity(path: &Path) -> Option<(u64, u64)> {
    path.metadata().ok().map(|metadata| (metadata.dev(), metadata.ino()))
}
