//! Running a workload on each system, in the same machine: one QEMU, 256 MiB and a new IDE disk.

use crate::disk::{self, Image};
use crate::linux::{Job, Linux};
use crate::machine::{self, Boot, Console, Outcome};
use anyhow::{Context, Result, ensure};
use ext3::FormatOptions;
use serde_json::{Value, json};
use std::ffi::OsStr;
use std::io::{self, Read, Seek};
use std::process::Command;
use std::time::Duration;

pub const MEMORY_MIB: u32 = 256;
const DISK_SIZE: u64 = 512 << 20;
const DEADLINE: Duration = Duration::from_secs(600);

/// QEMU's filter and arguments for a disk that takes 200 requests a second, or else none.
fn throttle(slow: bool) -> (Vec<(Value, &'static str)>, Vec<&'static str>) {
    let filter = (json!({ "driver": "throttle", "throttle-group": "slow" }), "file");
    let group = vec!["-object", "throttle-group,id=slow,x-iops-total=200"];
    if slow { (vec![filter], group) } else { Default::default() }
}

/// A disk from Sapwood's `mkfs`.
pub fn own_disk(bytes_per_inode: Option<u32>) -> Result<Image> {
    Image::temporary(DISK_SIZE, &FormatOptions { bytes_per_inode, ..disk::format_options() })
}

/// A disk from `mke2fs`, which gives Linux its indexed directories.
pub fn stock_disk() -> Result<Image> {
    make_disk(DISK_SIZE, &["-t", "ext3"])
}

pub fn make_disk(size: u64, options: &[impl AsRef<OsStr>]) -> Result<Image> {
    let file = tempfile::NamedTempFile::new()?;
    file.as_file().set_len(size)?;
    let path = format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap_or_default());
    let mut mke2fs = Command::new("mke2fs");
    mke2fs.env("PATH", path).args(["-q", "-b", "4096"]).args(options).arg(file.path());
    succeed(&mut mke2fs, "e2fsprogs")?;
    Image::open(file.path())
}

/// Runs a command of the host's, and returns its output.
pub fn succeed(command: &mut Command, packages: &str) -> Result<String> {
    let program = command.get_program().display().to_string();
    let advice = format!("(Debian: apt install {packages})");
    let output = command.output().with_context(|| format!("cannot run {program} {advice}"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{program} failed {advice}: {}", complaint.trim());
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// What may differ between runs of Sapwood.
#[derive(Default)]
pub struct Sapwood<'a> {
    pub driver: Option<&'a str>,
    pub qemu_arguments: &'a [&'a str],
    pub slow_disk: bool,
    /// How many empty disks there are besides the root.
    pub more_disks: usize,
}

impl Sapwood<'_> {
    /// The output of a line of the shell.
    pub fn run(&self, disk: &Image, line: &str) -> Result<String> {
        let (usual, (filters, group)) = (Boot::default(), throttle(self.slow_disk));
        let boot = Boot {
            driver: self.driver.map_or(usual.driver, String::from),
            memory_mib: MEMORY_MIB,
            first: ["sh", "-c", line].map(Vec::from).into(),
            timeout: Some(DEADLINE),
            qemu_arguments: self
                .qemu_arguments
                .iter()
                .chain(&group)
                .map(|&word| word.into())
                .collect(),
            filters,
            more_disks: (0..self.more_disks).map(|_| own_disk(None)).collect::<Result<_>>()?,
            ..usual
        };
        let (mut output, mut errors) = (tempfile::tempfile()?, tempfile::tempfile()?);
        let console = Console {
            input: Box::new(io::empty()),
            output: Box::new(output.try_clone()?),
            errors: Box::new(errors.try_clone()?),
            terminal: false,
            signals: false,
        };
        let outcome = machine::run(disk, boot, console)?;
        let [mut text, mut complaint] = [String::new(), String::new()];
        output.rewind().and_then(|()| output.read_to_string(&mut text))?;
        errors.rewind().and_then(|()| errors.read_to_string(&mut complaint))?;
        ensure!(outcome == Outcome::Exited(0), "`{line}` failed: {}", complaint.trim());
        Ok(text)
    }
}

/// Linux, with `linux.c` compiled for it.
pub struct Rival {
    linux: Linux,
    bench: Vec<u8>,
    trivial: Vec<u8>,
}

impl Rival {
    pub fn prepare() -> Result<Rival> {
        let folder = tempfile::tempdir()?;
        std::fs::write(folder.path().join("linux.c"), include_str!("linux.c"))?;
        let compile = |definition: &str| -> Result<Vec<u8>> {
            let mut gcc = Command::new("gcc");
            gcc.current_dir(folder.path()).args(["-static", "-O2", "-s", definition, "linux.c"]);
            succeed(&mut gcc, "gcc libc6-dev")?;
            Ok(std::fs::read(folder.path().join("a.out"))?)
        };
        let (bench, trivial) = (compile("-UTRIVIAL")?, compile("-DTRIVIAL")?);
        Ok(Rival { linux: Linux::find()?, bench, trivial })
    }

    pub fn release(&self) -> &str {
        self.linux.release()
    }

    /// The output of a line of the shell, run in the root of a new disk.
    pub fn run(&self, line: &str) -> Result<String> {
        self.run_on(false, line)
    }

    pub fn run_on(&self, slow_disk: bool, line: &str) -> Result<String> {
        let script = format!("mount -t ext3 -o noatime /dev/sda /mnt\ncd /mnt\n{line}\n");
        self.run_script(&stock_disk()?, slow_disk, &script)
    }

    /// The same with an ext4 disk as the root.
    pub fn run_within(&self, disk: &Image, line: &str) -> Result<String> {
        let mounts = "mount -t ext4 -o noatime /dev/sda /mnt\nmount -t devtmpfs dev /mnt/dev";
        self.run_script(disk, false, &format!("{mounts}\nchroot /mnt {line}\n"))
    }

    fn run_script(&self, disk: &Image, slow_disk: bool, script: &str) -> Result<String> {
        let (filters, group) = throttle(slow_disk);
        let job = Job {
            script,
            files: &[("bench", &self.bench), ("trivial", &self.trivial)],
            memory_mib: MEMORY_MIB,
            timeout: DEADLINE,
        };
        Ok(String::from_utf8(self.linux.run_filtered(disk, &job, &filters, &group)?)?)
    }
}
