//! Which of a kernel's modules to load, and in what order. An unpacked package has no
//! `modules.dep`, so each module is asked what it depends on.

use super::package::output_of;
use anyhow::{Context, Result, ensure};
use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// The checksums are looked up by name at run time, so no module lists them.
const CHECKSUMS: [&str; 3] = ["crc32c_generic", "crct10dif_generic", "crc64_rocksoft_generic"];
const NEEDED: [&str; 3] = ["ata_piix", "sd_mod", "ext4"];

/// The files of the modules in `folder` that an IDE disk with ext3 needs, dependencies first.
pub fn needed(folder: &Path) -> Result<Vec<PathBuf>> {
    let list = |name| fs::read_to_string(folder.join(name)).unwrap_or_default();
    let mut waiting: HashMap<String, PathBuf> =
        list("modules.order").lines().map(|path| (name_of(path), folder.join(path))).collect();
    let built_in: Vec<String> = list("modules.builtin").lines().map(name_of).collect();
    for name in NEEDED {
        let known = waiting.contains_key(name) || built_in.iter().any(|it| it == name);
        ensure!(known, "{}: has no module {name}", folder.display());
    }
    let mut order = Vec::new();
    for name in CHECKSUMS.into_iter().chain(NEEDED) {
        add(name, &mut waiting, &mut order)?;
    }
    Ok(order)
}

/// `kernel/lib/crc-t10dif.ko` is `crc_t10dif`.
fn name_of(path: &str) -> String {
    let file = path.rsplit('/').next().unwrap_or(path);
    file.split('.').next().unwrap_or(file).replace('-', "_")
}

fn add(name: &str, waiting: &mut HashMap<String, PathBuf>, order: &mut Vec<PathBuf>) -> Result<()> {
    let Some(plain) = waiting.remove(name) else { return Ok(()) };
    let path = if plain.exists() { plain } else { plain.with_extension("ko.xz") };
    let module = read(&path)?;
    let depends = module.split(|&byte| byte == 0).find_map(|text| text.strip_prefix(b"depends="));
    for dependency in String::from_utf8_lossy(depends.unwrap_or_default()).split(',') {
        add(&name_of(dependency), waiting, order)?;
    }
    order.push(path);
    Ok(())
}

/// A module's ELF file.
pub fn read(path: &Path) -> Result<Vec<u8>> {
    if path.extension().is_some_and(|extension| extension == "xz") {
        return output_of(Command::new("xz").args(["--decompress", "--stdout", "--"]).arg(path));
    }
    fs::read(path).with_context(|| path.display().to_string())
}
