//! What is not supported. It fails with Linux's own error, and the user can find out what it was.

#![allow(non_upper_case_globals, reason = "Linux's own names for the numbers")]

use crate::Linux;
use crate::errno::{Outcome, fail};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use linux_raw_sys::errno::*;
use linux_raw_sys::general::*;
use runtime::process::{self, Ending};
use serde::{Deserialize, Serialize};

/// A socket of this family is how every program looks for a name service, and does without.
const AF_UNIX: u64 = 1;
/// How many names are remembered, so as not to report them again.
const REMEMBERED: usize = 32;

macro_rules! named {
    ($($number:ident)*) => { &[$(($number, stringify!($number))),*] };
}

/// Calls that programs try as a matter of course, and do well without.
const OPTIONAL: &[(u32, &str)] = named! {
    __NR_rseq __NR_clone3 __NR_statx __NR_mremap __NR_sendfile __NR_splice
    __NR_openat2 __NR_fchmodat2 __NR_timer_create __NR_getcpu __NR_pidfd_open __NR_preadv2
    __NR_pwritev2 __NR_readahead __NR_sync_file_range
};

/// The same, but it is the file system that is said to lack them.
const OF_FILE_SYSTEMS: &[(u32, &str)] = named! {
    __NR_fallocate __NR_getxattr __NR_lgetxattr __NR_fgetxattr __NR_setxattr __NR_lsetxattr
    __NR_fsetxattr __NR_listxattr __NR_llistxattr __NR_flistxattr __NR_removexattr
    __NR_lremovexattr __NR_fremovexattr
};

/// Calls that a program is likely to miss. Any other goes by its number.
const MISSED: &[(u32, &str)] = named! {
    __NR_socket __NR_socketpair __NR_connect __NR_bind __NR_listen __NR_accept __NR_accept4
    __NR_sendto __NR_recvfrom __NR_sendmsg __NR_recvmsg __NR_shutdown __NR_epoll_create
    __NR_epoll_create1 __NR_eventfd __NR_eventfd2 __NR_signalfd4 __NR_timerfd_create
    __NR_inotify_init __NR_inotify_init1 __NR_memfd_create __NR_shmget __NR_semget __NR_msgget
    __NR_mq_open __NR_ptrace __NR_mount __NR_umount2 __NR_chroot __NR_unshare __NR_reboot
    __NR_setgroups __NR_sched_setaffinity __NR_clock_settime __NR_settimeofday
    __NR_mlock __NR_mincore __NR_io_setup __NR_io_uring_setup
    __NR_getdents __NR_rt_sigqueueinfo __NR_personality __NR_capget __NR_seccomp __NR_syslog
};

/// Calls on a socket, which no descriptor is.
const ON_SOCKETS: [u32; 4] = [__NR_getsockname, __NR_getpeername, __NR_getsockopt, __NR_setsockopt];

/// What a process has been refused.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Refusals {
    reported: Vec<String>,
    /// The last that it is likely to miss.
    missed: Option<String>,
    /// Whether its parent is a native program, which would otherwise show only a status.
    explains: bool,
}

impl Refusals {
    pub fn for_shell() -> Refusals {
        Refusals { explains: true, ..Refusals::default() }
    }

    pub fn for_child(&self) -> Refusals {
        Refusals { reported: self.reported.clone(), missed: None, explains: false }
    }

    fn report(&mut self, name: &str) {
        if self.reported.len() < REMEMBERED && !self.reported.iter().any(|known| known == name) {
            self.reported.push(name.into());
            let _ = process::signals::report_refused(name);
        }
    }
}

impl Linux {
    /// Fails a call that has no code here.
    pub fn refuse_call(&mut self, number: u32, first: u64) -> Outcome {
        let name_in = |list: &[(u32, &'static str)]| {
            list.iter().find(|it| it.0 == number).map(|it| it.1.trim_start_matches("__NR_"))
        };
        let (name, error) = match (name_in(OPTIONAL), name_in(OF_FILE_SYSTEMS), name_in(MISSED)) {
            _ if ON_SOCKETS.contains(&number) => {
                return self.process.descriptors.get(first).and(fail(ENOTSOCK));
            }
            (Some(name), ..) => (name, ENOSYS),
            (_, Some(name), _) => (name, EOPNOTSUPP),
            (.., Some(name)) if number == __NR_socket && first == AF_UNIX => (name, ENOSYS),
            (.., Some(name)) => return self.refuse(name, ENOSYS),
            _ => return self.refuse(&format!("number {number}"), ENOSYS),
        };
        self.process.refusals.report(name);
        fail(error)
    }

    /// Fails a call, or one use of it, that the program is likely to miss.
    pub fn refuse(&mut self, name: &str, error: u32) -> Outcome {
        self.process.refusals.report(name);
        self.process.refusals.missed = Some(name.into());
        fail(error)
    }

    /// Before a process ends: names the refusal that may be why it fails.
    pub fn explain_failure(&mut self, ending: Ending) {
        if let Refusals { missed: Some(name), explains: true, .. } = self.process.refusals.clone()
            && ending != Ending::Exited(0)
        {
            self.complain(format_args!("the call {name} is not supported"));
        }
    }
}
