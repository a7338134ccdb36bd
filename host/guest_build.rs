//! Compiling guest programs. The build script, the launcher and the tests share this file.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// The guest uses nothing of Linux. This target is the one that an x86-64 host has anyway.
pub const TARGET: &str = "x86_64-unknown-linux-gnu";

const PROFILE: &str = match (cfg!(feature = "debug-guest"), cfg!(feature = "quick-guest")) {
    (true, _) => "debug-guest",
    (false, true) => "quick-guest",
    (false, false) => "guest",
};

/// For all of the guest's code. Rust's own linker can link for x86-64 on any host, and frame
/// pointers let a failing program list its callers. Without unwind tables, gdb gets its own.
pub const FLAGS: [&str; 5] = [
    "-Clinker=rust-lld",
    "-Clinker-flavor=ld.lld",
    "-Clink-args=--static --no-pie --no-dynamic-linker --no-eh-frame-hdr --build-id=fast",
    "-Cforce-frame-pointers=yes",
    "-Cforce-unwind-tables=no",
];

/// Makes a cargo command build for the guest. Flags meant for the host, such as
/// `target-cpu=native`, would make code that the guest cannot run.
pub fn aim(cargo: &mut Command, more_flags: &[&str]) {
    let flags = [&FLAGS, more_flags].concat().join("\x1f");
    cargo.args(["--target", TARGET]).env("CARGO_ENCODED_RUSTFLAGS", flags);
    cargo.env_remove("RUSTC_WORKSPACE_WRAPPER");
}

/// Builds the binaries of the packages that `selection` names, and returns their names and files.
pub fn build(target: &Path, selection: &[&str]) -> io::Result<Vec<(String, PathBuf)>> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.stderr(Stdio::inherit()); // Cargo runs build scripts and tests in the workspace's root.
    cargo.args(["build", "--quiet", "--bins", "--profile", PROFILE, "--features", "guest"]);
    cargo.args(["--message-format", "json-render-diagnostics"]).args(selection);
    cargo.arg("--target-dir").arg(target);
    aim(&mut cargo, &[]);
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

// Where an ELF file's header says where its table of segments is, how long an entry of that is, and
// how many there are.
const SEGMENT_TABLE: Range<usize> = 0x20..0x28;
const ENTRY_SIZE: Range<usize> = 0x36..0x38;
const ENTRIES: Range<usize> = 0x38..0x3a;
/// Where it says where its sections are listed, how many there are, and which holds their names.
const ABOUT_SECTIONS: [Range<usize>; 3] = [0x28..0x30, 0x3c..0x3e, 0x3e..0x40];
// In an entry: the segment's place in the file, and its length there.
const SEGMENT_START: Range<usize> = 0x08..0x10;
const SEGMENT_LENGTH: Range<usize> = 0x20..0x28;

/// A 64-bit ELF file from our own linker scripts, without what follows its last segment.
pub fn strip(elf: &[u8]) -> Vec<u8> {
    let number =
        |bytes: &[u8]| bytes.iter().rev().fold(0, |value, &byte| value << 8 | usize::from(byte));
    let table = elf[number(&elf[SEGMENT_TABLE])..].chunks(number(&elf[ENTRY_SIZE]));
    let entries = table.take(number(&elf[ENTRIES]));
    let ends = entries.map(|entry| number(&entry[SEGMENT_START]) + number(&entry[SEGMENT_LENGTH]));
    let mut stripped = elf[..ends.max().unwrap_or(elf.len())].to_vec();
    ABOUT_SECTIONS.into_iter().for_each(|field| stripped[field].fill(0));
    stripped
}
