//! Finding the volume among partition tables, stale signatures and lost superblocks.

use ext3::{Error, FileSystem, Sector, Unsupported};

use crate::refusals::refused;
use crate::support::*;

const VOLUME: usize = 4 << 20;
const ONE_PARTITION: [(&str, &str); 2] =
    [("label: dos\n2048,8192", "an MBR partition table"), ("label: gpt\n2048,8192", "a GPT")];

fn partitioned(table: &str) -> Image {
    let mut image = Image::blank(16 * MIB);
    tools::apply(&mut image, "sfdisk", &["-q"], table);
    image
}

fn volume(arguments: &str) -> Vec<u8> {
    tools::mke2fs(VOLUME as u64, arguments).peek(0, VOLUME)
}

fn start(image: &Image) -> u64 {
    ext3::probe(image.copy()).unwrap().start.0
}

#[test]
fn a_stale_superblock_beside_a_table_is_refused_until_wipefs_has_erased_it() {
    let mut image = tools::mke2fs(16 * MIB, "-t ext2");
    tools::apply(&mut image, "sfdisk", &["-q"], "start=2048");
    image.poke(MIB, &volume("-t ext3"));
    refused(&image, "both an ext file system and an MBR partition table");
    refused(&image, "wipefs -o");
    assert_eq!(ext3::probe_partition(image.copy(), 1).unwrap().start, Sector(2048));
    tools::apply(&mut image, "wipefs", &["-f", "-o", "0x438"], "");
    assert_eq!(start(&image), 2048);
}

#[test]
fn a_stale_table_beside_a_superblock_is_refused_too() {
    for (table, name) in ONE_PARTITION {
        let mut image = tools::mke2fs(16 * MIB, "-t ext3");
        image.poke(0, &partitioned(table).peek(0, 1024));
        refused(&image, &format!("both an ext file system and {name}"));
    }
}

#[test]
fn a_gpt_written_over_a_superblock_wins_over_its_backups() {
    let mut image = tools::mke2fs(16 * MIB, "-t ext2");
    tools::apply(&mut image, "sfdisk", &["-q"], ONE_PARTITION[1].0);
    refused(&image, "no partition holds");
    image.poke(MIB, &volume("-t ext3"));
    assert_eq!(start(&image), 2048);
}

#[test]
fn a_boot_sector_with_no_partitions_is_no_rival() {
    let whole =
        [&[0; 446][..], &[0x80, 0, 0, 0, 0x83, 0, 0, 0, 0, 0, 0, 0, 0, 0x20, 0, 0]].concat();
    for sector in [vec![0; 510], b"Boot error. Press a key.\r\n".repeat(20), whole] {
        let mut image = tools::mke2fs(4 * MIB, "-t ext3");
        image.poke(0, &sector);
        image.poke(510, &[0x55, 0xAA]);
        assert_eq!(start(&image), 0);
    }
}

#[test]
fn a_superblock_beside_a_foreign_signature_is_refused_on_a_disk_and_in_a_partition() {
    for (offset, signature, name) in [
        (82, &b"FAT32   "[..], "FAT"),
        (512, b"LABELONE", "an LVM volume"),
        (4086, b"SWAPSPACE2", "swap space"),
        (0x1_0040, b"_BHRfS_M", "Btrfs"),
    ] {
        for (mut image, at) in [(Image::blank(4 * MIB), 0), (partitioned("2048,8192"), MIB)] {
            image.poke(at, &volume("-t ext3"));
            image.poke(at + offset, signature);
            refused(&image, &format!("both an ext file system and {name}"));
        }
    }
}

#[test]
fn a_partition_that_may_lie_inside_a_foreign_volume_is_refused() {
    let mut image = partitioned("2048,8192");
    image.poke(0x1_0040, b"_BHRfS_M");
    refused(&image, "holds Btrfs");
    image.poke(MIB, &volume("-t ext3"));
    refused(&image, "both Btrfs and a partition table");
}

#[test]
fn overlapping_partitions_are_refused() {
    let mut image = partitioned("2048,8192\n12288,2048");
    image.poke(MIB, &volume("-t ext3"));
    let second_start = 446 + 16 + 8;
    image.poke(second_start, &10_000u32.to_le_bytes());
    refused(&image, "partitions 1 and 2 overlap");
}

#[test]
fn partitions_have_the_numbers_that_sfdisk_gives_them() {
    let dos = "label: dos\np2: start=2048,size=8192\np4: start=10240,size=20000,type=5\n\
               p5: start=10304,size=64\np6: start=16384,size=8192";
    let gpt = "label: gpt\np2: start=2048,size=8192\np5: start=10304,size=64\n\
               p6: start=16384,size=8192";
    for table in [dos, gpt] {
        let mut image = partitioned(table);
        image.poke(MIB, &volume("-t ext3"));
        image.poke(8 * MIB, &volume("-t ext3"));
        let found = |number| ext3::probe_partition(image.copy(), number).map(|it| it.start.0);
        assert_eq!((found(2), found(6)), (Ok(2048), Ok(16384)));
        assert_eq!(found(5), Err(Unsupported::Blank.into()));
        for number in [0, 1, 4, 7] {
            assert_eq!(found(number), Err(Unsupported::NoSuchPartition(number).into()));
        }

        let mut fs = FileSystem::mount_partition(image.copy(), 6, READ_WRITE).unwrap();
        fs.put("f", b"sixth");
        let after = fs.unmount().unwrap();
        assert!(after.peek(0, 8 << 20) == image.peek(0, 8 << 20));
        assert_eq!(FileSystem::mount_partition(after, 6, READ_ONLY).unwrap().get("f"), b"sixth");
    }
}

#[test]
fn a_damaged_gpt_is_read_from_its_other_copy() {
    let mut image = partitioned(ONE_PARTITION[1].0);
    image.poke(MIB, &volume("-t ext3"));
    let first_entry_start = 1024 + 32;
    image.poke(first_entry_start, &[1]);
    assert_eq!(start(&image), 2048);
    image.poke(16 * MIB - 512 + 40, &[0xFF]);
    refused(&image, "both copies of the GPT");
}

#[test]
fn a_gpt_made_for_large_sectors_is_read() {
    let mut image = Image::blank(16 * MIB);
    tools::apply(&mut image, "fdisk", &["-b", "4096"], "g\nn\n1\n256\n+4M\nw\n");
    image.poke(MIB, &volume("-t ext3"));
    assert_eq!(start(&image), 2048);
}

#[test]
fn a_chain_of_logical_partitions_that_loops_ends() {
    let mut image = partitioned("label: dos\n2048,20000,5\n4096,8192");
    let link = [0, 0, 0, 0, 5, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0];
    image.poke(MIB + 446 + 16, &link);
    image.poke(2 * MIB, &volume("-t ext3"));
    assert_eq!(start(&image), 4096);
}

#[test]
fn the_advice_for_a_lost_superblock_brings_the_files_back() {
    for (arguments, at, lost) in [
        ("-b 1024 -g 1024", 0, 1024..2048),
        ("-b 2048 -g 512", MIB, 1024..2048),
        ("-b 4096 -g 256", 0, 0..4096),
    ] {
        let mut fs = mount(tools::mke2fs(VOLUME as u64, &format!("-t ext2 {arguments}")));
        fs.put("f", b"precious");
        let mut image = if at == 0 { Image::blank(4 * MIB) } else { partitioned("2048,8192") };
        image.poke(at, &finish(fs).peek(0, VOLUME));
        image.poke(at + lost.start as u64, &vec![0; lost.len()]);
        refused(&image, "has a backup");

        let advice = ext3::probe(image.copy()).unwrap_err().to_string();
        let copy = image.save();
        let command = advice.split('`').nth(1).unwrap().replace('\'', "");
        let command = command.replace("COPY", copy.path().to_str().unwrap());
        let words: Vec<&str> = command.split(' ').collect();
        let [program, options @ .., target] = &words[..] else { panic!("{advice}") };
        tools::run(program, &[&["-y"], options].concat(), target.as_ref(), "");
        assert_eq!(mount(Image::load(copy.path())).get("f"), b"precious", "{advice}");
    }
}

#[test]
fn a_disk_whose_start_is_wiped_is_not_called_blank() {
    let mut image = formatted(16 * MIB, &options(1024));
    image.poke(0, &vec![0; 1 << 20]);
    let lost = Unsupported::LostSuperblock { block: 8193, block_size: 1024, offset: 0 };
    assert_eq!(ext3::probe(image), Err(Error::Unsupported(lost)));

    // One group has no backup.
    let mut small = formatted(4 * MIB, &options(1024));
    small.poke(1024, &[0; 1024]);
    refused(&small, "try `e2fsck` on a copy");
}
