//! The processor's tables: segments, interrupt gates, the TSS and its port bitmaps.

use super::pic;
use abi::process::{CODE32, CODE64, DATA};
use core::mem::offset_of;
use core::ops::Range;
use x86_64::VirtAddr;
use x86_64::instructions::segmentation::{CS, SS, Segment};
use x86_64::instructions::tables::{lidt, load_tss};
use x86_64::registers::model_specific::{LStar, Msr, SFMask, Star};
use x86_64::registers::rflags::RFlags;
use x86_64::structures::DescriptorTablePointer;
use x86_64::structures::gdt::{Descriptor, DescriptorFlags, GlobalDescriptorTable};
use x86_64::structures::idt::Entry;
use x86_64::structures::tss::TaskStateSegment;

/// The exceptions and the PICs' lines. `int N` in ring 3 is a protection fault for every N.
pub const VECTORS: usize = (pic::FIRST_VECTOR + pic::LINES) as usize;
/// How many processes can have ports at once.
const PORT_MAPS: usize = 6;
/// A bit for each port, set if the port is closed, and a last byte that stays set.
const PORT_MAP_BYTES: usize = 65536 / 8 + 1;
const CSTAR: u32 = 0xc000_0083;

#[repr(C, align(16))]
pub(super) struct Cpu {
    tss: TaskStateSegment,
    port_maps: [[u8; PORT_MAP_BYTES]; PORT_MAPS],
    port_maps_used: [bool; PORT_MAPS],
}

#[unsafe(link_section = ".bss.hot.cpu")]
// SAFETY: every field is an integer or a `bool`.
pub(super) static mut CPU: Cpu = unsafe { core::mem::zeroed() };
static mut GDT: GlobalDescriptorTable = GlobalDescriptorTable::new();
static mut IDT: [Entry<()>; VECTORS] = [Entry::missing(); VECTORS];

unsafe extern "C" {
    fn trap_stubs();
    fn syscall_entry();
    fn syscall32_entry();
    static mut clean_fpu: [u32; 128];
}

/// Runs `work` on the TSS and its bitmaps.
#[inline(always)]
fn with_cpu<T>(work: impl FnOnce(&mut Cpu) -> T) -> T {
    // SAFETY: there is one processor, interrupts are off, and no `work` here calls this again.
    work(unsafe { &mut *core::ptr::addr_of_mut!(CPU) })
}

/// Loads the tables and opens the `syscall` entry. Called once.
pub fn start() {
    let address = |function: unsafe extern "C" fn()| VirtAddr::from_ptr(function as *const ());
    // SAFETY: nothing else refers to these statics yet, and the tables describe flat segments,
    // the stubs in `entry.s` and a TSS that lives for ever.
    unsafe {
        let gdt = &mut *core::ptr::addr_of_mut!(GDT);
        let code = gdt.append(Descriptor::kernel_code_segment());
        let data = gdt.append(Descriptor::kernel_data_segment());
        let user = [
            gdt.append(Descriptor::UserSegment(DescriptorFlags::USER_CODE32.bits())),
            gdt.append(Descriptor::user_data_segment()),
            gdt.append(Descriptor::user_code_segment()),
        ];
        assert!(user.map(|selector| selector.0) == [CODE32, DATA, CODE64]);
        let Descriptor::SystemSegment(low, high) =
            Descriptor::tss_segment_unchecked(&raw const CPU.tss)
        else {
            unreachable!()
        };
        let limit = offset_of!(Cpu, port_maps_used) as u64 - 1;
        let tss = gdt.append(Descriptor::SystemSegment(low & !0xffff | limit, high));
        gdt.load_unsafe();
        CS::set_reg(code);
        SS::set_reg(data);
        load_tss(tss);
        // After a reset the local table lies at address 0, where a process could forge a gate.
        core::arch::asm!("lldt {:x}", in(reg) 0, options(nostack, preserves_flags));

        let idt = &mut *core::ptr::addr_of_mut!(IDT);
        for (vector, gate) in (0..).zip(idt.iter_mut()) {
            gate.set_handler_addr(address(trap_stubs) + 16 * vector);
        }
        let limit = size_of_val(idt) as u16 - 1;
        lidt(&DescriptorTablePointer { limit, base: VirtAddr::from_ptr(idt) });

        Star::write_raw(CODE32, code.0);
        LStar::write(address(syscall_entry));
        Msr::new(CSTAR).write(address(syscall32_entry).as_u64());
        SFMask::write(RFlags::all());

        clean_fpu[0] = 0x037f; // the x87 control word and MXCSR as they are after a reset
        clean_fpu[6] = 0x1f80;
    }
}

/// Says where the next entry saves registers, and which ports the running process has.
#[inline(always)]
pub(super) fn set_running(context_end: u64, ports: PortMap) {
    with_cpu(|cpu| {
        // SAFETY: the address of a kernel static is canonical.
        cpu.tss.privilege_stack_table[0] = unsafe { VirtAddr::new_unsafe(context_end) };
        cpu.tss.iomap_base = !ports.0;
    });
}

/// A process's port bitmap, as the complement of its offset in the TSS. With no bitmap the offset
/// lies beyond the TSS's limit, which closes every port.
#[derive(Clone, Copy, PartialEq)]
pub struct PortMap(u16);

impl PortMap {
    pub const NONE: PortMap = PortMap(0);

    fn index(self) -> usize {
        (usize::from(!self.0) - offset_of!(Cpu, port_maps)) / PORT_MAP_BYTES
    }

    /// Opens `ports`, all below 65,536. Fails if this needs a bitmap and none is free.
    pub fn open(&mut self, ports: Range<usize>) -> Result<(), abi::Error> {
        with_cpu(|cpu| {
            if *self == Self::NONE {
                let free = cpu.port_maps_used.iter().position(|used| !used);
                let index = free.ok_or(abi::Error::Busy)?;
                cpu.port_maps_used[index] = true;
                cpu.port_maps[index].fill(0xff);
                self.0 = !((offset_of!(Cpu, port_maps) + index * PORT_MAP_BYTES) as u16);
            }
            ports.for_each(|port| cpu.port_maps[self.index()][port / 8] &= !(1 << (port % 8)));
            Ok(())
        })
    }

    /// Closes every port.
    pub fn release(&mut self) {
        if *self != Self::NONE {
            with_cpu(|cpu| cpu.port_maps_used[self.index()] = false);
            *self = Self::NONE;
        }
    }
}
