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
    pub const SPARSE_SUPER2: u32 = 0x200;
    pub const ORPHAN_FILE: u32 = 0x1000;
}

pub mod incompat {
    pub const FILETYPE: u32 = 0x2;
    pub const NEEDS_RECOVERY: u32 = 0x4;
    pub const JOURNAL_DEVICE: u32 = 0x8;
    pub const META_BG: u32 = 0x10;
    pub const EXTENT: u32 = 0x40;
    /// `64bit`: room for wide block numbers, in descriptors of 64 bytes.
    pub const WIDE: u32 = 0x80;
    pub const FLEX_BG: u32 = 0x200;
    pub const CSUM_SEED: u32 = 0x2000;
    pub const LARGE_DIR: u32 = 0x4000;
    pub const INLINE_DATA: u32 = 0x8000;

    pub(super) const WRITTEN: u32 = FILETYPE
        | NEEDS_RECOVERY
        | META_BG
        | EXTENT
        | WIDE
        | FLEX_BG
        | CSUM_SEED
        | LARGE_DIR
        | INLINE_DATA;
}

pub mod ro_compat {
    pub const SPARSE_SUPER: u32 = 0x1;
    pub const LARGE_FILE: u32 = 0x2;
    pub const HUGE_FILE: u32 = 0x8;
    pub const UNINIT_BG: u32 = 0x10;
    pub const DIR_NLINK: u32 = 0x20;
    pub const EXTRA_ISIZE: u32 = 0x40;
    pub const BIGALLOC: u32 = 0x200;
    pub const METADATA_CSUM: u32 = 0x400;
    /// The orphan file may have entries.
    pub const ORPHAN_PRESENT: u32 = 0x1_0000;

    pub(super) const WRITTEN: u32 = SPARSE_SUPER
        | LARGE_FILE
        | HUGE_FILE
        | UNINIT_BG
        | DIR_NLINK
        | EXTRA_ISIZE
        | METADATA_CSUM
        | ORPHAN_PRESENT;
}

/// Features, with the names that `mke2fs` gives them.
type Named = &'static [(u32, &'static str)];

const READ_ONLY: Named = &[
    (0x100, "quota"),
    (ro_compat::BIGALLOC, "bigalloc"),
    (0x1000, "read-only"),
    (0x2000, "project"),
    (0x4000, "shared_blocks"),
    (0x8000, "verity"),
];
/// Incompatible features that make no difference to what is read here.
const READABLE: Named = &[(0x100, "mmp"), (0x400, "ea_inode"), (0x2_0000, "casefold")];
const REFUSED: Named = &[(0x1, "compression"), (0x1000, "dirdata"), (0x1_0000, "encrypt")];

/// The name of one of `features`, if there are any.
fn name(features: u32, names: Named) -> Option<&'static str> {
    let known = || names.iter().find(|(bit, _)| features & bit != 0);
    (features != 0).then(|| known().map_or("unknown", |&(_, name)| name))
}

impl Superblock {
    /// Refuses a volume that this library would misread.
    pub fn check_features(&self) -> Result<(), Unsupported> {
        let journal_elsewhere = self.has_journal() && self.journal_inode == 0;
        if journal_elsewhere || self.incompat & incompat::JOURNAL_DEVICE != 0 {
            return Err(Unsupported::ExternalJournal);
        }
        let readable = READABLE.iter().fold(incompat::WRITTEN, |all, (bit, _)| all | bit);
        let refused = name(self.incompat & !readable, REFUSED);
        refused.map_or(Ok(()), |name| Err(Unsupported::Feature(name)))
    }

    /// A feature that this library can read but would get wrong in writing.
    pub fn read_only_feature(&self) -> Option<&'static str> {
        name(self.ro_compat & !ro_compat::WRITTEN, READ_ONLY)
            .or(name(self.incompat & !incompat::WRITTEN, READABLE))
    }
}
