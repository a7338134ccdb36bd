//! The build script of every package that holds Sapwood programs: name this file as its `build`.

fn main() {
    let script =
        std::path::Path::new(&std::env::var_os("OUT_DIR").expect("run by cargo")).join("link.ld");
    std::fs::write(&script, include_str!("link.ld")).expect("the build folder is writable");
    let script = format!("-T{}", script.display());
    for argument in ["-nostartfiles", "-nostdlib", "-static", "-no-pie", &script] {
        println!("cargo::rustc-link-arg-bins={argument}");
    }
    println!("cargo::rerun-if-changed=Cargo.toml");
}
