//! Every message of the first release, beside its bytes. No two fields of one hold the same value,
//! so swapping them changes the bytes, and the literals stop compiling if a field is added.

use abi::process::{Ending, Priority, State};
use abi::{Clock, Pid};
use protocol::start::{Start, Stream};
use protocol::supervisor::{Grant, name_of};
use protocol::{Bytes, Error, ProgramFault, Words};
use serde::{Deserialize, Serialize};
use std::fmt::Debug;

const A: Bytes = Bytes(b"a");
const B: Bytes = Bytes(b"bc");
const GRANT: Grant = Grant { address: 1, physical: 2, length: u64::MAX };

fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(value, Vec::new()).unwrap()
}

fn from_hex(hex: &str) -> Vec<u8> {
    hex.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

/// The value gives these bytes, and the bytes give the value.
#[track_caller]
fn pin<T: Serialize + Deserialize<'static> + Debug>(value: T, hex: &str) {
    assert_eq!(encode(&value), from_hex(hex), "{value:?}");
    let decoded: T = postcard::from_bytes(from_hex(hex).leak()).unwrap();
    assert_eq!(format!("{decoded:?}"), format!("{value:?}"));
}

/// These variants are one byte each, counted from `first`.
#[track_caller]
fn count<T: Serialize + Deserialize<'static> + Debug, const N: usize>(first: u8, variants: [T; N]) {
    (first..).zip(variants).for_each(|(number, variant)| pin(variant, &format!("{number:02x}")));
}

#[test]
fn errors() {
    use Error::*;
    count(0, [NotFound, Exists, NotADirectory, IsADirectory, NotEmpty, NameTooLong, PathTooLong]);
    count(7, [InvalidPath, IntoItself, SymlinkLoop, NotASymlink, NotAFile, BadDescriptor]);
    count(13, [InvalidArgument, NotPermitted, Running, NoSuchProcess, NoSuchChild]);
    pin(BadProgram(ProgramFault::Dynamic), "12 02");
    count(19, [OutOfRange, BadMessage, EndOfFile, NoSpace, TooManyLinks, TooLarge, TooManyOpen]);
    count(26, [ArgumentsTooLong, Io, Damaged, ReadOnly, NoDevice, DriverFailed, OtherDisk]);
    count(33, [RamDisk, ServerRestarted]);
    pin(Kernel(abi::Error::BadHandle), "23 01");
    pin(Err::<(), _>(Exists), "01 01");
    pin(Ok::<_, Error>(protocol::fs::Reply::Done), "00 00");
}

#[test]
fn the_errors_within_errors() {
    use {ProgramFault::*, abi::Error as Kernel, abi::Error::*};
    count(0, [NotElf, OtherMachine, Dynamic, Damaged, WritableCode, ProgramFault::BadAddress]);
    count(6, [TooLarge, EndedEarly]);
    count(0, [BadArgument, BadHandle, Kernel::BadAddress, Denied, NoSuchProcess, NoMemory]);
    count(6, [NoProcesses, NoHandles, TooLong, PeerDead, TimedOut, Busy, AlreadyMapped]);
}

#[test]
fn file_requests() {
    use protocol::fs::{At, Fd, Note, OpenMode as Mode, Removal, Request::*, SeekFrom};
    let fd = Fd(300);
    pin(Chdir { path: A }, "00 01 61");
    pin(Mkdir { path: A }, "01 01 61");
    pin(Create { path: A, size: u64::MAX }, "02 01 61 ff ff ff ff ff ff ff ff ff 01");
    pin(Remove { path: A, what: Removal::File }, "03 01 61 01");
    pin(Open { path: A, mode: Mode::WRITE | Mode::EXECUTE }, "04 01 61 41");
    pin(Close { fd }, "05 ac 02");
    pin(Read { fd, at: At::Position }, "06 ac 02 00");
    pin(Write { fd, at: At::From(1 << 32) }, "07 ac 02 01 80 80 80 80 10");
    pin(ReadDir { fd, at: At::Only(1 << 32) }, "08 ac 02 02 80 80 80 80 10");
    pin(Seek { fd, to: SeekFrom::Start(1 << 32) }, "09 ac 02 00 80 80 80 80 10");
    pin([SeekFrom::End(-1), SeekFrom::Current(-2), SeekFrom::Data(4)], "01 01 02 03 03 04");
    pin(Describe { fd }, "0a ac 02");
    pin(Stat { path: B, follow: true }, "0b 02 62 63 01");
    pin(Truncate { fd, size: 1 << 32 }, "0c ac 02 80 80 80 80 10");
    count(13, [Sync, Space]);
    pin(Rename { from: A, to: B }, "0f 01 61 02 62 63");
    pin(Link { original: A, link: B }, "10 01 61 02 62 63");
    pin(Symlink { target: A, link: B }, "11 01 61 02 62 63");
    pin(ReadLink { path: A }, "12 01 61");
    pin(SetTimes { path: A, time: -1 << 32 }, "13 01 61 ff ff ff ff 1f");
    pin(SetMode { path: A, mode: 0o4755 }, "14 01 61 ed 13");
    pin(Cwd, "15");
    pin(Fork { inherit: [None, Some(Fd(5)), None, Some(fd)] }, "16 00 01 05 00 01 ac 02");
    pin(Status, "17");
    pin(Session { from: 300 }, "18 ac 02");
    pin(Descriptor { session: 7, from: fd }, "19 07 ac 02");
    pin(DropCaches, "1a");
    pin(Fchdir { fd }, "1b ac 02");
    pin(Note::Cwd { path: B, whole: true }, "00 02 62 63 01");
    count(0, [Removal::Any, Removal::File, Removal::Directory]);
    pin([Mode::CREATE, Mode::NEW, Mode::TRUNCATE, Mode::APPEND, Mode::DIRECTORY], "02 04 08 10 20");
}

#[test]
fn file_replies() {
    use protocol::fs::{self, DiskCounters, Fd, Journal, Kind::*, OpenMode, Reply::*};
    count(0, [File, Directory, Symlink, CharDevice, BlockDevice, Fifo, Socket]);
    let (fd, inode, kind, whole) = (Fd(4), 300, Symlink, true);
    pin(Opened { fd, inode, kind }, "01 04 ac 02 02");
    pin(Moved(300), "02 ac 02");
    pin(Position(1 << 32), "03 80 80 80 80 10");
    let (mode, links, uid, gid, size, sectors) = (0o755, 301, 302, 303, 1 << 32, 304);
    let (accessed, modified, changed) = (-1, 2, 1 << 32);
    let metadata = fs::Metadata {
        inode,
        kind,
        mode,
        links,
        uid,
        gid,
        size,
        sectors,
        accessed,
        modified,
        changed,
    };
    pin(
        Metadata(metadata),
        "04 ac 02 02 ed 03 ad 02 ae 02 af 02 80 80 80 80 10 b0 02 01 04 80 80 80 80 20",
    );
    let space =
        fs::Space { block_size: 1024, blocks: 1 << 32, free_blocks: 2, inodes: 3, free_inodes: 4 };
    pin(Space(space), "05 80 08 80 80 80 80 10 02 03 04");
    pin(Length(300), "06 ac 02");
    pin(Path { length: 300, whole }, "07 ac 02 01");
    let status = fs::Status {
        sessions: 2,
        open_files: 3,
        requests: 4,
        cache_hits: 5,
        cache_misses: 6,
        cached_blocks: 7,
        dirty_blocks: 8,
        journal: Some(Journal { sequence: 9, commits: 10, used_blocks: 11, blocks: 12 }),
        disk: DiskCounters {
            reads: 13,
            writes: 14,
            flushes: 15,
            sectors_read: 16,
            sectors_written: 17,
            failures: 18,
            rewrites: 19,
            last_pause: 20,
        },
        failure: Some(Error::Io),
    };
    pin(Status(status), "08 02 03 04 05 06 07 08 01 09 0a 0b 0c 0d 0e 0f 10 11 12 13 14 01 1b");
    let session = Session { number: 2, client: Pid(3), cwd: 4, path_length: 5, whole, open: 6 };
    pin(session, "09 02 03 04 05 01 06");
    let descriptor = Descriptor { fd, inode, kind, mode: OpenMode::APPEND, position: 5 };
    pin(descriptor, "0a 04 ac 02 02 10 05");
}

#[test]
fn supervisor_requests() {
    use protocol::supervisor::{self, DeviceId, Options, Privileges, Request::*, Service};
    let spawn = supervisor::Spawn {
        program: Some(A),
        arguments: Words(Bytes(b"b\0")),
        environment: Words(Bytes(b"c=\0")),
        streams: [Stream::File, Stream::Null, Stream::ConsoleError],
        privileges: Privileges::HALT,
        options: Options::AWAIT_LOAD,
    };
    pin(Spawn(spawn), "00 01 01 61 02 62 00 03 63 3d 00 03 00 02 02 04");
    pin(Loaded(Err(Error::Io)), "01 01 1b");
    pin(Wait { child: Some(Pid(300)), block: true }, "02 01 ac 02 01");
    pin(Kill { pid: Pid(300) }, "03 ac 02");
    pin(Process { from: Pid(300) }, "04 ac 02");
    pin(Resources, "05");
    pin(Program { index: 300 }, "06 ac 02");
    pin(Connect(Service::Console), "07 01");
    pin(IgnoreInterrupt, "08");
    pin(Shutdown { status: 200 }, "09 c8");
    pin(Log { error: true, text: "ab" }, "0a 01 02 61 62");
    pin(Driver { index: 300 }, "0b ac 02");
    pin(KillDriver, "0c");
    pin(SwapDriver { name: "ab", lent: true }, "0d 02 61 62 01");
    pin(Claim(DeviceId::Class(200, 6)), "0e 00 c8 06");
    pin([DeviceId::Product(0x1af4, 0x1001), DeviceId::RamDisk], "01 f4 35 81 20 02");
    pin(ConnectDisk { failed: Some(Pid(300)), last_try: false }, "0f 01 ac 02 00");
    pin(BeginSwap, "10");
    pin(EndSwap(Ok(())), "11 00");
    count(0, [Service::Files]);
    count(1, [Privileges::CONTROL]);
    count(1, [Options::BACKGROUND, Options::LINK]);
    count(0, [Stream::Null, Stream::Console, Stream::ConsoleError, Stream::File]);
}

#[test]
fn supervisor_replies() {
    use protocol::supervisor::{self, ActiveDriver, Bar, Note, Reply::*, Role};
    let (pid, parent, role, name) = (Pid(300), Pid(7), Role::Disk, || name_of(b"ab"));
    pin(Done, "00");
    pin(Started(pid), "01 ac 02");
    pin(Ended(pid, Ending::Exited(-2)), "02 ac 02 00 03");
    pin(
        Ending::Faulted { vector: 200, instruction: 3, address: 1 << 32 },
        "02 c8 03 80 80 80 80 10",
    );
    pin([Ending::Killed, Ending::Interrupted], "01 03");
    let process = supervisor::Process {
        pid,
        parent,
        name: name(),
        role,
        priority: Priority::Server,
        state: State::Sleeping,
        peer: Some(Pid(8)),
        awaited: Some(Pid(9)),
        memory: 10,
        ticks: 11,
    };
    pin(Process(process), "03 ac 02 07 02 61 62 04 02 06 01 08 01 09 0a 0b");
    let resources =
        supervisor::Resources { free_memory: 1, total_memory: 2, processes: 3, handles: 5 };
    pin(Resources(resources), "04 01 02 03 05");
    pin(Program(name()), "05 02 61 62");
    let active = Some(ActiveDriver { pid: Some(pid), restarts: 3, swaps: 4 });
    let driver = supervisor::Driver { name: name(), about: "c".try_into().unwrap(), active };
    pin(Driver(driver), "06 02 61 62 01 63 01 01 ac 02 03 04");
    let window = Grant { address: 3, physical: 4, length: 5 };
    let ports = Some(Bar::Ports { first: 0x1f0, count: 8 });
    let bars = [ports, None, None, None, None, Some(Bar::Memory(window))];
    let device = supervisor::Device { bars, descriptors: GRANT, window };
    pin(
        Device(device),
        "07 01 00 f0 03 08 00 00 00 00 01 01 03 04 05 01 02 ff ff ff ff ff ff ff ff ff 01 03 04 05",
    );
    pin(Disk(supervisor::Disk { driver: pid, window, was_killed: true }), "08 ac 02 03 04 05 01");
    pin(Note::Started { pid, parent, name: name(), role }, "00 ac 02 07 02 61 62 04");
    count(0, [Role::Program, Role::Supervisor, Role::Files, Role::Console, role, Role::Tracer]);
    count(0, [Priority::Program, Priority::Prompt, Priority::Server, Priority::Supervisor]);
    use State::*;
    count(0, [Free, New, Ready, Sending, Calling, Receiving, Sleeping, Dead]);
}

#[test]
fn the_console() {
    use protocol::console::{Mode, Output, Reply, Request};
    pin(Request::Write { to: Output::Stderr }, "00 01");
    pin(Request::Read { mode: Mode::Keys }, "01 02");
    pin(Request::Width, "02");
    pin(Reply::Moved(300), "00 ac 02");
    pin(Reply::Columns(300), "01 ac 02");
    count(0, [Output::Stdout]);
    count(0, [Mode::Line, Mode::Raw]);
}

#[test]
fn disks() {
    use block::{Content::*, Reply, Request, Sector, Transfer};
    let transfer = Transfer { at: Sector(1 << 32), count: 3, offset: 512, content: Data };
    pin(Request::Size, "00");
    pin(Request::Read(transfer), "01 80 80 80 80 10 03 80 04 07");
    pin(Request::Write(transfer), "02 80 80 80 80 10 03 80 04 07");
    pin(Request::Flush, "03");
    pin(Reply::Done, "00");
    pin(Reply::Sectors(1 << 32), "01 80 80 80 80 10");
    count(0, [Other, Superblock, Descriptors, Bitmap, InodeTable, Directory, Indirect, Data]);
    count(8, [Journal]);
}

/// This one record may grow at its end, where a released program stops reading.
#[test]
fn the_start_record() {
    let released =
        from_hex("07 02 61 00 03 62 3d 00 03 00 02 01 08 09 13 0b 0c 0d 0e 0f 01 10 11 12");
    let padded = [&released[..], &[0; 64]].concat();
    let start: Start = postcard::from_bytes(&padded).unwrap();
    assert!(encode(&start).starts_with(&released));
    let Start { clock: Clock { origin, scale }, kept, .. } = start;
    let Grant { address, physical, length } = kept.unwrap();
    assert_eq!((start.pid, start.terminal, start.boot_time), (Pid(7), true, -10));
    assert_eq!((start.arguments.0.0, start.environment.0.0), (&b"a\0"[..], &b"b=\0"[..]));
    assert_eq!(start.streams, [Stream::File, Stream::Null, Stream::ConsoleError]);
    let handles = [start.supervisor, start.console, start.files, start.parent];
    assert_eq!(handles.map(|handle| handle.0), [11, 12, 13, 14]);
    assert_eq!([origin, scale, start.heap, address, physical, length], [8, 9, 15, 16, 17, 18]);
}
