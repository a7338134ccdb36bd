//! What the file server keeps. A later record about a thing replaces an earlier one.
//!
//! What can be worked out is not kept: which files are held, and how many descriptors share a file.
//! A change to any of these types must change `FORMAT` in the `kept` library.

use crate::calls::Wait;
use crate::locks::Held;
use crate::pipes::{Pipe, PipeId};
use crate::proxy::Turn;
use crate::sessions::{FileId, OpenFile, SessionId};
use alloc::vec::Vec;
use runtime::Result;
use runtime::abi::Pid;
use runtime::ipc::Badge;
use runtime::protocol::MountFault;
use runtime::protocol::fs::{Fd, Reply};
use runtime::protocol::supervisor::Name;
use serde::{Deserialize, Serialize};
use vfs::{About, MountId, Node, Progress};

/// Names something whose record is due.
#[derive(Clone, Copy, PartialEq)]
pub enum Changed {
    Session(SessionId),
    Descriptor(SessionId, Fd),
    File(FileId),
    Pipe(PipeId),
    Locks(Node),
    Mounts,
}

/// With `None`, the thing is gone. A `bool` beside a held file says that it has lost a name.
#[derive(Serialize, Deserialize)]
#[allow(clippy::large_enum_variant, reason = "a record lives on the stack until it is encoded")]
pub enum Record {
    Session(SessionId, Option<(SessionState, bool)>),
    Descriptor(SessionId, Fd, Option<FileId>),
    File(FileId, OpenFile, bool),
    Pipe(PipeId, Option<Pipe>),
    /// All the locks on one file.
    Locks(Node, Vec<Held>),
    /// All mounts, oldest first, and then the servers that are leaving.
    Mounts(Vec<MountState>),
    Turn(MountId, Turn),
    /// A process's latest call that has had an effect, by its `Caller`.
    Call(u64, Outcome),
}

#[derive(Serialize, Deserialize)]
pub struct SessionState {
    pub badge: Badge,
    pub cwd: Node,
    pub client: Pid,
}

#[derive(Serialize, Deserialize)]
pub struct MountState {
    pub server: Pid,
    pub is_durable: bool,
    pub source: Name,
    pub about: About,
    pub failure: Option<MountFault>,
    pub place: Place,
}

#[derive(Serialize, Deserialize)]
pub enum Place {
    Mounted {
        id: MountId,
        point: (Node, Vec<u8>),
        read_only: bool,
    },
    /// With the `Caller` who waits for it to have left.
    Leaving(Option<u64>),
}

#[derive(Clone, Serialize, Deserialize)]
#[allow(clippy::large_enum_variant, reason = "as for `Record`")]
pub enum Outcome {
    Answered(Result<Reply>),
    Begun { done: usize, walks: [Progress; 2], wait: Wait },
}

impl Outcome {
    /// The mount whose server is changing something for this call. It does so for one at a time.
    pub fn turn(&self) -> Option<MountId> {
        match *self {
            Outcome::Begun { wait: Wait::Answer(id), .. } => Some(id),
            Outcome::Begun { .. } | Outcome::Answered(_) => None,
        }
    }
}
