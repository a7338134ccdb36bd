//! POSIX access control lists, which are the values of two extended attributes.
//!
//! Three entries of a file's list mirror its permission bits: the owner's, that for others, and
//! for the group bits the *mask*, which caps what every named user and group may do.

use alloc::vec::Vec;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::{read_at, write_at};

const VERSION: u32 = 1;

/// That of a named user or group is followed by its number.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Entry {
    tag: u16,
    permissions: u16,
}

impl Entry {
    const OWNER: u16 = 0x01;
    const NAMED_USER: u16 = 0x02;
    const GROUP: u16 = 0x04;
    const NAMED_GROUP: u16 = 0x08;
    const MASK: u16 = 0x10;
    const OTHERS: u16 = 0x20;
}

#[derive(Clone)]
pub struct Acl {
    pub bytes: Vec<u8>,
    /// The offsets of the entries that mirror a mode, from its lowest three bits up.
    mirrors: [usize; 3],
    /// It has a mask, and so says more than a mode can.
    pub is_extended: bool,
}

impl Acl {
    pub fn parse(bytes: &[u8]) -> Option<Acl> {
        let (mut owner, mut group, mut mask, mut others) = (None, None, None, None);
        let mut at = size_of_val(&VERSION);
        while at < bytes.len() {
            match read_at::<Entry>(bytes, at).tag {
                Entry::OWNER => owner = Some(at),
                Entry::GROUP => group = Some(at),
                Entry::MASK => mask = Some(at),
                Entry::OTHERS => others = Some(at),
                Entry::NAMED_USER | Entry::NAMED_GROUP => at += size_of::<u32>(),
                _ => return None,
            }
            at += size_of::<Entry>();
        }
        let mirrors = [others?, mask.or(group)?, owner?];
        (at == bytes.len() && read_at::<u32>(bytes, 0) == VERSION).then(|| Acl {
            bytes: bytes.to_vec(),
            mirrors,
            is_extended: mask.is_some(),
        })
    }

    /// The nine permission bits that it stands for.
    pub fn mode(&self) -> u16 {
        let bits = |&at| read_at::<Entry>(&self.bytes, at).permissions & 0o7;
        self.mirrors.iter().rev().fold(0, |mode, at| mode << 3 | bits(at))
    }

    pub fn set_mode(&mut self, mode: u16) {
        for (at, shift) in self.mirrors.into_iter().zip([0, 3, 6]) {
            let entry = Entry { permissions: mode >> shift & 0o7, ..read_at(&self.bytes, at) };
            write_at(&mut self.bytes, at, &entry);
        }
    }
}
