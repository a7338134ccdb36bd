//! Listing a directory. An entry that is left alone between calls comes exactly once.
//!
//! An index moves entries from block to block, so a directory that has one, or may yet get one, is
//! listed in the order of its hashes, and a cursor is a hash. In any other directory entries stay
//! where they are, and a cursor is an offset.

use alloc::vec::Vec;

use disk::Drive;
use vfs::{Entry, Kind};

use super::bookmarks::Search;
use super::directory::Directory;
use super::index::Route;
use super::{Names, quick_hash};
use crate::layout::entry::{self, Record};
use crate::layout::hash::Hasher;
use crate::layout::{InodeNo, RawInode, flag, kind_of_type_byte};
use crate::pool::Pool;
use crate::{Damage, Error, Result};

/// A cursor is a name's hash, and below that this many bits of another, which tell apart the names
/// that the first gives one value.
const TIE_BITS: u32 = 30;
const END: u64 = 1 << (u32::BITS + TIE_BITS);
/// The leaves of a directory up to this size are read ahead: all are wanted, if in another order.
const READ_WHOLE: u64 = 4 << 20;
/// The most bytes of leaves that can be tied together by names of one hash.
const LONGEST_TIE: usize = 128 << 10;

/// A copy of some blocks, which have all the entries from a cursor up to `end`.
struct Stretch {
    blocks: Vec<Vec<u8>>,
    order: Order,
    end: u64,
}

enum Order {
    Hash(Hasher),
    /// From this offset in the directory.
    Offset(u64),
}

impl Stretch {
    /// `None` at the end of the directory.
    fn at(pool: &mut Pool<impl Drive>, dir: &Directory, cursor: u64) -> Result<Option<Stretch>> {
        let (geometry, blocks) = (&pool.geometry, dir.blocks(&pool.geometry));
        let may_get_index = blocks == 1 && !dir.inode.has(flag::CASEFOLD);
        let (index, order, end) = match geometry.hasher {
            Some(_) if cursor >= END => return Ok(None),
            Some(_) if dir.is_indexed(geometry) => {
                return Self::of_index(pool, dir, cursor).map(Some);
            }
            Some(hasher) if may_get_index => (0, Order::Hash(hasher), END),
            _ if cursor >= geometry.bytes_in(blocks) => return Ok(None),
            _ => {
                let (index, _) = geometry.split(cursor);
                (index, Order::Offset(geometry.bytes_in(index)), geometry.bytes_in(index + 1))
            }
        };
        dir.read_ahead(pool, index)?;
        Ok(Some(Stretch {
            blocks: alloc::vec![dir.records(pool, index)?.into_owned()],
            order,
            end,
        }))
    }

    fn of_index(pool: &mut Pool<impl Drive>, dir: &Directory, cursor: u64) -> Result<Stretch> {
        let (mut route, mut blocks) = (Route::open(pool, dir)?, Vec::new());
        route.seek(pool, dir, (cursor >> TIE_BITS) as u32 & !1)?;
        while blocks.len() * pool.geometry.block_size() < LONGEST_TIE {
            if dir.inode.size() <= READ_WHOLE {
                dir.read_ahead(pool, route.leaf)?;
            }
            blocks.push(dir.records(pool, route.leaf)?.into_owned());
            let end = route.next_hash().map_or(END, |hash| u64::from(hash) << TIE_BITS);
            match route.next_hash() {
                Some(hash) if hash & 1 == 1 => route.advance(pool, dir)?,
                _ if end > cursor => {
                    return Ok(Stretch { blocks, order: Order::Hash(route.hasher), end });
                }
                _ => break,
            }
        }
        Err(Damage::Index(dir.inode.no.0).into())
    }

    fn position(&self, record: &Record) -> u64 {
        match self.order {
            Order::Hash(hasher) => {
                let tie = quick_hash(record.name) >> (u32::BITS - TIE_BITS);
                u64::from(hasher.hash(record.name)) << TIE_BITS | u64::from(tie)
            }
            Order::Offset(start) => start + record.offset as u64,
        }
    }

    /// Offers its entries from `cursor` on. Returns false once `take` has had enough. Those that are
    /// sound come before any damage is reported, so that they can be rescued.
    fn offer(
        &self,
        pool: &mut Pool<impl Drive>,
        dir: &Directory,
        cursor: u64,
        take: &mut dyn FnMut(Entry) -> bool,
    ) -> Result<bool> {
        let (mut found, mut damage) = (Vec::new(), None);
        for block in &self.blocks {
            let chain = entry::each(dir.inode.no, block, |record| {
                if !record.is_child() {
                    return;
                }
                let position = self.position(record);
                if !vfs::is_name(record.name)
                    || !pool.geometry.is_ordinary(InodeNo(record.header.inode))
                {
                    damage = Some(dir.damage());
                } else if position >= self.end {
                    damage = Some(Damage::Index(dir.inode.no.0).into());
                } else if position >= cursor {
                    found.push((position, *record));
                }
            });
            damage = damage.or(chain.err());
        }
        found.sort_unstable_by_key(|&(position, _)| position);
        for (position, Record { header, name, .. }) in found {
            let inode = InodeNo(header.inode);
            let kind: Kind = match kind_of_type_byte(header.type_byte) {
                Some(kind) => kind,
                None => RawInode::load(pool, inode)?.kind().ok_or(Damage::Link(dir.inode.no.0))?,
            };
            if !take(Entry { name, inode, kind, next: position + 1 }) {
                return Ok(false);
            }
        }
        damage.map_or(Ok(true), Err)
    }
}

impl Names {
    /// Offers entries to `take`, from `cursor` on, until it refuses one, there are no more, or the
    /// rest would have to be waited for.
    pub fn list(
        &mut self,
        pool: &mut Pool<impl Drive>,
        dir: &Directory,
        cursor: u64,
        take: &mut dyn FnMut(Entry) -> bool,
    ) -> Result<()> {
        self.bookmarks.resume(dir.inode.no, Search::Entry(cursor), cursor, |cursor| {
            let mut offered = false;
            let mut list = || {
                while let Some(stretch) = Stretch::at(pool, dir, *cursor)?
                    && stretch.offer(pool, dir, *cursor, &mut |entry| {
                        offered = true;
                        take(entry)
                    })?
                {
                    *cursor = stretch.end;
                }
                Ok(())
            };
            match list() {
                Err(Error::WouldWait) if offered => Ok(()),
                result => result,
            }
        })
    }
}
