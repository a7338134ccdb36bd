//! Extended attributes. They are kept as they are and freed with their inode. Only access control
//! lists are looked into, so that on Linux they go on meaning what the permission bits say.

use alloc::vec::Vec;
use core::ops::Range;

use disk::{Content, Drive};

use crate::layout::acl::Acl;
use crate::layout::attributes::{Area, BlockHeader, Found, Key, MAGIC};
use crate::layout::{BlockNo, Inode, RawInode, Run, read_at, write_at};
use crate::{Damage, Error, FileSystem, Kind, Result};

impl<D: Drive> FileSystem<D> {
    /// Where an inode's attributes of one area are, if it can have any there.
    fn area(
        &mut self,
        inode: &Inode,
        area: Area,
    ) -> Result<Option<(BlockNo, Content, Range<usize>)>> {
        Ok(match area {
            Area::Inode if inode.raw.extra_size > 0 => {
                let (block, offset) = self.inode_place(inode.no)?;
                let start = offset + RawInode::SMALL + usize::from(inode.raw.extra_size);
                Some((
                    block,
                    Content::InodeTable,
                    start..offset + self.geometry.inode_size as usize,
                ))
            }
            Area::Block if inode.raw.attribute_block != 0 => {
                let block = self.check_block(inode.raw.attribute_block)?;
                Some((block, Content::Other, 0..self.geometry.block_size()))
            }
            _ => None,
        })
    }

    fn acl(&mut self, inode: &Inode, key: Key) -> Result<Option<(Area, Found, Acl)>> {
        let damage = Damage::Inode(inode.no.0, "extended attribute");
        for area in [Area::Inode, Area::Block] {
            let Some((block, content, range)) = self.area(inode, area)? else { continue };
            let bytes = &self.store.read(block, content)?[range];
            if let Some(found) = area.find(bytes, key).map_err(|_| damage)? {
                // Like Linux, this takes a list that makes no sense for none.
                return Ok(Acl::parse(&bytes[found.value.clone()]).map(|acl| (area, found, acl)));
            }
        }
        Ok(None)
    }

    /// Makes an inode's list follow its new mode. The caller stores the inode.
    pub(crate) fn update_acl(&mut self, inode: &mut Inode) -> Result<()> {
        let Some((area, found, mut acl)) = self.acl(inode, Key::ACCESS_ACL)? else { return Ok(()) };
        if acl.mode() == inode.raw.mode & 0o777 {
            return Ok(());
        }
        acl.set_mode(inode.raw.mode);
        if area == Area::Block {
            self.unshare_attributes(inode)?;
        }
        if let Some((block, content, range)) = self.area(inode, area)? {
            area.replace(self.store.edit(block, content, range)?, &found, &acl.bytes);
        }
        Ok(())
    }

    /// Gives an inode a copy of its block of attributes, if others use that too.
    fn unshare_attributes(&mut self, inode: &mut Inode) -> Result<()> {
        let shared = self.store.read(BlockNo(inode.raw.attribute_block), Content::Other)?;
        let header: BlockHeader = read_at(shared, 0);
        if header.references > 1 {
            let mut copy = shared.to_vec();
            let mut header = header;
            header.references = 1;
            write_at(&mut copy, 0, &header);
            self.release_attributes(inode.raw.attribute_block)?;
            let block = self.allocate_blocks(1)?.start;
            self.store.fresh(block, Content::Other)?.copy_from_slice(&copy);
            inode.raw.attribute_block = block.0;
        }
        Ok(())
    }

    /// Gives a new inode the lists that its directory's default list calls for. That list then
    /// decides the permission bits, in place of a umask.
    pub(crate) fn inherit_acl(&mut self, inode: &mut Inode, dir: &Inode) -> Result<()> {
        if inode.kind == Kind::Symlink {
            return Ok(());
        }
        let Some((_, _, default)) = self.acl(dir, Key::DEFAULT_ACL)? else { return Ok(()) };
        let is_directory = inode.kind == Kind::Directory;
        let mode = default.mode() & if is_directory { 0o777 } else { 0o666 };
        inode.raw.mode = inode.raw.mode & !0o777 | mode;
        let mut access = default.clone();
        access.set_mode(mode);

        let mut lists = Vec::new();
        lists.extend(access.is_extended.then_some((Key::ACCESS_ACL, &access.bytes[..])));
        lists.extend(is_directory.then_some((Key::DEFAULT_ACL, &default.bytes[..])));
        let mut rest = &lists[..];
        if let Some((block, content, range)) = self.area(inode, Area::Inode)?
            && let Some(count) =
                (1..=rest.len()).rfind(|&n| Area::Inode.fits(range.len(), &rest[..n]))
        {
            Area::Inode.fill(self.store.edit(block, content, range)?, &rest[..count]);
            rest = &rest[count..];
        }
        if !rest.is_empty() {
            if !Area::Block.fits(self.geometry.block_size(), rest) {
                return Err(Error::NoSpace);
            }
            let block = self.allocate_blocks(1)?.start;
            Area::Block.fill(self.store.fresh(block, Content::Other)?, rest);
            inode.raw.attribute_block = block.0;
            inode.raw.sectors += self.geometry.sectors_per_block();
        }
        Ok(())
    }

    pub(crate) fn release_attributes(&mut self, number: u32) -> Result<()> {
        let block = self.check_block(number)?;
        let mut header: BlockHeader = read_at(self.store.read(block, Content::Other)?, 0);
        if header.magic != MAGIC || header.references == 0 {
            return Err(Damage::Attributes(number).into());
        }
        header.references -= 1;
        if header.references == 0 {
            return self.free_blocks(Run::single(block), Content::Other);
        }
        self.store.put((block, 0), Content::Other, &header)
    }
}
