//! The boot image, where the system's own programs live.

use crate::loader::Executable;
use runtime::abi::memory::Region;
use runtime::protocol::boot::{Extras, Manifest};
use runtime::{Error, Result, memory};

pub struct Image {
    bytes: &'static [u8],
    physical: u64,
    pub manifest: Manifest<'static>,
    pub extras: Extras<'static>,
}

impl Image {
    pub fn open() -> Result<Image> {
        let bytes = memory::map_boot_image()?;
        let offset = u64::from_le_bytes(*bytes.last_chunk().ok_or(Error::BadMessage)?);
        let decoded = bytes.get(offset as usize..).and_then(|end| postcard::from_bytes(end).ok());
        let (manifest, extras) = decoded.ok_or(Error::BadMessage)?;
        let physical = memory::boot_info().image.start;
        Ok(Image { bytes, physical, manifest, extras })
    }

    pub fn program(&self, name: &[u8]) -> Result<Executable<'static>> {
        let mut programs = self.manifest.programs.iter();
        let program = programs.find(|program| program.name.as_bytes() == name);
        let Region { start, length } = program.ok_or(Error::NotFound)?.file;
        let bytes = &self.bytes[start as usize..][..length as usize];
        Ok(Executable::Boot { bytes, physical: self.physical + start })
    }

    /// Where the `ram` driver's disk lies in physical memory.
    pub fn ram_disk(&self) -> Option<Region> {
        self.manifest.ram_disk.map(|file| Region { start: self.physical + file.start, ..file })
    }
}
