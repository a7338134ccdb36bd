//! Lists of words in one piece of memory.

use crate::Bytes;
use alloc::vec::Vec;
use core::fmt;
use serde::{Deserialize, Serialize};

/// A list of words, each ended by a NUL byte: a program's arguments, or its environment.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Words<'a>(#[serde(borrow)] pub Bytes<'a>);

impl<'a> Words<'a> {
    /// The words, without their NUL bytes.
    pub fn iter(&self) -> impl Iterator<Item = &'a [u8]> + Clone + use<'a> {
        let words = self.0.0.split_inclusive(|&byte| byte == 0);
        words.map(|word| word.strip_suffix(&[0]).unwrap_or(word))
    }

    /// Adds a word, which holds no NUL byte, to the bytes of a list.
    pub fn push(list: &mut Vec<u8>, word: &[u8]) {
        list.extend_from_slice(word);
        list.push(0);
    }
}

impl fmt::Debug for Words<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter().map(Bytes)).finish()
    }
}
