//! The calls that Pintos courses define. They are known by name, since no number is the same in all.

/// A Pintos system call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    Halt,
    Exit,
    Exec,
    Wait,
    Fork,
    Create,
    Remove,
    Open,
    Filesize,
    Read,
    Write,
    Seek,
    Tell,
    Close,
    Dup2,
    Mmap,
    Munmap,
    Chdir,
    Mkdir,
    Readdir,
    Isdir,
    Inumber,
    Symlink,
    Practice,
    ComputeE,
    /// One of Berkeley's calls for user threads, locks and semaphores.
    Threads,
    /// KAIST's `mount` or `umount`.
    Mounts,
}

impl Call {
    /// The call that a stub or a table means by this name.
    pub fn named(name: &str) -> Option<Call> {
        Some(match plain_name(name) {
            "halt" => Call::Halt,
            "exit" => Call::Exit,
            "exec" => Call::Exec,
            "wait" => Call::Wait,
            "fork" => Call::Fork,
            "create" => Call::Create,
            "remove" => Call::Remove,
            "open" => Call::Open,
            "filesize" => Call::Filesize,
            "read" => Call::Read,
            "write" => Call::Write,
            "seek" => Call::Seek,
            "tell" => Call::Tell,
            "close" => Call::Close,
            "dup2" => Call::Dup2,
            "mmap" => Call::Mmap,
            "munmap" => Call::Munmap,
            "chdir" => Call::Chdir,
            "mkdir" => Call::Mkdir,
            "readdir" => Call::Readdir,
            "isdir" => Call::Isdir,
            "inumber" => Call::Inumber,
            "symlink" => Call::Symlink,
            "practice" => Call::Practice,
            "compute_e" => Call::ComputeE,
            "pthread_create" | "pthread_exit" | "pthread_join" | "get_tid" => Call::Threads,
            "pt_create" | "pt_exit" | "pt_join" => Call::Threads,
            "lock_init" | "lock_acquire" | "lock_release" => Call::Threads,
            "sema_init" | "sema_down" | "sema_up" => Call::Threads,
            "mount" | "umount" => Call::Mounts,
            _ => return None,
        })
    }
}

/// A stub's name without the prefix that some have, as in `sys_pthread_exit`.
pub fn plain_name(name: &str) -> &str {
    let name = name.trim_start_matches('_');
    name.strip_prefix("sys_").or(name.strip_prefix("syscall_")).unwrap_or(name)
}
