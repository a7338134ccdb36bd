//! The build script of every package that holds Sapwood programs: name this file as its `build`.
//!
//! A package may have a file `hot.txt`, which names functions that the linker is to place together.

use std::{env, fs, path::Path};

fn main() {
    let hot = fs::read_to_string("hot.txt").unwrap_or_default();
    let names = hot.lines().filter(|line| !line.starts_with('#')).flat_map(str::split_whitespace);
    let text =
        include_str!("link.ld").replace("/* hot.txt */", &String::from_iter(names.map(rule)));
    let script = Path::new(&env::var_os("OUT_DIR").expect("run by cargo")).join("link.ld");
    fs::write(&script, text).expect("the build folder is writable");
    let script = format!("-T{}", script.display());
    for argument in ["-nostartfiles", "-nostdlib", "-static", "-no-pie", &script] {
        println!("cargo::rustc-link-arg-bins={argument}");
    }
    println!("cargo::rerun-if-changed={}", if hot.is_empty() { "Cargo.toml" } else { "hot.txt" });
}

/// Selects the jump tables and the code of the functions of this name, by how their symbols end.
fn rule(name: &str) -> String {
    let end = format!("{}{name}17h*", name.len());
    format!("*(.rodata.*{end}) *(.text.*{end})\n")
}
