//! Boots Debian's Linux in the same QEMU, to compare speed with it and to carry disks to and fro.
//!
//! A run is a shell script in an initramfs of BusyBox. The first serial port carries the kernel's
//! messages, the script's errors and its status; the second carries its output.

mod initramfs;
mod modules;
mod package;

use crate::disk::Image;
use crate::guest::memory_file;
use crate::machine::qemu::Qemu;
use anyhow::{Context, Result, bail};
use initramfs::Initramfs;
use package::Files;
use std::fs::{self, File};
use std::io::{self, Read};
use std::sync::mpsc;
use std::time::Duration;

const COMMAND_LINE: &str = "console=ttyS0 quiet panic=-1 mitigations=off";
/// How much of the log an error quotes.
const QUOTED_LINES: usize = 20;

/// A kernel, with the modules for an IDE disk and ext3, and BusyBox.
pub struct Linux {
    files: Files,
}

/// What to run.
pub struct Job<'a> {
    /// Runs under `sh -e`, as root. The disk is `/dev/sda`, and `/mnt` is free to mount it on.
    /// **The power is cut when the script ends**, so it unmounts what is to be left clean.
    pub script: &'a str,
    /// Names and contents of executable files for `/bin`.
    pub files: &'a [(&'a str, &'a [u8])],
    pub memory_mib: u32,
    pub timeout: Duration,
}

impl Linux {
    /// The unpacked kernel in the folder that `SAPWOOD_LINUX` names, or else Debian's current one,
    /// which is downloaded into the user's cache on first use. Nothing is installed.
    pub fn find() -> Result<Linux> {
        let files = match std::env::var_os("SAPWOOD_LINUX").filter(|folder| !folder.is_empty()) {
            Some(folder) => Files::find(folder.as_ref()).context("SAPWOOD_LINUX")?,
            None => Files::find(&package::cached()?)?,
        };
        Ok(Linux { files })
    }

    /// The kernel's release, such as `6.1.0-18-amd64`.
    pub fn release(&self) -> &str {
        &self.files.release
    }

    /// Boots with `disk` as the IDE disk, and returns the script's standard output. If the script
    /// fails or runs out of time, the error quotes the end of the console.
    pub fn run(&self, disk: &Image, job: &Job) -> Result<Vec<u8>> {
        self.run_filtered(disk, job, &[], &[])
    }

    /// The same with QEMU's block `filters` over the disk, and the `arguments` that they need.
    pub fn run_filtered(
        &self,
        disk: &Image,
        job: &Job,
        filters: &[(serde_json::Value, &str)],
        arguments: &[&str],
    ) -> Result<Vec<u8>> {
        let mut qemu = Qemu::new(job.memory_mib);
        qemu.args(arguments);
        let kernel = qemu.pass(File::open(&self.files.kernel)?);
        let initramfs = qemu.pass(memory_file(&self.initramfs(job)?)?);
        qemu.args(["-kernel", &kernel, "-initrd", &initramfs, "-append", COMMAND_LINE]);
        qemu.add_block_node(disk.file().try_clone()?, filters);
        qemu.args(["-device", "ide-hd,bus=ide.0,drive=disk,werror=report,rerror=report"]);
        let (output, writer) = io::pipe()?;
        let path = qemu.pass(writer);
        qemu.args(["-chardev", &format!("file,id=output,path={path}")]);
        qemu.args(["-serial", "chardev:output"]);

        let mut qemu = qemu.start()?;
        let pipes = qemu.0.stdout.take().zip(qemu.0.stderr.take());
        let (console, complaints) = pipes.context("QEMU has no pipes")?;
        let (sender, ended) = mpsc::channel();
        let log = std::thread::spawn(move || {
            let log = read_all(console.chain(complaints));
            let _ = sender.send(());
            log
        });
        let output = std::thread::spawn(|| read_all(output));
        let in_time = ended.recv_timeout(job.timeout).is_ok();
        drop(qemu);

        let log = String::from_utf8_lossy(&log.join().unwrap_or_default()).into_owned();
        let lines: Vec<&str> = log.lines().collect();
        let quote = lines[lines.len().saturating_sub(QUOTED_LINES)..].join("\n");
        match lines.iter().rev().find_map(|line| line.strip_prefix("script status: ")) {
            Some("0") => Ok(output.join().unwrap_or_default()),
            Some(_) => bail!("the script failed under Linux:\n{quote}"),
            None if in_time => bail!("Linux stopped before the script ended:\n{quote}"),
            None => bail!("Linux did not finish in {} s:\n{quote}", job.timeout.as_secs_f64()),
        }
    }

    fn initramfs(&self, job: &Job) -> Result<Vec<u8>> {
        let mut archive = Initramfs::default();
        for name in ["bin", "dev", "mnt", "modules", "proc", "sys", "tmp"] {
            archive.add_directory(name);
        }
        archive.add_file("init", include_bytes!("init.sh"));
        archive.add_file("script", job.script.as_bytes());
        archive.add_file("bin/busybox", &fs::read(&self.files.busybox)?);
        for (index, module) in self.files.modules.iter().enumerate() {
            archive.add_file(&format!("modules/{index:02}.ko"), &modules::read(module)?);
        }
        for (name, bytes) in job.files {
            archive.add_file(&format!("bin/{name}"), bytes);
        }
        Ok(archive.finish())
    }
}

fn read_all(mut pipe: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    let _ = pipe.read_to_end(&mut bytes);
    bytes
}
