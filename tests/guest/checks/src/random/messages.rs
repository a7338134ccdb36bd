//! Requests that are well formed, with odd values in them.

use fastrand::Rng;
use runtime::abi::Pid;
use runtime::protocol::console::{self, Mode, Output};
use runtime::protocol::fs::{self, At, Fd, OpenMode, Removal, SeekFrom};
use runtime::protocol::start::Stream;
use runtime::protocol::supervisor::{self, DeviceId, Options, Privileges, Service};
use runtime::protocol::{Bytes, Words};
use runtime::{Error, env};

pub fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

/// Mostly small, or next to a power of two.
pub fn number(random: &mut Rng) -> u64 {
    match random.u8(..8) {
        0..=3 => random.u64(..8),
        4 => random.u64(..70_000),
        5 => random.u64(..),
        _ => 1u64.unbounded_shl(random.u32(..=64)).wrapping_add_signed(random.i64(-2..=1)),
    }
}

fn path(random: &mut Rng) -> Bytes<'static> {
    const PATHS: &[&[u8]] = &[
        b"a",
        b"b",
        b"c",
        b"a",
        b"b",
        b"c",
        b"/a",
        b"/b/",
        b"a/b",
        b"a/b/c",
        b"../a",
        b"b/../c",
        b"",
        b"/",
        b".",
        b"..",
        b"a/.",
        b"a/..",
        b"a\0b",
        b"\xff",
        &[b'n'; 255],
        &[b'n'; 256],
        &[b'/'; 4096],
        &[b'/'; 4097],
    ];
    Bytes(pick(random, PATHS))
}

fn fd(random: &mut Rng) -> Fd {
    Fd(if random.u8(..4) > 0 { random.u32(3..9) } else { number(random) as u32 })
}

pub fn for_files(random: &mut Rng) -> fs::Request<'static> {
    use fs::Request::*;
    let (path, other, fd, n) = (path(random), path(random), fd(random), number(random));
    let at = pick(random, &[At::Position, At::From(n), At::Only(n)]);
    let mode = OpenMode::from_bits_retain(random.u8(..) & pick(random, &[1, 3, 3, 31, 255]));
    let (step, from) = (n as i64, n as u32);
    let to = [SeekFrom::Start(n), SeekFrom::End(step), SeekFrom::Current(step), SeekFrom::Data(n)];
    let what = pick(random, &[Removal::Any, Removal::File, Removal::Directory]);
    let rare = if random.u8(..16) == 0 { pick(random, &[Sync, DropCaches]) } else { Space };
    let place = |random: &mut Rng, path| fs::Place {
        from: random.bool().then_some(fd),
        path,
        follow: random.bool(),
    };
    let (here, there) = (place(random, path), place(random, other));
    let mount = fs::MountId(pick(random, &[0, n as u8]));
    let flags = fs::OpenFlags::from_bits_retain(random.u16(..4)) | fs::OpenFlags::NO_WAIT;
    let kind = pick(
        random,
        &[fs::Kind::File, fs::Kind::Directory, fs::Kind::Symlink, fs::Kind::CharDevice],
    );
    let new = fs::New { kind, mode: n as u16, size: n, target: other, device: (from, from) };
    let time = runtime::protocol::vfs::Time { seconds: step, nanoseconds: from };
    let change = fs::Change { uid: Some(from), modified: Some(time), ..Default::default() };
    let lock = fs::Lock {
        owner: pick(
            random,
            &[fs::LockOwner::Session, fs::LockOwner::OpenFile, fs::LockOwner::Apart],
        ),
        kind: pick(
            random,
            &[fs::LockKind::Unlocked, fs::LockKind::Shared, fs::LockKind::Exclusive],
        ),
        start: n,
        end: number(random),
    };
    let requests = [
        OpenAt { at: here, mode, flags, permissions: n as u16 },
        MakeAt { at: here, new },
        RemoveAt { at: here, what },
        RenameAt { from: here, to: there, replace: random.bool() },
        LinkAt { original: here, link: there },
        ReadLinkAt { at: here },
        Details { at: here },
        Change { at: here, change },
        PathOf { at: here },
        SpaceOf { mount },
        Mounts { from: mount },
        Damage,
        Mount { path, server: runtime::abi::Pid(from), source: "", read_only: false },
        Unmount { path, force: true },
        TryRead { fd },
        TryWrite { fd },
        Poll { wait: false },
        Flags { fd, append: Some(random.bool()), no_wait: None },
        Lock { fd, lock, wait: false },
        TestLock { fd, lock },
        CopySession,
        Survey { at: here, cursor: n },
        Shelve { fd, pin: random.bool() },
        Chdir { path },
        Mkdir { path },
        Create { path, size: n },
        Remove { path, what },
        Remove { path, what: Removal::Any },
        Open { path, mode },
        Open { path, mode },
        Close { fd },
        Read { fd, at },
        Write { fd, at },
        ReadDir { fd, at },
        Seek { fd, to: pick(random, &to) },
        Describe { fd },
        Stat { path, follow: random.bool() },
        Truncate { fd, size: n },
        Rename { from: path, to: other },
        Link { original: path, link: other },
        Symlink { target: path, link: other },
        ReadLink { path },
        SetTimes { path, time: step },
        SetMode { path, mode: n as u16 },
        Cwd,
        Fork { inherit: [(); 4].map(|()| random.bool().then_some(fd)) },
        Status,
        Session { from },
        Descriptor { session: from, from: fd },
        Fchdir { fd },
        rare,
    ];
    pick(random, &requests)
}

pub fn for_supervisor(random: &mut Rng) -> supervisor::Request<'static> {
    use supervisor::Request::*;
    let (index, flag) = (number(random) as u32, random.bool());
    let pid = Pid(if flag { index } else { env::pid().0.wrapping_add_signed(random.i32(-8..8)) });
    let streams = [Stream::Null, Stream::Console, Stream::ConsoleError, Stream::File];
    let spawn = supervisor::Spawn {
        program: pick(random, &[None, None, None, Some(Bytes(b"true")), Some(Bytes(b"fs"))]),
        arguments: Words(if flag { Bytes(b"true\0") } else { path(random) }),
        environment: Words(path(random)),
        streams: [(); 3].map(|()| pick(random, &streams)),
        privileges: Privileges::from_bits_retain(random.u8(..)),
        options: Options::from_bits_retain(random.u8(..)),
    };
    let requests = [
        Spawn(spawn),
        Loaded(if flag { Ok(()) } else { Err(Error::Io) }),
        Wait { child: flag.then_some(pid), block: random.u8(..8) == 0 },
        Kill { pid: if pid == env::pid() { Pid::SUPERVISOR } else { pid } },
        Process { from: pid },
        Resources,
        Program { index },
        Connect(Service::Files),
        Connect(Service::Console),
        IgnoreInterrupt,
        Shutdown { status: 3 },
        Log { error: true, text: "forged" },
        Driver { index },
        KillDriver,
        SwapDriver { name: "ide-pio", lent: flag },
        Claim(DeviceId::Class(1, 1)),
        ConnectDisk { failed: Some(pid), last_try: flag },
        BeginSwap,
        EndSwap(Ok(())),
    ];
    pick(random, &requests)
}

pub fn for_console(random: &mut Rng) -> console::Request {
    use console::Request::*;
    let mode = pick(random, &[Mode::Line, Mode::Raw, Mode::Keys]);
    pick(random, &[Write { to: Output::Stdout }, Read { mode }, Read { mode }, Width])
}
