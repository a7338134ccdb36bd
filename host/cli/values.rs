//! The values that options take.

use crate::disk::{self, Image};
use crate::machine::{DRIVERS, MEMORY_MIB};
use anyhow::Result;
use clap::ValueHint;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use protocol::drivers::LAYERS;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::time::Duration;

const DEFAULT_DISK: &str = "sapwood.img";
pub const DEFAULT_SIZE: &str = "64M";

#[derive(clap::Args)]
pub struct Disk {
    /// The disk image [default: sapwood.img, which is made on first use]
    #[arg(long, value_name = "IMG", value_hint = ValueHint::FilePath)]
    disk: Option<PathBuf>,
}

impl Disk {
    /// `None` is the default one.
    pub fn at(disk: Option<PathBuf>) -> Disk {
        Disk { disk }
    }

    pub fn path(&self) -> &Path {
        self.disk.as_deref().unwrap_or(Path::new(DEFAULT_DISK))
    }

    /// Opens the image with `open`. The default one is made if it is missing.
    pub fn open_or_make(&self, open: fn(&Path) -> Result<Image>) -> Result<Image> {
        if self.disk.is_some() || self.path().symlink_metadata().is_ok() {
            return open(self.path());
        }
        let bytes = size(DEFAULT_SIZE).map_err(anyhow::Error::msg)?;
        let image = Image::create(self.path(), bytes, &disk::format_options())?;
        crate::say(format_args!("made {DEFAULT_DISK}, an empty disk of {} MiB", bytes >> 20));
        Ok(image)
    }
}

/// Bytes: `4096`, `64M`, `1.5GiB`. The units are powers of 1,024.
pub fn size(text: &str) -> Result<u64, String> {
    let digits = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let (number, unit) = text.split_at(digits);
    let shift = match unit.to_ascii_uppercase().as_str() {
        "" | "B" => Some(0),
        "K" | "KB" | "KIB" => Some(10),
        "M" | "MB" | "MIB" => Some(20),
        "G" | "GB" | "GIB" => Some(30),
        "T" | "TB" | "TIB" => Some(40),
        _ => None,
    };
    let (Ok(number), Some(shift)) = (number.parse::<f64>(), shift) else {
        return Err("give a number of bytes, or one with K, M, G or T, such as 64M".into());
    };
    let bytes = number * (1u64 << shift) as f64;
    if bytes > (16u64 << 40) as f64 { Err("the limit is 16T".into()) } else { Ok(bytes as u64) }
}

pub fn block_size(text: &str) -> Result<u32, String> {
    match size(text) {
        Ok(bytes @ (1024 | 2048 | 4096)) => Ok(bytes as u32),
        _ => Err("give 1024, 2048 or 4096".into()),
    }
}

pub fn inode_ratio(text: &str) -> Result<u32, String> {
    match size(text)? {
        bytes if (1 << 10..=64 << 20).contains(&bytes) => Ok(bytes as u32),
        _ => Err("give a size from 1K to 64M".into()),
    }
}

pub fn memory(text: &str) -> Result<u32, String> {
    let (least, most) = MEMORY_MIB.into_inner();
    let mib = text.parse().ok().filter(|mib| MEMORY_MIB.contains(mib));
    mib.ok_or_else(|| format!("give a number of MiB from {least} to {most}"))
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    let time = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.filter(|time| !time.is_zero()).ok_or_else(|| "give a number of seconds above 0".into())
}

/// A built-in driver's name, or a path.
#[derive(Clone)]
pub struct Driver;

impl TypedValueParser for Driver {
    type Value = String;

    fn parse_ref(
        &self,
        command: &clap::Command,
        option: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<String, clap::Error> {
        match value.to_str().filter(|path| path.contains('/')) {
            Some(path) => Ok(path.into()),
            None => PossibleValuesParser::new(built_in_drivers()).parse_ref(command, option, value),
        }
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(built_in_drivers()))
    }
}

/// A layer's name or path, and its arguments.
#[derive(Clone)]
pub struct Layer(pub Vec<String>);

pub fn layer(text: &str) -> Result<Layer, String> {
    // A path may have blanks in it.
    let ends = text.match_indices(' ').map(|(at, _)| at).chain([text.len()]);
    let path = ends.map(|end| &text[..end]).find(|it| it.contains('/') && Path::new(it).is_file());
    let (name, rest) = text.split_at(path.map(str::len).or(text.find(' ')).unwrap_or(text.len()));
    if !name.contains('/') && !LAYERS.iter().any(|&(layer, _)| layer == name) {
        let names: Vec<_> = LAYERS.iter().map(|&(name, _)| name).collect();
        return Err(format!("give {}, or ./FILE for your own", names.join(", ")));
    }
    Ok(Layer([name].into_iter().chain(rest.split_whitespace()).map(String::from).collect()))
}

fn built_in_drivers() -> impl Iterator<Item = PossibleValue> {
    DRIVERS.iter().map(|&(name, _, about)| PossibleValue::new(name).help(about))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_binary_units_in_any_spelling() {
        for (text, bytes) in
            [("4096", 4096), ("2k", 2048), ("64M", 64 << 20), ("1.5GiB", 3 << 29), ("1TB", 1 << 40)]
        {
            assert_eq!(size(text), Ok(bytes), "{text}");
        }
        for text in ["", "M", "-1M", "1 M", "1.2.3", "1e9", "64X", "17T", "nan", "６４"] {
            assert!(size(text).is_err(), "{text}");
        }
    }
}
