//! Loading, checking and storing inodes, and the calls that touch nothing else.

use disk::{Content, Drive};
use zerocopy::IntoBytes;

use crate::layout::{BlockNo, Inode, RawInode, Run, read_at};
use crate::limits::MAX_DIRECTORY;
use crate::{Damage, Error, FileSystem, InodeNo, Kind, Result};

/// What an inode says about itself. Dates are seconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Stat {
    pub inode: InodeNo,
    pub kind: Kind,
    /// The permission bits.
    pub mode: u16,
    /// Zero if the inode has been removed and is still held.
    pub links: u16,
    pub uid: u32,
    pub gid: u32,
    pub size: u64,
    /// The room that it takes on the disk.
    pub sectors: u64,
    pub atime: i64,
    pub mtime: i64,
    pub ctime: i64,
}

impl<D: Drive> FileSystem<D> {
    /// What kind of thing an inode is.
    #[inline(always)]
    pub fn kind(&mut self, inode: InodeNo) -> Result<Kind> {
        match self.names.last_found {
            Some(node) if node.inode == inode => Ok(node.kind),
            _ => self.reading(|fs| Ok(fs.inode(inode)?.kind)),
        }
    }

    /// Everything about an inode.
    pub fn stat(&mut self, inode: InodeNo) -> Result<Stat> {
        let inode = self.reading(|fs| fs.inode(inode))?;
        let [atime, mtime, ctime] = inode.times();
        let raw = &inode.raw;
        Ok(Stat {
            inode: inode.no,
            kind: inode.kind,
            mode: raw.mode & RawInode::PERMISSIONS,
            links: raw.links,
            uid: u32::from(raw.uid_high) << 16 | u32::from(raw.uid),
            gid: u32::from(raw.gid_high) << 16 | u32::from(raw.gid),
            size: inode.size(),
            sectors: raw.sectors.into(),
            atime,
            mtime,
            ctime,
        })
    }

    /// Fails as a change to an inode would, without making one. With `append`, the change is an
    /// addition: bytes at the end of a file, or a name in a directory.
    pub fn check_writable(&mut self, inode: InodeNo, append: bool) -> Result<()> {
        if self.is_read_only() {
            return Err(Error::ReadOnly);
        }
        let inode = self.reading(|fs| fs.inode(inode))?;
        if append { inode.refuse_if(RawInode::IMMUTABLE) } else { inode.check_mutable() }
    }

    /// Sets the dates that are given, to the nearest that the disk can hold.
    pub fn set_times(
        &mut self,
        inode: InodeNo,
        atime: Option<i64>,
        mtime: Option<i64>,
    ) -> Result<()> {
        self.change_inode(inode, |inode| {
            atime.into_iter().for_each(|time| inode.set_atime(time));
            mtime.into_iter().for_each(|time| inode.set_mtime(time));
        })
    }

    /// Sets the permission bits, which are stored and never enforced.
    pub fn set_mode(&mut self, inode: InodeNo, mode: u16) -> Result<()> {
        self.change_inode(inode, |inode| {
            inode.raw.mode = inode.raw.mode & !RawInode::PERMISSIONS | mode & RawInode::PERMISSIONS;
        })
    }

    #[inline(never)]
    fn change_inode(&mut self, no: InodeNo, change: impl Fn(&mut Inode)) -> Result<()> {
        self.transaction(|fs| {
            let mut inode = fs.inode(no)?;
            inode.check_mutable()?;
            let mode = inode.raw.mode;
            change(&mut inode);
            if inode.raw.mode != mode {
                fs.update_acl(&mut inode)?;
            }
            inode.set_ctime(fs.store.now);
            fs.put_inode(&inode)
        })
    }

    /// An inode that has a name or is held.
    pub(crate) fn inode(&mut self, no: InodeNo) -> Result<Inode> {
        if !self.geometry.is_ordinary(no) {
            return Err(Error::NotFound);
        }
        let raw = self.raw_inode(no)?;
        if raw.links == 0 && !self.holds.is_removed(no) {
            return Err(Error::NotFound);
        }
        self.check_inode(no, raw)
    }

    #[inline(always)]
    pub(crate) fn raw_inode(&mut self, no: InodeNo) -> Result<RawInode> {
        let (block, offset) = self.inode_place(no)?;
        let bytes = self.store.read(block, Content::InodeTable)?;
        Ok(read_at(&bytes[offset..offset + self.geometry.inode_size as usize], 0))
    }

    /// Makes sure of all that the rest of the library assumes about an inode in use.
    #[inline(always)]
    pub(crate) fn check_inode(&self, no: InodeNo, raw: RawInode) -> Result<Inode> {
        let geometry = &self.geometry;
        let require = |holds: bool, what| holds.then_some(()).ok_or(Damage::Inode(no.0, what));
        let kind = Kind::from_mode(raw.mode).ok_or(Damage::Inode(no.0, "type"))?;
        let inode = Inode { no, kind, raw };
        let (size, blocks) = (inode.size(), raw.sectors / geometry.sectors_per_block());
        let present = size > 0 || raw.links == 0;
        let size_fits = match kind {
            Kind::Directory => {
                let (whole_blocks, rest) = geometry.split(size);
                present && rest == 0 && whole_blocks <= blocks && size <= MAX_DIRECTORY
            }
            Kind::Symlink => present && size < geometry.block_size() as u64,
            _ => size <= geometry.mappable_size(),
        };
        require(size_fits, "size")?;
        require(blocks <= geometry.blocks, "block count")?;
        require(raw.flags & RawInode::EXT4_MAPPING == 0, "flag")?;
        let extra_room = geometry.inode_size - RawInode::SMALL as u32;
        require(u32::from(raw.extra_size) <= extra_room, "length")?;
        Ok(inode)
    }

    /// Stores an inode. Extended attributes behind its fields stay as they are.
    pub(crate) fn put_inode(&mut self, inode: &Inode) -> Result<()> {
        let place = self.inode_place(inode.no)?;
        if inode.is_large() {
            return self.store.put(place, Content::InodeTable, &inode.raw);
        }
        self.store.put(place, Content::InodeTable, &inode.raw.as_bytes()[..RawInode::SMALL])
    }

    /// Allocates an inode. It has its first link counted, and the caller stores it.
    pub(crate) fn new_inode(&mut self, kind: Kind) -> Result<Inode> {
        let no = self.allocate_inode(kind)?;
        let (block, offset) = self.inode_place(no)?;
        let range = offset..offset + self.geometry.inode_size as usize;
        let room = self.store.edit(block, Content::InodeTable, range)?;
        if read_at::<RawInode>(room, 0).links != 0 {
            return Err(Damage::Bitmap(self.geometry.locate_inode(no).0).into());
        }
        room.fill(0);
        Ok(self.blank_inode(no, kind))
    }

    #[inline]
    pub(crate) fn blank_inode(&self, no: InodeNo, kind: Kind) -> Inode {
        Inode::new(no, kind, self.geometry.inode_size as usize > RawInode::SMALL, self.store.now)
    }

    /// Frees an inode that has no blocks left. Zeros need no date of deletion.
    pub(crate) fn erase_inode(&mut self, inode: &Inode) -> Result<()> {
        let place = self.inode_place(inode.no)?;
        self.store.put(place, Content::InodeTable, &[0u8; RawInode::SMALL])?;
        self.free_inode(inode.no, inode.kind)
    }

    /// The block that an inode lies in, and its offset there.
    #[inline(always)]
    pub(crate) fn inode_place(&mut self, no: InodeNo) -> Result<(BlockNo, usize)> {
        let (group, index) = self.geometry.locate_inode(no);
        let (before, offset) = self.geometry.split((index * self.geometry.inode_size).into());
        let block = self.landmarks(group)?.inode_table + before;
        if offset == 0 && !self.store.is_cached(block) {
            self.read_on_in_table(block, before)?;
        }
        Ok((block, offset))
    }

    /// Reads ahead if the table is being gone through in order.
    #[cold]
    fn read_on_in_table(&mut self, start: BlockNo, before: u32) -> Result<()> {
        if before < 4 || !self.store.is_cached(BlockNo(start.0 - 1)) {
            return Ok(());
        }
        let rest = Run { start, len: self.geometry.inode_table_blocks - before };
        self.store.prefetch(rest, Content::InodeTable)
    }
}
