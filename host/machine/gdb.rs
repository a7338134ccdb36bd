//! `--gdb`: QEMU waits for a debugger, and the symbols are put where it can read them.

mod symbols;

use super::qemu::Qemu;
use crate::guest::BINARIES;
use crate::say;
use anyhow::{Context, Result};
use std::net::{Ipv4Addr, TcpListener};
use tempfile::TempDir;

/// Returns the folder of symbol files, which lasts until it is dropped.
pub fn prepare(qemu: &mut Qemu, port: u16) -> Result<TempDir> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
        .with_context(|| format!("cannot wait for gdb on port {port}; try --gdb=0"))?;
    let address = listener.local_addr()?;
    let socket = qemu.inherit(listener);
    qemu.args(["-chardev", &format!("socket,id=gdb,fd={socket},server=on,wait=off,nodelay=on")]);
    qemu.args(["-gdb", "chardev:gdb", "-S"]);

    let folder = tempfile::Builder::new().prefix("sapwood-symbols-").tempdir()?;
    for binary in BINARIES {
        let symbols = symbols::with_bare_names(binary.symbols).context(binary.name)?;
        std::fs::write(folder.path().join(binary.name), symbols)
            .context("cannot write the symbols")?;
    }
    let shown = folder.path().display();
    say(format_args!("waiting for: gdb {shown}/kernel -ex 'target remote {address}'"));
    say(format_args!("for a process's symbols, add for instance: add-symbol-file {shown}/fs"));
    Ok(folder)
}
