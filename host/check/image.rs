//! The disk under a driver or a layer, and QEMU's log of what it was asked to do with it.

use super::plan::{self, origin, pattern};
use crate::disk::{self, Image};
use anyhow::Result;
use block::SECTOR;
use serde_json::{Value, json};
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;

/// A sparse disk of zeros.
pub fn blank(sectors: u64) -> Result<Image> {
    let image = Image::temporary(4 << 20, &disk::format_options())?;
    image.file().set_len(0)?;
    image.file().set_len(sectors * SECTOR as u64)?;
    Ok(image)
}

/// Puts the old pattern wherever the suite reads.
pub fn fill(image: &Image, sectors: u64) -> Result<()> {
    for (at, count) in plan::transfers(sectors) {
        image.file().write_all_at(&pattern(at, count, plan::OLD), at * SECTOR as u64)?;
    }
    Ok(())
}

pub fn read(image: &Image, at: u64, count: u32) -> Result<Vec<u8>> {
    let mut bytes = vec![0; count as usize * SECTOR];
    image.file().read_exact_at(&mut bytes, at * SECTOR as u64)?;
    Ok(bytes)
}

/// Says where the image first lacks this version of the pattern.
pub fn difference(image: &Image, sectors: u64, version: u64) -> Result<Option<String>> {
    for (at, count) in plan::transfers(sectors) {
        let (found, expected) = (read(image, at, count)?, pattern(at, count, version));
        if found != expected {
            let mut words = found.as_chunks().0.iter().zip(expected.as_chunks::<8>().0);
            return Ok(words.find(|(found, right)| found != right).map(|(&found, &right)| {
                format!("in the image, expected {},\nbut found {}", origin(right), origin(found))
            }));
        }
    }
    Ok(None)
}

/// Something that the device was asked to do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Seen {
    Write { at: u64, count: u64 },
    Flush,
}

impl std::fmt::Display for Seen {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Seen::Write { at, count } => write!(f, "a write of {count} sectors at {at}"),
            Seen::Flush => f.write_str("a flush"),
        }
    }
}

/// The file in which QEMU's `blklogwrites` records writes and flushes.
pub struct Log(File);

impl Log {
    pub fn new() -> Result<Log> {
        Ok(Log(tempfile::tempfile()?))
    }

    /// For [`crate::machine::Boot::filters`].
    pub fn filter(&self) -> (Value, &'static str) {
        let path = format!("/proc/{}/fd/{}", std::process::id(), self.0.as_raw_fd());
        let log = json!({ "driver": "file", "filename": path });
        (json!({ "driver": "blklogwrites", "log": log, "log-super-update-interval": 1 }), "file")
    }

    /// Joins each write to one that it continues. The log is a sector of its own, and then for each
    /// request a sector that describes it, followed by its data.
    pub fn requests(&self) -> Vec<Seen> {
        let word = |at: u64| {
            let mut bytes = [0; 8];
            self.0.read_exact_at(&mut bytes, at).map_or(0, |()| u64::from_le_bytes(bytes))
        };
        let (mut seen, mut entry) = (Vec::new(), SECTOR as u64);
        for _ in 0..word(16) {
            let (sector, sectors, flags) = (word(entry), word(entry + 8), word(entry + 16));
            match seen.last_mut() {
                _ if flags & 1 != 0 => seen.push(Seen::Flush),
                Some(Seen::Write { at, count }) if *at + *count == sector => *count += sectors,
                _ => seen.push(Seen::Write { at: sector, count: sectors }),
            }
            entry += SECTOR as u64 * (1 + sectors);
        }
        seen
    }
}
