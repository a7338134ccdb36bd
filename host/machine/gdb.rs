//! `--gdb`: QEMU waits for a debugger, and the symbols are put where it can read them.

mod symbols;

use super::qemu::Qemu;
use crate::guest::BINARIES;
use crate::say;
use anyhow::{Context, Result};
use std::fs;
use std::net::{Ipv4Addr, TcpListener};
use std::path::Path;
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
    write_symbols(folder.path()).context("cannot write the symbols")?;
    let shown = folder.path().display();
    let command = format!("gdb {shown}/kernel -x {shown}/process.py -ex 'target remote {address}'");
    say(format_args!("waiting for: {command}"));
    say("in gdb, choose a program with `process fs`, `process ls` or `process ./FILE`");
    Ok(folder)
}

fn write_symbols(folder: &Path) -> Result<()> {
    for binary in BINARIES {
        let symbols = match cfg!(feature = "debug-guest") {
            true => binary.symbols.to_vec(),
            false => symbols::with_bare_names(binary.symbols).context(binary.name)?,
        };
        fs::write(folder.join(binary.name), symbols)?;
        for command in binary.commands.iter().filter(|&&command| command != binary.name) {
            std::os::unix::fs::symlink(binary.name, folder.join(command))?;
        }
    }
    Ok(fs::write(folder.join("process.py"), include_str!("gdb/process.py"))?)
}
