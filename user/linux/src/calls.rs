//! The system calls: from the program's registers to the function that does the work.

#![allow(non_upper_case_globals, reason = "Linux's own names for the numbers")]

use crate::errno::{Errno, Outcome, RESTART, fail};
use crate::files::transfer::Direction::{In, Out};
use crate::limits::RED_ZONE;
use crate::{Linux, about, clocks};
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::process::Ending;

/// In place of a directory's descriptor.
const CWD: u64 = AT_FDCWD as u64;
const NO_FOLLOW: u64 = AT_SYMLINK_NOFOLLOW as u64;
const SYSCALL_LENGTH: u64 = 2;

impl Linux {
    /// Serves the call that the program has stopped at.
    pub fn serve_call(&mut self) {
        let it = &self.process.processor.registers;
        let (number, arguments) = (it.rax, [it.rdi, it.rsi, it.rdx, it.r10, it.r8, it.r9]);
        // The program may pass a part of its stack that it has not touched yet.
        self.grow_stack(it.rsp.wrapping_sub(RED_ZONE));
        let outcome = self.call(number.try_into().unwrap_or(u32::MAX), arguments);
        let again = outcome == Err(RESTART) && self.process.signals.restarts_calls();
        let registers = &mut self.process.processor.registers;
        match outcome {
            Ok(result) => registers.rax = result,
            Err(_) if again => registers.rip -= SYSCALL_LENGTH,
            Err(RESTART) => registers.rax = u64::from(EINTR).wrapping_neg(),
            Err(Errno(number)) => registers.rax = u64::from(number).wrapping_neg(),
        }
    }

    fn call(&mut self, number: u32, [a, b, c, d, e, f]: [u64; 6]) -> Outcome {
        match number {
            // Descriptors.
            __NR_open => self.open(CWD, a, b as u32, c),
            __NR_openat => self.open(a, b, c as u32, d),
            __NR_creat => self.open(CWD, a, O_CREAT | O_WRONLY | O_TRUNC, b),
            __NR_pipe => self.pipe(a, 0),
            __NR_pipe2 => self.pipe(a, b as u32),
            __NR_close => self.process.descriptors.close(a),
            __NR_close_range => self.process.descriptors.close_range(a as u32, b as u32, c as u32),
            __NR_dup => self.control(a, F_DUPFD, 0),
            __NR_dup2 if a as u32 == b as u32 => self.process.descriptors.get(a).and(Ok(b)),
            __NR_dup2 => self.duplicate(a, b, 0),
            __NR_dup3 => self.duplicate(a, b, c as u32),
            __NR_fcntl => self.control(a, b as u32, c),
            __NR_flock => self.lock_whole(a, b as u32),
            __NR_ioctl => self.control_device(a, b as u32, c),

            // Content.
            __NR_read => self.transfer(In, a, b, c, None),
            __NR_write => self.transfer(Out, a, b, c, None),
            __NR_pread64 => self.transfer(In, a, b, c, Some(d)),
            __NR_pwrite64 => self.transfer(Out, a, b, c, Some(d)),
            __NR_readv => self.transfer_parts(In, a, b, c, None),
            __NR_writev => self.transfer_parts(Out, a, b, c, None),
            __NR_preadv => self.transfer_parts(In, a, b, c, Some(d)),
            __NR_pwritev => self.transfer_parts(Out, a, b, c, Some(d)),
            __NR_copy_file_range => self.copy_range((a, b), (c, d), e, f as u32),
            __NR_lseek => self.seek(a, b as i64, c as u32),
            __NR_truncate => self.truncate(a, b),
            __NR_ftruncate => self.truncate_open(a, b),
            __NR_fsync | __NR_fdatasync | __NR_syncfs => self.sync(a),
            __NR_sync => Ok(runtime::fs::sync().map(|()| 0)?),
            __NR_fadvise64 => self.process.descriptors.get(a).and(Ok(0)), // only a hint
            __NR_getdents64 => self.list(a, b, c as u32),
            __NR_poll => self.poll(a, b, clocks::after_milliseconds(c as i32)),
            __NR_ppoll => self.poll_masked(a, b, c, d),
            __NR_select => self.select(a as u32, [b, c, d], e),
            __NR_pselect6 => self.select_masked(a as u32, [b, c, d], e, f),

            // Names.
            __NR_chdir => self.change_directory(CWD, a),
            __NR_fchdir => self.change_to_open_directory(a),
            __NR_getcwd => self.working_directory(a, b),
            __NR_mkdir => self.make_directory(CWD, a, b),
            __NR_mkdirat => self.make_directory(a, b, c),
            __NR_mknod => self.make_node(CWD, a, b as u32, c as u32),
            __NR_mknodat => self.make_node(a, b, c as u32, d as u32),
            __NR_symlink => self.make_symlink(a, CWD, b),
            __NR_symlinkat => self.make_symlink(a, b, c),
            __NR_link => self.link((CWD, a), (CWD, b), 0),
            __NR_linkat => self.link((a, b), (c, d), e as u32),
            __NR_unlink => self.remove(CWD, a, 0),
            __NR_rmdir => self.remove(CWD, a, AT_REMOVEDIR),
            __NR_unlinkat => self.remove(a, b, c as u32),
            __NR_rename => self.rename((CWD, a), (CWD, b), 0),
            __NR_renameat => self.rename((a, b), (c, d), 0),
            __NR_renameat2 => self.rename((a, b), (c, d), e as u32),
            __NR_readlink => self.read_link(CWD, a, b, c as i32),
            __NR_readlinkat => self.read_link(a, b, c, d as i32),

            // Attributes.
            __NR_stat => self.stat(CWD, a, b, 0),
            __NR_lstat => self.stat(CWD, a, b, NO_FOLLOW),
            __NR_fstat => self.stat_open(a, b),
            __NR_newfstatat => self.stat(a, b, c, d),
            __NR_statfs => self.stat_file_system(self.resolve(CWD, a, 0)?.details()?.0, b),
            __NR_fstatfs => self.stat_file_system(self.resolve_open(a)?.details()?.0, b),
            __NR_access => self.access(CWD, a, b as u32, 0),
            __NR_faccessat => self.access(a, b, c as u32, 0),
            __NR_faccessat2 => self.access(a, b, c as u32, d),
            __NR_chmod => self.resolve(CWD, a, 0)?.set_mode(b),
            __NR_fchmod => self.resolve_usable(a)?.set_mode(b),
            __NR_fchmodat => self.resolve(a, b, 0)?.set_mode(c),
            __NR_chown => self.resolve(CWD, a, 0)?.set_owner(b, c),
            __NR_lchown => self.resolve(CWD, a, NO_FOLLOW)?.set_owner(b, c),
            __NR_fchown => self.resolve_usable(a)?.set_owner(b, c),
            __NR_fchownat => self.resolve(a, b, e)?.set_owner(c, d),
            __NR_utimensat => self.set_times(a, b, c, d),
            __NR_futimesat => self.set_times_coarsely(a, b, c),
            __NR_utimes => self.set_times_coarsely(CWD, a, b),
            __NR_utime => self.set_times_in_seconds(a, b),
            __NR_umask => Ok(core::mem::replace(&mut self.process.umask, a as u32 & 0o777).into()),

            // Memory.
            __NR_brk => Ok(self.move_break(a)),
            __NR_mmap => self.map(a, b, c as u32, d as u32, (e, f)),
            __NR_munmap => self.unmap(a, b),
            __NR_mprotect => self.protect(a, b, c as u32),
            __NR_madvise => self.advise(a, b, c as u32),
            __NR_msync => self.advise(a, b, MADV_NORMAL), // no mapping has anything to write back
            __NR_arch_prctl => self.thread_pointer(a as u32, b),

            // Processes.
            __NR_fork => self.clone_process(SIGCHLD, 0, [0; 2]),
            __NR_vfork => self.clone_process(SIGCHLD | CLONE_VM | CLONE_VFORK, 0, [0; 2]),
            __NR_clone => self.clone_process(a as u32, b, [c, d]),
            __NR_execve => self.execute(self.program_at(CWD, a, 0)?, b, c),
            __NR_execveat => self.execute(self.program_at(a, b, e)?, c, d),
            __NR_exit | __NR_exit_group => self.end(Ending::Exited((a as u8).into())),
            __NR_wait4 => self.wait(a as i32, b, c as u32, d),
            __NR_waitid => self.wait_for_id(a as u32, b as i32, c, d as u32),
            __NR_getpid | __NR_gettid | __NR_set_tid_address => Ok(self.process.pid.into()),
            __NR_getppid => self.parent(),
            __NR_getpgrp => self.group_of(0),
            __NR_getpgid | __NR_getsid => self.group_of(a as u32),
            __NR_setpgid => self.lead_group(a as u32, b as u32),
            __NR_setsid => self.lead_group(0, 0).and(Ok(self.process.pid.into())),
            __NR_prctl => self.control_process(a as u32, b),
            __NR_futex => self.futex(a, b as u32, c as u32, d),
            // With one thread there is nobody to give way to, or to tell of a lock's dead holder.
            __NR_sched_yield | __NR_set_robust_list => Ok(0),

            // Signals.
            __NR_rt_sigaction => self.set_action(a as u32, b, c),
            __NR_rt_sigprocmask => self.set_mask(a as u32, b, c),
            __NR_rt_sigpending => self.tell_pending(a),
            __NR_rt_sigsuspend => self.suspend(Some(a)),
            __NR_pause => self.suspend(None),
            __NR_rt_sigtimedwait => self.await_signal(a, b, c),
            __NR_rt_sigreturn => self.leave_handler(),
            __NR_sigaltstack => self.set_signal_stack(a, b),
            __NR_kill => self.kill(a as i32, b as u32),
            __NR_tkill if a as i32 > 0 => self.kill(a as i32, b as u32),
            __NR_tgkill if a as i32 > 0 && a == b => self.kill(a as i32, c as u32),
            __NR_tkill | __NR_tgkill => fail(ESRCH),

            // Time.
            __NR_clock_gettime => self.read_clock(a as u32, b),
            __NR_clock_getres => self.clock_resolution(a as u32, b),
            __NR_gettimeofday => self.time_of_day(a, b),
            __NR_time => self.seconds(a),
            __NR_times => self.times(a),
            __NR_getrusage => self.usage(a as i32, b),
            __NR_nanosleep => self.sleep(CLOCK_MONOTONIC, 0, a, b),
            __NR_clock_nanosleep => self.sleep(a as u32, b as u32, c, d),
            __NR_alarm => Ok(self.process.timer.alarm(a as u32)),
            __NR_getitimer => self.interval_timer(a as u32, 0, b),
            __NR_setitimer => self.interval_timer(a as u32, b, c),

            // The machine, and its one user.
            __NR_uname => self.system_names(a),
            __NR_sysinfo => self.system_figures(a),
            __NR_sched_getaffinity => self.processors(b, c),
            __NR_getpriority => Ok(about::USUAL_PRIORITY),
            __NR_setpriority if c as i32 == 0 => Ok(0),
            __NR_setpriority => self.refuse("setpriority", EPERM),
            __NR_getrandom => self.random(a, b),
            __NR_getrlimit => self.limit(0, a as u32, 0, b),
            __NR_setrlimit => self.limit(0, a as u32, b, 0),
            __NR_prlimit64 => self.limit(a as u32, b as u32, c, d),
            __NR_getuid | __NR_geteuid | __NR_getgid | __NR_getegid | __NR_getgroups => Ok(0),
            __NR_getresuid | __NR_getresgid => self.tell_root([a, b, c]),
            __NR_setuid | __NR_setgid => about::stay_root(&[a]),
            __NR_setreuid | __NR_setregid => about::stay_root(&[a, b]),
            __NR_setresuid | __NR_setresgid => about::stay_root(&[a, b, c]),

            _ => self.refuse_call(number, a),
        }
    }
}
