//! The features that a volume can have, and how far each is supported.
//!
//! The superblock has three words of them. Anyone may ignore a *compatible* feature. Whoever does
//! not know a *read-only-compatible* one may still read. An *incompatible* one rules out both.

use super::Superblock;
use crate::Unsupported;

pub mod compat {
    pub const HAS_JOURNAL: u32 = 0x4;
    pub const EXT_ATTR: u32 = 0x8;
    pub const DIR_INDEX: u32 = 0x20;
}

pub mod incompat {
    pub const FILETYPE: u32 = 0x2;
    pub const NEEDS_RECOVERY: u32 = 0x4;
    pub const JOURNAL_DEVICE: u32 = 0x8;

    pub(super) const READ: u32 = FILETYPE | NEEDS_RECOVERY;
}

pub mod ro_compat {
    pub const SPARSE_SUPER: u32 = 0x1;
    pub const LARGE_FILE: u32 = 0x2;
    pub const METADATA_CSUM: u32 = 0x400;

    pub(super) const WRITTEN: u32 = SPARSE_SUPER | LARGE_FILE;
}

/// What `mke2fs` calls the features that are not fully supported.
const COMPAT_NAMES: &[(u32, &str)] = &[(0x200, "sparse_super2"), (0x1000, "orphan_file")];
const INCOMPAT_NAMES: &[(u32, &str)] = &[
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
];
const RO_COMPAT_NAMES: &[(u32, &str)] = &[
    (0x400, "metadata_csum"),
    (0x8, "huge_file"),
    (0x10, "uninit_bg"),
    (0x20, "dir_nlink"),
    (0x40, "extra_isize"),
    (0x100, "quota"),
    (0x200, "bigalloc"),
    (0x1000, "read-only"),
    (0x2000, "project"),
    (0x8000, "verity"),
];

/// The name of one of `features`, if there are any.
fn name(features: u32, names: &[(u32, &'static str)]) -> Option<&'static str> {
    let known = names.iter().find(|(bit, _)| features & bit != 0);
    (features != 0).then(|| known.map_or("unknown", |&(_, name)| name))
}

impl Superblock {
    /// Refuses a volume that this library would misread.
    pub fn check_features(&self) -> Result<(), Unsupported> {
        let journal_elsewhere = self.has_journal() && self.journal_inode == 0;
        if journal_elsewhere || self.incompat & incompat::JOURNAL_DEVICE != 0 {
            return Err(Unsupported::ExternalJournal);
        }
        name(self.incompat & !incompat::READ, INCOMPAT_NAMES)
            .or(name(self.compat & 0x1200, COMPAT_NAMES))
            .map_or(Ok(()), |name| Err(Unsupported::Feature(name)))
    }

    /// A feature that this library can read but would get wrong in writing.
    pub fn read_only_feature(&self) -> Option<&'static str> {
        name(self.ro_compat & !ro_compat::WRITTEN, RO_COMPAT_NAMES)
    }
}
