//! The build script of every package that holds Sapwood programs: name this file as its `build`.

use std::{env, fs, path::Path};

fn main() {
    let script = Path::new(&env::var_os("OUT_DIR").expect("run by cargo")).join("link.ld");
    fs::write(&script, include_str!("link.ld")).expect("the build folder is writable");
    println!("cargo::rustc-link-arg-bins=-T{}", script.display());
    println!("cargo::rerun-if-changed=Cargo.toml");
}
