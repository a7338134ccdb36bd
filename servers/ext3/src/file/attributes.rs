//! Extended attributes. They are kept as they are and freed with their inode. Only two kinds are
//! looked into: access control lists, so that on Linux they go on meaning what the permission bits
//! say, and the one that holds the rest of a small file's inline content.

use alloc::vec::Vec;
use core::ops::Range;

use disk::{Content, Drive};
use vfs::Kind;
use zerocopy::IntoBytes;

use crate::layout::acl::Acl;
use crate::layout::attributes::{Area, BlockHeader, Found, Key, MAGIC};
use crate::layout::{Geometry, Inode, RawInode, Run, flag, read_at, write_at};
use crate::pool::Pool;
use crate::{Damage, Error, Result};

/// The bits of a mode that a list mirrors.
const ACCESS: u16 = 0o777;

impl Inode {
    /// Which bytes of the inode, or of its attribute block, an area takes.
    fn bounds(&self, geometry: &Geometry, area: Area) -> Range<usize> {
        match area {
            Area::Inode if self.raw.extra_size == 0 => 0..0,
            Area::Inode => {
                RawInode::SMALL + usize::from(self.raw.extra_size)..geometry.inode_size as usize
            }
            Area::Block => 0..geometry.block_size(),
        }
    }

    fn read_area<'a>(&self, pool: &'a mut Pool<impl Drive>, area: Area) -> Result<&'a [u8]> {
        let bounds = self.bounds(&pool.geometry, area);
        match area {
            Area::Inode => Ok(&pool.inode_bytes(self.no)?[bounds]),
            Area::Block => {
                let number = self.raw.attribute_block;
                let bytes = pool.read(self, pool.check_block(number)?, Content::Other)?;
                let header: BlockHeader = read_at(bytes, 0);
                let is_sound = header.magic == MAGIC && header.references > 0;
                is_sound.then_some(bytes).ok_or(Damage::Attributes(number).into())
            }
        }
    }

    fn edit_area<'a>(&self, pool: &'a mut Pool<impl Drive>, area: Area) -> Result<&'a mut [u8]> {
        let bounds = self.bounds(&pool.geometry, area);
        match area {
            Area::Inode => pool.edit_inode(self.no, bounds),
            Area::Block => {
                pool.edit(self, pool.check_block(self.raw.attribute_block)?, Content::Other, bounds)
            }
        }
    }

    /// Where an attribute is, and its value.
    fn attribute(
        &self,
        pool: &mut Pool<impl Drive>,
        key: Key,
    ) -> Result<Option<(Area, Found, Vec<u8>)>> {
        let block = (self.raw.attribute_block != 0).then_some(Area::Block);
        for area in [Area::Inode].into_iter().chain(block) {
            let bytes = self.read_area(pool, area)?;
            let found = area.find(bytes, key).map_err(|_| Damage::Inode(self.no.0, "attribute"))?;
            if let Some(found) = found {
                let value = bytes[found.value.clone()].to_vec();
                return Ok(Some((area, found, value)));
            }
        }
        Ok(None)
    }

    /// Makes its list follow its new mode.
    pub fn update_acl(&mut self, pool: &mut Pool<impl Drive>) -> Result<()> {
        let Some((area, found, value)) = self.attribute(pool, Key::ACCESS_ACL)? else {
            return Ok(());
        };
        let Some(mut acl) = Acl::parse(&value).filter(|acl| acl.mode() != self.raw.mode & ACCESS)
        else {
            return Ok(());
        };
        acl.set_mode(self.raw.mode);
        if area == Area::Block {
            self.unshare_attributes(pool)?;
        }
        area.replace(self.edit_area(pool, area)?, &found, &acl.bytes);
        Ok(())
    }

    /// Takes a copy of its block of attributes, if others use that too.
    fn unshare_attributes(&mut self, pool: &mut Pool<impl Drive>) -> Result<()> {
        let mut copy = self.read_area(pool, Area::Block)?.to_vec();
        let mut header: BlockHeader = read_at(&copy, 0);
        if core::mem::replace(&mut header.references, 1) > 1 {
            write_at(&mut copy, 0, &header);
            self.release_attributes(pool)?;
            let block = pool.allocate_blocks(1)?.start;
            pool.fresh(self, block, Content::Other, &copy)?;
            self.raw.attribute_block = block.0;
        }
        Ok(())
    }

    /// Gives a new inode the lists that its directory's default list calls for. That list takes the
    /// place of a umask, so the usual mode counts as a wish for all permissions.
    pub(super) fn inherit_acl(&mut self, pool: &mut Pool<impl Drive>, dir: &Inode) -> Result<()> {
        let found = dir.attribute(pool, Key::DEFAULT_ACL)?.filter(|_| self.kind != Kind::Symlink);
        let Some(default) = found.and_then(|(_, _, value)| Acl::parse(&value)) else {
            return Ok(());
        };
        const USUAL_UMASK: u16 = 0o022;
        if self.raw.mode & ACCESS == self.kind.usual_mode() {
            self.raw.mode |= USUAL_UMASK;
        }
        self.raw.mode &= default.mode() | !ACCESS;
        let mut access = default.clone();
        access.set_mode(self.raw.mode);

        let mut lists = Vec::new();
        lists.extend(access.is_extended.then_some((Key::ACCESS_ACL, &access.bytes[..])));
        lists.extend(
            (self.kind == Kind::Directory).then_some((Key::DEFAULT_ACL, &default.bytes[..])),
        );
        let room = self.bounds(&pool.geometry, Area::Inode).len();
        let fitting = (1..=lists.len()).rfind(|&count| Area::Inode.fits(room, &lists[..count]));
        let (inside, rest) = lists.split_at(fitting.unwrap_or(0));
        if !inside.is_empty() {
            Area::Inode.fill(self.edit_area(pool, Area::Inode)?, inside);
        }
        if !rest.is_empty() {
            if !Area::Block.fits(pool.geometry.block_size(), rest) {
                return Err(Error::NoSpace);
            }
            let block = self.take_blocks(pool, 1)?.start;
            let mut bytes = alloc::vec![0; pool.geometry.block_size()];
            Area::Block.fill(&mut bytes, rest);
            pool.fresh(self, block, Content::Other, &bytes)?;
            self.raw.attribute_block = block.0;
        }
        Ok(())
    }

    /// Gives up its share in its block of attributes, if it has one.
    pub(super) fn release_attributes(&self, pool: &mut Pool<impl Drive>) -> Result<()> {
        if self.raw.attribute_block == 0 {
            return Ok(());
        }
        let mut header: BlockHeader = read_at(self.read_area(pool, Area::Block)?, 0);
        header.references -= 1;
        if header.references == 0 {
            let block = pool.check_block(self.raw.attribute_block)?;
            return pool.free_blocks(Run::single(block), Content::Other);
        }
        write_at(self.edit_area(pool, Area::Block)?, 0, &header);
        Ok(())
    }

    /// The content of an inline inode: what lies in place of its map, and then an attribute.
    pub fn inline_content(&self, pool: &mut Pool<impl Drive>) -> Result<Vec<u8>> {
        let rest = self.attribute(pool, Key::INLINE_DATA)?.map(|(_, _, value)| value);
        let mut content = [self.raw.map.as_bytes(), &rest.unwrap_or_default()].concat();
        content.truncate(self.size() as usize);
        Ok(content)
    }

    /// Gives an inline inode an empty map. The caller moves the content there.
    pub fn drop_inline_content(&mut self, pool: &mut Pool<impl Drive>) -> Result<()> {
        if let Some((Area::Inode, found, _)) = self.attribute(pool, Key::INLINE_DATA)? {
            Area::remove(self.edit_area(pool, Area::Inode)?, &found);
        }
        self.raw.flags &= !(flag::INLINE | flag::EXTENTS);
        self.start_map(&pool.geometry);
        Ok(())
    }
}
