//! A program has what it was given, and no way to more.

use crate::support::{self, CODE, cases, command, exists, in_child, join, start, syscall, until};
use core::arch::asm;
use runtime::abi::ipc::Handle;
use runtime::abi::memory::{Access, GRANTS, Region};
use runtime::abi::process::{Priority, Setting};
use runtime::abi::{self, Pid, Syscall};
use runtime::fs::{self, File};
use runtime::ipc::{Badge, Call, Loan};
use runtime::memory::Scratch;
use runtime::process::{self, Command, Privileges, Stdio};
use runtime::protocol::supervisor::{DeviceId, Request};
use runtime::protocol::{Signal, fs as files};
use runtime::time::{Duration, Instant};
use runtime::{Error, env, sys, system};

const SECRET: u64 = 0x5ec2_e75e_c2e7_5ec2;

/// Fills the registers with the secret, and spins.
fn keep_secret_in_registers() {
    fs::write("spinning", "").unwrap();
    // SAFETY: it never returns.
    unsafe {
        asm!(
            ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15", "movq xmm\\n, rax", ".endr",
            ".irp n, 0, 1, 2, 3, 4, 5, 6, 7", "movq mm\\n, rax", ".endr",
            ".irp r, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15",
            "mov \\r, rax", ".endr",
            "2: jmp 2b",
            in("rax") SECRET, options(noreturn),
        )
    }
}

/// All registers, as they are on waking from a sleep.
fn registers_after_sleep() -> [u64; 80] {
    #[repr(align(16))]
    struct Saved([u64; 80]);
    let mut saved = Saved([0; 80]);
    // SAFETY: it writes only to `saved`, and restores the registers that Rust keeps for itself.
    unsafe {
        asm!(
            "push rbx", "push rbp", "push rdi", "syscall", "xchg rdi, [rsp]", "fxsave64 [rdi]",
            "add rdi, 512", "pop [rdi]",
            ".irp r, rax, rbx, rcx, rdx, rsi, rbp, r8, r9, r10, r11, r12, r13, r14, r15",
            "add rdi, 8", "mov [rdi], \\r", ".endr",
            "pop rbp", "pop rbx",
            in("rax") Syscall::Sleep as u64, in("rdi") &raw mut saved, in("r10") 0,
            lateout("r12") _, lateout("r13") _, lateout("r14") _, lateout("r15") _, clobber_abi("C"),
        );
    }
    saved.0
}

cases! {
    fn descriptors_of_another_process_are_unreachable() {
        fs::write("f", "secret").unwrap();
        let open = [(); 8].map(|()| File::open("f").unwrap());
        in_child(|| {
            for fd in (0..64).chain([u32::MAX]).map(files::Fd) {
                let read = files::Request::Read { fd, at: files::At::Only(0) };
                let share = files::Request::Fork { inherit: [Some(fd); 4] };
                for request in [read, share, files::Request::Fchdir { fd }] {
                    let result = fs::request(&request, Loan::Write(&mut [0; 6]));
                    assert_eq!(result.err(), Some(Error::BadDescriptor));
                }
                until(|| sys::post(env::start().files, fd.0.into()).is_ok()); // a close
            }
        });
        assert!(open.iter().all(|file| file.read_at(&mut [0; 6], 0) == Ok(6)));
    }

    fn no_guessed_handle_leads_anywhere() {
        let given = [env::start().supervisor, env::start().console, env::start().files];
        for name in (0..=u16::MAX).map(Handle).filter(|name| !given.contains(name)) {
            assert_eq!(sys::post(name, 0), Err(abi::Error::BadHandle));
        }
        // The same name with more bits, and a name that has been closed.
        let alias = u64::from(given[2].0) | 1 << 16;
        assert_eq!(syscall(&[Syscall::Post as u64, alias]), Err(abi::Error::BadHandle));
        sys::close(given[1]).unwrap();
        let _heir = system::connect(runtime::protocol::supervisor::Service::Files).unwrap();
        assert_eq!(Call::to(given[1]).send::<()>(&()), Err(abi::Error::BadHandle.into()));
    }

    fn kernel_does_the_work_of_the_supervisor_for_nobody_else() {
        let (denied, page) = (abi::Error::Denied, Region { start: CODE, length: 4096 });
        for pid in support::servers() {
            assert_eq!(sys::mint(pid, Badge(1)), Err(denied));
            assert_eq!(sys::kill(pid), Err(denied));
            assert_eq!(sys::map(pid, page, Access::Read, &[]), Err(denied));
            assert_eq!(sys::inspect(pid).err(), Some(denied));
        }
        for setting in [Setting::Rights, Setting::Ports, Setting::Interrupt, Setting::Start] {
            assert_eq!(sys::configure(Pid::SELF, setting, 14, 1), Err(denied));
        }
        assert_eq!(sys::map_physical(Pid::SELF, page, Access::Read, 0x10_0000), Err(denied));
        assert_eq!(sys::create(Priority::Supervisor), Err(denied));
        assert_eq!((sys::trace_start().err(), sys::trace_note(b"x")), (Some(denied), Err(denied)));
    }

    fn driver_and_its_memory_are_unreachable() {
        let servers = support::servers();
        for request in [
            Request::Claim(DeviceId::Class(1, 1)),
            Request::ConnectDisk { failed: None, last_try: false },
            Request::BeginSwap,
            Request::EndSwap(Ok(())),
            Request::KillDriver,
            Request::SwapDriver { name: "ide-pio", lent: false },
            Request::Log { error: true, text: "forged" },
        ] {
            assert_eq!(system::ask(request).err(), Some(Error::NotPermitted));
        }
        assert_eq!(Command::new("ide").spawn().err(), Some(Error::NotFound));
        let granted = Region { start: GRANTS, length: 4096 };
        assert_eq!(sys::map(Pid::SELF, granted, Access::Read, &[]), Ok(()), "nothing is there");
        assert_eq!(support::servers(), servers);
    }

    fn only_descendants_can_be_killed() {
        let servers = support::servers();
        for &pid in &servers {
            assert_eq!(process::kill(pid), Err(Error::NotPermitted));
        }
        let sibling = start(support::forever);
        in_child(|| assert_eq!(process::kill(Pid(env::pid().0 - 1)), Err(Error::NotPermitted)));
        sibling.kill().unwrap();
        assert_eq!(support::servers(), servers);
    }

    fn privileges_cannot_be_gained_through_a_child_or_a_signal() {
        let servers = support::servers();
        for line in ["kill fs", "driver kill", "poweroff", "privileged kill console"] {
            let mut shell = Command::new("sh");
            shell.args(["-c", line]).privileges(Privileges::all()).stderr(Stdio::Null);
            assert_eq!(shell.status().map(process::status), Ok(1), "{line}");
        }
        for handle in [env::start().supervisor, env::start().files, env::start().console] {
            for signal in [Signal::Shutdown, Signal::SwapDriver, Signal::Interrupt] {
                until(|| sys::post(handle, signal as u64).is_ok());
            }
        }
        assert_eq!(system::shutdown(0), Error::NotPermitted);
        assert_eq!(fs::sync().map(|()| support::servers()), Ok(servers));
    }

    fn fresh_memory_and_fresh_blocks_hold_nothing_of_their_last_owner() {
        in_child(|| {
            let mut memory = Scratch::new(4 << 20).unwrap();
            memory.fill(0x5e);
            fs::write("old", &memory[..1 << 20]).and_then(|()| fs::sync()).unwrap();
            fs::remove("old").and_then(|()| fs::sync()).unwrap();
        });
        assert!(Scratch::new(6 << 20).unwrap().iter().all(|&byte| byte == 0));
        let file = File::create("new").unwrap();
        (0..200).for_each(|block| assert_eq!(file.write_at(&[1], block * 1500), Ok(1)));
        fs::drop_caches().unwrap();
        assert!(fs::read("new").unwrap().iter().all(|&byte| byte <= 1));
    }

    fn registers_hold_nothing_of_another_process() {
        let keeper = start(keep_secret_in_registers);
        until(|| exists("spinning"));
        for _ in 0..5 {
            assert!(!registers_after_sleep().contains(&SECRET));
            in_child(|| assert!(!registers_after_sleep().contains(&SECRET)));
        }
        keeper.kill().unwrap();
    }

    fn floating_point_modes_are_reset_by_a_system_call() {
        let (x87, sse) = (0x0f7fu16, 0x7fc0u32); // round towards zero
        // SAFETY: no floating-point code runs before the system call undoes this.
        unsafe { asm!("fldcw [{}]", "ldmxcsr [{}]", in(reg) &x87, in(reg) &sse) };
        let saved = registers_after_sleep();
        assert_eq!((saved[0], saved[3] as u32), (0x037f, 0x1f80));
    }

    fn registers_survive_preemption() {
        fn count() {
            let (end, step) = (Instant::now() + Duration::from_millis(60), f64::from(env::pid().0));
            let (mut float, mut whole) = (0.0, 0u64);
            while Instant::now() < end {
                (float, whole) = (float + step, whole + u64::from(env::pid().0));
            }
            assert_eq!(float as u64, whole);
        }
        let keeper = command(keep_secret_in_registers).spawn().unwrap();
        [start(count), start(count)].into_iter().for_each(join);
        keeper.kill().unwrap();
    }
}
