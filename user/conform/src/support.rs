//! What the cases share: running a function in another process, and small executables.

use alloc::string::ToString;
use alloc::vec::Vec;
use runtime::abi::memory::{Access, PROGRAM, Region};
use runtime::abi::{Pid, Words};
use runtime::process::{Child, Command, Ending, Privileges};
use runtime::time::{self, Duration};
use runtime::{abi, fs, sys, system};

/// A name that states a behaviour, and the function that checks it.
pub type Case = (&'static str, fn());

/// Defines functions, and `CASES`, which lists them.
#[macro_export]
macro_rules! cases {
    ($($(#[$meta:meta])* fn $name:ident() $body:block)*) => {
        $($(#[$meta])* fn $name() $body)*
        pub const CASES: &[$crate::support::Case] = &[$((stringify!($name), $name)),*];
    };
}
pub use cases;

/// A process that runs `function` with no privileges. It is this same program, so the function
/// has the same address there.
pub fn command(function: fn()) -> Command<'static> {
    let mut command = Command::new(runtime::env::args().next().unwrap_or_default());
    command.arg("at").arg((function as usize).to_string()).privileges(Privileges::empty());
    command
}

/// The other end of [`command`].
pub fn run_function_at(address: u64) {
    // SAFETY: `command` took the address from a `fn()` of this program.
    let function = unsafe { core::mem::transmute::<u64, fn()>(address) };
    function();
}

pub fn start(function: fn()) -> Child {
    command(function).spawn().unwrap()
}

/// Waits for a child, which must succeed.
#[track_caller]
pub fn join(child: Child) {
    assert_eq!(child.wait(), Ok(Ending::Exited(0)));
}

#[track_caller]
pub fn in_child(function: fn()) {
    join(start(function));
}

/// Lets other processes run until `condition` holds.
pub fn until(mut condition: impl FnMut() -> bool) {
    while !condition() {
        time::sleep(Duration::from_millis(1));
    }
}

pub fn exists(path: &str) -> bool {
    fs::symlink_metadata(path).is_ok()
}

pub fn forever() {
    time::sleep(Duration::MAX);
}

pub fn spin() {
    loop {
        core::hint::spin_loop();
    }
}

/// The names in a directory, sorted.
pub fn names(path: &str) -> Vec<Vec<u8>> {
    let mut names: Vec<_> = fs::read_dir(path).unwrap().map(|entry| entry.unwrap().name).collect();
    names.sort();
    names
}

pub fn inode(path: &str) -> u32 {
    fs::metadata(path).unwrap().inode
}

/// Bytes that differ from seed to seed, and are never zero.
pub fn pattern(seed: u64, length: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..length).map(|_| random.u8(1..)).collect()
}

/// The servers' and the driver's numbers, which change if one is restarted.
pub fn servers() -> Vec<Pid> {
    let all = system::processes().unwrap().into_iter();
    all.filter(|process| process.parent.0 <= 1).map(|process| process.pid).collect()
}

/// All that a process could leave behind: memory, processes, handles, sessions and open files.
pub fn in_use() -> impl PartialEq + core::fmt::Debug {
    let files = fs::status().unwrap();
    (system::resources().unwrap(), files.sessions, files.open_files)
}

/// Makes any system call, given its first words.
pub fn syscall(first: &[u64]) -> Result<Words, abi::Error> {
    let mut words = Words::default();
    words[..first.len()].copy_from_slice(first);
    // SAFETY: callers name no memory that Rust uses.
    unsafe { sys::raw(words) }
}

/// Where [`place_code`] puts it: low enough for 32-bit code.
pub const CODE: u64 = 0x1000_0000;

pub fn place_code(code: &[u8]) {
    let region = Region { start: CODE, length: code.len() as u64 };
    sys::map(Pid::SELF, region, Access::ReadExecute, code).unwrap();
}

/// Continues at `address` in the code segment `segment`.
pub fn jump(segment: u16, address: u64) -> ! {
    // SAFETY: this process does not come back.
    unsafe {
        core::arch::asm!("push {}", "push {}", "retfq", in(reg) u64::from(segment), in(reg) address,
            options(noreturn))
    }
}

/// The start of an executable of `size` bytes, whose rest is zeros. It exits with 42 plus its
/// last byte.
pub fn executable(size: u64) -> Vec<u8> {
    const HEADERS: u64 = 64 + 56;
    let last = (size - 1 - (HEADERS + 7)) as u32;
    let fields: &[&[u8]] = &[
        b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0",
        &[2, 0, 62, 0, 1, 0, 0, 0], // an executable for x86-64
        &(PROGRAM + HEADERS).to_le_bytes(),
        &64u64.to_le_bytes(),
        &[0; 12],
        &[64, 0, 56, 0, 1, 0, 0, 0, 0, 0, 0, 0], // one segment, no section
        &[1, 0, 0, 0, 5, 0, 0, 0],               // loaded, readable and executable
        &[0; 8],
        &PROGRAM.to_le_bytes(),
        &PROGRAM.to_le_bytes(),
        &size.to_le_bytes(),
        &size.to_le_bytes(),
        &4096u64.to_le_bytes(),
        &[0x0f, 0xb6, 0x35], // movzx esi, byte [rip + last]
        &last.to_le_bytes(),
        &[0x83, 0xc6, 42, 0x31, 0xff], // add esi, 42; xor edi, edi
        &[0xb8, abi::Syscall::Exit as u8, 0, 0, 0, 0x0f, 0x05],
    ];
    fields.concat()
}
