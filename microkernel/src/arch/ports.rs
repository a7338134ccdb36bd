//! Which I/O ports a process may use. The processor looks in a bitmap, which it finds by its offset
//! from the TSS, so the linker script puts the kernel's state right behind that.

use super::cpu::TSS;
use core::ops::Range;

/// How many processes can have ports at once. No more bitmaps fit within reach of the TSS.
const MAPS: usize = 7;
/// A bit for each port, set if the port is closed, and a last byte that stays set.
const MAP_BYTES: usize = 65536 / 8 + 1;
/// The last byte of the TSS's segment. A bitmap that starts beyond it closes every port.
pub(super) const TSS_LIMIT: u64 = u16::MAX as u64 - 1;

/// A process's bitmap, as the complement of its offset from the TSS.
#[derive(Clone, Copy, PartialEq)]
pub struct PortMap(u16);

impl PortMap {
    pub const NONE: PortMap = PortMap(0);

    pub(super) fn offset(self) -> u16 {
        !self.0
    }
}

/// All the bitmaps. They must not move while one is in use.
pub struct PortMaps {
    /// How each is known to its process, or `NONE` if it is free.
    names: [PortMap; MAPS],
    maps: [[u8; MAP_BYTES]; MAPS],
}

impl PortMaps {
    pub const fn new() -> Self {
        PortMaps { names: [PortMap::NONE; MAPS], maps: [[0; MAP_BYTES]; MAPS] }
    }

    /// Opens `ports`, all below 65,536. Fails if this needs a bitmap and none is free.
    pub fn open(&mut self, name: &mut PortMap, ports: Range<usize>) -> Result<(), abi::Error> {
        let index = self.names.iter().position(|it| it == name).ok_or(abi::Error::Busy)?;
        let map = &mut self.maps[index];
        if *name == PortMap::NONE {
            let offset = (map.as_ptr() as u64).wrapping_sub(&raw const TSS as u64);
            assert!(offset < TSS_LIMIT - MAP_BYTES as u64, "the bitmaps lie behind the TSS");
            map.fill(0xff);
            *name = PortMap(!(offset as u16));
            self.names[index] = *name;
        }
        ports.for_each(|port| map[port / 8] &= !(1 << (port % 8)));
        Ok(())
    }

    /// Closes every port of a process.
    pub fn release(&mut self, name: &mut PortMap) {
        self.names.iter_mut().filter(|it| *it == name).for_each(|it| *it = PortMap::NONE);
        *name = PortMap::NONE;
    }
}
