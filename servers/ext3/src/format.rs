//! Making a file system: first empty groups, then, through the ordinary code, the root directory
//! and the journal file.

use alloc::boxed::Box;
use alloc::vec::Vec;

use disk::{Content, Drive};
use zerocopy::{FromZeros, IntoBytes};

use crate::allocate::byte_masks;
use crate::layout::journal::{self, Header, JournalSuperblock};
use crate::layout::superblock::{self, compat, incompat, ro_compat};
use crate::layout::{BlockNo, Descriptor, Geometry, JOURNAL, RawInode, Superblock, write_at};
use crate::limits::{MAX_TRANSFER, MIN_MEMORY};
use crate::store::Device;
use crate::{Disk, Sector, Unsupported};
use crate::{FileSystem, Kind, MountOptions, ROOT, Result, SECTOR_SIZE};

const INODE_SIZE: u32 = 256;
const FIRST_INODE: u32 = 11;
/// From this size on, blocks are 4 KiB and inodes fewer, as with `mke2fs`.
const LARGE_DISK: u64 = 512 << 20;
/// The fewest blocks for files that make a group, or a volume, worth having.
const MIN_FREE_BLOCKS: u32 = 16;

/// How to make a file system.
#[derive(Clone, Copy, Debug)]
pub struct FormatOptions {
    /// 1024, 2048 or 4096. By default 1024 below 512 MiB, and 4096 from there.
    pub block_size: Option<u32>,
    /// With a journal it is ext3, and without one ext2.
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
pub fn format(mut disk: impl Disk, options: &FormatOptions) -> Result<()> {
    let plan = match Plan::new(disk.sectors().saturating_mul(SECTOR_SIZE as u64), options)? {
        Some(plan) => plan,
        None => return Err(Unsupported::TooSmall { needs: size_with_room(0, options) }.into()),
    };
    plan.write_groups(&mut disk)?;
    let mount = MountOptions { memory: MIN_MEMORY, read_only: false, now: options.now };
    let mut fs = FileSystem::assemble(disk, Sector(0), plan.superblock, mount)?;
    fs.transaction(|fs| {
        let mut root = fs.blank_inode(ROOT, Kind::Directory);
        fs.start_directory(&mut root, ROOT)?;
        fs.put_inode(&root)
    })?;
    if options.journal {
        fs.make_journal(plan.journal_blocks)?;
    }
    fs.unmount().map(drop)
}

/// The size of a disk on which [`format`] leaves `room` bytes free, or very little more. The
/// journal, the inode tables and the bitmaps come on top of the room.
pub fn size_with_room(room: u64, options: &FormatOptions) -> u64 {
    // Overhead grows with the disk, so adding what is missing closes in from below.
    let mut size = room.max(1).checked_next_multiple_of(4096).unwrap_or(room);
    loop {
        size += match Plan::new(size, options) {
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
    fn new(bytes: u64, options: &FormatOptions) -> Result<Option<Plan>> {
        let large = bytes >= LARGE_DISK;
        let block_size = options.block_size.unwrap_or(if large { 4096 } else { 1024 });
        if ![1024, 2048, 4096].contains(&block_size) {
            return Err(Unsupported::BlockSize(block_size).into());
        }
        // Block numbers have 32 bits, and the descriptors may fill half of the first group.
        let most = (u64::from(block_size).pow(3)).min(u32::MAX.into()) * u64::from(block_size);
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
            let superblock = new_superblock(block_size, blocks, inodes, options);
            let geometry = Geometry::new(&superblock)?;
            let journal_blocks = if options.journal { journal_size(blocks) } else { 0 };
            let mut plan = Plan { superblock, geometry, journal_blocks };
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

    fn descriptor(&self, group: u32) -> Descriptor {
        let span = self.geometry.group_span(group);
        let bitmaps = span.start.0 + self.geometry.group_header(group).len;
        Descriptor {
            block_bitmap: bitmaps,
            inode_bitmap: bitmaps + 1,
            inode_table: bitmaps + 2,
            free_blocks: (span.len - self.overhead(group)) as u16,
            free_inodes: (self.geometry.inodes_per_group - Self::used_inodes(group)) as u16,
            directories: (group == 0).into(),
            ..Descriptor::default()
        }
    }

    fn write_groups(&self, disk: impl Disk) -> Result<()> {
        let geometry = &self.geometry;
        let size = geometry.block_size();
        let mut device = Device::new(disk, Sector(0), geometry.block_shift, MAX_TRANSFER);
        let descriptors: Vec<_> = (0..geometry.groups).map(|g| self.descriptor(g)).collect();
        let padded = |offset: usize, bytes: &[u8]| {
            let mut block = alloc::vec![0; size];
            write_at(&mut block, offset, bytes);
            block
        };
        for (group, descriptor) in (0..).zip(&descriptors) {
            let header = geometry.group_header(group);
            if header.len > 0 {
                let copy = Superblock { group: group as u16, ..(*self.superblock).clone() };
                let offset = if group == 0 { superblock::OFFSET % size } else { 0 };
                device.write(
                    header.start,
                    &padded(offset, copy.as_bytes()),
                    Content::Superblock,
                )?;
                for (block, bytes) in
                    header.blocks().skip(1).zip(descriptors.as_bytes().chunks(size))
                {
                    device.write(block, &padded(0, bytes), Content::Descriptors)?;
                }
            }
            for (content, block, free) in [
                (
                    Content::BlockBitmap,
                    descriptor.block_bitmap,
                    self.overhead(group)..geometry.group_span(group).len,
                ),
                (
                    Content::InodeBitmap,
                    descriptor.inode_bitmap,
                    Self::used_inodes(group)..geometry.inodes_per_group,
                ),
            ] {
                // The bits past the end of the group are set too.
                let mut bitmap = alloc::vec![0xFF; size];
                byte_masks(free).for_each(|(byte, mask)| bitmap[byte] &= !mask);
                device.write(BlockNo(block), &bitmap, content)?;
            }
        }
        device.flush()
    }
}

fn new_superblock(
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
    sb.log_fragment_size = sb.log_block_size;
    sb.blocks_per_group = 8 * block_size;
    sb.fragments_per_group = sb.blocks_per_group;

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
    // For the directory indexes that Linux may build.
    sb.hash_seed = options.uuid;
    sb.hash_version = superblock::HASH_HALF_MD4;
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

impl<D: Drive> FileSystem<D> {
    fn make_journal(&mut self, blocks: u32) -> Result<()> {
        let mut inode = self.blank_inode(JOURNAL, Kind::File);
        inode.raw.mode &= !0o077;
        inode.set_size(u64::from(blocks) << self.geometry.block_shift);
        let mut done = 0;
        while done < blocks {
            done += self.transaction(|fs| fs.fill_hole(&mut inode, done, blocks - done))?.len;
        }

        let mut sb = JournalSuperblock::new_zeroed();
        sb.header = Header::new(journal::kind::SUPERBLOCK, 0);
        sb.block_size = (self.geometry.block_size() as u32).into();
        sb.blocks = blocks.into();
        [sb.first, sb.sequence, sb.users] = [1.into(); 3];
        sb.uuid = self.store.superblock.uuid;
        self.transaction(|fs| {
            write_at(fs.store.fresh(BlockNo(inode.raw.blocks[0]), Content::Journal)?, 0, &sb);
            fs.put_inode(&inode)
        })?;

        let volume = &mut self.store.superblock;
        let [numbers @ .., size_high, size] = &mut volume.journal_backup;
        (*numbers, *size_high, *size) = (inode.raw.blocks, inode.raw.size_high, inode.raw.size);
        volume.journal_backup_kind = superblock::JOURNAL_BACKUP_BLOCKS;
        Ok(())
    }
}
