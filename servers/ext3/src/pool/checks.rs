//! Checksums. A structure is verified when it is first used after coming from the disk, and sealed
//! with a new checksum just before a commit. So in the cache its checksum may be stale, and a
//! thousand changes to one block cost one checksum.
//!
//! The store keeps a *note* with each cached block: 0 until the block has been verified, and then
//! what sealing it needs to know.
//!
//! | Block | Note |
//! |---|---|
//! | descriptors, a bitmap | the (first) group |
//! | directory, extents | the seed of the inode that owns it |
//! | inodes | the number of the first, and a bit for each that has been verified |

use core::ops::Range;

use disk::{Content, Drive};

use super::Pool;
use crate::layout::attributes::BlockHeader;
use crate::layout::{
    Bitmap, BlockNo, Descriptor, Geometry, Inode, RawInode, extent, index, write_at,
};
use crate::{Damage, InodeNo, Result};

/// The note of a verified block. `as u32` gives the value back.
pub(super) fn note(value: u32) -> u64 {
    1 << 32 | u64::from(value)
}

/// What an inode adds to the note of its block, where it lies at `offset`.
fn inode_note(geometry: &Geometry, no: InodeNo, offset: usize) -> u64 {
    let slot = offset as u32 >> geometry.inode_size.ilog2();
    1 << (32 + slot) | u64::from(no.0 - slot)
}

fn owner_note(geometry: &Geometry, owner: &Inode) -> u64 {
    note(geometry.checksum_seed.map_or(0, |seed| owner.raw.seed(seed, owner.no)))
}

impl<D: Drive> Pool<D> {
    /// All the bytes of an inode.
    pub fn inode_bytes(&mut self, no: InodeNo) -> Result<&[u8]> {
        let (block, offset) = self.locate_inode(no)?;
        let (bytes, note) = self.store.read_noted(block, Content::InodeTable)?;
        let bytes = &bytes[offset..offset + self.geometry.inode_size as usize];
        if let Some(seed) = self.geometry.checksum_seed {
            let verified = *note | inode_note(&self.geometry, no, offset);
            if *note != verified && !RawInode::is_sealed(seed, no, bytes) {
                return Err(Damage::Checksum("inode", no.0).into());
            }
            *note = verified;
        }
        Ok(bytes)
    }

    /// Some bytes of an inode, to change. The caller has read the inode, or overwrites all of it.
    pub fn edit_inode(&mut self, no: InodeNo, part: Range<usize>) -> Result<&mut [u8]> {
        let (block, offset) = self.locate_inode(no)?;
        if self.geometry.checksum_seed.is_some() {
            let (_, note) = self.store.read_noted(block, Content::InodeTable)?;
            *note |= inode_note(&self.geometry, no, offset);
        }
        self.store.edit(block, Content::InodeTable, offset + part.start..offset + part.end)
    }

    /// A block of `owner`'s entries, extents or attributes.
    pub fn read(&mut self, owner: &Inode, block: BlockNo, content: Content) -> Result<&[u8]> {
        let (bytes, note) = self.store.read_noted(block, content)?;
        if *note == 0 {
            let verified = owner_note(&self.geometry, owner);
            let sealed = self.geometry.checksum_seed.is_none_or(|volume_seed| match content {
                Content::Directory => index::is_sealed(verified as u32, bytes),
                Content::Other => BlockHeader::is_sealed(volume_seed, block, bytes),
                _ => extent::is_sealed(verified as u32, bytes),
            });
            if !sealed {
                return Err(Damage::Checksum("a block of inode", owner.no.0).into());
            }
            if matches!(content, Content::Extents | Content::JournalMap) && !extent::is_sound(bytes)
            {
                return Err(Damage::Inode(owner.no.0, "extent").into());
            }
            *note = verified;
        }
        Ok(bytes)
    }

    /// Part of such a block, to change.
    pub fn edit(
        &mut self,
        owner: &Inode,
        block: BlockNo,
        content: Content,
        part: Range<usize>,
    ) -> Result<&mut [u8]> {
        self.read(owner, block, content)?;
        self.store.edit(block, content, part)
    }

    /// Starts such a block that has just been allocated, with `bytes` and then zeros.
    pub fn fresh(
        &mut self,
        owner: &Inode,
        block: BlockNo,
        content: Content,
        bytes: &[u8],
    ) -> Result<()> {
        self.store.fresh(block, content, 0, bytes)?;
        self.adopt(owner, block, content)
    }

    /// Takes such a block for verified, because the caller is about to overwrite all of it.
    pub fn adopt(&mut self, owner: &Inode, block: BlockNo, content: Content) -> Result<()> {
        *self.store.read_noted(block, content)?.1 = owner_note(&self.geometry, owner);
        Ok(())
    }

    /// Brings the checksums of all changed blocks up to date. A commit must follow.
    pub fn seal(&mut self) {
        if !self.geometry.lazy_groups {
            return;
        }
        let mut blocks = self.store.dirty();
        // Descriptors hold the checksums of bitmaps, and so come last.
        blocks.retain(|&(_, _, note)| note != 0);
        blocks.sort_unstable_by_key(|&(_, content, _)| content == Content::Descriptors);
        for (block, content, note) in blocks {
            self.seal_block(block, content, note);
        }
    }

    fn seal_block(&mut self, block: BlockNo, content: Content, note: u64) -> Option<()> {
        let (geometry, bytes, value) =
            (&self.geometry, self.store.dirty_bytes(block)?, note as u32);
        let seed = geometry.checksum_seed;
        match content {
            Content::Descriptors => (value..geometry.groups)
                .zip(bytes.chunks_mut(geometry.descriptor_size))
                .for_each(|(group, bytes)| Descriptor::seal(geometry, group, bytes)),
            Content::BlockBitmap | Content::InodeBitmap => {
                let kind =
                    if content == Content::BlockBitmap { Bitmap::Blocks } else { Bitmap::Inodes };
                let checksum = kind.checksum(geometry, seed?, bytes);
                // A bitmap never changes without the counts in its descriptor.
                let (blocks, offset) = geometry.locate_descriptor(value);
                let bytes = self.store.dirty_bytes(blocks.start)?;
                let mut descriptor = Descriptor::read(geometry, bytes, offset);
                descriptor.set_bitmap_checksum(kind, checksum);
                write_at(bytes, offset, descriptor.bytes(geometry));
            }
            Content::InodeTable => {
                for (slot, bytes) in (0..).zip(bytes.chunks_mut(geometry.inode_size as usize)) {
                    if note >> 32 & 1 << slot != 0 {
                        RawInode::seal(seed?, InodeNo(value + slot), bytes);
                    }
                }
            }
            Content::Directory => seed.map(|_| index::seal(value, bytes))?,
            Content::Other => BlockHeader::seal(seed?, block, bytes),
            _ => seed.map(|_| extent::seal(value, bytes))?,
        }
        Some(())
    }
}
