//! Which number means which call, for a program that does not say so itself.

use crate::{entries, is_identifier};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

/// The calls from 0 on, in every 32-bit course.
const COMMON: &str = "halt exit exec wait create remove open filesize read write seek tell close";
const THREADS: &str = "pthread_create pthread_exit pthread_join lock_init lock_acquire \
    lock_release sema_init sema_down sema_up get_tid";
const FILES: &str = "mmap munmap chdir mkdir readdir isdir inumber";

/// The courses that number their calls alike.
pub struct Family {
    /// What `--abi` calls it.
    pub name: &'static str,
    /// The calls' names in order, from 0 on.
    calls: &'static [&'static str],
}

pub const STANFORD: Family = Family { name: "stanford", calls: &[COMMON, FILES] };
pub const BERKELEY: Family =
    Family { name: "berkeley", calls: &[COMMON, "practice compute_e", THREADS, FILES] };
/// The one family of 64-bit programs.
pub const KAIST: Family = Family {
    name: "kaist",
    calls: &[
        "halt exit fork exec wait create remove open filesize read write seek tell close",
        FILES,
        "symlink dup2 mount umount",
    ],
};

pub const FAMILIES: [Family; 5] = [
    STANFORD,
    BERKELEY,
    Family { name: "berkeley-2015", calls: &[COMMON, "practice", FILES] },
    Family { name: "berkeley-2025", calls: &[COMMON, "practice", THREADS, "fork", FILES] },
    KAIST,
];

impl Family {
    /// The name of the call with this number.
    pub fn call(&self, number: u32) -> Option<&'static str> {
        self.calls.iter().flat_map(|names| names.split(' ')).nth(number as usize)
    }
}

/// What a user can give as the numbering.
pub enum Numbering {
    Family(&'static Family),
    /// Names and their numbers.
    Table(Vec<(String, u32)>),
}

impl Numbering {
    /// The family of this name.
    pub fn family(name: &str) -> Option<Numbering> {
        FAMILIES.iter().find(|family| family.name == name).map(Numbering::Family)
    }

    /// Reads a list of `NAME NUMBER` or `NAME = NUMBER`. As in C's `enum`, a name with no number has
    /// the one after the last, and `SYS_MKDIR` is `mkdir`.
    pub fn table(list: &str) -> Result<Numbering, String> {
        let mut table = Vec::<(String, u32)>::new();
        for entry in entries(list) {
            let words: Vec<_> = entry.split([' ', '\t', '=']).filter(|it| !it.is_empty()).collect();
            let pair = match words[..] {
                [name] => {
                    table.last().map_or(Some(0), |last| last.1.checked_add(1)).zip(Some(name))
                }
                [a, b] => number(b).zip(Some(a)).or(number(a).zip(Some(b))),
                _ => None,
            };
            let Some((number, name)) = pair.filter(|(_, name)| is_identifier(name)) else {
                return Err(format!("{entry:?} is not a call's name and its number"));
            };
            if let Some((other, _)) = table.iter().find(|(_, taken)| *taken == number) {
                return Err(format!("{other} and {name} both have the number {number}"));
            }
            let name = name.strip_prefix("SYS_").map_or(name.into(), str::to_ascii_lowercase);
            table.push((name, number));
        }
        if table.is_empty() { Err("it names no call".into()) } else { Ok(Numbering::Table(table)) }
    }

    /// The name of the call with this number.
    pub fn call(&self, number: u32) -> Option<&str> {
        match self {
            Numbering::Family(family) => family.call(number),
            Numbering::Table(table) => table.iter().find(|it| it.1 == number).map(|it| &*it.0),
        }
    }
}

/// In the form that [`Numbering::family`] or [`Numbering::table`] reads.
impl core::fmt::Display for Numbering {
    fn fmt(&self, f: &mut core::fmt::Formatter) -> core::fmt::Result {
        match self {
            Numbering::Family(family) => f.write_str(family.name),
            Numbering::Table(table) => {
                table.iter().try_for_each(|(name, number)| write!(f, "{name}={number},"))
            }
        }
    }
}

fn number(text: &str) -> Option<u32> {
    text.strip_prefix("0x").map_or(text.parse(), |hex| u32::from_str_radix(hex, 16)).ok()
}
