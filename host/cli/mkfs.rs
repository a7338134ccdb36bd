//! `sapwood mkfs`.

use super::values;
use crate::disk::{self, Format, Image};
use anyhow::{Result, bail};
use clap::ValueHint;
use ext3::FormatOptions;
use std::path::PathBuf;

/// Make an empty ext2, ext3 or ext4 disk image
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
    /// The kind of file system
    #[arg(long = "type", value_name = "TYPE", default_value = "ext3")]
    kind: Type,
    /// 1024, 2048 or 4096 [default: 1024 below 512M, 4096 from there]
    #[arg(long, value_name = "BYTES", value_parser = values::block_size)]
    block_size: Option<u32>,
    /// Allow one file for this much of the disk [default: 4K below 512M, 16K from there]
    #[arg(long, value_name = "BYTES", value_parser = values::inode_ratio)]
    inode_ratio: Option<u32>,
    /// Leave out the journal, so that a power cut can do damage. ext3 is then ext2
    #[arg(long)]
    no_journal: bool,
    /// Replace IMG if it exists
    #[arg(short, long)]
    force: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Type {
    Ext2,
    Ext3,
    Ext4,
}

pub fn run(args: Args) -> Result<u8> {
    let options = FormatOptions {
        block_size: args.block_size,
        bytes_per_inode: args.inode_ratio,
        journal: !args.no_journal && args.kind != Type::Ext2,
        ..disk::format_options()
    };
    let format =
        if args.kind == Type::Ext4 { Format::Ext4(options) } else { Format::Ext3(options) };
    let make = match (args.image.symlink_metadata().is_ok(), args.force) {
        (false, _) => Image::create,
        (true, true) => Image::replace,
        (true, false) => bail!("{}: already exists; --force replaces it", args.image.display()),
    };
    // Formatting is brief, and a signal in the middle would leave half an image.
    let _signals = crate::signals::watch(drop)?;
    make(&args.image, args.size, format).map(|_| 0)
}
