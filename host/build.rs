//! Builds the guest with a nested cargo, and writes `guest.rs`, which embeds it in the launcher.
//! `kit.rs` does the same for the sources that `sapwood compile` needs.

#[path = "compile/gather.rs"]
mod gather;
mod guest_build;

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

/// Guest packages whose programs stay out of the boot image.
const NOT_SHIPPED: [&str; 2] = ["sapwood-examples", "sapwood-test-*"];
/// This one binary is offered under the name of each file in the folder.
const MULTI_CALL: (&str, &str) = ("utils", "user/utils/src/commands");

fn main() -> std::io::Result<()> {
    for folder in ["microkernel", "servers", "drivers", "user", "Cargo.toml", "Cargo.lock"] {
        println!("cargo::rerun-if-changed={folder}");
    }
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    // OUT_DIR is TARGET/PROFILE/build/PACKAGE/out. Debug, release and clippy share one guest build.
    let target = out.ancestors().nth(4).unwrap_or(&out).join("guest-build");
    println!("cargo::rustc-env=SAPWOOD_GUEST_TARGET={}", target.display());

    let mut selection = vec!["--workspace", "--exclude", "sapwood"];
    selection.extend(NOT_SHIPPED.into_iter().flat_map(|package| ["--exclude", package]));
    let mut table = String::from("&[\n");
    for (binary, file) in guest_build::build(&target, &selection)? {
        let (symbols, stripped) = (out.join(&binary), out.join(format!("{binary}.stripped")));
        let elf = fs::read(file)?;
        fs::write(&stripped, guest_build::strip(&elf))?;
        fs::write(&symbols, elf)?;
        let names = if binary == MULTI_CALL.0 {
            commands(MULTI_CALL.1.as_ref())?
        } else {
            vec![binary.clone()]
        };
        writeln!(
            table,
            "Binary {{ name: {binary:?}, commands: &{names:?}, \
             elf: include_bytes!({stripped:?}), symbols: include_bytes!({symbols:?}) }},"
        )
        .expect("a string takes any text");
    }
    fs::write(out.join("kit.rs"), gather::table(&out)?)?;
    fs::write(out.join("guest.rs"), table + "]\n")
}

fn commands(folder: &Path) -> std::io::Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder)? {
        names.extend(entry?.path().file_stem().and_then(|stem| stem.to_str()).map(String::from));
    }
    names.retain(|name| name != "mod");
    names.sort();
    Ok(names)
}
