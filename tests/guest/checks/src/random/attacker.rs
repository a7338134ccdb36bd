//! One process's random calls. Until its last act it spares its own code, stack and heap, and its
//! handles to its parent and the supervisor, so that it lives to make them all.

use super::BATCH;
use super::messages::{self, number, pick};
use crate::support::{self, CODE, syscall};
use alloc::vec;
use alloc::vec::Vec;
use fastrand::Rng;
use runtime::abi::ipc::{HEAD, Handle, Header, MAX_MESSAGE, word};
use runtime::abi::memory::{Access, BULLETIN, PROGRAM, Region, START_INFO, USER_END};
use runtime::abi::process::{CODE32, CODE64};
use runtime::abi::{AddedSyscall, Pid, Syscall, Words};
use runtime::protocol::supervisor::Service;
use runtime::time::{Duration, Instant};
use runtime::{env, sys, system};

/// Memory that the kernel and the servers may scribble on.
const ARENA: Region = Region { start: 0x2000_0000, length: 40 << 10 };
const PATIENCE: Duration = Duration::from_millis(500);
/// Addresses at which to map and unmap.
const PLAYGROUND: u64 = 0x3000_0000;

#[derive(Clone, Copy, PartialEq)]
enum Server {
    Files,
    Supervisor,
    Console,
}

struct Attacker {
    random: Rng,
    /// The handles that it has had, some of them closed by now. The first is the supervisor's.
    handles: Vec<(Handle, Server)>,
    buffer: Vec<u8>,
    program: Vec<u8>,
}

pub fn attack(seed: u64) {
    let (parent, start) = (env::take_parent().unwrap(), env::start());
    sys::map(Pid::SELF, ARENA, Access::ReadWrite, &[]).unwrap();
    let mut attacker = Attacker {
        random: Rng::with_seed(seed),
        handles: vec![(start.supervisor, Server::Supervisor), (start.console, Server::Console)],
        buffer: vec![0; MAX_MESSAGE],
        program: Vec::new(),
    };
    attacker.handles.push((start.files, Server::Files));
    for _ in 0..BATCH {
        match attacker.random.bool() {
            true => attacker.send_message(),
            false => attacker.make_system_call(parent.raw()),
        }
    }
    parent.call().send::<()>(&()).unwrap();
    attacker.last_act();
}

impl Attacker {
    fn address(&mut self) -> u64 {
        let random = &mut self.random;
        let edge =
            [0, ARENA.start + ARENA.length, USER_END, 1 << 47, 1 << 63, 0xffff_8000_0020_0000];
        match random.u8(..8) {
            0..=3 => ARENA.start + random.u64(..ARENA.length),
            4 => PLAYGROUND + random.u64(..1 << 17),
            5 => pick(random, &[PROGRAM, START_INFO, BULLETIN]),
            _ => pick(random, &edge).wrapping_add_signed(random.i64(-40..40)),
        }
    }

    /// One that may be closed or given away.
    fn spare_handle(&mut self) -> Handle {
        pick(&mut self.random, &self.handles[1..]).0
    }

    fn send_message(&mut self) {
        let kinds = [[Server::Files; 6].as_slice(), &[Server::Supervisor; 3], &[Server::Console]];
        let server = pick(&mut self.random, &kinds.concat());
        let handle = self.handles.iter().rfind(|it| it.1 == server).unwrap().0;
        let (random, buffer) = (&mut self.random, &mut self.buffer[..]);
        let encoded = match server {
            Server::Files => postcard::to_slice(&messages::for_files(random), buffer),
            Server::Console => postcard::to_slice(&messages::for_console(random), buffer),
            Server::Supervisor => postcard::to_slice(&messages::for_supervisor(random), buffer),
        };
        let mut length = encoded.unwrap().len();
        match random.u8(..12) {
            0 => buffer[random.usize(..length)] = random.u8(..),
            1 => length = number(random) as u16 as usize,
            2 => random.fill(&mut buffer[..HEAD]),
            _ => {}
        }

        let mut header = Header::new(length as u16, MAX_MESSAGE as u16);
        if self.random.u8(..40) == 0 {
            header = header.with_handle(self.spare_handle());
        }
        let mut words = Words::default();
        words[word::PEER] = handle.0.into();
        words[word::BUFFER] = self.buffer.as_mut_ptr() as u64;
        words[word::HEADER] = header.0 | (u64::from(self.random.u8(..8) > 0) * Header::WRITABLE);
        (words[word::LENT], words[word::LENT_LENGTH]) = self.loan(server);
        // The supervisor may never answer a `Wait` or a `Spawn`, nor the file server a pipe's reader.
        let patient = server == Server::Files && self.random.bool();
        words[word::DEADLINE] = if patient { (Instant::now() + PATIENCE).nanoseconds() } else { 0 };
        for (word, bytes) in words[word::HEAD..].iter_mut().zip(self.buffer.as_chunks().0) {
            *word = u64::from_le_bytes(*bytes);
        }
        let result = syscall(&words);
        self.keep_a_way_to(server, result);
    }

    fn loan(&mut self, server: Server) -> (u64, u64) {
        match server {
            Server::Supervisor if self.random.bool() => {
                self.program = support::executable(200);
                self.program.resize(200, 0);
                let at = self.random.usize(..140);
                self.program[at] = number(&mut self.random) as u8;
                (self.program.as_ptr() as u64, 200)
            }
            Server::Console => (self.address(), number(&mut self.random) & !0xfe0),
            _ => match self.address() {
                // A long loan from here would reach the stack and the heap.
                address @ (PROGRAM | START_INFO | BULLETIN) => (address, self.random.u64(..5000)),
                address => (address, number(&mut self.random)),
            },
        }
    }

    /// Notes a handle that an answer brought, or gets another if the last has gone.
    fn keep_a_way_to(&mut self, server: Server, result: Result<Words, runtime::abi::Error>) {
        let handle = match result.map(|words| Header(words[word::HEADER]).handle()) {
            Ok(Handle::NONE) => return,
            // It may lead to either server, so it is only there to be closed and given away.
            Ok(handle) if server == Server::Supervisor => {
                return self.handles.insert(1, (handle, Server::Files));
            }
            Ok(handle) => handle,
            Err(runtime::abi::Error::BadHandle) if server != Server::Supervisor => {
                let service =
                    if server == Server::Files { Service::Files } else { Service::Console };
                let Ok(handle) = system::connect(service) else { return };
                handle.into_raw()
            }
            Err(_) => return,
        };
        self.handles.push((handle, server));
    }

    fn make_system_call(&mut self, parent: Handle) {
        let mut words: Words = core::array::from_fn(|_| match self.random.bool() {
            true => self.address(),
            false => number(&mut self.random),
        });
        let (handle, address) = (self.spare_handle(), self.address());
        let random = &mut self.random;
        words[0] = if random.u8(..20) == 0 { number(random) } else { random.u64(..19) };
        if random.bool() {
            words[word::PEER] = if random.bool() { handle.0.into() } else { 0 };
        }
        match Syscall::from_word(words[0]) {
            // Each of these waits for the next tick.
            Some(Syscall::Receive | Syscall::ReplyReceive | Syscall::Sleep)
                if random.u8(..60) > 0 =>
            {
                words[0] = Syscall::Reply as u64;
            }
            Some(Syscall::Exit) => words[1] = words[1].max(1),
            Some(Syscall::Map | Syscall::Unmap) => {
                let at = if words[0] == Syscall::Map as u64 { 2 } else { 1 };
                words[at] =
                    pick(random, &[0, PLAYGROUND, PLAYGROUND, USER_END - (1 << 17), 1 << 63]);
                words[at] += random.u64(..1 << 17) * u64::from(words[at] != 0);
                words[at + 1] =
                    if random.bool() { random.u64(..9000) } else { words[at + 1] | 1 << 40 };
                (words[4], words[5], words[7]) =
                    (random.u64(..4), random.u64(..2), words[7] % 5000);
            }
            _ => {}
        }
        if words[0] == AddedSyscall::Protect as u64 {
            (words[1], words[3]) = (PLAYGROUND + random.u64(..1 << 17), random.u64(..5));
            words[2] = if random.bool() { random.u64(..9000) } else { words[2] | 1 << 40 };
        }
        if words[0] <= Syscall::Reply as u64 || words[0] == Syscall::Sleep as u64 {
            let header = Header(words[word::HEADER]);
            words[word::HEADER] = header.with_handle(pick(random, &[handle, Handle::NONE])).0;
            (words[word::BUFFER], words[word::DEADLINE]) = (address, 0);
            words[word::LENT] = pick(random, &[0, ARENA.start, USER_END - 1]);
            words[word::LENT_LENGTH] &= !0xfe0;
        }
        if [parent, self.handles[0].0].iter().any(|kept| u64::from(kept.0) == words[word::PEER]) {
            words[word::PEER] = 0;
        }
        let _ = syscall(&words);
    }

    /// Runs random bytes as code, or unmaps itself, or exits with everything open.
    fn last_act(&mut self) {
        match self.random.u8(..8) {
            0 => {}
            1 => _ = syscall(&[Syscall::Unmap as u64, 4096, USER_END - 4096]),
            _ => {
                self.random.fill(&mut self.buffer[..256]);
                // After some of the random bytes come a system call and an interrupt.
                let at = self.random.usize(..12);
                self.buffer[at..at + 4].copy_from_slice(&[0x0f, 0x05, 0xcd, self.random.u8(..)]);
                support::place_code(&self.buffer[..256]);
                support::jump(pick(&mut self.random, &[CODE32, CODE64]), CODE);
            }
        }
    }
}
