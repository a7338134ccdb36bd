//! Making a file system: first empty groups, then, through the ordinary code, the root directory
//! and the journal file.

use alloc::boxed::Box;
use alloc::vec::Vec;

use disk::{Content, Drive};
use vfs::Kind;
use zerocopy::{FromZeros, IntoBytes};

use crate::layout::hash::Algorithm;
use crate::layout::journal::{self, Header, JournalSuperblock};
use crate::layout::superblock::{self, compat, incompat, ro_compat};
use crate::layout::{
    Bitmap, BlockNo, Descriptor, Geometry, Inode, JOURNAL, RawInode, Superblock, write_at,
};
use crate::limits::{MAX_TRANSFER, TRANSACTION_BLOCKS};
use crate::names::Directory;
use crate::pool::set_bits;
use crate::store::Device;
use crate::{Disk, Ext, MountOptions, ROOT, Result, SECTOR_SIZE, Sector, Unsupported};

const INODE_SIZE: u32 = 256;
const FIRST_INODE: u32 = 11;
/// From this size on, blocks are 4 KiB and inodes fewer, as with `mke2fs`.
const LARGE_DISK: u64 = 512 << 20;
/// The fewest blocks for files that make a group, or a volume, worth having.
const MIN_FREE_BLOCKS: u32 = 16;

#[derive(Clone, Copy, PartialEq)]
enum Flavor {
    Ext3,
    Ext4,
}

/// How to make a file system.
#[derive(Clone, Copy, Debug)]
pub struct FormatOptions {
    /// 1024, 2048 or 4096. By default 1024 below 512 MiB, and 4096 from there.
    pub block_size: Option<u32>,
    /// Without a journal, ext3 is ext2.
    pub journal: bool,
    /// One inode for this much of the disk. By default 4 KiB below 512 MiB, and 16 KiB from there.
    pub bytes_per_inode: Option<u32>,
    /// Should be random.
    pub uuid: [u8; 16],
    /// The date, in seconds since 1970.
    pub now: i64,
}

impl Default for FormatOptions {
    fn default() -> Self {
        let uuid = *b"sapwood volume\0\0";
        FormatOptions { block_size: None, journal: true, bytes_per_inode: None, uuid, now: 0 }
    }
}

/// Makes an empty file system, with no `lost+found`, on all of a disk.
///
/// **The disk must read as zeros**, as a new file does. Inode tables and the journal are not
/// written, so this is quick and a sparse image stays sparse.
pub fn format(disk: impl Disk, options: &FormatOptions) -> Result<()> {
    format_as(Flavor::Ext3, disk, options)
}

/// Like [`format`], with the features that `mke2fs -t ext4` adds.
pub fn format_ext4(disk: impl Disk, options: &FormatOptions) -> Result<()> {
    format_as(Flavor::Ext4, disk, options)
}

fn format_as(flavor: Flavor, mut disk: impl Disk, options: &FormatOptions) -> Result<()> {
    let bytes = Disk::sectors(&disk).saturating_mul(SECTOR_SIZE as u64);
    let Some(plan) = Plan::new(flavor, bytes, options)? else {
        return Err(Unsupported::TooSmall { needs: size_with_room(0, options) }.into());
    };
    plan.write_groups(&mut disk)?;
    let mount = MountOptions { now: options.now, ..MountOptions::default() };
    let mut ext = Ext::assemble(disk, Sector(0), plan.superblock, mount)?;
    ext.pool.survey()?;
    ext.transaction(TRANSACTION_BLOCKS, |pool, _| {
        let root = Inode::new(
            &pool.geometry,
            ROOT,
            Kind::Directory,
            Kind::Directory.usual_mode(),
            pool.now,
        );
        Directory::start(pool, root, ROOT)?.store(pool)
    })?;
    if options.journal {
        make_journal(&mut ext, plan.journal_blocks)?;
    }
    ext.close()
}

/// The size of a disk on which [`format`] leaves `room` bytes free, or very little more. The
/// journal, the inode tables and the bitmaps come on top of the room.
pub fn size_with_room(room: u64, options: &FormatOptions) -> u64 {
    // Overhead grows with the disk, so adding what is missing closes in from below.
    let mut size = room.max(1).checked_next_multiple_of(4096).unwrap_or(room);
    loop {
        size += match Plan::new(Flavor::Ext3, size, options) {
            Ok(Some(plan)) if plan.room() >= room => return size,
            Ok(Some(plan)) => (room - plan.room()).next_multiple_of(plan.block_size()),
            Ok(None) => 4096,
            Err(_) => return size,
        };
    }
}

struct Plan {
    superblock: Box<Superblock>,
    geometry: Geometry,
    journal_blocks: u32,
}

impl Plan {
    /// `None` if the disk is too small.
    fn new(flavor: Flavor, bytes: u64, options: &FormatOptions) -> Result<Option<Plan>> {
        let large = bytes >= LARGE_DISK;
        let block_size = options.block_size.unwrap_or(if large { 4096 } else { 1024 });
        if ![1024, 2048, 4096].contains(&block_size) {
            return Err(Unsupported::BlockSize(block_size).into());
        }
        // Block numbers have 32 bits, and the descriptors may fill half of the first group.
        let most = (u64::from(block_size).pow(3) >> u32::from(flavor == Flavor::Ext4))
            .min(u32::MAX.into())
            * u64::from(block_size);
        if bytes > most {
            return Err(Unsupported::TooBig { most }.into());
        }
        let per_inode = options.bytes_per_inode.unwrap_or(if large { 16384 } else { 4096 });
        let inodes = bytes / u64::from(per_inode.max(1024));
        let mut blocks = (bytes / u64::from(block_size)) as u32;
        loop {
            if blocks < 2 * MIN_FREE_BLOCKS {
                return Ok(None);
            }
            let superblock = new_superblock(flavor, block_size, blocks, inodes, options);
            let geometry = Geometry::new(&superblock)?;
            let journal_blocks = if options.journal { journal_size(blocks) } else { 0 };
            let mut plan = Plan { superblock, geometry, journal_blocks };
            let geometry = &plan.geometry;
            let last = geometry.group_span(geometry.groups - 1);
            if last.len < plan.overhead(geometry.groups - 1) + MIN_FREE_BLOCKS {
                blocks -= last.len;
                continue;
            }
            let overhead: u32 = (0..geometry.groups).map(|group| plan.overhead(group)).sum();
            plan.superblock.free_blocks = blocks - geometry.first_data_block - overhead;
            let enough = plan.room() >= u64::from(MIN_FREE_BLOCKS * block_size);
            return Ok(enough.then_some(plan));
        }
    }

    fn block_size(&self) -> u64 {
        self.geometry.block_size() as u64
    }

    /// The blocks at the start of a group that are not for files.
    fn overhead(&self, group: u32) -> u32 {
        self.geometry.group_header(group).len + 2 + self.geometry.inode_table_blocks
    }

    /// The bytes that are free once the root and the journal are there.
    fn room(&self) -> u64 {
        let fan_out = self.geometry.block_size() as u32 / 4;
        let leaves = self.journal_blocks.saturating_sub(12).div_ceil(fan_out);
        let indirect = leaves + u32::from(leaves > 1);
        let free = self.superblock.free_blocks.saturating_sub(1 + self.journal_blocks + indirect);
        u64::from(free) * self.block_size()
    }

    /// The reserved inodes, which all lie in the first group.
    fn used_inodes(group: u32) -> u32 {
        if group == 0 { FIRST_INODE - 1 } else { 0 }
    }

    /// A group's two bitmaps. The bits past the end of the group are set too.
    fn bitmaps(&self, group: u32) -> [(Bitmap, Content, Vec<u8>); 2] {
        let (geometry, size) = (&self.geometry, self.geometry.block_size());
        [
            (
                Bitmap::Blocks,
                Content::BlockBitmap,
                self.overhead(group),
                geometry.group_span(group).len,
            ),
            (
                Bitmap::Inodes,
                Content::InodeBitmap,
                Self::used_inodes(group),
                geometry.inodes_per_group,
            ),
        ]
        .map(|(kind, content, used, length)| {
            let mut bytes = alloc::vec![0; size];
            set_bits(&mut bytes, 0..used);
            set_bits(&mut bytes, length..8 * size as u32);
            (kind, content, bytes)
        })
    }

    /// Writes a group's bitmaps, unless its descriptor can say that they are empty. Returns that.
    fn write_bitmaps(&self, device: &mut Device<impl Drive>, group: u32) -> Result<Descriptor> {
        let (geometry, span) = (&self.geometry, self.geometry.group_span(group));
        let first = span.start.0 + geometry.group_header(group).len;
        let mut descriptor = Descriptor {
            block_bitmap: first,
            inode_bitmap: first + 1,
            inode_table: first + 2,
            free_blocks: (span.len - self.overhead(group)) as u16,
            free_inodes: (geometry.inodes_per_group - Self::used_inodes(group)) as u16,
            directories: (group == 0).into(),
            ..Descriptor::default()
        };
        if geometry.lazy_groups {
            (descriptor.flags, descriptor.untouched_inodes) =
                (Descriptor::TABLE_ZEROED, descriptor.free_inodes);
            // `e2fsck` wants the last group to have its bitmap of blocks.
            if (1..geometry.groups - 1).contains(&group) {
                descriptor.flags |=
                    Bitmap::Blocks.unwritten_flag() | Bitmap::Inodes.unwritten_flag();
                return Ok(descriptor);
            }
        }
        for (block, (kind, content, bytes)) in (first..).zip(self.bitmaps(group)) {
            device.write(BlockNo(block), &bytes, content)?;
            if let Some(seed) = geometry.checksum_seed {
                descriptor.set_bitmap_checksum(kind, kind.checksum(geometry, seed, &bytes));
            }
        }
        Ok(descriptor)
    }

    fn write_groups(&self, disk: impl Disk) -> Result<()> {
        let (geometry, size) = (&self.geometry, self.geometry.block_size());
        let mut device = Device::new(disk, Sector(0), geometry.block_shift, MAX_TRANSFER);
        let length = geometry.groups as usize * geometry.descriptor_size;
        let mut descriptors = alloc::vec![0; length.next_multiple_of(size)];
        for (group, bytes) in
            (0..geometry.groups).zip(descriptors.chunks_mut(geometry.descriptor_size))
        {
            write_at(bytes, 0, self.write_bitmaps(&mut device, group)?.bytes(geometry));
            Descriptor::seal(geometry, group, bytes);
        }
        for group in (0..geometry.groups).filter(|&group| geometry.group_header(group).len > 0) {
            let mut copy = Superblock { group: group as u16, ..(*self.superblock).clone() };
            copy.seal();
            let (header, mut block) = (geometry.group_header(group), alloc::vec![0; size]);
            write_at(&mut block, if group == 0 { superblock::OFFSET % size } else { 0 }, &copy);
            device.write(header.start, &block, Content::Superblock)?;
            for (block, bytes) in header.blocks().skip(1).zip(descriptors.chunks(size)) {
                device.write(block, bytes, Content::Descriptors)?;
            }
        }
        device.flush()
    }
}

fn new_superblock(
    flavor: Flavor,
    block_size: u32,
    blocks: u32,
    inodes: u64,
    options: &FormatOptions,
) -> Box<Superblock> {
    let mut sb = Box::new(Superblock::new_zeroed());
    sb.magic = superblock::MAGIC;
    sb.revision = 1;
    sb.state = superblock::STATE_CLEAN;
    sb.blocks = blocks;
    sb.first_data_block = (block_size == 1024).into();
    sb.log_block_size = block_size.ilog2() - 10;
    sb.log_cluster_size = sb.log_block_size;
    sb.blocks_per_group = 8 * block_size;
    sb.clusters_per_group = sb.blocks_per_group;

    // A multiple of 16 fills whole bytes of the bitmap and whole blocks of the table.
    let groups = (blocks - sb.first_data_block).div_ceil(sb.blocks_per_group);
    let most = (8 * block_size).min(u32::MAX / groups / 16 * 16);
    let wanted = inodes.div_ceil(groups.into()).next_multiple_of(16);
    sb.inodes_per_group = wanted.clamp(16, most.into()) as u32;
    sb.inodes = groups * sb.inodes_per_group;
    sb.free_inodes = sb.inodes - Plan::used_inodes(0);
    sb.first_inode = FIRST_INODE;
    sb.inode_size = INODE_SIZE as u16;
    sb.min_extra_inode_size = RawInode::EXTRA_SIZE;
    sb.want_extra_inode_size = RawInode::EXTRA_SIZE;

    sb.compat = compat::EXT_ATTR | compat::DIR_INDEX;
    sb.incompat = incompat::FILETYPE;
    sb.ro_compat = ro_compat::SPARSE_SUPER | ro_compat::LARGE_FILE;
    if options.journal {
        sb.compat |= compat::HAS_JOURNAL;
        sb.journal_inode = JOURNAL.0;
    }
    if flavor == Flavor::Ext4 {
        sb.incompat |= incompat::EXTENT | incompat::WIDE | incompat::FLEX_BG;
        sb.ro_compat |= ro_compat::HUGE_FILE
            | ro_compat::DIR_NLINK
            | ro_compat::EXTRA_ISIZE
            | ro_compat::METADATA_CSUM;
        sb.descriptor_size = size_of::<Descriptor>() as u16;
        sb.checksum_kind = superblock::CHECKSUM_CRC32C;
        sb.log_groups_per_flex = 4;
    }
    sb.hash_seed = options.uuid;
    sb.hash_version = Algorithm::HalfMd4 as u8;
    sb.flags = superblock::FLAG_SIGNED_HASH;
    sb.uuid = options.uuid;
    sb.on_error = superblock::ON_ERROR_READ_ONLY;
    sb.max_mount_count = -1;
    [sb.format_time, sb.check_time, sb.write_time] = [options.now as u32; 3];
    sb
}

/// Blocks in the journal of a volume of this many.
fn journal_size(blocks: u32) -> u32 {
    match blocks {
        ..32_768 => journal::MIN_BLOCKS,
        32_768..262_144 => 4096,
        262_144..524_288 => 8192,
        _ => 16_384,
    }
}

fn make_journal(ext: &mut Ext<impl Drive>, blocks: u32) -> Result<()> {
    let geometry = &ext.pool.geometry;
    let mut inode = Inode::new(geometry, JOURNAL, Kind::File, 0o600, ext.pool.now);
    inode.start_map(geometry);
    inode.set_size(geometry.bytes_in(blocks));
    let mut done = 0;
    while done < blocks {
        done += ext
            .transaction(TRANSACTION_BLOCKS, |pool, _| inode.fill_hole(pool, done, blocks - done))?
            .len;
    }

    let mut sb = JournalSuperblock::new_zeroed();
    sb.header = Header::new(journal::kind::SUPERBLOCK, 0);
    sb.block_size = (ext.pool.geometry.block_size() as u32).into();
    sb.blocks = blocks.into();
    [sb.first, sb.sequence, sb.users] = [1.into(); 3];
    sb.uuid = ext.pool.geometry.uuid;
    ext.transaction(TRANSACTION_BLOCKS, |pool, _| {
        let first = inode.map_solid(pool, 0, 1)?.start;
        pool.store.fresh(first, Content::Journal, 0, sb.as_bytes())?;
        inode.store(pool)
    })?;

    let volume = &mut ext.pool.store.superblock;
    let [map @ .., size_high, size] = &mut volume.journal_backup;
    (*map, *size_high, *size) = (inode.raw.map, inode.raw.size_high, inode.raw.size);
    volume.journal_backup_kind = superblock::JOURNAL_BACKUP_BLOCKS;
    Ok(())
}
