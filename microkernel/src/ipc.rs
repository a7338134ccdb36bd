//! Synchronous messages: call, receive and reply.
//!
//! A message goes from the sender's saved registers to the receiver's, and the processor goes with
//! it. Each step checks all that can fail before it changes anything. The functions marked
//! `inline(always)` make up the fast path; whatever is rare is kept out of it.

use crate::Kernel;
use crate::arch::context::Destination;
use crate::arch::space::{Space, Write, pages_of};
use crate::limits::PIECE_PAGES;
use crate::mail::Letter;
use crate::pieces::{Progress, Step};
use crate::process::Slot;
use abi::Error;
use abi::ipc::{Badge, Caller, HEAD, Handle, Header, MAX_MESSAGE, word};
use abi::memory::PAGE;
use abi::process::State;
use abi::trace::Kind;

impl Kernel {
    /// The `Call` system call.
    #[inline(always)]
    pub fn call(&mut self, client: Slot) -> Result<Destination, Error> {
        let process = &self.processes[client];
        let target = process.handles.get(process.context.words[word::PEER])?;
        let server = self.processes.find(target.server).ok_or(Error::PeerDead)?;
        self.processes[client].peer = server;
        self.trace_message(Kind::Call, client, server, target.badge);

        if self.processes[server].state != State::Receiving {
            return self.queue_call(client, server);
        }
        if let Err(error) = self.deliver_call(client, server, target.badge) {
            self.trace_failure(client, error);
            return Err(error);
        }
        self.block(client, State::Calling);
        Ok(self.hand_over(server))
    }

    #[inline(never)]
    fn queue_call(&mut self, client: Slot, server: Slot) -> Result<Destination, Error> {
        if client == server {
            self.trace_failure(client, Error::BadArgument);
            return Err(Error::BadArgument); // it would wait for itself
        }
        self.block(client, State::Sending);
        self.send_mail(server, Letter::Call(client));
        Ok(self.schedule())
    }

    /// Delivers a call that had to queue. Returns false if it failed, which the client then learns.
    pub fn take_queued_call(&mut self, client: Slot, server: Slot) -> bool {
        self.processes[client].state = State::Calling;
        let handle = self.processes[client].context.words[word::PEER];
        let target = self.processes[self.owner(client)].handles.get(handle);
        let delivered = target.and_then(|target| {
            self.trace_event(Kind::Taken, client, server, target.badge, 0);
            self.deliver_call(client, server, target.badge)
        });
        delivered.inspect_err(|&error| self.wake_with(client, error)).is_ok()
    }

    /// Moves a call to a server that is receiving.
    #[inline(always)]
    pub fn deliver_call(&mut self, client: Slot, server: Slot, badge: Badge) -> Result<(), Error> {
        self.transfer(client, server)?;
        let process = &mut self.processes[client];
        process.serial = client.serial_after(process.serial);
        let caller = Caller::new(process.pid, process.serial);
        let lent = process.context.words[word::LENT_LENGTH];
        let process = &mut self.processes[server];
        process.take_event(Letter::NONE);
        let words = &mut process.context.words;
        words[word::PEER] = caller.0;
        words[word::BADGE] = badge.0;
        words[word::LENT_LENGTH] = lent;
        if self.trace.is_on() {
            words[word::HEADER] |= Header::TRACED;
        }
        Ok(())
    }

    /// Moves the message in the registers of `from` to those of `to`, and marks success there.
    #[inline(always)]
    fn transfer(&mut self, from: Slot, to: Slot) -> Result<(), Error> {
        let sent = Header(self.processes[from].context.words[word::HEADER]);
        let mut header = sent.delivered();
        if !sent.is_simple() {
            header = header.with_handle(self.transfer_rest(from, to, sent)?);
        }
        let [.., a, b, c, d] = self.processes[from].context.words;
        let words = &mut self.processes[to].context.words;
        words[0] = 0;
        words[word::HEADER] = header.0;
        words[word::HEAD..].copy_from_slice(&[a, b, c, d]);
        Ok(())
    }

    /// Moves what does not fit in registers: the bytes after the head, and a handle.
    #[inline(never)]
    fn transfer_rest(&mut self, from: Slot, to: Slot, sent: Header) -> Result<Handle, Error> {
        let (sender, receiver) = (&self.processes[from], &self.processes[to]);
        if sent.length() > HEAD {
            let room = Header(receiver.context.words[word::HEADER]).capacity();
            if sent.length() > room.min(MAX_MESSAGE) {
                return Err(Error::TooLong);
            }
            let [source, target] = [sender, receiver].map(|process| {
                let rest = process.context.words[word::BUFFER].saturating_add(HEAD as u64);
                (&self.processes[Slot::of(process.pid)].space, rest)
            });
            Space::copy(source, target, (sent.length() - HEAD) as u64, Write::AsOwner)?;
        }
        match sent.handle() {
            Handle::NONE => Ok(Handle::NONE),
            handle => self.move_handle(self.owner(from), handle.0.into(), self.owner(to)),
        }
    }

    /// The client that waits for `server` to answer `caller`.
    #[inline(always)]
    fn waiting_client(&self, server: Slot, caller: Caller) -> Result<Slot, Error> {
        let slot = Slot::of_call(caller);
        let client = &self.processes[slot];
        let waits = client.state == State::Calling && client.peer == server;
        if waits && Caller::new(client.pid, client.serial) == caller {
            Ok(slot)
        } else {
            Err(Error::PeerDead)
        }
    }

    /// Delivers the reply in the registers of `server`. Returns the client, which is in no queue.
    /// If the reply cannot be delivered, the client gets the error in its place.
    #[inline(always)]
    fn answer(&mut self, server: Slot) -> Result<Slot, Error> {
        let caller = Caller(self.processes[server].context.words[word::PEER]);
        let client = self.waiting_client(server, caller)?;
        self.trace_message(Kind::Reply, server, client, Badge(0));
        match self.transfer(server, client) {
            Ok(()) => Ok(client),
            Err(error) => {
                self.wake_with(client, error);
                Err(error)
            }
        }
    }

    /// The `Reply` system call.
    pub fn reply(&mut self, server: Slot) -> Result<(), Error> {
        self.answer(server).map(|client| self.make_ready(client))
    }

    /// The `ReplyReceive` system call. A client that has gone is no reason to stop serving.
    #[inline(always)]
    pub fn reply_receive(&mut self, server: Slot) -> Destination {
        let client = self.answer(server);
        let process = &self.processes[server];
        match client {
            Ok(client) if client.is_stand_in() => {
                self.finish_errand(client);
                self.receive(server, None)
            }
            Ok(client) if process.unread == 0 && process.interrupt.is_none() => {
                self.block(server, State::Receiving);
                self.hand_over(client)
            }
            _ => self.receive(server, client.ok()),
        }
    }

    /// The `Receive` system call. `answered` is a client that has just got its reply.
    #[inline(never)]
    pub fn receive(&mut self, server: Slot, answered: Option<Slot>) -> Destination {
        if self.take_interrupt(server)
            || (self.processes[server].unread > 0 && self.read_mail(server))
        {
            if let Some(client) = answered {
                self.make_ready(client);
            }
            return self.hand_over(server);
        }
        self.block(server, State::Receiving);
        match answered {
            Some(client) => self.hand_over(client),
            None => self.schedule(),
        }
    }

    /// The `CopyLent` system call. The loan is read from the waiting client's registers, so it ends
    /// by itself when the client is answered, gives up or dies.
    pub fn copy_lent(
        &self,
        server: Slot,
        arguments: [u64; 5],
        progress: &mut Progress,
    ) -> Result<Step, Error> {
        let [caller, offset, address, length, writing] = arguments;
        let client = self.waiting_client(server, Caller(caller))?;
        let words = &self.processes[client].context.words;
        if offset.checked_add(length).is_none_or(|end| end > words[word::LENT_LENGTH]) {
            return Err(Error::TooLong);
        }
        if length == 0 {
            return Ok(Step::Done);
        }
        pages_of(words[word::LENT], offset + length)?;
        let done = progress.done;
        let count = length.saturating_sub(done).min(PIECE_PAGES * PAGE);
        let lent = (&self.processes[self.owner(client)].space, words[word::LENT] + offset + done);
        let own = (&self.processes[server].space, address.saturating_add(done));
        match writing {
            0 => Space::copy(lent, own, count, Write::AsOwner)?,
            _ if Header(words[word::HEADER]).has(Header::WRITABLE) => {
                Space::copy(own, lent, count, Write::AsOwner)?
            }
            _ => return Err(Error::Denied),
        }
        progress.done += count;
        Ok(Step::done_if(progress.done >= length))
    }

    /// Wakes everyone who waits for a server that has died.
    pub fn fail_callers(&mut self, server: Slot) {
        for slot in Slot::all() {
            if self.processes[slot].is_waiting_for(server) {
                self.processes[slot].state = State::Calling; // an unread call went with the mail
                self.wake_with(slot, Error::PeerDead);
            }
        }
    }
}
