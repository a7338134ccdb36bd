//! Finding the volume on a disk, or saying what the disk holds instead. Nothing here writes.
//!
//! Tools that format or partition a disk often leave the signature of what was there before. Where
//! two signatures claim the same sectors, writing by the stale one would destroy the other's data,
//! and nothing says which is which. So such a disk is refused.

use alloc::boxed::Box;
use alloc::vec::Vec;

use disk::formats::{self, Format};
use disk::partitions::{self, Partition, Table};
use disk::{Area, Content, Drive, SECTOR_SIZE, Sector};

use crate::layout::{Geometry, Superblock, read_at, superblock};
use crate::{Error, Result, Unsupported};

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

type Found = (Volume, Box<Superblock>);

/// What the first sectors of a disk or partition show.
struct Head {
    bytes: Vec<u8>,
    superblock: Option<Box<Superblock>>,
    foreign: Option<&'static str>,
}

/// Finds the file system on a disk: the whole disk, or else its first MBR or GPT partition that
/// holds one. The error names what was there instead.
pub fn probe(mut disk: impl Drive) -> Result<Volume> {
    find(&mut disk, None).map(|(volume, _)| volume)
}

/// Finds the file system in the partition that Linux would give this number.
pub fn probe_partition(mut disk: impl Drive, number: u32) -> Result<Volume> {
    find(&mut disk, Some(number)).map(|(volume, _)| volume)
}

pub(crate) fn find(disk: &mut dyn Drive, partition: Option<u32>) -> Result<Found> {
    let whole = Area::whole(disk);
    let head = Head::read(disk, whole)?;
    let table = partitions::read(disk, &head.bytes)?;
    if let Some(number) = partition {
        let none = Unsupported::NoSuchPartition(number);
        let table = table.ok_or(none)?;
        let chosen = table.partitions.iter().find(|partition| partition.number == number);
        let none = if table.is_damaged { Unsupported::PartitionTable } else { none };
        return in_partition(disk, &table, *chosen.ok_or(none)?);
    }

    // A table whose only partition starts with the disk describes the volume that it lies in.
    let divides = |table: &Table| table.partitions.iter().any(|one| one.area.start != whole.start);
    let Some(table) = table.filter(|table| table.is_damaged || divides(table)) else {
        return head.volume(disk, whole);
    };
    if head.superblock.is_some() {
        return Err(Unsupported::TwoFormats(table.name).into());
    }
    match (first_volume(disk, &table), head.foreign) {
        (Ok(_), Some(foreign)) => Err(Unsupported::FormatAndTable(foreign).into()),
        (Err(Error::Unsupported(_)), Some(foreign)) => Err(Unsupported::Foreign(foreign).into()),
        (outcome, _) => outcome,
    }
}

/// The first partition that can be used, or else why the first that holds ext cannot.
fn first_volume(disk: &mut dyn Drive, table: &Table) -> Result<Found> {
    use Unsupported::{Blank, Compressed, Container, Foreign, Unknown};
    let mut refusal = table.is_damaged.then_some(Unsupported::PartitionTable);
    for &partition in &table.partitions {
        match in_partition(disk, table, partition) {
            Err(Error::Unsupported(
                Blank | Unknown | Foreign(_) | Container(_) | Compressed(_),
            )) => {}
            Err(Error::Unsupported(why)) => refusal = refusal.or(Some(why)),
            outcome => return outcome,
        }
    }
    Err(refusal.unwrap_or(Unsupported::NoPartition).into())
}

fn in_partition(disk: &mut dyn Drive, table: &Table, partition: Partition) -> Result<Found> {
    let area = partition.area;
    if area.start.0 >= disk.sectors() {
        let (has, needs) = (bytes(disk.sectors()), bytes(area.end()));
        return Err(Unsupported::CutOff { has, needs }.into());
    }
    let found = Head::read(disk, area)?.volume(disk, area)?;
    match table.rival_of(partition) {
        Some(rival) => Err(Unsupported::Overlap(partition.number, rival.number).into()),
        None => Ok(found),
    }
}

impl Head {
    fn read(disk: &mut dyn Drive, area: Area) -> Result<Head> {
        let bytes = area.read(disk, 0, formats::SIGNATURE_SECTORS, Content::Superblock)?;
        let sb: Box<Superblock> = Box::new(read_at(&bytes, superblock::OFFSET));
        // Our magic number is only two bytes, so a packed image can have it by chance.
        let foreign = match formats::identify(&bytes) {
            Some(Format::Container(name)) => return Err(Unsupported::Container(name).into()),
            Some(Format::Compressed(name)) => return Err(Unsupported::Compressed(name).into()),
            Some(Format::Volume(name)) => Some(name),
            None => None,
        };
        let superblock = (sb.magic == superblock::MAGIC).then_some(sb);
        Ok(Head { bytes, superblock, foreign })
    }

    /// The volume that starts with this head and lies in `area`.
    fn volume(self, disk: &mut dyn Drive, area: Area) -> Result<Found> {
        let refusal = match (self.superblock, self.foreign) {
            (Some(sb), None) => return measure(disk, area, sb),
            (Some(_), Some(foreign)) => Unsupported::TwoFormats(foreign),
            (None, Some(foreign)) => Unsupported::Foreign(foreign),
            (None, None) => {
                let is_blank = self.bytes.iter().all(|&byte| byte == 0);
                let nothing = if is_blank { Unsupported::Blank } else { Unsupported::Unknown };
                find_backup(disk, area)?.unwrap_or(nothing)
            }
        };
        Err(refusal.into())
    }
}

fn measure(disk: &dyn Drive, area: Area, sb: Box<Superblock>) -> Result<Found> {
    let geometry = Geometry::new(&sb)?;
    let sectors = u64::from(geometry.blocks) * u64::from(geometry.sectors_per_block());
    let present = area.sectors.min(disk.sectors().saturating_sub(area.start.0));
    if sectors > present {
        return Err(Unsupported::CutOff { has: bytes(present), needs: bytes(sectors) }.into());
    }
    Ok((Volume { start: area.start, sectors, uuid: sb.uuid }, sb))
}

/// Looks for a copy of the superblock in the first groups that have one, for each size of block
/// and each size of group that is a power of two.
fn find_backup(disk: &mut dyn Drive, area: Area) -> Result<Option<Unsupported>> {
    const SMALLEST_GROUP: u32 = 256;
    for group in [1, 3, 5, 7] {
        for log_block_size in 0..3 {
            let block_size: u32 = 1024 << log_block_size;
            let sizes = core::iter::successors(Some(8 * block_size), |size| Some(size / 2));
            for per_group in sizes.take_while(|&size| size >= SMALLEST_GROUP) {
                let block = group * per_group + u32::from(block_size == 1024);
                let at = u64::from(block) * u64::from(block_size) / SECTOR_SIZE as u64;
                let sectors = size_of::<Superblock>() / SECTOR_SIZE;
                let sb: Superblock =
                    read_at(&area.read(disk, at, sectors, Content::Superblock)?, 0);
                if sb.magic == superblock::MAGIC
                    && (sb.log_block_size, sb.blocks_per_group) == (log_block_size, per_group)
                    && u32::from(sb.group) == group
                {
                    let offset = bytes(area.start.0);
                    return Ok(Some(Unsupported::LostSuperblock { block, block_size, offset }));
                }
            }
        }
    }
    Ok(None)
}

fn bytes(sectors: u64) -> u64 {
    sectors.saturating_mul(SECTOR_SIZE as u64)
}
