//! The disk on which both systems run the host's own programs: see `programs.sh`.

use super::systems::{make_disk, succeed};
use crate::compile;
use crate::disk::Image;
use anyhow::{Context, Result, ensure};
use std::fs;
use std::path::Path;
use std::process::Command;
use tempfile::TempDir;

/// The rows in the order of the report, and what each is at scale 1.
pub const ROWS: [(&str, &str); 11] = [
    ("unpack", "tar -x of a tree of Rust source"),
    ("copy", "cp -r of that tree"),
    ("list", "ls -lR"),
    ("search", "grep -r"),
    ("archive", "tar -c"),
    ("remove", "rm -r"),
    ("git-add", "git add of the tree"),
    ("git-commit", "git commit"),
    ("git-status", "git status"),
    ("sqlite", "200 inserts, each a transaction"),
    ("script", "a bash loop that starts 300 programs"),
];

const PROGRAMS: [&str; 11] =
    ["bash", "cat", "cp", "git", "grep", "ls", "mkdir", "rm", "sqlite3", "sync", "tar"];
const PACKAGES: &str = "git sqlite3";
/// For each step of the scale.
const DISK_SIZE: u64 = 256 << 20;

/// What the disk starts with.
pub struct Root {
    folder: TempDir,
    scale: u8,
    /// Runs the work, once the disk is the root.
    pub line: String,
}

impl Root {
    pub fn prepare(scale: u8) -> Result<Root> {
        let (folder, scratch) = (tempfile::tempdir()?, tempfile::tempdir()?);
        for program in PROGRAMS {
            add_program(folder.path(), &Path::new("/usr/bin").join(program))?;
        }
        let (files, functions) = write_tree(&scratch.path().join("tree"), scale)?;
        let mut tar = Command::new("tar");
        tar.current_dir(&scratch).args(["--sort=name", "--owner=0", "--group=0", "-cf"]);
        succeed(tar.arg(folder.path().join("tree.tar")).arg("tree"), "tar")?;
        fs::write(folder.path().join("programs.sh"), include_str!("programs.sh"))?;
        ["dev", "etc"].iter().try_for_each(|name| fs::create_dir(folder.path().join(name)))?;
        fs::write(folder.path().join("etc/passwd"), "root:x:0:0::/:/usr/bin/bash\n")?;
        fs::write(folder.path().join("etc/group"), "root:x:0:\n")?;
        let line = format!("/usr/bin/bash /programs.sh {scale} {files} {functions}");
        Ok(Root { folder, scale, line })
    }

    /// Its tables are written now, or Linux would do that while it is being timed.
    pub fn disk(&self) -> Result<Image> {
        let mut options = ["-t", "ext4", "-E", "lazy_itable_init=0", "-d"].map(Path::new).to_vec();
        options.push(self.folder.path());
        make_disk(DISK_SIZE * (1 + u64::from(self.scale)), &options)
    }
}

/// Copies a program and its libraries to the same places under `root`.
fn add_program(root: &Path, program: &Path) -> Result<()> {
    ensure!(program.exists(), "{} is missing (Debian: apt install {PACKAGES})", program.display());
    let libraries = succeed(Command::new("ldd").arg(program), "libc-bin")?;
    let libraries = libraries.split_whitespace().filter(|word| word.starts_with('/'));
    for file in libraries.map(Path::new).chain([program]) {
        let place = root.join(file.strip_prefix("/")?);
        fs::create_dir_all(place.with_file_name(""))?;
        fs::copy(file, place).with_context(|| file.display().to_string())?;
    }
    Ok(())
}

/// Writes the Rust sources that the launcher carries, `scale` times and each time a little changed.
/// Returns how many files there are, and how many lines with `fn `.
fn write_tree(tree: &Path, scale: u8) -> Result<(usize, usize)> {
    let (mut files, mut functions) = (0, 0);
    for copy in 0..scale {
        for (name, bytes) in compile::SOURCES.iter().filter(|(name, _)| name.ends_with(".rs")) {
            let text = format!("// {copy}\n{}", String::from_utf8_lossy(bytes));
            let place = tree.join(copy.to_string()).join(name);
            fs::create_dir_all(place.with_file_name(""))?;
            fs::write(place, &text)?;
            files += 1;
            functions += text.lines().filter(|line| line.contains("fn ")).count();
        }
    }
    Ok((files, functions))
}
