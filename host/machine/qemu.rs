//! QEMU's command line, and its process.
//!
//! Files reach QEMU as inherited descriptors, so no user's path ever becomes part of an option.

use super::Accelerator;
use anyhow::{Result, anyhow};
use protocol::drivers::{CONFINED_IDE_CHANNELS, DISK_SLOTS, IDE_CHANNELS};
use rustix::io::{FdFlags, fcntl_setfd};
use rustix::process::{Signal, getpid, getppid, set_parent_process_death_signal};
use serde_json::{Value, json};
use std::env;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, ErrorKind, PipeReader};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

/// A QEMU that is yet to be started: a PC with a serial port, and no network or display.
pub struct Qemu {
    command: Command,
    inherited: Vec<OwnedFd>,
    has_iommu: bool,
}

/// A running QEMU, whose standard input and output are the serial line. Dropping it kills it.
pub struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// `SAPWOOD_QEMU` in the environment names another program to run.
fn program() -> PathBuf {
    let chosen = env::var_os("SAPWOOD_QEMU").filter(|name| !name.is_empty());
    chosen.unwrap_or("qemu-system-x86_64".into()).into()
}

fn not_found() -> anyhow::Error {
    let advice = "install QEMU (Debian: apt install qemu-system-x86)";
    anyhow!("{} was not found; {advice}", program().display())
}

/// Fails if QEMU is missing, for a caller that wants to know before it makes any file.
pub fn check_installed() -> Result<()> {
    let program = program();
    let found = match env::var_os("PATH") {
        _ if program.components().count() > 1 => program.exists(),
        Some(path) => env::split_paths(&path).any(|folder| folder.join(&program).exists()),
        None => true,
    };
    if found { Ok(()) } else { Err(not_found()) }
}

impl Qemu {
    pub fn new(memory_mib: u32) -> Qemu {
        Qemu::with(memory_mib, Accelerator::Tcg)
    }

    pub fn with(memory_mib: u32, accelerator: Accelerator) -> Qemu {
        let mut qemu =
            Qemu { command: Command::new(program()), inherited: Vec::new(), has_iommu: false };
        qemu.args([
            "-nodefaults",
            "-no-user-config",
            "-no-reboot",
            "-display",
            "none",
            "-nic",
            "none",
        ]);
        qemu.args([
            "-machine",
            "pc",
            "-accel",
            accelerator.names().0,
            "-m",
            &memory_mib.to_string(),
        ]);
        qemu.args(["-chardev", "stdio,id=serial,signal=off", "-serial", "chardev:serial"]);
        qemu.args(["-device", &format!("isa-debug-exit,iobase={}", abi::POWER_PORT)]);
        qemu
    }

    pub fn args(&mut self, arguments: impl IntoIterator<Item: AsRef<OsStr>>) -> &mut Self {
        self.command.args(arguments);
        self
    }

    /// Hands a file to QEMU, and returns the path by which QEMU can open it.
    pub fn pass(&mut self, file: impl Into<OwnedFd>) -> String {
        format!("/proc/self/fd/{}", self.inherit(file))
    }

    /// Hands a descriptor to QEMU, and returns its number.
    pub fn inherit(&mut self, file: impl Into<OwnedFd>) -> RawFd {
        let file = file.into();
        let number = file.as_raw_fd();
        self.inherited.push(file);
        number
    }

    /// Makes the machine a `q35` with an IOMMU, and gives it the IDE controller that it lacks. Call
    /// it before adding any PCI device.
    pub fn add_iommu(&mut self) {
        self.has_iommu = true;
        self.args(["-machine", "q35,sata=off", "-device", "intel-iommu,intremap=off"]);
        self.args(["-device", "piix3-ide,id=ide,addr=1"]);
    }

    /// How many disks get a channel of the IDE controller.
    pub fn ide_channels(&self) -> u8 {
        if self.has_iommu { CONFINED_IDE_CHANNELS } else { IDE_CHANNELS }
    }

    /// What each virtio device needs. It would otherwise go round an IOMMU.
    pub fn virtio_options(&self) -> &'static str {
        if self.has_iommu { ",disable-legacy=on,iommu_platform=on" } else { "" }
    }

    /// Boots a PVH kernel with the smallest firmware, which probes no device.
    pub fn boot_directly(&mut self, kernel: File, image: Option<File>) {
        let kernel = self.pass(kernel);
        self.args(["-machine", "acpi=off,smm=off", "-bios", "qboot.rom", "-kernel", &kernel]);
        if let Some(image) = image {
            let image = self.pass(image);
            self.args(["-initrd", &image]);
        }
    }

    /// Makes the block node `disk`.
    pub fn add_block_node(&mut self, image: File, filters: &[(Value, &str)]) {
        self.add_named_node("disk", image, filters);
    }

    /// The launcher holds the image's lock, so QEMU takes none.
    fn add_named_node(&mut self, name: &str, image: File, filters: &[(Value, &str)]) {
        let mut node = json!({ "driver": "file", "filename": self.pass(image), "locking": "off" });
        for (filter, child) in filters {
            let inner = std::mem::replace(&mut node, filter.clone());
            node[*child] = inner;
        }
        let disk = json!({ "driver": "raw", "node-name": name, "file": node });
        self.args(["-blockdev", &disk.to_string()]);
    }

    /// Attaches an image to all the controllers of disk `number`, so that drivers can be swapped
    /// between them. Errors are reported to the guest; by default a full host disk would pause it.
    pub fn attach_disk(&mut self, number: u8, image: File, filters: &[(Value, &str)]) {
        let suffix = if number == 0 { String::new() } else { number.to_string() };
        self.add_named_node(&format!("disk{suffix}"), image, filters);
        let slot = DISK_SLOTS[usize::from(number)];
        self.args(["-device", &format!("ich9-ahci,id=ahci{suffix},addr={slot:x}.1")]);
        let ide = (number < self.ide_channels()).then(|| format!("ide-hd,bus=ide.{number}"));
        let ahci = format!("ide-hd,bus=ahci{suffix}.0");
        let virtio =
            format!("virtio-blk-pci,addr={slot:x}.0,multifunction=on{}", self.virtio_options());
        for device in ide.into_iter().chain([ahci, virtio]) {
            let common = "share-rw=on,werror=report,rerror=report";
            self.args(["-device", &format!("{device},drive=disk{suffix},{common}")]);
        }
        let nvme = format!("nvme,serial=disk{number},addr={slot:x}.2");
        self.args(["-device", &format!("{nvme},drive=disk{suffix},share-rw=on")]);
    }

    /// Adds an I/O port, and returns the pipe that carries what the guest writes to it.
    pub fn output_port(&mut self, port: u16) -> Result<PipeReader> {
        let (reader, writer) = io::pipe()?;
        let path = self.pass(writer);
        self.args(["-chardev", &format!("file,id=port{port},path={path}")]);
        self.args(["-device", &format!("isa-debugcon,iobase={port},chardev=port{port}")]);
        Ok(reader)
    }

    /// Starts QEMU. It dies with the calling thread, even if that is killed outright.
    #[allow(unsafe_code)]
    pub fn start(self) -> Result<Running> {
        let Qemu { mut command, inherited, .. } = self;
        // In a group of its own it gets no Ctrl-C, which leaves the guest time to sync.
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .process_group(0);
        let launcher = getpid();
        let prepare = move || {
            inherited.iter().try_for_each(|file| fcntl_setfd(file, FdFlags::empty()))?;
            set_parent_process_death_signal(Some(Signal::KILL))?;
            if getppid() == Some(launcher) { Ok(()) } else { Err(ErrorKind::Interrupted.into()) }
        };
        // SAFETY: `prepare` only makes system calls, which is safe between fork and exec.
        unsafe { command.pre_exec(prepare) };
        command.spawn().map(Running).map_err(|error| match error.kind() {
            ErrorKind::NotFound => not_found(),
            _ => anyhow!("cannot start {}: {error}", program().display()),
        })
    }
}
