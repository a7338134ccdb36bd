//! What the PVH boot protocol hands over: the boot image, and the map of memory.

use super::{DEVICE_MEMORY, PHYSICAL_BASE, physical};
use abi::memory::{PAGE, Region};

core::arch::global_asm!(
    include_str!("boot.s"),
    main = sym start,
    log_port = const abi::LOG_PORT,
    power_port = const abi::POWER_PORT,
);

unsafe extern "C" {
    safe static kernel_end: u8;
}

#[repr(C)]
struct StartInfo {
    magic: u32,
    version: u32,
    flags: u32,
    modules: u32,
    module_list: u64,
    unused: [u64; 2],
    /// The memory map and its length, from version 1 on.
    map: u64,
    ranges: u32,
}

/// An entry of the memory map.
#[repr(C)]
struct Range {
    region: Region,
    kind: u32,
}

const USABLE: u32 = 1;

/// The machine as the kernel finds it.
pub struct Machine {
    /// The boot image. It begins with the supervisor's ELF file.
    pub image: &'static [u8],
    /// Where that image lies.
    pub image_region: Region,
    /// The longest run of memory that holds neither the kernel nor the image.
    pub free: Region,
}

extern "C" fn start(start_info: u32) -> ! {
    // SAFETY: the loader passes the address of this structure, in memory that is mapped.
    let info = unsafe { &*physical::<StartInfo>(start_info.into()) };
    assert!(info.magic == 0x336e_c578 && info.modules > 0, "no boot image was given");
    // SAFETY: a module's entry starts with its address and its length.
    let image_region = unsafe { physical::<Region>(info.module_list).read() };
    // SAFETY: the loader put the image there, and its pages are never handed out or written.
    let image = unsafe {
        core::slice::from_raw_parts(physical(image_region.start), image_region.length as usize)
    };
    if info.version == 0 || info.ranges == 0 {
        super::lack("a memory map");
    }
    // SAFETY: the loader put this many entries there.
    let map = unsafe { core::slice::from_raw_parts(physical(info.map), info.ranges as usize) };
    crate::main(Machine { image, image_region, free: free_memory(map, image_region) })
}

fn free_memory(map: &[Range], image: Region) -> Region {
    let after_kernel = &raw const kernel_end as u64 - PHYSICAL_BASE;
    let gaps = [(after_kernel, image.start), (image.start + image.length, DEVICE_MEMORY)];
    let runs =
        map.iter().filter(|range| range.kind == USABLE).flat_map(|Range { region, .. }| {
            gaps.map(|(from, to)| {
                let start = from.max(region.start).next_multiple_of(PAGE);
                let end = to.min(region.start.saturating_add(region.length));
                Region { start, length: end.saturating_sub(start) }
            })
        });
    runs.max_by_key(|run| run.length).unwrap_or_default()
}
