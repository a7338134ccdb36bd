//! Foreign code stops at its library with every register kept, and gains nothing by any of them.

use crate::support::{self, CODE, cases, command, in_child, start, until};
use foreign::{Memory, Processor, Stop, Twin, Width};
use runtime::abi::foreign::Registers;
use runtime::abi::memory::{Access, BULLETIN, PAGE, PROGRAM, Region, USER_END};
use runtime::abi::{self, AddedSyscall, Pid};
use runtime::fs::{self, File};
use runtime::process::{self, Ending, signals};
use runtime::protocol::signals::{CHILD, KILL, ending_by};
use runtime::time::{Duration, Instant};
use runtime::{Error, env, sys, system};

const DATA: u64 = CODE + PAGE;
const SYSCALL: [u8; 2] = [0x0f, 0x05];
/// `jmp .`
const SPIN: [u8; 2] = [0xeb, 0xfe];
const TERMINATE: u8 = 15;

/// A page of code, and a page of data after it.
fn load(width: Width, code: &[u8]) -> (Memory, Processor) {
    let mut memory = Memory::default();
    memory.map(CODE..DATA + PAGE, Access::ReadWrite).unwrap();
    memory.write(CODE, code).unwrap();
    memory.protect(CODE..DATA, Some(Access::ReadExecute)).unwrap();
    (memory, Processor::new(width, CODE, DATA + PAGE))
}

fn kept(it: &Registers) -> impl PartialEq + core::fmt::Debug + use<> {
    let general = [it.rax, it.rbx, it.rdx, it.rsi, it.rdi, it.rbp, it.rsp, it.r8, it.r9, it.r10];
    (general, [it.r12, it.r13, it.r14, it.r15], it.fpu[40..104].to_vec())
}

/// In the child of [`fork_copies_memory_and_state`]: checks the copy, and ends.
pub fn continue_if_forked() {
    let Some((mut memory, mut processor, _)) = foreign::forked::<Processor>().unwrap() else {
        return;
    };
    assert!(memory.access(DATA).is_none() && memory.is_taken(CODE..CODE + (1 << 30)));
    memory.protect(DATA..DATA + PAGE, Some(Access::Read)).unwrap();
    assert_eq!(processor.run(&mut memory, None), Ok(Stop::Call));
    process::exit(memory.read::<i32>(DATA).unwrap() + processor.registers.rax as i32);
}

cases! {
    fn call_and_preemption_keep_every_register() {
        // syscall; 2: loop 2b; mov r11, fs:[0]; ud2
        let code = [0x0f, 0x05, 0xe2, 0xfe, 0x64, 0x4c, 0x8b, 0x1c, 0x25, 0, 0, 0, 0, 0x0f, 0x0b];
        let ((mut memory, mut processor), rival) = (load(Width::Bits64, &code), start(support::spin));
        let (it, mut random) = (&mut processor.registers, fastrand::Rng::with_seed(1));
        [it.rax, it.rbx, it.rdx, it.rsi, it.rdi, it.rbp, it.rsp] = [(); 7].map(|()| random.u64(..));
        [it.r8, it.r9, it.r10, it.r12, it.r13, it.r14, it.r15] = [(); 7].map(|()| random.u64(..));
        it.fpu[40..104].fill_with(|| random.u32(..));
        it.thread_pointer = DATA + 8;
        memory.write(DATA + 8, &0x1234u64).unwrap();
        let before = kept(it);

        assert_eq!(processor.run(&mut memory, None), Ok(Stop::Call));
        assert_eq!(processor.registers.rip, CODE + 2);
        processor.registers.rcx = 20_000_000;
        assert_eq!(processor.run(&mut memory, None), Ok(Stop::Fault { vector: 6, address: 0 }));
        assert_eq!(processor.registers.r11, 0x1234);
        assert!(kept(&processor.registers) == before);
        rival.kill().unwrap();
    }

    fn code_of_32_bits_stops_at_its_interrupt_instruction() {
        let (mut memory, mut processor) = load(Width::Bits32, &[0x50, 0xcd, 0x30]); // push eax
        assert_eq!(processor.run(&mut memory, None), Ok(Stop::Fault { vector: 13, address: 0 }));
        assert_eq!((processor.registers.rip, processor.registers.rsp), (CODE + 1, DATA + PAGE - 4));
    }

    fn deadline_stops_code_that_spins() {
        let (mut memory, mut processor) = load(Width::Bits64, &SPIN);
        let deadline = Instant::now() + Duration::from_millis(20);
        assert_eq!(processor.run(&mut memory, Some(deadline)), Ok(Stop::Alert));
        assert!(Instant::now() >= deadline);
    }

    fn no_register_reaches_the_kernel_or_a_port() {
        let (mut memory, sound) = load(Width::Bits64, &[0xe4, 0x21]); // in al, 0x21
        let refused: [fn(&mut Registers); 7] = [
            |it| it.cs = 8,
            |it| it.cs = u64::from(abi::process::DATA),
            |it| it.segments[2] = 0x10,
            |it| it.segments[0] = 0x27,
            |it| it.rip = 1 << 63,
            |it| (it.cs, it.rip) = (abi::process::CODE32.into(), PROGRAM),
            |it| it.thread_pointer = 1 << 63,
        ];
        for change in refused {
            let mut processor = sound.clone();
            change(&mut processor.registers);
            assert_eq!(processor.run(&mut memory, None), Err(abi::Error::BadArgument.into()));
        }
        let mut processor = sound.clone();
        processor.registers.fpu.fill(u32::MAX);
        (processor.registers.rflags, processor.registers.ss) = (!0x100, 0x10);
        processor.registers.vector = 127;
        assert_eq!(processor.run(&mut memory, None), Ok(Stop::Fault { vector: 13, address: 0 }));
        for address in [0, USER_END - 8, 1 << 63, u64::MAX] {
            let result = support::syscall(&[AddedSyscall::Run as u64, address]);
            assert_eq!(result, Err(abi::Error::BadAddress));
        }
    }

    fn protection_holds_for_the_code_and_for_loans() {
        let (mut memory, mut processor) = load(Width::Bits64, &[0x50, 0x0f, 0x05]); // push rax
        let (page, fault) = (DATA..DATA + PAGE, Stop::Fault { vector: 14, address: DATA + PAGE - 8 });
        let file = File::create("f").unwrap();
        memory.write(DATA, &7u8).unwrap();
        for access in [Some(Access::Read), Some(Access::ReadExecute), None] {
            memory.protect(page.clone(), access).unwrap();
            assert_eq!(processor.run(&mut memory, None), Ok(fault));
        }
        // SAFETY: only the kernel looks at this byte.
        let hidden = unsafe { core::slice::from_raw_parts(DATA as *const u8, 1) };
        assert_eq!(file.write_at(hidden, 0), Err(abi::Error::BadAddress.into()));
        memory.protect(page, Some(Access::ReadWrite)).unwrap();
        assert_eq!(processor.run(&mut memory, None), Ok(Stop::Call));
        assert_eq!(memory.read::<u8>(DATA).unwrap(), 7);
    }

    fn shared_pages_cannot_be_made_writable() {
        for start in [BULLETIN, PROGRAM, CODE] {
            // SAFETY: no right is taken away.
            let result = unsafe { sys::protect(Region { start, length: 1 }, Some(Access::ReadWrite)) };
            assert_eq!(result, Err(abi::Error::BadAddress));
        }
        assert_eq!(sys::alert(Pid::SELF, true), Err(abi::Error::Denied));
    }

    fn signal_stops_foreign_code_and_waits_until_it_is_taken() {
        fn signal_parent() {
            signals::catch().unwrap();
            signals::send(system::process(env::pid()).unwrap().parent, TERMINATE, false).unwrap();
        }
        let (mut memory, mut processor) = load(Width::Bits64, &SPIN);
        signals::catch().unwrap();
        let child = start(signal_parent);
        assert_eq!(processor.run(&mut memory, None), Ok(Stop::Alert));
        assert_eq!(sys::sleep(u64::MAX - 1), Err(abi::Error::TimedOut));
        support::join(child);
        assert_eq!(signals::take(), Ok(1 << (TERMINATE - 1) | 1 << (CHILD - 1)));
        assert_eq!(signals::take(), Ok(0));

        let child = start(|| ());
        assert_eq!(sys::sleep(u64::MAX - 1), Err(abi::Error::TimedOut));
        support::join(child);
    }

    fn signal_reaches_only_descendants_and_those_that_consent() {
        in_child(|| {
            signals::catch().unwrap();
            let parent = system::process(env::pid()).unwrap().parent;
            for pid in support::servers().into_iter().chain([parent]) {
                assert_eq!(signals::send(pid, TERMINATE, true), Err(Error::NotPermitted));
                assert_eq!(signals::forward(pid), Err(Error::NoSuchChild));
            }
        });
        let plain = start(support::forever);
        assert_eq!(signals::send(plain.id(), 65, false), Err(Error::InvalidArgument));
        signals::send(plain.id(), TERMINATE, false).unwrap();
        assert_eq!(plain.wait().map(process::status), Ok(128 + TERMINATE));
        let stubborn = command(|| {
            signals::catch().and_then(|()| fs::write("catching", "")).unwrap();
            support::spin();
        });
        let stubborn = stubborn.spawn().unwrap();
        until(|| support::exists("catching"));
        [TERMINATE, KILL].into_iter().for_each(|it| signals::send(stubborn.id(), it, false).unwrap());
        assert_eq!(stubborn.wait(), Ok(ending_by(KILL)));
    }

    fn fork_copies_memory_and_state() {
        let (mut memory, mut processor) = load(Width::Bits64, &SYSCALL);
        memory.write(DATA, &40i32).unwrap();
        memory.protect(DATA..DATA + PAGE, None).unwrap();
        memory.reserve(DATA + PAGE..CODE + (1 << 30)).unwrap();
        processor.registers.rax = 2;
        let child = Twin::start("checks", b"twin", None).unwrap().fill(&mut memory, &processor, None);
        assert_eq!(process::wait(child.unwrap()), Ok(Ending::Exited(42)));
    }
}
