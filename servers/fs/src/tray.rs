//! Writes that take no round trip.
//!
//! When a client has made a file or appended a little to one, the server lends a tray for that file
//! while it sleeps, if the root disk can promise that the next appends will succeed. The kernel puts
//! them there, and changes of the file's mode, owner and times too. Whatever wakes the server, it
//! first empties the tray. So nobody can tell, and the next commit wakes it at the latest.
//!
//! The tray lies in kept memory, and emptying it a second time does no harm. So a successor does
//! that too, and needs no record.

use crate::limits::{TRAY_PATIENCE, TRAY_SIZE};
use crate::names::apply;
use crate::server::Server;
use crate::sessions::{FileId, SessionId};
use core::sync::atomic::{Ordering::SeqCst, compiler_fence};
use ext3::Ext;
use runtime::ipc::{self, Badge, Deposit};
use runtime::protocol::fs::{Fd, OpenMode, tray_key};
use runtime::time::Instant;
use vfs::{Change, InodeNo, Kind, MountId};
use zerocopy::{FromBytes, IntoBytes, KnownLayout};

/// What the tray is for. It comes first in the tray's memory, and is not lent.
#[derive(FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
struct Terms {
    /// The file's size, where the first bytes go.
    start: u64,
    file: u32,
    /// Whether they move the open file's position.
    moves: u32,
}

/// Who is likely to write next.
#[derive(Clone, Copy)]
struct Writer {
    session: SessionId,
    fd: Fd,
    moves: bool,
    /// For how many more of its events it gets the tray without using it.
    patience: u8,
}

pub struct Tray {
    memory: &'static mut [u8],
    /// The writer for the coming wait, and the one of the wait that has ended.
    next: Option<Writer>,
    last: Option<Writer>,
}

/// The terms, the kernel's header, and the deposits.
fn divide(memory: &mut [u8]) -> (&mut Terms, &mut ipc::Tray, &mut [u8]) {
    let (terms, rest) = Terms::mut_from_prefix(memory).expect("kept memory is aligned");
    let (header, deposits) = ipc::Tray::mut_from_prefix(rest).expect("and so are the terms");
    (terms, header, deposits)
}

impl Tray {
    /// Takes its memory from the start of `spare`.
    pub fn new(spare: &mut &'static mut [u8]) -> Tray {
        // So all that it holds is one write, which a power cut leaves whole or absent.
        const { assert!(TRAY_SIZE <= ext3::limits::ATOMIC_WRITE) };
        Tray {
            memory: spare.split_off_mut(..TRAY_SIZE).unwrap_or_default(),
            next: None,
            last: None,
        }
    }

    /// The call that is running has made or written a file, and outdated what clients knew of it.
    pub fn expect(&mut self, session: SessionId, fd: Fd, moves: bool) {
        self.next = Some(Writer { session, fd, moves, patience: TRAY_PATIENCE });
    }

    /// Another call has been answered since, which may have told a client about the file.
    pub fn withdraw(&mut self) {
        (self.next, self.last) = (None, None);
    }
}

impl Server {
    /// Before a wait: what to lend, which is nothing unless the tray is open.
    pub fn lend_tray(&mut self) -> &mut [u8] {
        match self.open_tray() {
            Some(()) => &mut self.tray.memory[size_of::<Terms>()..],
            None => {
                self.tray.next = None;
                &mut []
            }
        }
    }

    fn open_tray(&mut self) -> Option<()> {
        let Writer { session, fd, moves, .. } = self.tray.next?;
        // Only a commit that is due is sure to wake the server, and a swap could hold up a read.
        self.commit_due.filter(|_| !self.tree.root.disk().is_swapping())?;
        let (badge, id) =
            (self.sessions.get(session)?.badge, self.sessions.id_of(session, fd).ok()?);
        let file = self.sessions.open_file(id)?;
        let node = file.node.filter(|node| node.mount == MountId::ROOT)?;
        let size = self.tree.root.promise(node.inode)?;
        if moves && file.position != size && !file.mode.contains(OpenMode::APPEND) {
            return None;
        }
        let (terms, header, _) = divide(self.tray.memory);
        *terms = Terms { start: size, file: id.0.into(), moves: moves.into() };
        *header = ipc::Tray { badge: badge.0, key: tray_key(fd, moves), next: size, used: 0 };
        Some(())
    }

    /// After an event that came through `badge`: a writer keeps the tray through its other calls.
    pub fn renew_tray(&mut self, badge: Badge) {
        if let (None, Some(writer @ Writer { patience: 1.., .. })) =
            (self.tray.next, self.tray.last)
            && self.sessions.find(badge) == Some(writer.session)
            && let Ok(file) = self.sessions.file(writer.session, writer.fd)
            && self.prepare_change(file).is_ok()
        {
            self.tray.next = Some(Writer { patience: writer.patience - 1, ..writer });
        }
    }

    /// After a wait, and before its event.
    pub fn empty_tray(&mut self) {
        self.tray.last = self.tray.next.take();
        if let Some(writer) = &mut self.tray.last
            && divide(self.tray.memory).1.used > 0
        {
            writer.patience = TRAY_PATIENCE;
            self.take_deposits();
        }
    }

    /// Carries out what lies in the tray.
    pub fn take_deposits(&mut self) {
        let (&mut Terms { start, file, moves }, header, room) = divide(self.tray.memory);
        let (id, deposits) = (FileId(file as u16), room.get(..header.used as usize).unwrap_or(&[]));
        let Some(node) = self.sessions.open_file(id).and_then(|file| file.node) else { return };
        let end = carry_out(&mut self.tree.root, (node.inode, start), deposits, &mut self.buffer);
        if moves != 0 && end > start {
            self.sessions.open_file_mut(id).position = end;
        }
        self.keep(None);
        // The tray must be seen to be empty after all that is published, and before anything else is.
        compiler_fence(SeqCst);
        divide(self.tray.memory).1.used = 0;
        compiler_fence(SeqCst);
    }
}

/// Returns the file's new end. Writes that follow each other are joined in `buffer`.
fn carry_out(
    root: &mut Ext<block::Client>,
    (file, mut end): (InodeNo, u64),
    mut deposits: &[u8],
    buffer: &mut [u8],
) -> u64 {
    let mut joined = 0;
    while let Some((deposit, bytes, rest)) = Deposit::unpack(deposits) {
        deposits = rest;
        let time = || Instant::at(deposit.time).date();
        if deposit.place == Deposit::ASIDE {
            // The runtime has checked it. Whoever deposits nonsense gets nothing for that.
            if let Some(change) = postcard::from_bytes(bytes).ok().filter(Change::is_valid) {
                root.fulfil(time(), |root| apply(root, (file, Kind::File), change));
            }
            continue;
        }
        let is_last = Deposit::unpack(rest).is_none_or(|(next, ..)| next.place == Deposit::ASIDE);
        if joined > 0 || !is_last {
            buffer[joined..][..bytes.len()].copy_from_slice(bytes);
            joined += bytes.len();
        }
        if is_last {
            let all = if joined > 0 { &buffer[..joined] } else { bytes };
            root.fulfil(time(), |root| Ok(root.write_promised(file, end, all)?));
            (end, joined) = (end + all.len() as u64, 0);
        }
    }
    end
}
