//! Compiling guest programs. The build script and the tests share this file.

use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// Builds the binaries of the packages that `selection` names, and returns their names and files.
pub fn build(target: &Path, selection: &[&str]) -> io::Result<Vec<(String, PathBuf)>> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.stderr(Stdio::inherit()); // Cargo runs build scripts and tests in the workspace's root.
    cargo.args(["build", "--quiet", "--bins", "--profile", "guest", "--features", "guest"]);
    cargo.args(["--message-format", "json-render-diagnostics"]).args(selection);
    cargo.arg("--target-dir").arg(target);
    // Flags meant for the host, such as target-cpu=native, would make code that the guest cannot run.
    cargo.env("CARGO_ENCODED_RUSTFLAGS", "").env_remove("RUSTC_WORKSPACE_WRAPPER");
    let output = cargo.output()?;
    if !output.status.success() {
        return Err(io::Error::other("the guest programs did not build"));
    }
    let messages =
        serde_json::Deserializer::from_slice(&output.stdout).into_iter::<serde_json::Value>();
    let binary = |message: serde_json::Value| {
        Some((
            message["target"]["name"].as_str()?.to_owned(),
            message["executable"].as_str()?.into(),
        ))
    };
    let mut binaries: Vec<_> = messages.flatten().filter_map(binary).collect();
    binaries.sort();
    Ok(binaries)
}

/// A 64-bit ELF file from our own linker scripts, without what follows its last segment.
pub fn strip(elf: &[u8]) -> Vec<u8> {
    let field = |at: usize, size: usize| {
        elf[at..at + size].iter().rev().fold(0, |value, &byte| value << 8 | usize::from(byte))
    };
    let (table, entry_size, entries) = (field(0x20, 8), field(0x36, 2), field(0x38, 2));
    let segments = (0..entries).map(|index| table + index * entry_size);
    let end = segments.map(|at| field(at + 0x08, 8) + field(at + 0x20, 8)).max();
    let mut stripped = elf[..end.unwrap_or(elf.len())].to_vec();
    stripped[0x28..0x30].fill(0); // where the section table is
    stripped[0x3c..0x40].fill(0); // how many sections, and which holds their names
    stripped
}
