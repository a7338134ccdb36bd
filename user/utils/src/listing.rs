//! A directory's names, packed tightly so that a large directory fits in little memory.

use crate::input::reserve;
use alloc::vec::Vec;
use core::cmp::Reverse;
use runtime::Result;
use runtime::fs::{Entry, File, Kind};

#[derive(Default)]
pub struct Listing {
    names: Vec<u8>,
    slots: Vec<Slot>,
}

#[derive(Clone, Copy)]
struct Slot {
    start: u32,
    length: u16,
    kind: Kind,
    inode: u32,
}

impl Slot {
    fn name<'a>(&self, names: &'a [u8]) -> &'a [u8] {
        &names[self.start as usize..][..self.length.into()]
    }
}

impl Listing {
    /// Reads a directory. Without `hidden` it leaves out the names that start with a dot.
    pub fn read(directory: &mut File, hidden: bool) -> Result<Listing> {
        let mut listing = Listing::default();
        while let Some(entry) = directory.next_entry()? {
            if hidden || !entry.name.starts_with(b".") {
                listing.push(entry)?;
            }
        }
        listing.sort();
        Ok(listing)
    }

    pub fn push(&mut self, Entry { name, inode, kind }: Entry) -> Result<()> {
        reserve(&mut self.names, name.len())?;
        reserve(&mut self.slots, 1)?;
        self.slots.push(Slot {
            start: self.names.len() as u32,
            length: name.len() as u16,
            kind,
            inode,
        });
        self.names.extend_from_slice(name);
        Ok(())
    }

    /// Sorts by bytes.
    pub fn sort(&mut self) {
        self.slots.sort_unstable_by_key(|slot| slot.name(&self.names));
    }

    /// Sorts by a key, largest first, and then by bytes.
    pub fn sort_by_key(&mut self, mut key: impl FnMut(&[u8]) -> i64) -> Result<()> {
        let mut keyed = Vec::new();
        reserve(&mut keyed, self.len())?;
        keyed.extend(self.slots.iter().map(|&slot| (key(slot.name(&self.names)), slot)));
        keyed.sort_unstable_by_key(|(key, slot)| (Reverse(*key), slot.name(&self.names)));
        self.slots.clear();
        self.slots.extend(keyed.into_iter().map(|(_, slot)| slot));
        Ok(())
    }

    pub fn reverse(&mut self) {
        self.slots.reverse();
    }

    pub fn len(&self) -> usize {
        self.slots.len()
    }

    pub fn get(&self, index: usize) -> Entry<'_> {
        let slot = &self.slots[index];
        Entry { name: slot.name(&self.names), inode: slot.inode, kind: slot.kind }
    }

    pub fn iter(&self) -> impl Iterator<Item = Entry<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }
}
