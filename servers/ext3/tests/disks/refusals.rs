//! Disks that are not ours to use are named, and get no write.

use ext3::FileSystem;

use crate::support::*;

#[track_caller]
pub fn refused(image: &Image, words: &str) {
    let mut offered = image.copy();
    let error = FileSystem::mount(&mut offered, READ_WRITE).err().expect("it was mounted");
    assert!(matches!(error, ext3::Error::Unsupported(_)), "{error}");
    assert!(error.to_string().contains(words), "{error}");
    assert!(offered.traffic.writes == 0 && offered.same_bytes(image));
}

#[test]
fn other_variants_of_ext_are_named() {
    refused(&tools::mke2fs(8 * MIB, "-t ext2 -b 8192"), "blocks of 8192 bytes");
    refused(&tools::mke2fs(8 * MIB, "-O journal_dev"), "another device");
    let mut image = tools::mke2fs(8 * MIB, "-t ext3");
    let said = tools::debugfs(&mut image, "bmap <8> 0");
    let journal: u64 = said.lines().nth(1).unwrap().parse().unwrap();
    image.poke(journal * KIB + 40, &0x1000u32.to_be_bytes());
    refused(&image, "journal has an unknown feature");
}

#[test]
fn a_cut_off_image_is_named() {
    let mut image = formatted(8 * MIB, &options(1024));
    image.size = 3 * MIB;
    refused(&image, "cut off: it has 3145728 of 8388608 bytes");
}

#[test]
fn blank_and_unknown_disks_are_named() {
    for size in [0, 512, 1024, MIB] {
        refused(&Image::blank(size), "blank");
    }
    let mut image = Image::blank(MIB);
    image.poke(0, &noise(0, 100_000));
    refused(&image, "no ext2, ext3 or ext4");
}

#[test]
fn other_formats_are_named() {
    let mut swap = Image::blank(MIB);
    tools::apply(&mut swap, "mkswap", &["-p", "4096"], "");
    refused(&swap, "swap");
    for (offset, signature, name) in [
        (0, &b"QFI\xFB\0\0\0\x03"[..], "qcow2"),
        (0, b"\x1F\x8B\x08", "gzip"),
        (54, b"FAT16   ", "FAT"),
        (82, b"FAT32   ", "FAT"),
        (3, b"NTFS    ", "NTFS"),
        (0x8000, b"\x01CD001", "ISO 9660"),
    ] {
        let mut image = Image::blank(MIB);
        image.poke(offset, signature);
        image.poke(510, &[0x55, 0xAA]);
        refused(&image, name);
    }
}

#[test]
fn an_ext4_partition_is_named() {
    let mut image = Image::blank(8 * MIB);
    tools::apply(&mut image, "sfdisk", &["-q"], "label: gpt\n2048,8192,L");
    image.poke(MIB, &tools::mke2fs(4 * MIB, "-t ext4 -O encrypt").peek(0, 4 << 20));
    refused(&image, "ext4 feature");
}
