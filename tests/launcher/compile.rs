//! `sapwood compile`, away from the checkout and from every download of cargo's.

use crate::support::host::refused;
use crate::support::{Run, System, capture, tool};
use std::fs;
use std::process::Command;

/// The launcher, with an empty home for cargo. All tests share one cache, and so one kit.
pub fn launcher(system: &System) -> Command {
    let mut launcher = system.launcher();
    launcher.env("XDG_CACHE_HOME", env!("CARGO_TARGET_TMPDIR"));
    launcher.env("CARGO_HOME", concat!(env!("CARGO_TARGET_TMPDIR"), "/empty-cargo"));
    launcher
}

pub fn sapwood(system: &System, arguments: &[&str]) -> Run {
    capture(launcher(system).args(arguments), b"")
}

/// Compiles `NAME.rs`, which must give no warning.
#[track_caller]
pub fn compile(system: &System, name: &str, source: &str, options: &[&str]) {
    let file = format!("{name}.rs");
    fs::write(system.folder().join(&file), source).unwrap();
    let run = sapwood(system, &[&["compile", &file], options].concat());
    let is_quiet = run.stderr.lines().all(|line| line.contains("building the libraries"));
    assert!(run.status == 0 && is_quiet, "{run:?}");
}

/// The same for a program's functions, and puts it in the disk's root.
#[track_caller]
pub fn install(system: &System, name: &str, functions: &str, options: &[&str]) {
    let source = format!("#![no_std] #![no_main] runtime::main!(main); {functions}");
    compile(system, name, &source, options);
    system.write(name, fs::read(system.folder().join(name)).unwrap());
}

#[test]
fn a_program_can_use_every_library_on_offer() {
    let functions = r#"
        extern crate alloc;
        use zerocopy::IntoBytes;
        #[derive(Debug, serde::Serialize, serde::Deserialize)]
        struct Note(alloc::string::String, u32);
        #[derive(IntoBytes, zerocopy::Immutable)]
        #[repr(C)]
        struct Word(u16);
        bitflags::bitflags! { struct Bits: u8 { const ONE = 1; } }
        fn main() {
            let bytes = postcard::to_allocvec(&Note("hi".into(), 300)).unwrap();
            runtime::println!("{bytes:?} {:?}", postcard::from_bytes::<Note>(&bytes));
            let few: heapless::Vec<u8, 2> = Word(258).as_bytes().try_into().unwrap();
            let device = <ide::Pio as block::Driver>::DEVICE;
            runtime::println!("{few:?} {} {}", Bits::ONE.bits(), device == block::DeviceId::Class(1, 1));
        }"#;
    let system = System::new();
    install(&system, "all", functions, &[]);
    assert_eq!(system.ok("./all"), "[2, 104, 105, 172, 2] Ok(Note(\"hi\", 300))\n[2, 1] 1 true\n");
    let mut lines = tool("readelf");
    lines.arg("--debug-dump=decodedline").arg(system.folder().join("all"));
    assert!(capture(&mut lines, b"").text().contains("all.rs"));
}

#[test]
fn a_mistake_in_the_source_gets_the_compilers_message_and_status_1() {
    let system = System::without_disk();
    fs::write(system.folder().join("bad.rs"), "#![no_std]\nfn f() { missing }").unwrap();
    let run = sapwood(&system, &["compile", "bad.rs"]);
    assert!(run.status == 1 && run.stderr.contains("--> bad.rs:2:10"), "{run:?}");
    assert_eq!(system.folder().read_dir().unwrap().count(), 1);
}

#[test]
fn what_cannot_be_compiled_is_refused_by_name() {
    let system = System::without_disk();
    fs::write(system.folder().join("a.rs"), "").unwrap();
    refused(sapwood(&system, &["compile", "a.c"]), "a.c: the name must end in .rs");
    refused(sapwood(&system, &["compile", "b.rs"]), "b.rs: No such file");
    refused(sapwood(&system, &["compile", "a.rs", "-o", "./a.rs"]), "would overwrite its source");
    refused(sapwood(&system, &["compile", "a.rs", "-o", "."]), "is a folder");

    let with_rustc = |rustc| {
        let mut launcher = launcher(&system);
        capture(launcher.args(["compile", "a.rs"]).env("RUSTC", system.folder().join(rustc)), b"")
    };
    refused(with_rustc("none"), "cannot run rustc");
    let script = r"fake() { printf '#!/bin/sh\necho rustc %s\n' $2 > $1; chmod +x $1; }
        fake old 1.63.0; fake bare 1.100.0";
    crate::support::host::shell(&system, script).ok();
    refused(with_rustc("old"), "rustc 1.63.0 is too old");
    refused(with_rustc("bare"), "rustup target add x86_64-unknown-linux-gnu");
}

#[test]
fn the_pintos_files_are_written_and_replace_nothing() {
    let system = System::without_disk();
    sapwood(&system, &["compile", "--pintos-files", "c"]).ok();
    let header = fs::read_to_string(system.folder().join("c/pintos.h")).unwrap();
    assert_eq!(header, include_str!("../../user/pintos/c/pintos.h"));
    refused(sapwood(&system, &["compile", "--pintos-files", "c"]), "c/pintos.h exists");
}
