//! Files: numbered arrays of bytes, made from a [`Pool`].
//!
//! Everything here works on a copy of an [`Inode`], inside its caller's transaction. Whoever
//! changes the copy stores it.
//!
//! | Module | Gives |
//! |---|---|
//! | `map` | from a block's index in a file to its place on the disk |
//! | `attributes` | extended attributes, and content that lies in the inode |
//! | `data` | reading, writing and resizing |
//! | `orphans` | freeing in steps that a power cut can interrupt |

mod attributes;
mod data;
mod map;
pub mod orphans;

pub use map::Span;

use disk::Drive;
use vfs::Kind;

use crate::layout::{Geometry, Inode, RawInode, extent, flag, read_at};
use crate::limits::max_directory_size;
use crate::pool::Pool;
use crate::{Damage, Error, InodeNo, Result};
use zerocopy::IntoBytes;

impl RawInode {
    /// An inode that a directory may name, unchecked.
    pub fn load(pool: &mut Pool<impl Drive>, no: InodeNo) -> Result<RawInode> {
        if !pool.geometry.is_ordinary(no) {
            return Err(Error::NotFound);
        }
        Ok(read_at(pool.inode_bytes(no)?, 0))
    }
}

impl Inode {
    /// An inode that is in use, with a name or without.
    pub fn load(pool: &mut Pool<impl Drive>, no: InodeNo) -> Result<Inode> {
        match RawInode::load(pool, no)? {
            RawInode { mode: 0, links: 0, .. } => Err(Error::NotFound),
            raw => Inode::check(&pool.geometry, no, raw),
        }
    }

    /// One of the volume's own files, which no directory names.
    pub fn load_hidden(pool: &mut Pool<impl Drive>, no: InodeNo) -> Result<Inode> {
        let raw = read_at(pool.inode_bytes(no)?, 0);
        let inode = Inode::check(&pool.geometry, no, raw)?;
        let is_plain = inode.kind == Kind::File && inode.has_map();
        is_plain.then_some(inode).ok_or(Damage::Inode(no.0, "type").into())
    }

    /// Makes sure of all that the rest of the library assumes about an inode in use.
    pub fn check(geometry: &Geometry, no: InodeNo, raw: RawInode) -> Result<Inode> {
        let require = |holds: bool, what| holds.then_some(()).ok_or(Damage::Inode(no.0, what));
        let mut inode = Inode { no, kind: raw.kind().ok_or(Damage::Inode(no.0, "type"))?, raw };
        if !(inode.kind == Kind::File
            || inode.kind == Kind::Directory && geometry.large_directories)
        {
            inode.raw.size_high = 0;
        }
        let (size, blocks) = (inode.size(), inode.blocks(geometry));
        let present = size > 0 || raw.links == 0;
        let size_fits = match inode.kind {
            Kind::Directory if inode.has(flag::INLINE) => present,
            Kind::Directory => {
                let (whole_blocks, rest) = geometry.split(size);
                let has_them = rest == 0 && u64::from(whole_blocks) <= blocks;
                present && has_them && size <= max_directory_size(geometry)
            }
            Kind::Symlink => present && size < geometry.block_size() as u64,
            _ => size <= inode.mappable_size(geometry),
        };
        require(size_fits, "size")?;
        require(blocks <= geometry.blocks.into(), "block count")?;
        require(geometry.inline_data || !inode.has(flag::INLINE), "flag")?;
        if inode.has(flag::EXTENTS) && inode.has_map() {
            require(geometry.extents, "flag")?;
            require(extent::is_sound(raw.map.as_bytes()), "extent")?;
        }
        let extra_room = geometry.inode_size - RawInode::SMALL as u32;
        require(
            u32::from(raw.extra_size) <= extra_room && raw.extra_size.is_multiple_of(4),
            "length",
        )?;
        Ok(inode)
    }

    /// Writes back its fields. Extended attributes behind them stay as they are.
    pub fn store(&self, pool: &mut Pool<impl Drive>) -> Result<()> {
        let fields = self.raw.fields();
        pool.edit_inode(self.no, 0..fields.len())?.copy_from_slice(fields);
        Ok(())
    }

    /// Allocates an inode, with what `dir` passes on to all that is made in it.
    pub fn allocate(
        pool: &mut Pool<impl Drive>,
        dir: &Inode,
        kind: Kind,
        mode: u16,
    ) -> Result<Inode> {
        let no = pool.allocate_inode(kind)?;
        let mut inode = Inode::new(&pool.geometry, no, kind, mode, pool.now);
        if dir.raw.mode & RawInode::SET_GROUP != 0 {
            inode.set_gid(dir.gid());
            if kind == Kind::Directory {
                inode.raw.mode |= RawInode::SET_GROUP;
            }
        }
        inode.inherit_acl(pool, dir)?;
        Ok(inode)
    }
}
