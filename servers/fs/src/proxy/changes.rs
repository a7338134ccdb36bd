//! Requests that change something. Each must happen once, whichever of the two servers crashes.
//!
//! Changes are numbered, and a mounted server that gets the same number again repeats its answer.
//! A change is sent only after the file server has published its [`Turn`], so a successor sends the
//! same request with the same number.

use super::{Proxy, Question};
use alloc::vec::Vec;
use runtime::ipc::Lend;
use runtime::protocol::mounted::{Reply, Request};
use runtime::{Error, Result};
use serde::ser::SerializeTuple;
use serde::{Deserialize, Serialize, Serializer};
use vfs::InodeNo;

/// How many inodes that wait to be forgotten are kept. After a crash the others stay allocated until
/// their file system is unmounted.
const KEPT_FORGETS: usize = 256;

/// What a successor needs to know of a proxy.
#[derive(Default, Serialize, Deserialize)]
pub struct Turn {
    serial: u32,
    pub is_changing: bool,
    /// What the call that is changing something had found out. Asking again might give another answer.
    answers: Vec<(Question, Result<Reply>)>,
    forgets: Vec<InodeNo>,
}

pub(super) fn is_change(request: &Request) -> bool {
    use Request::*;
    matches!(request, Write { .. } | Resize { .. } | Make { .. } | Remove { .. })
        || matches!(request, Rename { .. } | Link { .. } | Change { .. } | Forget { .. })
}

/// A message that is encoded already.
struct Encoded(Vec<u8>);

impl Serialize for Encoded {
    fn serialize<S: Serializer>(&self, serializer: S) -> core::result::Result<S::Ok, S::Error> {
        let mut bytes = serializer.serialize_tuple(self.0.len())?;
        self.0.iter().try_for_each(|byte| bytes.serialize_element(byte))?;
        bytes.end()
    }
}

impl Proxy {
    pub fn is_changing(&self) -> bool {
        self.changing
    }

    pub(super) fn prepare_change(
        &mut self,
        request: Request,
        lend: Lend,
        for_call: bool,
    ) -> Result<()> {
        let numbered = postcard::to_extend(&(request, self.serial.wrapping_add(1)), Vec::new());
        self.outgoing = Some((numbered.map_err(|_| Error::BadMessage)?, lend));
        (self.changing, self.dirty) = (for_call, true);
        self.turn_changed |= for_call;
        Ok(())
    }

    pub(super) fn count_change(&mut self) {
        (self.serial, self.turn_changed) = (self.serial.wrapping_add(1), true);
    }

    /// Sends the change that has been prepared, if any. Returns false if the server has gone.
    pub fn send_change(&mut self) -> bool {
        let Some((message, lend)) = self.outgoing.take() else { return true };
        self.start(&Encoded(message), lend).inspect_err(|_| self.asked = None).is_ok()
    }

    /// Its turn, if that has changed since the last call of this.
    pub fn changed_turn(&mut self) -> Option<Turn> {
        core::mem::take(&mut self.turn_changed).then(|| {
            let is_needed = |asked: &Question| self.changing && !matches!(asked, Question::Once(_));
            let forgets = self.chores.iter().filter_map(|chore| match *chore {
                Request::Forget { inode } => Some(inode),
                _ => None,
            });
            Turn {
                serial: self.serial,
                is_changing: self.changing,
                answers: self
                    .answers
                    .iter()
                    .filter(|(asked, _)| is_needed(asked))
                    .cloned()
                    .collect(),
                forgets: forgets.take(KEPT_FORGETS).collect(),
            }
        })
    }

    /// For a new proxy. With `has_owner`, it waits for the call that was changing something.
    pub fn restore(&mut self, turn: Turn, has_owner: bool) {
        (self.serial, self.changing, self.dirty) = (turn.serial, turn.is_changing, true);
        (self.answers, self.reserved) = (turn.answers.into(), true);
        turn.forgets.into_iter().for_each(|inode| self.queue(Request::Forget { inode }));
        if !has_owner {
            self.release();
        }
    }
}
