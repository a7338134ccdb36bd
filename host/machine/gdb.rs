//! `--gdb`: QEMU waits for a debugger, and the symbols are put where it can read them.

use super::qemu::Qemu;
use crate::guest::BINARIES;
use anyhow::Result;
use tempfile::TempDir;

/// Returns the folder of symbol files, which lasts until it is dropped.
pub fn prepare(qemu: &mut Qemu, port: u16) -> Result<TempDir> {
    let folder = tempfile::Builder::new().prefix("sapwood-symbols-").tempdir()?;
    for binary in BINARIES {
        std::fs::write(folder.path().join(binary.name), binary.symbols)?;
    }
    qemu.args(["-S", "-gdb", &format!("tcp:127.0.0.1:{port}")]);
    let shown = folder.path().display();
    eprintln!(
        "sapwood: waiting for gdb; run: gdb {shown}/kernel -ex 'target remote 127.0.0.1:{port}'"
    );
    eprintln!("sapwood: for a process's symbols, add for instance: add-symbol-file {shown}/fs");
    Ok(folder)
}
