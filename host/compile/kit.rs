//! The kit: the libraries that a user's program is linked with. Their sources are unpacked into
//! the cache folder, and built there by the user's own cargo, with no network.

use crate::guest_build;
use anyhow::{Context, Result, ensure};
use serde_json::Value;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// Each embedded file's place and bytes: see `gather.rs`. The crates' licences are among them.
pub static SOURCES: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/kit.rs"));
const MANIFEST: &str = include_str!("kit.toml");
/// Cargo wants one of these in each crate that stands in for a download.
const NO_CHECKSUMS: &str = r#"{"files":{},"package":null}"#;

/// The built libraries.
pub struct Kit {
    folder: PathBuf,
    /// Those that a program can name.
    offered: BTreeMap<String, PathBuf>,
}

impl Kit {
    /// Where the kit's sources are unpacked.
    pub fn sources() -> Result<PathBuf> {
        Ok(crate::cache_folder()?.join("kit/source"))
    }

    /// Unpacks and builds whatever is missing or out of date.
    pub fn prepare() -> Result<Kit> {
        let (sources, folder) = (Kit::sources()?, crate::cache_folder()?.join("kit"));
        let unwritable = || format!("cannot write in {}; set XDG_CACHE_HOME", folder.display());
        fs::create_dir_all(&folder).with_context(unwritable)?;
        let lock = File::open(&folder)?;
        lock.lock()?;
        unpack(&sources).with_context(unwritable)?;
        let offered = build(&sources, &folder.join("target"))?;
        Ok(Kit { folder, offered })
    }

    /// Tells rustc where the libraries and the linker script are.
    pub fn offer_to(&self, rustc: &mut Command) {
        let mut option = |flag: &str, key: &str, path: PathBuf| {
            let mut value = std::ffi::OsString::from(key);
            value.push(path);
            rustc.arg(flag).arg(value);
        };
        for machine in ["", guest_build::TARGET] {
            option("-L", "dependency=", self.folder.join("target").join(machine).join("kit/deps"));
        }
        for (name, library) in &self.offered {
            option("--extern", &format!("{name}="), library.clone());
        }
        option("-C", "link-arg=-T", self.folder.join("source/sapwood/user/runtime/link.ld"));
    }
}

/// Leaves alone each file that is right, so that cargo rebuilds only what another launcher changed.
fn unpack(folder: &Path) -> io::Result<()> {
    let holds =
        |place: &str, bytes: &[u8]| fs::read(folder.join(place)).is_ok_and(|it| it == bytes);
    let put = |place: &str, bytes: &[u8]| {
        if holds(place, bytes) {
            return Ok(());
        }
        fs::create_dir_all(folder.join(place).with_file_name(""))?;
        fs::write(folder.join(place), bytes)
    };
    let contents: String = SOURCES.iter().flat_map(|&(place, _)| [place, "\n"]).collect();
    if folder.exists() && !holds("contents", contents.as_bytes()) {
        fs::remove_dir_all(folder)?;
    }
    put("contents", contents.as_bytes())?;
    put("kit/Cargo.toml", MANIFEST.as_bytes())?;
    put("kit/lib.rs", b"#![no_std]\n")?;
    for &(place, bytes) in SOURCES {
        put(place, bytes)?;
        if let ["crates", name, "Cargo.toml"] = place.split('/').collect::<Vec<_>>()[..] {
            put(&format!("crates/{name}/.cargo-checksum.json"), NO_CHECKSUMS.as_bytes())?;
        }
    }
    Ok(())
}

fn build(sources: &Path, target: &Path) -> Result<BTreeMap<String, PathBuf>> {
    let crates = Value::from(sources.join("crates").to_string_lossy());
    let mut cargo = Command::new("cargo");
    cargo.args(["build", "--quiet", "--offline", "--profile", "kit"]);
    cargo.args(["--message-format", "json-render-diagnostics"]);
    cargo.args(["--config", "source.crates-io.replace-with='sapwood-kit'"]);
    cargo.args(["--config", &format!("source.sapwood-kit.directory={crates}")]);
    cargo.arg("--manifest-path").arg(sources.join("kit/Cargo.toml"));
    cargo.arg("--target-dir").arg(target).env("CARGO_BUILD_BUILD_DIR", target);
    // A program may be linked with or without LTO, and a newer Rust may have new lints.
    guest_build::aim(&mut cargo, &["-Cembed-bitcode=yes", "--cap-lints=allow"]);
    let mut complaints = tempfile::tempfile()?;
    cargo.stdout(Stdio::piped()).stderr(complaints.try_clone()?);
    let mut cargo = cargo.spawn().map_err(|error| super::missing("cargo", error))?;
    let (mut messages, mut has_said) = (Vec::new(), false);
    for line in cargo.stdout.take().map(BufReader::new).into_iter().flat_map(BufRead::lines) {
        let message: Value = serde_json::from_str(&line?).unwrap_or_default();
        // This also happens after Sapwood or Rust has been upgraded.
        if message["fresh"] == false && !std::mem::replace(&mut has_said, true) {
            crate::say(format_args!("building the libraries, once, in {}", target.display()));
        }
        messages.push(message);
    }
    let has_built = cargo.wait()?.success();
    let complaints = complaints.rewind().and_then(|()| io::read_to_string(complaints))?;
    ensure!(has_built, "the libraries did not build:\n{}", complaints.trim_end());

    let is_offered = |name: &str| MANIFEST.contains(&format!("\n{name} = "));
    let library = |message: Value| {
        let name = message["target"]["name"].as_str()?.trim_start_matches("sapwood_");
        let file = Path::new(message["filenames"][0].as_str()?);
        let for_guest = file.starts_with(target.join(guest_build::TARGET));
        (is_offered(name) && for_guest).then(|| (name.into(), file.into()))
    };
    Ok(messages.into_iter().filter_map(library).collect())
}
