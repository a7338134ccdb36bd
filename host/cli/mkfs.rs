//! `sapwood mkfs`.

use super::values;
use crate::disk::{self, Image};
use anyhow::{Result, bail};
use clap::ValueHint;
use ext3::FormatOptions;
use std::path::PathBuf;

/// Make an empty ext3 disk image
///
/// The file is sparse: it takes room on the host only as it fills.
#[derive(clap::Args)]
pub struct Args {
    /// The file to make
    #[arg(value_name = "IMG", value_hint = ValueHint::FilePath)]
    image: PathBuf,
    /// Bytes, or a number with K, M, G or T for powers of 1024
    #[arg(long, default_value = values::DEFAULT_SIZE, value_parser = values::size)]
    size: u64,
    /// 1024, 2048 or 4096 [default: 1024 below 512M, 4096 from there]
    #[arg(long, value_name = "BYTES", value_parser = values::block_size)]
    block_size: Option<u32>,
    /// Allow one file for this much of the disk [default: 4K below 512M, 16K from there]
    #[arg(long, value_name = "BYTES", value_parser = values::inode_ratio)]
    inode_ratio: Option<u32>,
    /// Make ext2, which a power cut can damage
    #[arg(long)]
    no_journal: bool,
    /// Replace IMG if it exists
    #[arg(short, long)]
    force: bool,
}

pub fn run(args: Args) -> Result<u8> {
    let options = FormatOptions {
        block_size: args.block_size,
        bytes_per_inode: args.inode_ratio,
        journal: !args.no_journal,
        ..disk::format_options()
    };
    let make = match (args.image.symlink_metadata().is_ok(), args.force) {
        (false, _) => Image::create,
        (true, true) => Image::replace,
        (true, false) => bail!("{}: already exists; --force replaces it", args.image.display()),
    };
    // Formatting is brief, and a signal in the middle would leave half an image.
    let _signals = crate::signals::watch(drop)?;
    make(&args.image, args.size, &options).map(|_| 0)
}
