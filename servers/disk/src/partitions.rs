//! MBR and GPT partition tables. Partitions have the numbers that Linux gives them.

use alloc::vec::Vec;

use crc::{CRC_32_ISO_HDLC, Crc};
use zerocopy::FromBytes;
use zerocopy::little_endian::{U32, U64};

use crate::{Area, Content, DiskError, Drive, SECTOR_SIZE, Sector};

/// Logical partitions looked at, which also ends a chain of them that loops.
const MAX_LOGICAL: usize = 128;
/// Bytes in the entries of a GPT: eight times the usual number.
const MAX_GPT_BYTES: usize = 128 << 10;
/// An MBR's four entries have the numbers before this.
const FIRST_LOGICAL: u32 = 5;

static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

/// One entry of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Partition {
    /// From 1. Unused entries leave gaps.
    pub number: u32,
    /// Where it lies.
    pub area: Area,
}

/// A partition table.
#[derive(Clone, Debug)]
pub struct Table {
    /// "an MBR partition table" or "a GPT partition table", for messages.
    pub name: &'static str,
    /// In the order of their numbers. An extended partition, which only holds others, is left out.
    pub partitions: Vec<Partition>,
    /// It is a GPT, and neither of its copies is whole.
    pub is_damaged: bool,
}

impl Table {
    /// Another partition that a write to this one could harm.
    pub fn rival_of(&self, one: Partition) -> Option<Partition> {
        self.partitions.iter().copied().find(|other| *other != one && other.area.overlaps(one.area))
    }
}

#[derive(FromBytes)]
#[repr(C)]
struct BootRecord {
    code: [u8; 446],
    entries: [MbrEntry; 4],
    signature: [u8; 2],
}

#[derive(FromBytes)]
#[repr(C)]
struct MbrEntry {
    status: u8,
    first: [u8; 3],
    kind: u8,
    last: [u8; 3],
    start: U32,
    sectors: U32,
}

impl MbrEntry {
    const BOOTABLE: u8 = 0x80;
    const EXTENDED: [u8; 3] = [0x05, 0x0F, 0x85];
    const GPT: u8 = 0xEE;

    /// Where it lies, if it is in use. Its start counts from the sector `base`.
    fn area(&self, base: u64) -> Option<Area> {
        let start = Sector(base + u64::from(self.start.get()));
        (self.sectors != 0).then_some(Area { start, sectors: self.sectors.get().into() })
    }
}

#[derive(FromBytes)]
#[repr(C)]
struct GptHeader {
    signature: [u8; 8],
    revision: U32,
    size: U32,
    checksum: U32,
    unused: [u8; 52],
    table: U64,
    entries: U32,
    entry_size: U32,
    table_checksum: U32,
}

#[derive(FromBytes)]
#[repr(C)]
struct GptEntry {
    kind: [u8; 16],
    id: [u8; 16],
    first: U64,
    last: U64,
}

/// The partition table of a disk that starts with the bytes `head`, if it has one.
pub fn read(drive: &mut dyn Drive, head: &[u8]) -> Result<Option<Table>, DiskError> {
    let Some(entries) = boot_record(head) else { return Ok(None) };
    if entries.iter().any(|entry| entry.kind == MbrEntry::GPT) {
        return gpt(drive).map(Some);
    }
    // The boot sector of an unpartitioned disk ends in the same signature, after code or text.
    if entries.iter().any(|entry| entry.status & !MbrEntry::BOOTABLE != 0) {
        return Ok(None);
    }
    let (mut partitions, mut extended) = (Vec::new(), None);
    for (number, entry) in (1..).zip(&entries) {
        match entry.area(0) {
            Some(area) if MbrEntry::EXTENDED.contains(&entry.kind) => extended = Some(area),
            Some(area) => partitions.push(Partition { number, area }),
            None => {}
        }
    }
    if let Some(extended) = extended {
        let areas = logical(drive, extended.start.0)?;
        let numbered = (FIRST_LOGICAL..).zip(areas);
        partitions.extend(numbered.map(|(number, area)| Partition { number, area }));
    }
    Ok(Some(Table { name: "an MBR partition table", partitions, is_damaged: false }))
}

/// Each logical partition has a boot record: its own entry, then a link to the next record.
fn logical(drive: &mut dyn Drive, first: u64) -> Result<Vec<Area>, DiskError> {
    let (mut areas, mut seen, mut at) = (Vec::new(), Vec::new(), first);
    while seen.len() < MAX_LOGICAL
        && !seen.contains(&at)
        && let Some([own, link, ..]) =
            boot_record(&Area::whole(drive).read(drive, at, 1, Content::Other)?)
    {
        seen.push(at);
        areas.extend(own.area(at));
        let Some(next) = link.area(first) else { break };
        at = next.start.0;
    }
    Ok(areas)
}

fn boot_record(sector: &[u8]) -> Option<[MbrEntry; 4]> {
    let (record, _) = BootRecord::read_from_prefix(sector).ok()?;
    (record.signature == [0x55, 0xAA]).then_some(record.entries)
}

/// A GPT counts in the sectors of the disk that it was made on, which have 512 or 4096 bytes. Its
/// header is in the second of them, and again in the last.
fn gpt(drive: &mut dyn Drive) -> Result<Table, DiskError> {
    let name = "a GPT partition table";
    for scale in [1, 8] {
        for at in [scale, drive.sectors().saturating_sub(scale)] {
            if let Some(partitions) = gpt_copy(drive, at, scale)? {
                return Ok(Table { name, partitions, is_damaged: false });
            }
        }
    }
    Ok(Table { name, partitions: Vec::new(), is_damaged: true })
}

/// What the header in sector `at` lists, if both its checksums hold.
fn gpt_copy(
    drive: &mut dyn Drive,
    at: u64,
    scale: u64,
) -> Result<Option<Vec<Partition>>, DiskError> {
    let whole = Area::whole(drive);
    let mut bytes = whole.read(drive, at, 1, Content::Other)?;
    let Ok((header, _)) = GptHeader::read_from_prefix(&bytes) else { return Ok(None) };
    bytes[core::mem::offset_of!(GptHeader, checksum)..][..size_of::<U32>()].fill(0);
    let checksum = bytes.get(..header.size.get() as usize).map(|bytes| CRC.checksum(bytes));
    let entry_size = header.entry_size.get() as usize;
    let length = entry_size.saturating_mul(header.entries.get() as usize);
    if header.signature != *b"EFI PART"
        || checksum != Some(header.checksum.get())
        || entry_size < size_of::<GptEntry>()
        || length > MAX_GPT_BYTES
    {
        return Ok(None);
    }

    let at = header.table.get().saturating_mul(scale);
    let table = whole.read(drive, at, length.div_ceil(SECTOR_SIZE), Content::Other)?;
    if CRC.checksum(&table[..length]) != header.table_checksum.get() {
        return Ok(None);
    }
    let partition = |(number, bytes)| {
        let (entry, _) = GptEntry::read_from_prefix(bytes).ok()?;
        let sectors = entry.last.get().checked_sub(entry.first.get())?.saturating_add(1);
        let start = Sector(entry.first.get().saturating_mul(scale));
        let area = Area { start, sectors: sectors.saturating_mul(scale) };
        (entry.kind != [0; 16]).then_some(Partition { number, area })
    };
    Ok(Some((1..).zip(table[..length].chunks(entry_size)).filter_map(partition).collect()))
}
