//! The superblock: the volume's sizes, features and state.

use core::mem::offset_of;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::checksum::{crc32c, steer};
pub use super::features::{compat, incompat, ro_compat};

/// Where the superblock lies in the volume, whatever the block size.
pub const OFFSET: usize = 1024;
pub const MAGIC: u16 = 0xEF53;

/// In `state`: a volume without a journal was unmounted properly.
pub const STATE_CLEAN: u16 = 1;
/// In `state`: damage was seen, so `e2fsck` should look.
pub const STATE_ERRORS: u16 = 2;

pub const ON_ERROR_READ_ONLY: u16 = 2;
pub const CHECKSUM_CRC32C: u8 = 1;
pub const FLAG_SIGNED_HASH: u32 = 1;
pub const FLAG_UNSIGNED_HASH: u32 = 2;
pub const JOURNAL_BACKUP_BLOCKS: u8 = 1;

#[derive(Clone, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Superblock {
    pub inodes: u32,
    pub blocks: u32,
    pub reserved_blocks: u32,
    pub free_blocks: u32,
    pub free_inodes: u32,
    pub first_data_block: u32,
    /// The block size is 1024 shifted left by this.
    pub log_block_size: u32,
    pub log_cluster_size: u32,
    pub blocks_per_group: u32,
    pub clusters_per_group: u32,
    pub inodes_per_group: u32,
    pub mount_time: u32,
    pub write_time: u32,
    pub mount_count: u16,
    pub max_mount_count: i16,
    pub magic: u16,
    pub state: u16,
    pub on_error: u16,
    pub minor_revision: u16,
    pub check_time: u32,
    pub check_interval: u32,
    pub creator_os: u32,
    /// Revision 0 has none of the fields from `first_inode` on.
    pub revision: u32,
    pub reserved_uid: u16,
    pub reserved_gid: u16,
    pub first_inode: u32,
    pub inode_size: u16,
    /// The group that this copy lies in.
    pub group: u16,
    pub compat: u32,
    pub incompat: u32,
    pub ro_compat: u32,
    pub uuid: [u8; 16],
    pub label: [u8; 16],
    pub last_mounted_on: [u8; 60],
    /// The end of that path, past its NUL, where nobody looks. See [`Superblock::seal`].
    pub counterweight: u32,
    pub compression: u32,
    pub preallocate: [u8; 2],
    /// Blocks kept free behind the descriptors so that the volume can grow.
    pub reserved_descriptor_blocks: u16,
    pub journal_uuid: [u8; 16],
    pub journal_inode: u32,
    pub journal_device: u32,
    pub first_orphan: u32,
    pub hash_seed: [u8; 16],
    pub hash_version: u8,
    pub journal_backup_kind: u8,
    pub descriptor_size: u16,
    pub mount_options: u32,
    pub first_meta_group: u32,
    pub format_time: u32,
    /// A copy of the journal inode's block numbers and size.
    pub journal_backup: [u32; 17],
    /// The high halves of the counts of all, reserved and free blocks.
    pub high_counts: [u32; 3],
    pub min_extra_inode_size: u16,
    pub want_extra_inode_size: u16,
    pub flags: u32,
    pub raid_and_mmp: [u8; 16],
    /// The tables of two to this power of groups lie together.
    pub log_groups_per_flex: u8,
    pub checksum_kind: u8,
    pub statistics: [u8; 214],
    /// With `sparse_super2`, the only groups after the first that have a copy.
    pub backup_groups: [u32; 2],
    pub encryption_and_quota: [u8; 28],
    pub checksum_seed: u32,
    pub high_times_and_encoding: [u8; 12],
    pub orphan_file: u32,
    pub rest: [u8; 376],
    pub checksum: u32,
}

const _: () = assert!(size_of::<Superblock>() == 1024);

impl Superblock {
    pub fn has_journal(&self) -> bool {
        self.compat & compat::HAS_JOURNAL != 0
    }

    pub fn needs_recovery(&self) -> bool {
        self.incompat & incompat::NEEDS_RECOVERY != 0
    }

    /// What the checksum is off by. 0 if the volume has none.
    fn checksum_error(&self) -> u32 {
        let sum = || crc32c(!0, &self.as_bytes()[..offset_of!(Self, checksum)]);
        if self.ro_compat & ro_compat::METADATA_CSUM == 0 { 0 } else { sum() ^ self.checksum }
    }

    pub fn is_sealed(&self) -> bool {
        self.checksum_error() == 0
    }

    /// Makes the checksum right. It lies in the second sector, and all that ever changes in the
    /// first, so a power cut between the two would leave a volume that Linux and `e2fsck` refuse.
    /// Hence the checksum stays as it is, and a spare word of the first sector is set to suit it.
    pub fn seal(&mut self) {
        const DISTANCE: usize =
            offset_of!(Superblock, checksum) - offset_of!(Superblock, counterweight);
        if self.ro_compat & ro_compat::METADATA_CSUM != 0 {
            let [.., end_of_path] = &mut self.last_mounted_on;
            *end_of_path = 0;
            self.counterweight ^= steer::<DISTANCE>(self.checksum_error());
        }
    }
}
