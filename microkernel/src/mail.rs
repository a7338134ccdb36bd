//! Events that arrive while their receiver is busy. They wait in one queue, oldest first.
//!
//! The queue cannot overflow: a slot has at most one call, answer or exit in it, and room for the
//! other letters is reserved when a handle is minted or a post is accepted. A letter that a
//! [successor](crate::successor) is told again takes one more place for each slot at most.

use crate::Kernel;
use crate::limits::{MAX_BADGES, POST_BACKLOG, PROGRAM_BACKLOG, PROGRAM_BADGES};
use crate::process::{Process, SLOTS, Slot};
use abi::Error;
use abi::ipc::{Badge, EventKind, Header, word};
use abi::process::{Rights, State};
use abi::trace::Kind;
use heapless::Vec;

#[derive(Clone, Copy, PartialEq)]
#[repr(u8)]
pub enum Letter {
    /// This process is `Sending`; its message is still in its registers.
    Call(Slot),
    Post(Badge, u64),
    Gone(Badge),
    /// This process is `Dead`; how it ended is in its registers.
    Exit(Slot),
    /// This stand-in is `Dead`; the reply or the error is in its registers.
    Answer(Slot),
}

impl Letter {
    /// No letter. It is all zeros, as an empty process must be.
    pub const NONE: Letter = Letter::Call(Slot::NONE);
}

#[repr(C)]
pub struct Queue {
    /// The living handles, and the posts and `Gone` letters that are not yet read.
    pub reserved: usize,
    letters: Vec<(Slot, Letter), { 2 * SLOTS + MAX_BADGES }>,
}

impl Queue {
    pub const fn new() -> Self {
        Queue { reserved: 0, letters: Vec::new() }
    }

    /// Keeps room for one letter to `server`.
    pub fn reserve(&mut self, server: &Process) -> Result<(), Error> {
        let full = match server.rights.contains(Rights::RESERVE) {
            true => self.reserved >= MAX_BADGES,
            false => self.reserved >= PROGRAM_BADGES || server.unread >= PROGRAM_BACKLOG,
        };
        if full {
            return Err(Error::NoHandles);
        }
        self.reserved += 1;
        Ok(())
    }

    pub fn unreserve(&mut self) {
        self.reserved -= 1;
    }
}

impl Kernel {
    /// The `Post` system call. The server does not run until the sender stops or the timer ticks,
    /// so a post followed by a call costs one switch of address space, not three.
    pub fn post(&mut self, from: Slot, handle: u64, value: u64) -> Result<(), Error> {
        let target = self.processes[from].handles.get(handle)?;
        let server = self.processes.find(target.server).ok_or(Error::PeerDead)?;
        let trusted = self.processes[from].rights.contains(Rights::RESERVE);
        if self.processes[server].unread >= POST_BACKLOG && !trusted {
            return Err(Error::Busy);
        }
        self.mail.reserve(&self.processes[server])?;
        self.trace_event(Kind::Post, from, server, target.badge, value);
        self.send_mail(server, Letter::Post(target.badge, value));
        Ok(())
    }

    /// Wakes `server` with the letter, or queues the letter if the server is busy.
    pub fn send_mail(&mut self, server: Slot, letter: Letter) {
        if self.processes[server].state == State::Receiving && self.open_letter(server, letter) {
            return self.make_ready(server);
        }
        self.processes[server].unread += 1;
        assert!(self.mail.letters.push((server, letter)).is_ok(), "room was reserved");
    }

    /// Queues a letter ahead of all others, for a server that is not running.
    pub fn send_mail_first(&mut self, server: Slot, letter: Letter) {
        self.processes[server].unread += 1;
        assert!(self.mail.letters.insert(0, (server, letter)).is_ok(), "it has been in the queue");
    }

    /// Whether the supervisor is yet to hear of this process's last end.
    pub fn is_end_unheard(&self, slot: Slot) -> bool {
        self.mail.letters.contains(&(Slot::SUPERVISOR, Letter::Exit(slot)))
    }

    /// Puts the oldest letter for `server` into its registers. Returns whether there was one.
    pub fn read_mail(&mut self, server: Slot) -> bool {
        while let Some(index) = self.mail.letters.iter().position(|(to, _)| *to == server) {
            let (_, letter) = self.mail.letters.remove(index);
            self.processes[server].unread -= 1;
            if self.open_letter(server, letter) {
                return true;
            }
        }
        false
    }

    /// Returns false for a call that cannot be delivered, whose sender gets the error.
    fn open_letter(&mut self, server: Slot, letter: Letter) -> bool {
        let (kind, peer, badge, head) = match letter {
            Letter::Call(client) => return self.take_queued_call(client, server),
            Letter::Answer(stand_in) => {
                self.processes[server].take_event(Letter::NONE);
                self.report_errand(stand_in, server);
                return true;
            }
            Letter::Post(badge, value) => (EventKind::Post, 0, badge, [value, 0, 0, 0]),
            Letter::Gone(badge) => (EventKind::Gone, 0, badge, [0; 4]),
            Letter::Exit(slot) => {
                let dead = &mut self.processes[slot];
                // A lasting one is new again, and keeps its slot.
                if dead.state == State::Dead {
                    dead.state = State::Free;
                }
                let [.., a, b, c, d] = dead.context.words;
                (EventKind::Exit, dead.pid.0.into(), Badge(0), [a, b, c, d])
            }
        };
        if kind != EventKind::Exit {
            self.mail.unreserve();
            self.processes[server].take_event(letter);
        }
        let words = &mut self.processes[server].context.words;
        words[0] = 0;
        words[word::PEER] = peer;
        words[word::BADGE] = badge.0;
        words[word::HEADER] = Header::event(kind).0;
        words[word::HEAD..].copy_from_slice(&head);
        true
    }

    /// Takes back an unread call whose sender gives up or dies, or a cancelled errand's answer.
    pub fn recall_mail(&mut self, server: Slot, recalled: Letter) {
        self.mail.letters.retain(|(_, letter)| *letter != recalled);
        self.processes[server].unread -= 1;
    }

    /// Throws away the mail of a dead server. The answers to its errands go with its handles.
    pub fn discard_mail(&mut self, server: Slot) {
        let Queue { letters, reserved } = &mut self.mail;
        letters.retain(|&(to, letter)| {
            if to == server && matches!(letter, Letter::Post(..) | Letter::Gone(_)) {
                *reserved -= 1;
            }
            to != server || matches!(letter, Letter::Answer(_))
        });
    }
}
