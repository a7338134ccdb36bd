//! What an inode holds: a file's pages, or a directory's names.

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use runtime::mounted::InodeNo;

pub const PAGE: usize = 4096;

/// A file's bytes, by page. A page that is missing is a hole. Bytes past the file's end are zeros.
#[derive(Default)]
pub struct Pages(BTreeMap<u64, Box<[u8]>>);

/// The page that an offset lies in, and the place there.
fn split(offset: u64) -> (u64, usize) {
    (offset / PAGE as u64, offset as usize % PAGE)
}

impl Pages {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn has(&self, offset: u64) -> bool {
        self.0.contains_key(&split(offset).0)
    }

    /// Fills as much of `buffer` as lies in one page.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> usize {
        let (index, skip) = split(offset);
        let count = buffer.len().min(PAGE - skip);
        match self.0.get(&index) {
            Some(page) => buffer[..count].copy_from_slice(&page[skip..][..count]),
            None => buffer[..count].fill(0),
        }
        count
    }

    /// Stores as much of `bytes` as lies in one page.
    pub fn write(&mut self, offset: u64, bytes: &[u8]) -> usize {
        let (index, skip) = split(offset);
        let count = bytes.len().min(PAGE - skip);
        let page = self.0.entry(index).or_insert_with(|| alloc::vec![0; PAGE].into());
        page[skip..][..count].copy_from_slice(&bytes[..count]);
        count
    }

    /// Drops all from `size` on. Returns how many pages that frees.
    pub fn cut(&mut self, size: u64) -> usize {
        let (index, kept) = split(size);
        let freed = self.0.split_off(&size.div_ceil(PAGE as u64)).len();
        self.0.get_mut(&index).into_iter().for_each(|page| page[kept..].fill(0));
        freed
    }

    /// The first offset from `offset` on that is in a page.
    pub fn next(&self, offset: u64) -> Option<u64> {
        let (&index, _) = self.0.range(split(offset).0..).next()?;
        Some(offset.max(index * PAGE as u64))
    }
}

/// A directory's names. Each gets a serial number, and listings go in that order. So a cursor keeps
/// its meaning whatever is added or removed.
#[derive(Default)]
pub struct Names {
    serials: BTreeMap<Vec<u8>, u64>,
    entries: BTreeMap<u64, (Vec<u8>, InodeNo)>,
    next_serial: u64,
}

impl Names {
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn get(&self, name: &[u8]) -> Option<InodeNo> {
        Some(self.entries.get(self.serials.get(name)?)?.1)
    }

    /// Adds a name that is not here.
    pub fn insert(&mut self, name: &[u8], inode: InodeNo) {
        self.serials.insert(name.to_vec(), self.next_serial);
        self.entries.insert(self.next_serial, (name.to_vec(), inode));
        self.next_serial += 1;
    }

    pub fn remove(&mut self, name: &[u8]) {
        self.serials.remove(name).and_then(|serial| self.entries.remove(&serial));
    }

    /// Each name and its inode from `cursor` on, with the cursor that follows it.
    pub fn from(&self, cursor: u64) -> impl Iterator<Item = (&[u8], InodeNo, u64)> {
        self.entries.range(cursor..).map(|(serial, (name, inode))| (&name[..], *inode, serial + 1))
    }
}
