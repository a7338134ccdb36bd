//! Which number means which call. Courses disagree from 13 on, so each has a table.

use Call::*;

/// A Pintos system call.
#[derive(Clone, Copy)]
pub enum Call {
    Halt,
    Exit,
    Exec,
    Wait,
    Create,
    Remove,
    Open,
    Filesize,
    Read,
    Write,
    Seek,
    Tell,
    Close,
    Chdir,
    Mkdir,
    Readdir,
    Isdir,
    Inumber,
    Practice,
    ComputeE,
    /// A call of the thread or virtual-memory projects, by its name.
    Absent(&'static str),
}

/// The calls from 0 on, which all courses share.
pub const COMMON: [Call; 13] =
    [Halt, Exit, Exec, Wait, Create, Remove, Open, Filesize, Read, Write, Seek, Tell, Close];

/// One course's numbers.
pub struct Numbering {
    /// What `--abi` calls it.
    pub name: &'static str,
    /// A symbol that only this course's programs have.
    pub symbol: Option<&'static str>,
    /// The calls that follow [`COMMON`].
    pub calls: &'static [Call],
}

/// Every numbering. The first is for programs that have none of the symbols.
pub static NUMBERINGS: [Numbering; 2] = [
    Numbering {
        name: "stanford",
        symbol: None,
        calls: &[Absent("mmap"), Absent("munmap"), Chdir, Mkdir, Readdir, Isdir, Inumber],
    },
    Numbering {
        name: "berkeley",
        symbol: Some("practice"),
        calls: &[
            Practice,
            ComputeE,
            Absent("pthread_create"),
            Absent("pthread_exit"),
            Absent("pthread_join"),
            Absent("lock_init"),
            Absent("lock_acquire"),
            Absent("lock_release"),
            Absent("sema_init"),
            Absent("sema_down"),
            Absent("sema_up"),
            Absent("get_tid"),
            Absent("mmap"),
            Absent("munmap"),
            Chdir,
            Mkdir,
            Readdir,
            Isdir,
            Inumber,
        ],
    },
];
