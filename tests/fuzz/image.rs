//! Mounts, walks and changes a damaged image.
//!
//! Random bytes would never get past the superblock. So the input is a list of patches to one of a
//! few sound images, each aimed at a sector that holds metadata.

#![no_main]

#[path = "../../servers/ext3/tests/disks/support/exercise.rs"]
mod exercise;

use std::collections::BTreeMap;
use std::sync::LazyLock;

use ext3::{
    Content, Disk, DiskError, FileSystem, FormatOptions, MountOptions, SECTOR_SIZE, Sector,
};

/// The sectors that have been written, with what each holds.
type Sectors = BTreeMap<u64, (Content, [u8; SECTOR_SIZE])>;

const MOUNT: MountOptions = MountOptions { memory: 0, read_only: false, now: 1 };
const SECTORS: u64 = 20_000;

/// Changes laid over an image that stays as it is.
struct Overlay<'a> {
    base: &'a Sectors,
    changed: Sectors,
}

impl Disk for Overlay<'_> {
    fn sectors(&self) -> u64 {
        SECTORS
    }

    fn read(&mut self, at: Sector, buf: &mut [u8], _: Content) -> Result<(), DiskError> {
        for (sector, buf) in (at.0..).zip(buf.chunks_mut(SECTOR_SIZE)) {
            assert!(sector < SECTORS, "a read past the end of the disk");
            let found = self.changed.get(&sector).or_else(|| self.base.get(&sector));
            buf.copy_from_slice(found.map_or(&[0; SECTOR_SIZE], |(_, bytes)| bytes));
        }
        Ok(())
    }

    fn write(&mut self, at: Sector, buf: &[u8], content: Content) -> Result<(), DiskError> {
        for (sector, bytes) in (at.0..).zip(buf.as_chunks().0) {
            assert!(sector < SECTORS, "a write past the end of the disk");
            self.changed.insert(sector, (content, *bytes));
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), DiskError> {
        Ok(())
    }
}

struct Specimen {
    image: Sectors,
    /// Sectors worth patching. The first two are where partition tables go.
    targets: Vec<u64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Ext2,
    Ext3,
    Ext4,
    /// A patch seldom gets past a checksum, so this is the one that reaches deep into ext4.
    Ext4WithoutChecksums,
}

impl Specimen {
    fn new(block_size: u32, format: Format, power_cut: bool) -> ext3::Result<Specimen> {
        let mut disk = Overlay { base: &Sectors::new(), changed: Sectors::new() };
        let journal = format != Format::Ext2;
        let options = FormatOptions { block_size: Some(block_size), journal, ..Default::default() };
        match format {
            Format::Ext2 | Format::Ext3 => ext3::format(&mut disk, &options)?,
            Format::Ext4 | Format::Ext4WithoutChecksums => ext3::format_ext4(&mut disk, &options)?,
        }
        if let (Format::Ext4WithoutChecksums, Some((_, superblock))) =
            (format, disk.changed.get_mut(&2))
        {
            let (byte, metadata_csum) = (0x65, 0x04);
            superblock[byte] &= !metadata_csum;
        }
        let mut fs = FileSystem::mount(&mut disk, MOUNT)?;
        exercise::populate(&mut fs)?;
        if power_cut {
            exercise::leave_unfinished(&mut fs)?;
            drop(fs);
        } else {
            fs.unmount()?;
        }
        let metadata = disk.changed.iter().filter(|(_, (content, bytes))| {
            *content != Content::Data && bytes.iter().any(|&byte| byte != bytes[0])
        });
        let targets = [0, 1].into_iter().chain(metadata.map(|(&sector, _)| sector)).collect();
        Ok(Specimen { image: disk.changed, targets })
    }
}

static SPECIMENS: LazyLock<[Specimen; 8]> = LazyLock::new(|| {
    [
        (1024, Format::Ext3, false),
        (1024, Format::Ext3, true),
        (4096, Format::Ext3, true),
        (2048, Format::Ext2, true),
        (1024, Format::Ext4, true),
        (1024, Format::Ext4WithoutChecksums, false),
        (1024, Format::Ext4WithoutChecksums, true),
        (4096, Format::Ext4WithoutChecksums, false),
    ]
    .map(|(block_size, format, cut)| Specimen::new(block_size, format, cut).unwrap())
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, patches)) = input.split_first() else { return };
    let specimen = &SPECIMENS[usize::from(choice) % SPECIMENS.len()];
    let mut disk = Overlay { base: &specimen.image, changed: Sectors::new() };
    // A patch is a target, a word in it, and the word's new value.
    for &[low, high, word, ref value @ ..] in patches.as_chunks::<7>().0 {
        let target = usize::from(u16::from_le_bytes([low, high])) % specimen.targets.len();
        let (at, mut bytes) = (Sector(specimen.targets[target]), [0; SECTOR_SIZE]);
        disk.read(at, &mut bytes, Content::Other).unwrap();
        bytes[4 * usize::from(word) % SECTOR_SIZE..][..4].copy_from_slice(value);
        disk.write(at, &bytes, Content::Other).unwrap();
    }
    if let Ok(mut fs) = FileSystem::mount(disk, MountOptions { read_only: choice > 240, ..MOUNT }) {
        exercise::walk_and_change(&mut fs);
        _ = fs.unmount();
    }
});
