//! What the PVH boot protocol hands over: the boot image, and with it the extent of memory.

use super::{PHYSICAL_BASE, physical};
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
}

/// The machine as the kernel finds it.
pub struct Machine {
    /// The boot image. It begins with the supervisor's ELF file.
    pub image: &'static [u8],
    /// Where that image lies.
    pub image_region: Region,
    /// Memory that nothing uses: from the kernel's end to the image, which QEMU puts at the top.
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
    let start = (&raw const kernel_end as u64 - PHYSICAL_BASE).next_multiple_of(PAGE);
    let length = image_region.start.checked_sub(start).expect("too little memory");
    crate::main(Machine { image, image_region, free: Region { start, length } })
}
