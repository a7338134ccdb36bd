//! Getting Debian's kernel and BusyBox without installing them, and finding their files.

use super::modules;
use anyhow::{Context, Result, ensure};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

const KERNEL: &str = "linux-image-amd64";
const BUSYBOX: &str = "busybox-static";
const ADVICE: &str = "cannot get Debian's Linux (run `apt-get update`, or unpack a kernel package \
                      and name its folder in SAPWOOD_LINUX)";

/// All that a boot takes from a folder of unpacked packages.
pub struct Files {
    pub release: String,
    pub kernel: PathBuf,
    /// Holds the lists of modules.
    module_folder: PathBuf,
    pub modules: Vec<PathBuf>,
    pub busybox: PathBuf,
}

impl Files {
    pub fn find(root: &Path) -> Result<Files> {
        let names = fs::read_dir(root.join("boot")).into_iter().flatten().flatten();
        let release = names
            .filter_map(|entry| Some(entry.file_name().to_str()?.strip_prefix("vmlinuz-")?.into()))
            .max();
        let release: String =
            release.with_context(|| format!("{}: has no boot/vmlinuz-*", root.display()))?;
        let in_root_or_usr = |root: &Path, path: &str| {
            [root.join(path), root.join("usr").join(path)].into_iter().find(|path| path.exists())
        };
        let module_folder = in_root_or_usr(root, &format!("lib/modules/{release}"))
            .with_context(|| format!("{}: has no lib/modules/{release}", root.display()))?;
        let busybox = [root, Path::new("/")]
            .into_iter()
            .filter_map(|root| in_root_or_usr(root, "bin/busybox"))
            .find(|path| is_static(path))
            .with_context(|| format!("there is no static BusyBox; install {BUSYBOX}"))?;
        let kernel = root.join(format!("boot/vmlinuz-{release}"));
        let modules = modules::needed(&module_folder)?;
        Ok(Files { release, kernel, module_folder, modules, busybox })
    }
}

/// A program that needs libraries names their loader in its first page.
fn is_static(path: &Path) -> bool {
    fs::read(path).is_ok_and(|elf| !elf.windows(4).take(4096).any(|text| text == b"/ld-"))
}

/// The folder that holds Debian's current kernel, fetched if need be.
pub fn cached() -> Result<PathBuf> {
    let package = current_package().context(ADVICE)?;
    let cache = crate::cache_folder()?;
    let folder = cache.join(&package);

    fs::create_dir_all(&cache).with_context(|| cache.display().to_string())?;
    let lock = fs::File::open(&cache)?;
    lock.lock()?;
    if Files::find(&folder).is_err() {
        crate::say(format_args!("downloading {package} and {BUSYBOX} into {}", cache.display()));
        // Whatever an interrupted download left goes too.
        let work = cache.join("partial");
        let _ = [&work, &folder].map(fs::remove_dir_all);
        let fetched = fetch(&package, &work, &folder);
        let _ = fs::remove_dir_all(&work);
        fetched.context(ADVICE)?;
    }
    Ok(folder)
}

fn current_package() -> Result<String> {
    let listing = output_of(Command::new("apt-cache").args(["depends", KERNEL]))?;
    let listing = String::from_utf8_lossy(&listing);
    let package = listing.split_whitespace().skip(1).find(|word| word.starts_with("linux-image-"));
    package.map(String::from).with_context(|| format!("apt does not know {KERNEL}"))
}

/// The package is 400 MB unpacked, and only the few files that a boot takes are kept.
fn fetch(package: &str, work: &Path, folder: &Path) -> Result<()> {
    let [debs, all, kept] = ["debs", "all", "kept"].map(|name| work.join(name));
    fs::create_dir_all(&debs)?;
    output_of(Command::new("apt-get").args(["download", package, BUSYBOX]).current_dir(&debs))?;
    for deb in fs::read_dir(&debs)? {
        output_of(Command::new("dpkg-deb").arg("--extract").arg(deb?.path()).arg(&all))?;
    }
    let files = Files::find(&all)?;
    let lists = ["modules.order", "modules.builtin"].map(|name| files.module_folder.join(name));
    for file in files.modules.iter().chain(&lists).chain([&files.kernel, &files.busybox]) {
        let place = kept.join(file.strip_prefix(&all)?);
        fs::create_dir_all(place.parent().unwrap_or(&kept))?;
        fs::rename(file, place)?;
    }
    Ok(fs::rename(kept, folder)?)
}

/// Runs a tool. If it fails, the error is its last complaint.
pub fn output_of(command: &mut Command) -> Result<Vec<u8>> {
    let name = command.get_program().display().to_string();
    let output = command.stdin(Stdio::null()).output();
    let output = output.with_context(|| format!("cannot run {name}"))?;
    let complaints = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{name}: {}", complaints.lines().last().unwrap_or("failed"));
    Ok(output.stdout)
}
