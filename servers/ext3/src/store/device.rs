//! The disk as an array of blocks, asked for in few and large requests.
//!
//! Writes to neighbouring blocks gather in one buffer and leave together. Reads may fetch more
//! than was asked for into another. Neither shows: a read always returns the latest write.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

use crate::layout::{BlockNo, Run, journal};
use crate::{Content, Disk, Error, Result, SECTOR_SIZE, Sector};

/// Where the journal has a newer version of a block.
#[derive(Clone, Copy)]
pub struct LoggedCopy {
    pub at: BlockNo,
    pub escaped: bool,
}

pub struct Device<D> {
    pub disk: D,
    /// Blocks that read as their copy in the journal, because it has not been replayed.
    pub unreplayed: BTreeMap<BlockNo, LoggedCopy>,
    /// A write or flush has failed. What the disk holds is unknown, so nothing more is written.
    pub broken: bool,
    start: Sector,
    block_shift: u32,
    /// Blocks in the largest request.
    max_run: u32,
    gathered: Run,
    gathered_content: Content,
    gathered_bytes: Vec<u8>,
    window: Run,
    window_bytes: Vec<u8>,
}

impl<D: Disk> Device<D> {
    pub fn new(disk: D, start: Sector, block_shift: u32, max_transfer: usize) -> Self {
        Device {
            disk,
            unreplayed: BTreeMap::new(),
            broken: false,
            start,
            block_shift,
            max_run: (max_transfer >> block_shift) as u32,
            gathered: Run::default(),
            gathered_content: Content::Other,
            gathered_bytes: Vec::new(),
            window: Run::default(),
            window_bytes: Vec::new(),
        }
    }

    pub fn block_size(&self) -> usize {
        1 << self.block_shift
    }

    fn bytes(&self, blocks: u32) -> usize {
        (blocks as usize) << self.block_shift
    }

    fn sector(&self, block: BlockNo) -> Sector {
        Sector(self.start.0 + (self.bytes(block.0) / SECTOR_SIZE) as u64)
    }

    /// Fills `buf`, a whole number of blocks, with one request.
    pub fn read(&mut self, start: BlockNo, buf: &mut [u8], content: Content) -> Result<()> {
        let run = Run { start, len: (buf.len() >> self.block_shift) as u32 };
        if run.overlaps(self.gathered) {
            self.send()?;
        }
        self.disk.read(self.sector(start), buf, content)?;
        for (home, copy) in self.unreplayed.range(start..start + run.len) {
            let block = &mut buf[self.bytes(home.0 - start.0)..][..self.block_size()];
            self.disk.read(self.sector(copy.at), block, Content::Journal)?;
            if copy.escaped {
                block[..journal::MAGIC.len()].copy_from_slice(&journal::MAGIC);
            }
        }
        Ok(())
    }

    /// The first block of `run`. If that takes a request, it fetches the `wanted` blocks that the
    /// caller is sure to ask for, and more of the run the longer the reads have been in order.
    pub fn read_ahead(&mut self, run: Run, wanted: u32, content: Content) -> Result<&[u8]> {
        if !self.has_read_ahead(run.start) {
            // Up to three indirect blocks may lie between two runs of a file.
            let in_order = u64::from(run.start.0).wrapping_sub(self.window.end()) <= 3;
            let guess = if in_order { 4 * self.window.len } else { 0 };
            let len = wanted.max(guess).min(run.len).clamp(1, self.max_run);
            let (mut bytes, size) = (core::mem::take(&mut self.window_bytes), self.bytes(len));
            if bytes.len() < size {
                drop(bytes);
                bytes = alloc::vec![0; size.next_power_of_two()];
            }
            self.window.len = 0;
            self.read(run.start, &mut bytes[..size], content)?;
            (self.window, self.window_bytes) = (Run { start: run.start, len }, bytes);
        }
        let offset = self.bytes(run.start.0 - self.window.start.0);
        Ok(&self.window_bytes[offset..][..self.block_size()])
    }

    #[inline]
    pub fn has_read_ahead(&self, block: BlockNo) -> bool {
        block.0.wrapping_sub(self.window.start.0) < self.window.len
    }

    pub fn forget_read_ahead(&mut self) {
        self.window = Run::default();
    }

    /// Writes a block, by the next flush at the latest. Returns the copy that waits to be sent.
    pub fn write(&mut self, block: BlockNo, bytes: &[u8], content: Content) -> Result<&mut [u8]> {
        let continues = self.gathered.end() == block.0.into() && self.gathered_content == content;
        if !continues || self.gathered.len == self.max_run {
            self.send()?;
            (self.gathered.start, self.gathered_content) = (block, content);
        }
        if self.has_read_ahead(block) {
            self.forget_read_ahead();
        }
        let offset = self.gathered_bytes.len();
        self.gathered_bytes.extend_from_slice(bytes);
        self.gathered.len += 1;
        Ok(&mut self.gathered_bytes[offset..])
    }

    /// Writes whole sectors inside a block, at once.
    pub fn write_part(
        &mut self,
        (block, offset): (BlockNo, usize),
        bytes: &[u8],
        content: Content,
    ) -> Result<()> {
        self.send()?;
        self.forget_read_ahead();
        let at = Sector(self.sector(block).0 + (offset / SECTOR_SIZE) as u64);
        self.broken = self.broken || self.disk.write(at, bytes, content).is_err();
        self.health()
    }

    pub fn flush(&mut self) -> Result<()> {
        self.send()?;
        self.broken = self.broken || self.disk.flush().is_err();
        self.health()
    }

    /// Sends the gathered writes.
    fn send(&mut self) -> Result<()> {
        if self.gathered.len > 0 {
            let (at, content) = (self.sector(self.gathered.start), self.gathered_content);
            self.broken =
                self.broken || self.disk.write(at, &self.gathered_bytes, content).is_err();
            self.health()?;
            self.gathered.len = 0;
            self.gathered_bytes.clear();
        }
        Ok(())
    }

    fn health(&self) -> Result<()> {
        if self.broken { Err(Error::Io) } else { Ok(()) }
    }
}
