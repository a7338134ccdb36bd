//! A sparse disk in memory that is cheap to copy, and that counts, records and fails on request.

use std::collections::BTreeMap;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::rc::Rc;

use ext3::{Content, Disk, DiskError, SECTOR_SIZE, Sector, limits};
use rustix::fs::{SeekFrom, seek};
use tempfile::NamedTempFile;

const PAGE: usize = 4096;

#[derive(Clone)]
pub enum Event {
    Write { offset: u64, bytes: Rc<[u8]>, content: Content },
    Flush,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Traffic {
    pub reads: u64,
    pub writes: u64,
    pub flushes: u64,
}

#[derive(Clone, Default)]
pub struct Image {
    pub size: u64,
    pages: BTreeMap<u64, Rc<[u8; PAGE]>>,
    pub traffic: Traffic,
    /// Writes and flushes, once this is set.
    pub events: Option<Vec<Event>>,
    /// The one request that fails, counting all kinds from 0.
    pub failing_request: Option<u64>,
}

impl Image {
    pub fn blank(size: u64) -> Image {
        Image { size, ..Image::default() }
    }

    /// The same bytes, with no history.
    pub fn copy(&self) -> Image {
        Image { pages: self.pages.clone(), ..Image::blank(self.size) }
    }

    pub fn recording(self) -> Image {
        Image { events: Some(Vec::new()), ..self }
    }

    pub fn same_bytes(&self, other: &Image) -> bool {
        let within = |a: &Image, b: &Image| {
            a.pages.iter().all(|(n, page)| **page == *b.pages.get(n).map_or(&[0; PAGE], |p| p))
        };
        within(self, other) && within(other, self)
    }

    pub fn peek(&self, offset: u64, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        self.peek_into(offset, &mut bytes);
        bytes
    }

    pub fn peek_u32(&self, offset: u64) -> u32 {
        u32::from_le_bytes(self.peek(offset, 4).try_into().unwrap())
    }

    fn peek_into(&self, offset: u64, buf: &mut [u8]) {
        for (page, inside, part) in pieces(offset, buf.len()) {
            let page = self.pages.get(&page).map_or(&[0; PAGE], |page| page);
            buf[part.clone()].copy_from_slice(&page[inside..][..part.len()]);
        }
    }

    pub fn poke(&mut self, offset: u64, bytes: &[u8]) {
        for (page, inside, part) in pieces(offset, bytes.len()) {
            let page = self.pages.entry(page).or_insert_with(|| Rc::new([0; PAGE]));
            Rc::make_mut(page)[inside..][..part.len()].copy_from_slice(&bytes[part]);
        }
    }

    pub fn save(&self) -> NamedTempFile {
        let file = NamedTempFile::new_in(super::tools::scratch()).unwrap();
        for (page, bytes) in &self.pages {
            file.as_file().write_all_at(&bytes[..], page * PAGE as u64).unwrap();
        }
        file.as_file().set_len(self.size).unwrap();
        file
    }

    pub fn load(path: &Path) -> Image {
        let file = File::open(path).unwrap();
        let mut image = Image::blank(file.metadata().unwrap().len());
        let mut end = 0;
        while let Ok(start) = seek(&file, SeekFrom::Data(end)) {
            end = seek(&file, SeekFrom::Hole(start)).unwrap();
            for page in start / PAGE as u64..end.div_ceil(PAGE as u64) {
                let mut bytes = [0; PAGE];
                file.read_at(&mut bytes, page * PAGE as u64).unwrap();
                if bytes != [0; PAGE] {
                    image.pages.insert(page, Rc::new(bytes));
                }
            }
        }
        image
    }

    pub fn requests(&self) -> u64 {
        self.traffic.reads + self.traffic.writes + self.traffic.flushes
    }

    /// Holds the library to the contract of [`Disk`], and returns the byte offset.
    fn admit(&self, at: Sector, length: usize) -> Result<u64, DiskError> {
        let offset = at.0 * SECTOR_SIZE as u64;
        assert!(length.is_multiple_of(SECTOR_SIZE) && length <= limits::MAX_TRANSFER);
        assert!(offset + length as u64 <= self.size, "a request past the end of the disk");
        if self.failing_request == Some(self.requests() - 1) { Err(DiskError) } else { Ok(offset) }
    }
}

/// Cuts a range of bytes at page borders: the page, the offset in it, and the part of the range.
fn pieces(
    offset: u64,
    length: usize,
) -> impl Iterator<Item = (u64, usize, std::ops::Range<usize>)> {
    let mut done = 0;
    std::iter::from_fn(move || {
        let (at, start) = (offset + done as u64, done);
        let inside = at as usize % PAGE;
        done = length.min(done + PAGE - inside);
        (start < length).then_some((at / PAGE as u64, inside, start..done))
    })
}

impl Disk for Image {
    fn sectors(&self) -> u64 {
        self.size / SECTOR_SIZE as u64
    }

    fn read(&mut self, at: Sector, buf: &mut [u8], _: Content) -> Result<(), DiskError> {
        self.traffic.reads += 1;
        self.admit(at, buf.len()).map(|offset| self.peek_into(offset, buf))
    }

    fn write(&mut self, at: Sector, buf: &[u8], content: Content) -> Result<(), DiskError> {
        self.traffic.writes += 1;
        let offset = self.admit(at, buf.len())?;
        super::heap::uncounted(|| self.poke(offset, buf));
        if let Some(events) = &mut self.events {
            events.push(Event::Write { offset, bytes: buf.into(), content });
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), DiskError> {
        self.traffic.flushes += 1;
        self.admit(Sector(0), 0)?;
        self.events.iter_mut().for_each(|events| events.push(Event::Flush));
        Ok(())
    }
}
