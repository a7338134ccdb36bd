//! The files that are text. A line is a name and a value, except in `mounts`.

use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};
use core::fmt::Display;
use runtime::abi::Pid;
use runtime::ipc::Loan;
use runtime::protocol::fs::{MAX_PATH, Reply, Request};
use runtime::{Bytes, Error, Result, expect_reply, fs, system};

fn lines(pairs: &[(&str, &dyn Display)]) -> Vec<u8> {
    pairs.iter().map(|(name, value)| format!("{name} {value}\n")).collect::<String>().into()
}

pub fn counters() -> Result<Vec<u8>> {
    let (status, resources) = (fs::status()?, system::resources()?);
    Ok(lines(&[
        ("processes", &resources.processes),
        ("memory_total", &resources.total_memory),
        ("memory_free", &resources.free_memory),
        ("sessions", &status.sessions),
        ("open_files", &status.open_files),
        ("requests", &status.requests),
        ("cache_hits", &status.cache_hits),
        ("cache_misses", &status.cache_misses),
        ("cached_blocks", &status.cached_blocks),
        ("dirty_blocks", &status.dirty_blocks),
        ("commits", &status.journal.map_or(0, |journal| journal.commits)),
        ("disk_reads", &status.disk.reads),
        ("disk_writes", &status.disk.writes),
        ("disk_flushes", &status.disk.flushes),
        ("sectors_read", &status.disk.sectors_read),
        ("sectors_written", &status.disk.sectors_written),
        ("disk_failures", &status.disk.failures),
    ]))
}

pub fn mounts() -> Result<Vec<u8>> {
    let line = |(mount, path): (fs::Mount, Vec<u8>)| {
        let access = if mount.read_only { "ro" } else { "rw" };
        format!("{} {} {access}\n", mount.source, Bytes(&path))
    };
    Ok(fs::mounts()?.into_iter().map(line).collect::<String>().into())
}

pub fn status(pid: Pid) -> Result<Vec<u8>> {
    let process = system::process(pid).map_err(|_| Error::NotFound)?;
    let mut text = lines(&[
        ("name", &process.name),
        ("pid", &pid),
        ("parent", &process.parent),
        ("state", &format!("{:?}", process.state).to_lowercase()),
        ("memory", &process.memory),
        ("ticks", &process.ticks),
    ]);
    text.extend(cwd(pid)?.map(|path| lines(&[("cwd", &Bytes(&path))])).unwrap_or_default());
    Ok(text)
}

/// The path of a process's working directory, unless it has none or the path cannot be had.
pub fn cwd(pid: Pid) -> Result<Option<Vec<u8>>> {
    let ask = |from, room: &mut [u8]| {
        let reply = fs::request(&Request::Session { from }, Loan::Write(room))?;
        expect_reply!(reply, Reply::Session { number, client, path_length, whole, .. } => {
            (number, client, Some(path_length as usize).filter(|&length| whole && length > 0))
        })
    };
    let mut from = 0;
    loop {
        match ask(from, &mut []) {
            Ok((number, client, _)) if client == pid => {
                let mut path = vec![0; MAX_PATH];
                let (_, client, length) = ask(number, &mut path)?;
                return Ok(length
                    .filter(|_| client == pid)
                    .map(|it| path.split_off(MAX_PATH - it)));
            }
            Ok((number, ..)) => from = number + 1,
            Err(Error::NotFound) => return Ok(None),
            Err(error) => return Err(error),
        }
    }
}
