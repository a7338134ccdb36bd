//! The system calls, one function each. Those that carry messages are in [`crate::ipc`].

#![allow(unsafe_code)]

use abi::foreign::Registers;
use abi::ipc::{Badge, Caller, FOREVER, Handle, word};
use abi::memory::{Access, Backing, NO_ACCESS, Region};
use abi::process::{Priority, Report, SET_ALERT, Setting, State};
use abi::trace::Operation;
use abi::{AddedSyscall, Error, Pid, Syscall, Words};

type Result<T> = core::result::Result<T, Error>;

/// Makes any system call.
///
/// # Safety
/// The kernel writes to, lends out or unmaps the memory that the words name.
#[inline(always)]
pub unsafe fn raw(mut words: Words) -> Result<Words> {
    // SAFETY: the kernel resets every register but `rsp`; memory is the caller's concern.
    unsafe {
        in_guest!(core::arch::asm!(
            "push rbx", "push rbp", "syscall", "pop rbp", "pop rbx",
            inout("rax") words[0], inout("rdi") words[1], inout("rsi") words[2],
            inout("rdx") words[3], inout("r8") words[4], inout("r9") words[5],
            inout("r10") words[6], inout("r12") words[7], inout("r13") words[8],
            inout("r14") words[9], inout("r15") words[10],
            clobber_abi("sysv64"),
        ));
    }
    match words[0] {
        0 => Ok(words),
        code => Err(failure(code)),
    }
}

fn failure(code: u64) -> Error {
    Error::from_word(code).unwrap_or(Error::BadArgument)
}

/// For the calls in this module, whose pointers all come from references.
pub(crate) fn syscall<const N: usize>(number: Syscall, arguments: [u64; N]) -> Result<Words> {
    let mut words = [0; 11];
    words[0] = number as u64;
    words[1..=N].copy_from_slice(&arguments);
    // SAFETY: the kernel writes only where a function below was given a mutable reference.
    unsafe { raw(words) }
}

/// Leaves a word for a server.
pub fn post(handle: Handle, value: u64) -> Result<()> {
    syscall(Syscall::Post, [handle.0.into(), value]).map(drop)
}

/// Leaves at least one byte in a server's [tray](abi::ipc::Tray). Fails with `Busy` unless it has lent
/// one for this handle, key and place.
pub fn deposit(handle: Handle, key: u64, place: u64, bytes: &[u8]) -> Result<()> {
    if bytes.is_empty() {
        return Err(Error::BadArgument);
    }
    let arguments = [handle.0.into(), key, bytes.as_ptr() as u64, bytes.len() as u64, place];
    syscall(Syscall::Post, arguments).map(drop)
}

/// Copies from the memory that a waiting caller has lent.
pub fn read_lent(caller: Caller, offset: u64, to: &mut [u8]) -> Result<()> {
    let arguments = [caller.0, offset, to.as_mut_ptr() as u64, to.len() as u64, 0];
    syscall(Syscall::CopyLent, arguments).map(drop)
}

/// Copies to the memory that a waiting caller has lent.
pub fn write_lent(caller: Caller, offset: u64, from: &[u8]) -> Result<()> {
    let arguments = [caller.0, offset, from.as_ptr() as u64, from.len() as u64, 1];
    syscall(Syscall::CopyLent, arguments).map(drop)
}

/// Makes a handle to `server`, which is [`Pid::SELF`] for anyone but the supervisor.
pub fn mint(server: Pid, badge: Badge) -> Result<Handle> {
    syscall(Syscall::Mint, [server.0.into(), badge.0]).map(|words| Handle(words[1] as u16))
}

/// Gives up a handle.
pub fn close(handle: Handle) -> Result<()> {
    syscall(Syscall::Close, [handle.0.into()]).map(drop)
}

/// Waits for the process's interrupt. Fails with `TimedOut` at the deadline.
pub fn sleep(deadline: u64) -> Result<()> {
    let mut arguments = [0; word::DEADLINE];
    arguments[word::DEADLINE - 1] = deadline;
    syscall(Syscall::Sleep, arguments).map(drop)
}

/// Adds fresh pages that cover `region`, which starts with `content` and is zero elsewhere.
pub fn map(pid: Pid, region: Region, access: Access, content: &[u8]) -> Result<()> {
    let source = [Backing::Fresh as u64, content.as_ptr() as u64, content.len() as u64];
    map_from(pid, region, access, source)
}

/// Maps the physical memory from `physical` on at `region`. Only the supervisor can map any but
/// public memory, or map that to write.
pub fn map_physical(pid: Pid, region: Region, access: Access, physical: u64) -> Result<()> {
    map_from(pid, region, access, [Backing::Physical as u64, physical, 0])
}

fn map_from(pid: Pid, region: Region, access: Access, [a, b, c]: [u64; 3]) -> Result<()> {
    let arguments = [pid.0.into(), region.start, region.length, access as u64, a, b, c];
    syscall(Syscall::Map, arguments).map(drop)
}

/// Removes the pages that cover `region`, and empties the TLB.
///
/// # Safety
/// Nothing may refer to those pages.
pub unsafe fn unmap(region: Region) -> Result<()> {
    syscall(Syscall::Unmap, [region.start, region.length]).map(drop)
}

/// Changes what this process may do with the pages that cover `region`. `None` allows nothing.
///
/// # Safety
/// No reference to those pages may need a right that they lose.
pub unsafe fn protect(region: Region, access: Option<Access>) -> Result<()> {
    let (number, access) = (AddedSyscall::Protect as u64, access.map_or(NO_ACCESS, |it| it as u64));
    // SAFETY: the caller's concern.
    unsafe { raw([number, region.start, region.length, access, 0, 0, 0, 0, 0, 0, 0]) }.map(drop)
}

/// Runs foreign code from `registers` until it stops, and stores its registers there again.
///
/// # Safety
/// The code can change any memory of this process.
pub unsafe fn run_foreign(registers: &mut Registers, deadline: Option<u64>) -> Result<()> {
    let mut words = Words::default();
    (words[0], words[1]) = (AddedSyscall::Run as u64, registers as *mut Registers as u64);
    words[word::DEADLINE] = deadline.unwrap_or(FOREVER);
    // SAFETY: the caller's concern.
    unsafe { raw(words) }.map(drop)
}

/// For the supervisor: raises or lowers a process's alert.
pub fn alert(pid: Pid, raised: bool) -> Result<()> {
    syscall(Syscall::Configure, [pid.0.into(), SET_ALERT, raised.into()]).map(drop)
}

/// For the supervisor: makes an empty process.
pub fn create(priority: Priority) -> Result<Pid> {
    syscall(Syscall::Create, [priority as u64]).map(|words| Pid(words[1] as u32))
}

/// For the supervisor: changes one setting of another process.
pub fn configure(pid: Pid, setting: Setting, first: u64, second: u64) -> Result<u64> {
    if setting == Setting::TrapHandler {
        return Err(Error::BadArgument);
    }
    syscall(Syscall::Configure, [pid.0.into(), setting as u64, first, second]).map(|words| words[1])
}

/// Sends this process's traps in 32-bit code to `entry`.
///
/// # Safety
/// The kernel stores a [`abi::process::TrapFrame`] at `frame`, and `entry` runs on the stack below it.
pub unsafe fn set_trap_handler(entry: u64, frame: u64) -> Result<()> {
    syscall(Syscall::Configure, [0, Setting::TrapHandler as u64, entry, frame]).map(drop)
}

/// Ends this process.
pub fn exit(status: i32) -> ! {
    loop {
        let _ = syscall(Syscall::Exit, [0, status as u64]);
    }
}

/// For the supervisor: ends another process.
pub fn kill(pid: Pid) -> Result<()> {
    syscall(Syscall::Exit, [pid.0.into()]).map(drop)
}

/// Reports on free memory and on `pid`, which is [`Pid::SELF`] for anyone but the supervisor.
pub fn inspect(pid: Pid) -> Result<Report> {
    let [_, a, b, c, d, e, f, g, ..] = syscall(Syscall::Inspect, [pid.0.into()])?;
    Ok(zerocopy::transmute!([a, b, c, d, e, f, g]))
}

/// Whether a process is getting anywhere.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Activity {
    /// What it is doing.
    pub state: State,
    /// Changes whenever it takes a call.
    pub calls: u64,
    /// If it waits: until when.
    pub deadline: u64,
}

/// For the supervisor: looks at a process.
pub fn activity(pid: Pid) -> Result<Activity> {
    let [_, state, .., calls, deadline, _] = syscall(Syscall::Inspect, [pid.0.into()])?;
    Ok(Activity { state: State::from_word(state).unwrap_or(State::Dead), calls, deadline })
}

/// Starts the trace. Returns the cursor of the next record, and that record's sequence number.
pub fn trace_start() -> Result<(u64, u64)> {
    syscall(Syscall::Trace, [Operation::Start as u64]).map(|words| (words[1], words[2]))
}

/// Withdraws [`trace_start`]. Returns the cursor and the sequence number after the last record.
pub fn trace_stop() -> Result<(u64, u64)> {
    syscall(Syscall::Trace, [Operation::Stop as u64]).map(|words| (words[1], words[2]))
}

/// Copies whole records from `cursor` on, and moves the cursor. Returns how many bytes they take.
pub fn trace_read(cursor: &mut u64, to: &mut [u8]) -> Result<usize> {
    let arguments = [Operation::Read as u64, to.as_mut_ptr() as u64, to.len() as u64, *cursor];
    let words = syscall(Syscall::Trace, arguments)?;
    *cursor = words[2];
    Ok(words[1] as usize)
}

/// Adds a note to the trace, if it is running.
pub fn trace_note(note: &[u8]) -> Result<()> {
    syscall(Syscall::Trace, [Operation::Note as u64, note.as_ptr() as u64, note.len() as u64])
        .map(drop)
}
