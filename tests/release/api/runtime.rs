use super::{any, plain, types};
use runtime::abi::ipc::Handle as RawHandle;
use runtime::abi::memory::{Access, Region};
use runtime::abi::process::{Priority, Report, Setting, State};
use runtime::abi::{self, BootInfo, Words};
use runtime::fs::{self, Dir, DirEntry, File, Kind, Metadata, OpenMode, SeekFrom};
use runtime::hardware::{self, Port, Shared};
use runtime::io::{self, BufWriter, Mode, Read, Standard, Write};
use runtime::ipc::{self, Badge, Call, Caller, Event, Handle, Inbox, Incoming, Lent, Loan};
use runtime::memory::{self, Scratch};
use runtime::process::{self, Child, Command, Ending, Pid, Privileges, Stdio, Termination};
use runtime::protocol::start::{Start, Stream};
use runtime::protocol::{self, supervisor};
use runtime::time::{self, Duration, Instant};
use runtime::{Bytes, Error, Result, env, sys, system};

fn environment() {
    types! {
        &'static Start<'static> = env::start();
        () = env::set_start(any::<Start>());
        Vec<&'static [u8]> = env::args().clone().collect();
        Option<&'static [u8]> = env::var("NAME");
        Pid = env::pid();
        Option<Handle> = env::take_parent();
        Instant = Instant::now().max(Instant::now() + Duration::ZERO);
        u64 = Instant::now().nanoseconds();
        Duration = Instant::now().elapsed();
        i64 = Instant::now().unix_time();
        () = time::sleep(Duration::ZERO);
    }
}

fn paths(text: &str, bytes: Vec<u8>) {
    types! {
        Result<()> = fs::set_current_dir(text);
        Result<Vec<u8>> = fs::current_dir();
        Result<(Vec<u8>, bool)> = fs::current_dir_tail(0usize);
        Result<()> = fs::create_dir(&bytes);
        Result<()> = fs::create_dir_all(text);
        Result<()> = fs::create_file(text, 0u64);
        Result<()> = fs::remove(text);
        Result<()> = fs::remove_file(text);
        Result<()> = fs::remove_dir(text);
        Result<()> = fs::rename(text, &bytes);
        Result<()> = fs::hard_link(text, &bytes);
        Result<()> = fs::symlink(text, &bytes);
        Result<Vec<u8>> = fs::read_link(text);
        Result<Metadata> = fs::metadata(text);
        Result<Metadata> = fs::symlink_metadata(text);
        Result<()> = fs::set_times(text, 0i64);
        Result<()> = fs::set_mode(text, 0u16);
        Result<Dir> = fs::read_dir(text);
        Option<Result<DirEntry>> = any::<Dir>().next();
        Result<Vec<u8>> = fs::read(text);
        Result<()> = fs::write(text, bytes);
        Result<()> = fs::sync();
        Result<fs::Space> = fs::space();
        Result<fs::Status> = fs::status();
        Result<()> = fs::drop_caches();
        Result<()> = fs::reconnect();
        Result<protocol::fs::Reply> = fs::request(&protocol::fs::Request::Sync, Loan::None);
    }
}

fn files(file: &File, mut owned: File, bytes: &mut [u8], kind: Kind) {
    types! {
        [Result<File>; 3] = [File::open(""), File::create(b""), File::append(String::new())];
        Result<File> = File::open_as("", OpenMode::WRITE | OpenMode::default());
        Result<usize> = file.read_at(bytes, 0u64);
        Result<usize> = file.write_at(&*bytes, 0u64);
        Result<u64> = owned.seek(SeekFrom::Start(0));
        Result<u64> = owned.stream_position();
        Result<Metadata> = file.metadata();
        bool = file.is_dir() && any::<Metadata>().is_dir();
        Result<u32> = file.inode();
        Result<()> = file.set_as_current_dir();
        Result<()> = file.set_len(0u64);
        Result<()> = file.sync_all();
        Result<Option<fs::Entry>> = owned.next_entry();
        fs::Entry = fs::Entry { name: &*bytes, inode: 0u32, kind };
        DirEntry = DirEntry { name: Vec::<u8>::new(), inode: 0u32, kind }.clone();
        &dyn Read = file;
        &dyn Write = file;
        &dyn std::fmt::Debug = file;
    }
}

/// With the methods that were required, and no others.
struct Smallest;

impl Read for Smallest {
    fn read(&mut self, _: &mut [u8]) -> Result<usize> {
        any()
    }
}

impl Write for Smallest {
    fn write(&mut self, _: &[u8]) -> Result<usize> {
        any()
    }
}

impl Termination for Smallest {
    fn status(self) -> i32 {
        any()
    }
}

fn streams(mut stream: Standard, bytes: &mut [u8]) {
    types! {
        [Standard; 3] = const { [io::stdin(), io::stdout(), io::stderr()] };
        Stream = stream.stream();
        bool = stream.is_terminal();
        Option<File> = stream.file();
        Result<usize> = stream.read_as(Mode::Raw, bytes);
        Result<usize> = stream.read_fully(bytes);
        Result<()> = stream.read_exact(bytes);
        Result<usize> = stream.read_to_end(&mut Vec::new());
        Result<()> = stream.write_all(bytes);
        Result<()> = write!(stream, "{}", Bytes(bytes));
        Result<()> = BufWriter::<Smallest>::new(Smallest).flush();
        Result<usize> = io::columns();
        [(); 2] = [runtime::print!("{}", 1), runtime::eprint!("{}", 1)];
        [(); 3] = [runtime::println!(), runtime::println!("{}", 1), runtime::eprintln!("{}", 1)];
    }
}

fn processes(mut command: Command, child: Child, pid: Pid, stdio: Stdio<'static>) {
    types! {
        [Command; 2] = [Command::new(""), Command::from_path(b"")];
        &mut Command = command.arg("").args([b""]).env("", "").background().link();
        &mut Command = command.stdin(stdio).stdout(stdio).stderr(stdio);
        &mut Command = command.privileges(Privileges::CONTROL | Privileges::HALT);
        Result<Child> = Command::spawn(&command);
        Result<Ending> = Command::status(&command);
        Pid = child.id();
        Result<()> = child.kill();
        Result<Ending> = child.wait();
        Result<Ending> = process::wait(pid);
        Result<(Pid, Ending)> = process::wait_any();
        Result<Option<(Pid, Ending)>> = process::try_wait_any();
        Result<()> = process::kill(pid);
        Result<()> = process::ignore_interrupt();
        File = process::own_program();
        Result<()> = process::report_loaded(Ok(()));
        u8 = process::status(Ending::Killed);
        [i32; 3] = [().status(), 0i32.status(), Ok::<_, String>(Smallest).status()];
        fn(i32) -> ! = process::exit;
    }
}

fn whole_system() {
    use supervisor::{Driver, Name, Process, Reply, Request, Resources, Service};
    types! {
        Call = system::supervisor();
        Result<Reply> = system::ask(Request::Resources);
        Result<Handle> = system::connect(Service::Files);
        Result<Process> = system::process(Pid::SUPERVISOR);
        Result<Vec<Process>> = system::processes();
        Option<Result<Process>> = system::each_process().next();
        Result<Vec<Name>> = system::programs();
        Result<Vec<Driver>> = system::drivers();
        Result<Resources> = system::resources();
        Result<()> = system::kill_driver();
        Result<()> = system::swap_driver("");
        Error = system::shutdown(0u8);
        [(); 2] = [system::log(format_args!("")), system::log_error(format_args!(""))];
        () = system::write_log("", "");
        Result<u32> = runtime::expect_reply!(any(), Reply::Started(pid) => pid.0);
    }
}

fn messages(handle: Handle, mut inbox: Inbox, call: Incoming, caller: Caller, bytes: &mut [u8]) {
    let Incoming { caller: _, badge: _, lent: _, handle: _, traced: _, message: _ } = &call;
    types! {
        Result<Handle> = Handle::mint(Badge(0u64));
        Option<Handle> = Handle::from_raw(handle.raw());
        Result<()> = handle.post(0u64);
        Call = handle.call().lend(Loan::default()).attach(&handle).deadline(Instant::now());
        Result<u8> = Call::to(RawHandle::NONE).send::<u8>(&"");
        Result<(u8, Option<Handle>)> = handle.call().send_for_handle::<u8>(&"");
        Result<(usize, Option<Handle>)> = handle.call().send_bytes(bytes, 0usize);
        RawHandle = handle.into_raw();
        Result<&str> = call.decode();
        (Caller, Badge, Lent, bool) = (call.caller, call.badge, call.lent, call.traced);
        (&[u8], usize) = (call.message, call.lent.length);
        Result<()> = call.lent.read(0usize, bytes);
        Result<()> = call.lent.write(0usize, &*bytes);
        Inbox<256> = Inbox::default();
        Event = inbox.next(Some(Instant::now()));
        () = inbox.answer(caller, &Ok(""));
        () = inbox.answer_done(caller);
        () = inbox.echo(caller, 0usize);
        () = inbox.attach(call.handle);
        Result<()> = ipc::reply(caller, &Ok(""));
        () = ipc::note(&"");
        Pid = caller.pid();
        [Event; 6] = [
            Event::Call(any::<Incoming>()), Event::Post(Badge(0), 0u64), Event::Gone(Badge(0)),
            Event::Interrupt, Event::Exit(Pid(0), Ending::Killed), Event::Deadline,
        ];
    }
}

fn devices(port: Port, shared: Shared, bytes: &mut [u8]) {
    types! {
        Result<()> = hardware::await_interrupt(Instant::now());
        Port = const { Port(0u16).offset(1u16) };
        (u8, u16, u32) = (port.read8(), port.read16(), port.read32());
        [(); 3] = [port.write8(0u8), port.write16(0u16), port.write32(0u32)];
        Shared = Shared::new(any::<supervisor::Grant>());
        (usize, u64) = (shared.length(), shared.physical());
        Option<Shared> = shared.part(0usize, 0usize);
        Option<Shared> = shared.chunks(1usize).next();
        u32 = shared.read::<u32>(0usize);
        () = shared.write::<[u8; 4]>(0usize, [0; 4]);
        () = shared.copy_to(0usize, bytes);
        () = shared.copy_from(0usize, &*bytes);
        () = shared.copy_from_shared(shared);
        &'static protocol::fs::Bulletin = memory::bulletin();
        BootInfo = memory::boot_info();
        Result<&'static [u8]> = memory::map_boot_image();
        Result<Scratch> = Scratch::new(0usize);
        &mut [u8] = &mut any::<Scratch>();
    }
}

fn system_calls(handle: RawHandle, caller: Caller, pid: Pid, region: Region, bytes: &mut [u8]) {
    type Result<T> = std::result::Result<T, abi::Error>;
    types! {
        unsafe fn(Words) -> Result<[u64; 11]> = sys::raw;
        unsafe fn(Region) -> Result<()> = sys::unmap;
        unsafe fn(u64, u64) -> Result<()> = sys::set_trap_handler;
        fn(i32) -> ! = sys::exit;
        Result<()> = sys::post(handle, 0u64);
        Result<()> = sys::read_lent(caller, 0u64, bytes);
        Result<()> = sys::write_lent(caller, 0u64, &*bytes);
        Result<RawHandle> = sys::mint(Pid::SELF, Badge(0));
        Result<()> = sys::close(handle);
        Result<()> = sys::sleep(0u64);
        Result<()> = sys::map(pid, region, Access::Read, &*bytes);
        Result<()> = sys::map_physical(pid, region, Access::Read, 0u64);
        Result<Pid> = sys::create(Priority::Program);
        Result<u64> = sys::configure(pid, Setting::Start, 0u64, 0u64);
        Result<()> = sys::kill(pid);
        Result<Report> = sys::inspect(pid);
        [Result<(u64, u64)>; 2] = [sys::trace_start(), sys::trace_stop()];
        Result<usize> = sys::trace_read(&mut 0u64, bytes);
        Result<()> = sys::trace_note(&*bytes);
    }
}

/// The enums that the functions above take and give, and that were not `non_exhaustive`.
fn whole_matches() {
    use protocol::console::Output;
    use protocol::fs::{At, Removal};
    plain::<(Error, Kind, Metadata, OpenMode, SeekFrom, fs::Space, fs::Status, Ending, Pid)>();
    plain::<(Standard, Stream, Mode, Instant, Port, Badge, Caller, Bytes, Privileges)>();
    let (Stdio::Inherit(_) | Stdio::File(_) | Stdio::Null) = any();
    let (Loan::None | Loan::Read(_) | Loan::Write(_)) = any();
    let (Mode::Line | Mode::Raw | Mode::Keys) = any();
    let (Output::Stdout | Output::Stderr) = any();
    let (Stream::Null | Stream::Console | Stream::ConsoleError | Stream::File) = any();
    let (At::Position | At::From(_) | At::Only(_)) = any();
    let (Removal::Any | Removal::File | Removal::Directory) = any();
    let (SeekFrom::Start(_) | SeekFrom::End(_) | SeekFrom::Current(_) | SeekFrom::Data(_)) = any();
    let (supervisor::Bar::Ports { first: _, count: _ } | supervisor::Bar::Memory(_)) = any();
    let (Access::Read | Access::ReadWrite | Access::ReadExecute) = any();
    let (Priority::Program | Priority::Prompt | Priority::Server | Priority::Supervisor) = any();
    use {Ending::*, Kind::*, State::*};
    let (File | Directory | Symlink | CharDevice | BlockDevice | Fifo | Socket) = any();
    let (Exited(_) | Killed | Faulted { .. } | Interrupted) = any();
    let (Free | New | Ready | Sending | Calling | Receiving | Sleeping | Dead) = any();
}
