//! Finding the volume on a disk, or saying what the disk holds instead. Nothing here writes.

use alloc::boxed::Box;
use alloc::vec::Vec;

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, IntoBytes};

use crate::layout::{Geometry, Superblock, read_at, superblock};
use crate::{Content, Disk, Error, Result, SECTOR_SIZE, Sector, Unsupported};

/// Where on a disk a file system lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Volume {
    /// Its first sector.
    pub start: Sector,
    /// Its length.
    pub sectors: u64,
    /// Tells it from every other.
    pub uuid: [u8; 16],
}

/// What other formats are known by: some bytes, and their offset.
const SIGNATURES: &[(usize, &[u8], Unsupported)] = &[
    (0, b"QFI\xFB", Unsupported::Container("qcow2")),
    (0, b"KDMV", Unsupported::Container("VMDK")),
    (0, b"vhdxfile", Unsupported::Container("VHDX")),
    (0, b"conectix", Unsupported::Container("VHD")),
    (64, b"\x7F\x10\xDA\xBE", Unsupported::Container("VDI")),
    (0, b"\x1F\x8B\x08", Unsupported::Compressed("gzip")),
    (0, b"\xFD7zXZ\0", Unsupported::Compressed("xz")),
    (0, b"\x28\xB5\x2F\xFD", Unsupported::Compressed("zstd")),
    (3, b"NTFS    ", Unsupported::Foreign("NTFS")),
    (3, b"EXFAT   ", Unsupported::Foreign("exFAT")),
    (54, b"FAT1", Unsupported::Foreign("FAT")),
    (82, b"FAT32", Unsupported::Foreign("FAT")),
    (0, b"XFSB", Unsupported::Foreign("XFS")),
    (0, b"hsqs", Unsupported::Foreign("SquashFS")),
    (0, b"LUKS\xBA\xBE", Unsupported::Foreign("an encrypted LUKS volume")),
    (4086, b"SWAPSPACE2", Unsupported::Foreign("swap space")),
    (0x8001, b"CD001", Unsupported::Foreign("ISO 9660")),
    (0x1_0040, b"_BHRfS_M", Unsupported::Foreign("Btrfs")),
];
/// Covers every signature.
const SIGNATURE_SECTORS: u64 = 129;
/// Partitions looked at, which also ends a chain of logical ones that loops.
const MAX_PARTITIONS: usize = 128;

#[derive(FromBytes, IntoBytes)]
#[repr(C)]
struct BootRecord {
    code: [u8; 446],
    partitions: [MbrEntry; 4],
    signature: [u8; 2],
}

#[derive(FromBytes, IntoBytes)]
#[repr(C)]
struct MbrEntry {
    status_and_first: [u8; 4],
    kind: u8,
    last: [u8; 3],
    start: U32,
    sectors: U32,
}

impl MbrEntry {
    const UNUSED: u8 = 0;
    const EXTENDED: [u8; 3] = [0x05, 0x0F, 0x85];
    const GPT: u8 = 0xEE;
}

#[derive(FromBytes, IntoBytes)]
#[repr(C)]
struct GptHeader {
    signature: [u8; 8],
    unused: [u8; 64],
    table: U64,
    entries: U32,
    entry_size: U32,
}

#[derive(FromBytes, IntoBytes)]
#[repr(C)]
struct GptEntry {
    kind: [u8; 16],
    id: [u8; 16],
    first: U64,
    last: U64,
}

/// A stretch of the disk, as a partition table claims it.
#[derive(Clone, Copy)]
struct Area {
    start: u64,
    sectors: u64,
}

/// Finds the file system on a disk: the whole disk, or else its first MBR or GPT partition that
/// holds ext2 or ext3. The error names what was there instead.
pub fn probe(mut disk: impl Disk) -> Result<Volume> {
    find(&mut disk).map(|(volume, _)| volume)
}

pub(crate) fn find(disk: &mut dyn Disk) -> Result<(Volume, Box<Superblock>)> {
    let whole = Area { start: 0, sectors: disk.sectors() };
    if let Some(found) = examine(disk, whole)? {
        return Ok(found);
    }
    let fallback = match identify(disk, whole)? {
        unknown @ (Unsupported::Unknown | Unsupported::Blank) => unknown,
        foreign => return Err(foreign.into()),
    };
    let partitions = partitions(disk)?;
    let mut refusal = None;
    for &area in &partitions {
        match examine(disk, area) {
            Ok(Some(found)) => return Ok(found),
            Ok(None) => {}
            Err(Error::Unsupported(why)) => refusal = refusal.or(Some(why)),
            Err(error) => return Err(error),
        }
    }
    let nothing = if partitions.is_empty() { fallback } else { Unsupported::NoPartition };
    Err(refusal.unwrap_or(nothing).into())
}

/// The volume in an area, or `None` if it has no superblock.
fn examine(disk: &mut dyn Disk, area: Area) -> Result<Option<(Volume, Box<Superblock>)>> {
    let bytes = |sectors: u64| sectors.saturating_mul(SECTOR_SIZE as u64);
    if area.start > disk.sectors() {
        let needs = bytes(area.start.saturating_add(area.sectors));
        return Err(Unsupported::CutOff { has: bytes(disk.sectors()), needs }.into());
    }
    let head = read(disk, area.start, 4, Content::Superblock)?;
    let sb: Box<Superblock> = Box::new(read_at(&head, superblock::OFFSET));
    // The magic number is only two bytes, so an image in a container can have it by chance.
    if sb.magic != superblock::MAGIC || matches!(signature(&head), Some(Unsupported::Container(_)))
    {
        return Ok(None);
    }
    let geometry = Geometry::new(&sb)?;
    let sectors = u64::from(geometry.blocks) * u64::from(geometry.sectors_per_block());
    let present = area.sectors.min(disk.sectors() - area.start);
    if sectors > present {
        return Err(Unsupported::CutOff { has: bytes(present), needs: bytes(sectors) }.into());
    }
    Ok(Some((Volume { start: Sector(area.start), sectors, uuid: sb.uuid }, sb)))
}

fn signature(head: &[u8]) -> Option<Unsupported> {
    let matches = |at: usize, bytes| head.get(at..).is_some_and(|rest| rest.starts_with(bytes));
    SIGNATURES.iter().find(|(at, bytes, _)| matches(*at, bytes)).map(|&(_, _, what)| what)
}

fn identify(disk: &mut dyn Disk, area: Area) -> Result<Unsupported> {
    let head = read(disk, area.start, SIGNATURE_SECTORS, Content::Other)?;
    let blank = head.iter().all(|&byte| byte == 0);
    Ok(signature(&head).unwrap_or(if blank { Unsupported::Blank } else { Unsupported::Unknown }))
}

/// The partitions in the order of their numbers.
fn partitions(disk: &mut dyn Disk) -> Result<Vec<Area>> {
    let (mut found, mut extended) = (Vec::new(), None);
    for entry in boot_record(disk, 0)?.iter().flatten() {
        match entry.kind {
            MbrEntry::UNUSED => {}
            MbrEntry::GPT => return gpt_partitions(disk),
            kind if MbrEntry::EXTENDED.contains(&kind) => extended = Some(entry.start.get().into()),
            _ => found.push(Area {
                start: entry.start.get().into(),
                sectors: entry.sectors.get().into(),
            }),
        }
    }
    // Each logical partition has a boot record: its own entry, then a link to the next.
    let Some(first): Option<u64> = extended else { return Ok(found) };
    let mut at = first;
    while found.len() < MAX_PARTITIONS
        && let Some([own, next, ..]) = boot_record(disk, at)?
    {
        found.push(Area {
            start: at + u64::from(own.start.get()),
            sectors: own.sectors.get().into(),
        });
        if next.kind == MbrEntry::UNUSED {
            break;
        }
        at = first + u64::from(next.start.get());
    }
    Ok(found)
}

fn boot_record(disk: &mut dyn Disk, at: u64) -> Result<Option<[MbrEntry; 4]>> {
    let record: BootRecord = read_at(&read(disk, at, 1, Content::Other)?, 0);
    Ok((record.signature == [0x55, 0xAA]).then_some(record.partitions))
}

fn gpt_partitions(disk: &mut dyn Disk) -> Result<Vec<Area>> {
    let header: GptHeader = read_at(&read(disk, 1, 1, Content::Other)?, 0);
    let size = header.entry_size.get() as usize;
    if header.signature != *b"EFI PART" || !(128..=SECTOR_SIZE).contains(&size) {
        return Ok(Vec::new());
    }
    let count = MAX_PARTITIONS.min(header.entries.get() as usize);
    let sectors = (count * size).div_ceil(SECTOR_SIZE) as u64;
    let table = read(disk, header.table.get(), sectors, Content::Other)?;
    let entries = (0..count).map(|n| read_at::<GptEntry>(&table, n * size));
    let area = |entry: GptEntry| {
        let start = entry.first.get();
        Area { start, sectors: entry.last.get().saturating_add(1).saturating_sub(start) }
    };
    Ok(entries.filter(|entry| entry.kind != [0; 16]).map(area).collect())
}

/// As many of these sectors as the disk has.
fn read(disk: &mut dyn Disk, start: u64, sectors: u64, content: Content) -> Result<Vec<u8>> {
    let sectors = sectors.min(disk.sectors().saturating_sub(start));
    let mut bytes = alloc::vec![0; sectors as usize * SECTOR_SIZE];
    if sectors > 0 {
        disk.read(Sector(start), &mut bytes, content)?;
    }
    Ok(bytes)
}
