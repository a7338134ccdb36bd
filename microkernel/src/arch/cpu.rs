//! The processor's tables: segments, interrupt gates, and the TSS.

use super::pic;
use super::ports::{PortMap, TSS_LIMIT};
use abi::process::{CODE32, CODE64, DATA};
use x86_64::VirtAddr;
use x86_64::instructions::segmentation::{CS, SS, Segment};
use x86_64::instructions::tables::{lidt, load_tss};
use x86_64::registers::control::{Cr4, Cr4Flags};
use x86_64::registers::model_specific::{LStar, Msr, SFMask, Star};
use x86_64::registers::rflags::RFlags;
use x86_64::structures::DescriptorTablePointer;
use x86_64::structures::gdt::{Descriptor, DescriptorFlags, GlobalDescriptorTable};
use x86_64::structures::idt::Entry;
use x86_64::structures::tss::TaskStateSegment;

/// The exceptions and the PICs' lines, which have a stub each. `int N` in ring 3 is a protection fault for every N.
pub const VECTORS: usize = (pic::FIRST_VECTOR + pic::LINES) as usize;
const NON_MASKABLE: usize = 2;
const CSTAR: u32 = 0xc000_0083;

#[unsafe(link_section = ".bss.hot.tss")]
// SAFETY: every field is an integer.
pub(super) static mut TSS: TaskStateSegment = unsafe { core::mem::zeroed() };
static mut GDT: GlobalDescriptorTable = GlobalDescriptorTable::new();
static mut IDT: [Entry<()>; 256] = [Entry::missing(); 256];
/// An NMI may come at any instruction, even while the stack pointer is a process's.
static mut NMI_STACK: [u128; 4] = [0; 4];

unsafe extern "C" {
    fn trap_stubs();
    fn ignore_interrupt();
    fn syscall_entry();
    fn syscall32_entry();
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
            Descriptor::tss_segment_unchecked(&raw const TSS)
        else {
            unreachable!()
        };
        let tss = gdt.append(Descriptor::SystemSegment(low & !0xffff | TSS_LIMIT, high));
        gdt.load_unsafe();
        CS::set_reg(code);
        SS::set_reg(data);
        load_tss(tss);
        // After a reset the local table lies at address 0, where a process could forge a gate.
        core::arch::asm!("lldt {:x}", in(reg) 0, options(nostack, preserves_flags));

        let idt = &mut *core::ptr::addr_of_mut!(IDT);
        let message = usize::from(pic::FIRST_VECTOR + abi::MESSAGE_LINE);
        for (vector, gate) in idt.iter_mut().enumerate() {
            let stub = if vector < VECTORS { vector } else { message };
            gate.set_handler_addr(address(trap_stubs) + 16 * stub as u64);
        }
        TSS.interrupt_stack_table[0] = VirtAddr::from_ptr((&raw const NMI_STACK).add(1));
        idt[NON_MASKABLE].set_handler_addr(address(ignore_interrupt)).set_stack_index(0);
        let limit = size_of_val(idt) as u16 - 1;
        lidt(&DescriptorTablePointer { limit, base: VirtAddr::from_ptr(idt) });

        Star::write_raw(CODE32, code.0);
        LStar::write(address(syscall_entry));
        Msr::new(CSTAR).write(address(syscall32_entry).as_u64());
        SFMask::write(RFlags::all());
        Cr4::update(|flags| flags.extend(guards()));
    }
}

/// Those of SMEP and SMAP that the processor has. With them the kernel faults if it ever runs or
/// touches a process's page through the process's own address.
fn guards() -> impl Iterator<Item = Cr4Flags> {
    const FEATURES: u32 = 7;
    #[allow(unused_unsafe, reason = "later versions of Rust call it safe")]
    // SAFETY: every 64-bit processor has the instruction.
    let ask = |leaf| unsafe { core::arch::x86_64::__cpuid(leaf) };
    let features = if ask(0).eax >= FEATURES { ask(FEATURES).ebx } else { 0 };
    let smep = (7, Cr4Flags::SUPERVISOR_MODE_EXECUTION_PROTECTION);
    let smap = (20, Cr4Flags::SUPERVISOR_MODE_ACCESS_PREVENTION);
    [smep, smap].into_iter().filter(move |(bit, _)| features >> bit & 1 != 0).map(|(_, flag)| flag)
}

/// Says where the next entry saves registers, and which ports the running process has.
pub(super) fn set_running(context_end: u64, ports: PortMap) {
    // SAFETY: there is one processor, interrupts are off, and a kernel address is canonical.
    unsafe {
        TSS.privilege_stack_table[0] = VirtAddr::new_unsafe(context_end);
        TSS.iomap_base = ports.offset();
    }
}
