//! The superblock: the volume's sizes, features and state.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::Unsupported;

/// Where the superblock lies in the volume, whatever the block size.
pub const OFFSET: usize = 1024;
pub const MAGIC: u16 = 0xEF53;

/// In `state`: a volume without a journal was unmounted properly.
pub const STATE_CLEAN: u16 = 1;
/// In `state`: damage was seen, so `e2fsck` should look.
pub const STATE_ERRORS: u16 = 2;

pub const ON_ERROR_READ_ONLY: u16 = 2;
pub const HASH_HALF_MD4: u8 = 1;
pub const FLAG_SIGNED_HASH: u32 = 1;
pub const JOURNAL_BACKUP_BLOCKS: u8 = 1;

/// Features that anyone may ignore.
pub mod compat {
    pub const HAS_JOURNAL: u32 = 0x4;
    pub const EXT_ATTR: u32 = 0x8;
    pub const DIR_INDEX: u32 = 0x20;
}

/// Features that a reader must know.
pub mod incompat {
    pub const FILETYPE: u32 = 0x2;
    pub const NEEDS_RECOVERY: u32 = 0x4;
    pub const JOURNAL_DEVICE: u32 = 0x8;
}

/// Features that a writer must know.
pub mod ro_compat {
    pub const SPARSE_SUPER: u32 = 0x1;
    pub const LARGE_FILE: u32 = 0x2;
}

/// The features that are refused, under the names that `mke2fs` gives them.
const REFUSED_COMPAT: &[(u32, &str)] =
    &[(0x200, "sparse_super2"), (0x400, "fast_commit"), (0x1000, "orphan_file")];
const REFUSED_INCOMPAT: &[(u32, &str)] = &[
    (0x40, "extent"),
    (0x80, "64bit"),
    (0x200, "flex_bg"),
    (0x10, "meta_bg"),
    (0x100, "mmp"),
    (0x400, "ea_inode"),
    (0x2000, "metadata_csum_seed"),
    (0x4000, "large_dir"),
    (0x8000, "inline_data"),
    (0x1_0000, "encrypt"),
    (0x2_0000, "casefold"),
    (!(incompat::FILETYPE | incompat::NEEDS_RECOVERY), "unknown"),
];
const REFUSED_RO_COMPAT: &[(u32, &str)] = &[
    (0x400, "metadata_csum"),
    (0x8, "huge_file"),
    (0x10, "uninit_bg"),
    (0x20, "dir_nlink"),
    (0x40, "extra_isize"),
    (0x100, "quota"),
    (0x200, "bigalloc"),
    (0x2000, "project"),
    (0x8000, "verity"),
    (!(ro_compat::SPARSE_SUPER | ro_compat::LARGE_FILE), "unknown"),
];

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
    pub log_fragment_size: u32,
    pub blocks_per_group: u32,
    pub fragments_per_group: u32,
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
    pub last_mounted_on: [u8; 64],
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
    pub high_counts: [u32; 3],
    pub min_extra_inode_size: u16,
    pub want_extra_inode_size: u16,
    pub flags: u32,
    pub rest: [u8; 668],
}

const _: () = assert!(size_of::<Superblock>() == 1024);

impl Superblock {
    pub fn has_journal(&self) -> bool {
        self.compat & compat::HAS_JOURNAL != 0
    }

    pub fn needs_recovery(&self) -> bool {
        self.incompat & incompat::NEEDS_RECOVERY != 0
    }

    /// Refuses a volume with any feature that this library would get wrong.
    pub fn check_features(&self) -> Result<(), Unsupported> {
        let journal_elsewhere = self.has_journal() && self.journal_inode == 0;
        if journal_elsewhere || self.incompat & incompat::JOURNAL_DEVICE != 0 {
            return Err(Unsupported::ExternalJournal);
        }
        for (features, refused) in [
            (self.incompat, REFUSED_INCOMPAT),
            (self.ro_compat, REFUSED_RO_COMPAT),
            (self.compat, REFUSED_COMPAT),
        ] {
            if let Some((_, name)) = refused.iter().find(|(mask, _)| features & mask != 0) {
                return Err(Unsupported::Feature(name));
            }
        }
        Ok(())
    }
}
