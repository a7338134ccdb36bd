//! A process that misuses the processor dies alone.

use crate::support::{self, CODE, cases, command, in_child, jump, place_code, start, until};
use core::arch::asm;
use runtime::abi::memory::{Access, BULLETIN, PROGRAM, Region, START_INFO, USER_END};
use runtime::abi::process::{CODE32, CODE64, DATA, State};
use runtime::abi::{self, Pid, Syscall};
use runtime::fs::{self, File};
use runtime::io::Write;
use runtime::ipc::{self, Event, Inbox, Loan};
use runtime::process::Ending;
use runtime::{Error, env, sys, system};

const DEBUG: u8 = 1;
const INVALID: u8 = 6;
const PROTECTION: u8 = 13;
const PAGE_FAULT: u8 = 14;
const KERNEL: u64 = 0xffff_8000_0010_0000;
const NON_CANONICAL: u64 = 1 << 63;

/// A function that runs these instructions.
macro_rules! code {
    ($($line:literal),* $(; $($name:ident = $value:expr),*)?) => {
        // SAFETY: none whatever. It runs in a process that is there to die.
        || unsafe { asm!($($line,)* $($($name = const $value,)*)? clobber_abi("C")) }
    };
}

/// How a function ends. The runtime's report of its fault is made, and thrown away.
pub fn ending(function: fn()) -> Ending {
    command(function).stderr(runtime::process::Stdio::Null).status().unwrap()
}

#[track_caller]
fn faults(expected: u8, functions: &[fn()]) {
    let before = (support::servers(), support::in_use());
    for (index, &function) in functions.iter().enumerate() {
        match ending(function) {
            Ending::Faulted { vector, .. } if vector == expected => {}
            other => panic!("function {index}: {other}"),
        }
    }
    assert_eq!((support::servers(), support::in_use()), before);
}

fn store(address: u64) {
    // SAFETY: as in `code`.
    unsafe { (address as *mut u8).write_volatile(1) }
}

fn load(address: u64) {
    // SAFETY: as in `code`.
    unsafe { (address as *const u8).read_volatile() };
}

#[allow(unconditional_recursion)]
fn recurse() {
    let frame = core::hint::black_box([0u8; 3000]);
    recurse();
    core::hint::black_box(&frame);
}

cases! {
    fn ports_are_closed() {
        faults(
            PROTECTION,
            &[
                code!("mov dx, 0x1f7", "in al, dx"),
                code!("mov dx, 0x1f7", "mov al, 0x30", "out dx, al"),
                code!("mov dx, 0x1f0", "mov rdi, rsp", "insw"),
                code!("mov dx, 0x3f8", "out dx, al"),
                code!("mov dx, 0xcf8", "out dx, eax"),
                code!("mov dx, 0xffff", "in al, dx"),
                code!("out {port}, al"; port = abi::POWER_PORT),
                code!("push 0x3202", "popfq", "in al, 0x21"),
            ],
        );
    }

    fn privileged_instructions_fault() {
        faults(
            PROTECTION,
            &[
                code!("cli"),
                code!("hlt"),
                code!("mov rax, cr3"),
                code!("mov cr3, rax"),
                code!("mov dr7, rax"),
                code!("wrmsr"),
                code!("lgdt [rsp]"),
                code!("lidt [rsp]"),
                code!("swapgs"),
                code!("sysretq"),
                code!("invlpg [rsp]"),
                code!("wbinvd"),
                code!("int 0x20"),
                code!("int 0x2e"),
                code!("int 0x80"),
                code!("int 8"),
                code!("int3"),
            ],
        );
        faults(INVALID, &[code!("ud2"), code!("wrgsbase rax")]);
    }

    fn arithmetic_errors_fault() {
        faults(0, &[code!("xor ecx, ecx", "div ecx")]);
        faults(16, &[code!("push 0", "fldcw [rsp]", "fldz", "fld1", "fdiv st, st(1)", "fwait")]);
    }

    fn memory_of_the_kernel_and_page_zero_are_out_of_reach() {
        faults(
            PAGE_FAULT,
            &[
                || load(0),
                || load(KERNEL),
                || store(KERNEL + (1 << 20)),
                || load(USER_END),
                || jump(CODE64, KERNEL),
                || jump(CODE64, 0),
            ],
        );
        faults(PROTECTION, &[|| load(NON_CANONICAL)]);
    }

    fn code_is_not_writable_and_data_is_not_executable() {
        faults(
            PAGE_FAULT,
            &[
                || store(PROGRAM),
                || store(START_INFO),
                || store(BULLETIN),
                || jump(CODE64, core::hint::black_box([0xf4u8]).as_ptr() as u64),
                || jump(CODE64, core::hint::black_box(alloc::vec![0xf4u8]).as_ptr() as u64),
                || jump(CODE64, START_INFO),
            ],
        );
    }

    fn stack_overflow_faults() {
        faults(PAGE_FAULT, &[recurse]);
    }

    fn segments_of_the_kernel_are_refused() {
        faults(
            PROTECTION,
            &[
                code!("mov eax, 0x10", "mov ds, eax"),
                code!("mov eax, 0x30", "mov fs, eax"),
                code!("mov eax, 0x10", "mov ss, eax"),
                code!("mov eax, 0xffff", "mov gs, eax"),
                || jump(8, PROGRAM),
                code!("push 0x4202", "popfq", "iretq"),
            ],
        );
    }

    fn process_cannot_forge_a_local_descriptor() {
        fn load_forged() {
            let (page, flat_data) =
                (Region { start: 4096, length: 4096 }, 0x00cf_f300_0000_ffff_u64);
            sys::map(Pid::SELF, page, Access::ReadWrite, &flat_data.to_le_bytes()).unwrap();
            let load = code!("mov eax, 4096 + 7", "mov fs, eax");
            load();
        }
        faults(PROTECTION, &[load_forged]);
    }

    fn system_call_survives_odd_flags_segments_and_stack() {
        // Direction, nested task and alignment check, with every data segment loaded.
        in_child(code!(
            "mov eax, {data}", "mov ds, eax", "mov es, eax", "mov fs, eax", "mov gs, eax",
            "push rbx", "push rbp", "push 0x44602", "popfq",
            "mov eax, {inspect}", "xor edi, edi", "syscall", "pop rbp", "pop rbx",
            "xor edi, edi", "mov esi, eax", "mov eax, {exit}", "syscall";
            data = DATA, inspect = Syscall::Inspect as u8, exit = Syscall::Exit as u8
        ));
        in_child(code!(
            "movabs rsp, {stack}", "mov ecx, 30000000", "2: loop 2b", "mov eax, 99", "syscall",
            "xor edi, edi", "xor esi, esi", "mov eax, {exit}", "syscall";
            stack = NON_CANONICAL, exit = Syscall::Exit as u8
        ));
        faults(DEBUG, &[code!("push 0x302", "popfq", "nop", "nop")]);
        // A single step that is put off past `mov ss` must not land in the kernel.
        let stepper =
            ending(code!("mov eax, ss", "push 0x302", "popfq", "mov ss, eax", "syscall", "ud2"));
        assert!(matches!(stepper, Ending::Faulted { .. }));
    }

    fn code_of_32_bits_cannot_enter_the_kernel_by_any_door() {
        fn run(code: &[u8]) {
            place_code(code);
            jump(CODE32, CODE);
        }
        faults(INVALID, &[|| run(&[0x0f, 0x05])]);
        faults(PROTECTION, &[|| run(&[0xcd, 0x30])]);
        let sysenter = ending(|| run(&[0x0f, 0x34]));
        assert!(matches!(sysenter, Ending::Faulted { .. }));
    }

    fn process_may_unmap_all_of_itself() {
        faults(
            PAGE_FAULT,
            &[|| _ = support::syscall(&[Syscall::Unmap as u64, 4096, USER_END - 4096])],
        );
    }

    fn bad_loan_is_an_error_that_changes_no_file() {
        let mut file = File::create("f").unwrap();
        file.write_all(b"text").unwrap();
        sys::map(Pid::SELF, Region { start: CODE, length: 4096 }, Access::Read, &[]).unwrap();
        for address in [1, CODE + 4094, KERNEL, NON_CANONICAL, USER_END - 2] {
            // SAFETY: only the kernel looks at these bytes.
            let bytes = unsafe { core::slice::from_raw_parts_mut(address as *mut u8, 4) };
            assert_eq!(file.write_at(bytes, 0), Err(abi::Error::BadAddress.into()));
            assert_eq!(file.read_at(bytes, 0), Err(abi::Error::BadAddress.into()));
        }
        assert_eq!(fs::read("f").unwrap(), b"text");
    }

    fn page_that_was_lent_before_is_refused_once_it_is_unmapped_or_read_only() {
        fs::write("f", "text").unwrap();
        let (file, page) = (File::open("f").unwrap(), Region { start: CODE, length: 4096 });
        // SAFETY: only the kernel looks at these bytes.
        let read = || file.read_at(unsafe { &mut *(CODE as *mut [u8; 4]) }, 0);
        sys::map(Pid::SELF, page, Access::ReadWrite, &[]).unwrap();
        assert_eq!(read(), Ok(4));
        // SAFETY: nothing refers to the page.
        unsafe { sys::unmap(page) }.unwrap();
        assert_eq!(read(), Err(abi::Error::BadAddress.into()));
        sys::map(Pid::SELF, page, Access::Read, &[]).unwrap();
        assert_eq!(read(), Err(abi::Error::BadAddress.into()));
    }

    fn loan_ends_with_the_death_of_its_lender() {
        let lend = || {
            _ = env::take_parent().unwrap().call().lend(Loan::Write(&mut [7; 8])).send::<()>(&())
        };
        let (lender, mut inbox) = (command(lend).link().spawn().unwrap(), Inbox::<256>::default());
        let Event::Call(call) = inbox.next(None) else { panic!("no call") };
        assert_eq!(call.lent.write(0, &[1; 8]), Ok(()));
        assert_eq!(call.lent.write(1, &[1; 8]), Err(abi::Error::TooLong.into()));
        lender.kill().and_then(|()| lender.wait()).unwrap();
        let _heir = start(|| ());
        assert_eq!(call.lent.write(0, &[1; 8]), Err(abi::Error::PeerDead.into()));
        assert_eq!(ipc::reply(call.caller, &Ok(())), Err(abi::Error::PeerDead.into()));
    }

    fn death_of_a_server_wakes_its_callers() {
        fn caller() {
            let result = env::take_parent().unwrap().call().send::<()>(&());
            assert_eq!(result, Err(Error::Kernel(abi::Error::PeerDead)));
            fs::write(alloc::format!("{}", env::pid()), "").unwrap();
        }
        in_child(|| {
            let callers = [(); 2].map(|()| command(caller).link().spawn().unwrap().id());
            // One call is taken, and the other still queues.
            assert!(matches!(Inbox::<256>::default().next(None), Event::Call(_)));
            until(|| {
                let all = system::processes().unwrap();
                all.iter().any(|it| callers.contains(&it.pid) && it.state == State::Sending)
            });
        });
        until(|| support::names(".").len() == 2);
    }
}
