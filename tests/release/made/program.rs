//! Uses much of the runtime, in a new directory `pinned` under the one that it is started in.
//! It prints a line for each part that held, and leaves nothing behind.

#![no_std]
#![no_main]

extern crate alloc;

use alloc::vec::Vec;
use alloc::{format, vec};
use runtime::fs::{self, File, Kind, OpenMode, SeekFrom};
use runtime::io::{self, Read, Write};
use runtime::ipc::{Event, Inbox, Loan};
use runtime::process::{self, Command, Ending, Stdio};
use runtime::protocol::supervisor::Role;
use runtime::time::{Duration, Instant, sleep};
use runtime::{Error, Result, env, println, system};

runtime::main!(main);

fn main() -> Result<i32> {
    if let Some(part) = env::args().nth(1) {
        return child(part);
    }
    let parts: [(&str, fn() -> Result<()>); 9] = [
        ("files", files),
        ("names", names),
        ("directories", directories),
        ("reading ahead", reading_ahead),
        ("listings", listings),
        ("removed files", removed_files),
        ("children", children),
        ("messages", messages),
        ("the system", whole_system),
    ];
    for (name, part) in parts {
        fs::create_dir("pinned")?;
        let above = File::open(".")?;
        fs::set_current_dir("pinned")?;
        part()?;
        for entry in fs::read_dir(".")?.collect::<Result<Vec<_>>>()? {
            fs::remove(entry.name)?;
        }
        above.set_as_current_dir()?;
        fs::remove_dir("pinned")?;
        println!("ok {name}");
    }
    Ok(0)
}

/// This program again. It was started by an absolute path, or from `/bin`.
fn myself<'a>(part: &str) -> Command<'a> {
    let mut command = Command::new(env::args().next().unwrap());
    command.arg(part);
    command
}

fn child(part: &[u8]) -> Result<i32> {
    match part {
        b"overwrite" => _ = File::open_as("f", OpenMode::WRITE)?.write_at(b"NEW", 1)?,
        b"copy" => {
            let mut bytes = Vec::new();
            io::stdin().read_to_end(&mut bytes)?;
            io::stdout().write_all(&bytes)?;
            io::stdout().write_all(env::var("WORD").unwrap())?;
            io::stderr().write_all(&fs::current_dir()?)?;
            return Ok(42);
        }
        b"call" => {
            let (parent, mut lent) = (env::take_parent().unwrap(), *b"ping");
            let sum: u32 = parent.call().lend(Loan::Write(&mut lent)).send(&(20u32, 22u32))?;
            assert_eq!((sum, &lent), (42, b"pong"));
            parent.post(7)?;
        }
        _ => sleep(Duration::from_secs(1000)),
    }
    Ok(0)
}

fn files() -> Result<()> {
    let bytes: Vec<u8> = (0..300_000u32).map(|at| (at % 251) as u8).collect();
    fs::write("big", &bytes)?;
    assert!(fs::read("big")? == bytes);

    let mut file = File::create("f")?;
    file.write_all(b"hello")?;
    File::append("f")?.write_all(b", world")?;
    assert_eq!((file.stream_position()?, file.seek(SeekFrom::End(-5))?), (5, 7));
    let mut word = [0; 5];
    file.read_exact(&mut word)?;
    assert_eq!((&word, file.read_exact(&mut [0])), (b"world", Err(Error::EndOfFile)));
    file.set_len(3)?;
    file.write_at(b"!", 5)?;
    file.sync_all()?;
    assert_eq!(fs::read("f")?, b"hel\0\0!");

    fs::set_mode("f", 0o640)?;
    fs::set_times("f", 1_234_567_890)?;
    let found = fs::metadata("f")?;
    assert_eq!((found.kind, found.mode, found.links, found.size), (Kind::File, 0o640, 1, 6));
    assert_eq!((found.modified, found.inode), (1_234_567_890, file.inode()?));
    assert_eq!(found, file.metadata()?);

    fs::create_file("zeros", 5000)?;
    assert_eq!(fs::read("zeros")?, vec![0; 5000]);
    assert_eq!(fs::create_file("zeros", 1), Err(Error::Exists));
    assert_eq!(File::open("missing").err(), Some(Error::NotFound));
    assert_eq!(File::open("f")?.write(b"x"), Err(Error::BadDescriptor));
    Ok(())
}

fn names() -> Result<()> {
    fs::write("a", "text")?;
    fs::hard_link("a", "b")?;
    fs::symlink("b", "link")?;
    fs::rename("a", "c")?;
    assert_eq!((fs::read("link")?, fs::read_link("link")?), (b"text".into(), b"b".into()));
    assert_eq!((fs::metadata("link")?.links, fs::metadata("a").err()), (2, Some(Error::NotFound)));
    assert_eq!(fs::symlink_metadata("link")?.kind, Kind::Symlink);
    fs::symlink("loop", "loop")?;
    assert_eq!(fs::metadata("loop").err(), Some(Error::SymlinkLoop));
    assert_eq!(fs::read_link("c"), Err(Error::NotASymlink));
    assert_eq!(fs::create_dir([b'n'; 256]), Err(Error::NameTooLong));
    assert_eq!(fs::create_dir("c/d"), Err(Error::NotADirectory));
    Ok(())
}

fn directories() -> Result<()> {
    let top = fs::current_dir()?;
    fs::create_dir_all("a/b/c")?;
    fs::set_current_dir("a/b")?;
    fs::rename("../../a", "../../z")?;
    assert_eq!(fs::current_dir()?, [&top[..], b"/z/b"].concat());
    fs::set_current_dir(top)?;
    assert_eq!(fs::remove("z"), Err(Error::NotEmpty));
    assert_eq!(fs::remove_file("z"), Err(Error::IsADirectory));
    assert_eq!(fs::rename("z", "z/b/z"), Err(Error::IntoItself));
    fs::remove_dir("z/b/c")?;
    fs::remove_dir("z/b")
}

/// A one-byte read fetches the whole file, and what it holds must give way to each later change.
fn reading_ahead() -> Result<()> {
    fs::write("f", "0123456789")?;
    let mut reader = File::open("f")?;
    let mut next = |count: usize| {
        let mut bytes = vec![0; count];
        let count = reader.read_fully(&mut bytes)?;
        Ok::<_, Error>(bytes[..count].to_vec())
    };
    assert_eq!(next(1)?, b"0");
    assert_eq!(myself("overwrite").status()?, Ending::Exited(0));
    assert_eq!(next(3)?, b"NEW");
    let writer = File::open_as("f", OpenMode::WRITE)?;
    writer.write_at(b"x", 4)?;
    assert_eq!(next(1)?, b"x");
    writer.set_len(6)?;
    assert_eq!(next(2)?, b"5");
    File::append("f")?.write_all(b"end")?;
    assert_eq!(next(1)?, b"e");
    File::create("f")?;
    assert_eq!(next(1)?, b"");
    Ok(())
}

fn listings() -> Result<()> {
    let names: Vec<_> = (100..250).map(|number| format!("name-{number}").into_bytes()).collect();
    names.iter().try_for_each(|name| fs::create_file(name, 0))?;
    let mut listed = fs::read_dir(".")?.collect::<Result<Vec<_>>>()?;
    listed.sort_by(|a, b| a.name.cmp(&b.name));
    assert!(listed.iter().map(|entry| &entry.name).eq(&names));
    assert_eq!((listed[0].inode, listed[0].kind), (fs::metadata(&names[0])?.inode, Kind::File));

    // The names that came with the first are gone before they are asked for.
    let mut listing = fs::read_dir(".")?;
    listing.next().unwrap()?;
    names.iter().try_for_each(fs::remove_file)?;
    assert_eq!(listing.next(), None);
    Ok(())
}

fn removed_files() -> Result<()> {
    let file = File::create("f")?;
    fs::remove("f")?;
    file.write_at(b"still here", 0)?;
    let mut bytes = [0; 20];
    assert_eq!((file.read_at(&mut bytes, 6)?, file.metadata()?.links), (4, 0));
    // More than a session holds at once, so the posted closes must be heard.
    (0..2100).try_for_each(|_| File::open(".").map(drop))
}

fn children() -> Result<()> {
    fs::write("in", "skip:kept ")?;
    let (mut input, mut output) = (File::open("in")?, File::create("out")?);
    let errors = File::create("errors")?;
    input.read_exact(&mut [0; 5])?;
    let mut copy = myself("copy");
    copy.stdin(Stdio::File(&input)).stdout(Stdio::File(&output)).stderr(Stdio::File(&errors));
    assert_eq!(copy.env("WORD", "word").status()?, Ending::Exited(42));
    output.write_all(b"!")?;
    assert_eq!((fs::read("out")?, fs::read("errors")?), (b"kept word!".into(), fs::current_dir()?));

    let ending = Command::new("sh").args(["-c", "echo made > by-sh; exit 3"]).status()?;
    assert_eq!((process::status(ending), fs::read("by-sh")?), (3, b"made\n".into()));
    assert_eq!(Command::new("./missing").status(), Err(Error::NotFound));

    let sleeper = myself("sleep").spawn()?;
    assert_eq!(system::process(sleeper.id())?.parent, env::pid());
    assert_eq!(process::try_wait_any()?, None);
    sleeper.kill()?;
    assert_eq!(process::wait_any()?, (sleeper.id(), Ending::Killed));
    Ok(())
}

fn messages() -> Result<()> {
    let caller = myself("call").link().spawn()?;
    let mut inbox = Inbox::<256>::default();
    let Event::Call(call) = inbox.next(None) else { panic!("no call") };
    let (from, (a, b)) = (call.caller, call.decode::<(u32, u32)>()?);
    call.lent.write(1, b"o")?;
    inbox.answer(from, &Ok(a + b));
    assert!(matches!(inbox.next(None), Event::Post(_, 7)));
    assert!(matches!(inbox.next(None), Event::Gone(_)));
    assert_eq!(caller.wait()?, Ending::Exited(0));
    Ok(())
}

fn whole_system() -> Result<()> {
    let start = Instant::now();
    sleep(Duration::from_millis(20));
    assert!(start.elapsed() >= Duration::from_millis(20) && start.unix_time() > 1_700_000_000);
    let processes = system::processes()?;
    for role in [Role::Supervisor, Role::Files, Role::Console, Role::Disk] {
        assert!(processes.iter().any(|process| process.role == role));
    }
    assert!(system::programs()?.iter().any(|name| name == "mkdir"));
    assert!(system::drivers()?.iter().any(|driver| driver.active.is_some()));
    let (memory, space) = (system::resources()?, fs::space()?);
    assert!(memory.free_memory < memory.total_memory && space.free_blocks <= space.blocks);
    assert!(fs::status()?.requests > 0 && !io::stdout().is_terminal());
    assert_eq!(system::kill_driver(), Err(Error::NotPermitted));
    fs::sync()
}
