//! The table that tells a bus master where in memory a transfer goes.

use zerocopy::IntoBytes;

/// No region may cross a multiple of this. QEMU does not mind, but real controllers wrap around.
const BOUNDARY: u64 = 64 * 1024;
const LAST: u16 = 0x8000;

/// A physical region descriptor.
#[derive(Clone, Copy, Debug, PartialEq, IntoBytes)]
#[repr(C)]
pub struct Region {
    address: u32,
    /// 0 stands for 64 KiB.
    length: u16,
    flags: u16,
}

/// The regions that cover `length` bytes from the physical address `start`.
pub fn regions(start: u64, length: usize) -> impl Iterator<Item = Region> {
    let end = start + length as u64;
    let next = move |address: u64| (address + 1).next_multiple_of(BOUNDARY).min(end);
    let starts = core::iter::successors(Some(start), move |&address| Some(next(address)));
    starts.take_while(move |&address| address < end).map(move |address| Region {
        address: address as u32,
        length: (next(address) - address) as u16,
        flags: if next(address) == end { LAST } else { 0 },
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn regions_cover_the_buffer_and_never_cross_64_kib() {
        for start in (0x10_0000..0x12_0200).step_by(512) {
            for length in [512, 4096, 65_024, 65_536, 66_048, 1 << 20] {
                let table: Vec<Region> = regions(start, length).collect();
                let mut at = start;
                for (index, region) in table.iter().enumerate() {
                    let size = if region.length == 0 { BOUNDARY } else { region.length.into() };
                    assert_eq!(u64::from(region.address), at);
                    assert_eq!(at / BOUNDARY, (at + size - 1) / BOUNDARY);
                    assert_eq!(region.flags == LAST, index == table.len() - 1);
                    at += size;
                }
                assert_eq!(at, start + length as u64);
            }
        }
    }
}
