//! Writes that are left in the file server's tray do what any other write does.

use crate::ahead::{raw, round_trips};
use crate::support::{cases, in_child, pattern, syscall};
use alloc::vec::Vec;
use alloc::{format, vec};
use fastrand::Rng;
use runtime::abi::{self, Syscall};
use runtime::fs::{self, Change, File, OpenMode, Place, SeekFrom};
use runtime::io::{Read, Write};
use runtime::ipc::{Deposit, Loan};
use runtime::protocol::fs::{At, Reply, Request, tray_key};
use runtime::protocol::lasting;
use runtime::time::{self, Duration, Instant, Time};
use runtime::{Error, env, process, sys, system};

/// A new file with `start` in it, for which the tray is open.
fn on_the_tray(path: &str, start: &[u8]) -> File {
    let mut file = File::create(path).unwrap();
    // The first tries may find the server busy with the disk.
    while sys::deposit(env::start().files, tray_key(file.fd(), true), 0, start).is_err() {
        file = File::create(path).unwrap();
    }
    File::from_fd(file.into_fd().unwrap(), fs::Kind::File)
}

/// For a program that may end the file server.
pub fn kill_with_a_full_tray() {
    for round in 0..5 {
        let mut file = on_the_tray("/f", b"a");
        let bytes = pattern(round, 3000);
        bytes.chunks(100).for_each(|part| file.write_all(part).unwrap());
        let mode = Some(0o600 + round as u16);
        fs::change(Place::open(file.fd()), Change { mode, ..Change::default() }).unwrap();
        process::kill(system::lasting(lasting::Request::Life).unwrap().pid).unwrap();
        file.write_all(b"z").unwrap();
        assert!(fs::read("/f").unwrap() == [b"a", &bytes[..], b"z"].concat());
        assert_eq!(Some(file.metadata().unwrap().mode), mode);
    }
}

/// Appends until the disk is full.
pub fn fill_the_disk() {
    let (mut file, mut acknowledged) = (File::append("/full").unwrap(), 0);
    let error = loop {
        match file.write(&[7; 1000]) {
            Ok(count) => acknowledged += count as u64,
            Err(error) => break error,
        }
    };
    assert_eq!((error, fs::sync()), (Error::NoSpace, Ok(())));
    assert_eq!(file.metadata().unwrap().size, acknowledged);
}

cases! {
    fn small_appends_take_few_round_trips() {
        let mut file = File::append("f").unwrap();
        let bytes = pattern(1, 200_000);
        assert!(round_trips(|| bytes.chunks(100).for_each(|it| file.write_all(it).unwrap())) < 100);
        assert!(fs::read("f").unwrap() == bytes);
    }

    fn any_mix_of_writes_is_seen_by_the_next_read() {
        let (mut random, mut model) = (Rng::with_seed(1), Vec::new());
        let mut plain = File::create("f").unwrap();
        let (mut appender, mut reader) = (File::append("f").unwrap(), File::open("f").unwrap());
        let (mut written, mut read) = (0, 0);
        for round in 0..3000 {
            let bytes = pattern(round, 1 + (random.usize(..40_000) >> random.u8(..12)));
            let put = |model: &mut Vec<u8>, at: usize| {
                model.resize(model.len().max(at + bytes.len()), 0);
                model[at..at + bytes.len()].copy_from_slice(&bytes);
                at + bytes.len()
            };
            let (end, inside) = (model.len(), random.usize(..model.len() + 9));
            match random.u8(..14) {
                0..4 => written = plain.write_all(&bytes).map(|()| put(&mut model, written)).unwrap(),
                4..7 => appender.write_all(&bytes).map(|()| _ = put(&mut model, end)).unwrap(),
                7 | 8 => plain.write_at(&bytes, end as u64).map(|_| _ = put(&mut model, end)).unwrap(),
                9 => plain.write_at(&bytes, inside as u64).map(|_| _ = put(&mut model, inside)).unwrap(),
                10 => written = plain.seek(SeekFrom::End(0)).unwrap() as usize,
                11 => plain.set_len(inside as u64).map(|()| model.resize(inside, 0)).unwrap(),
                12 => assert_eq!(reader.metadata().unwrap().size, end as u64),
                _ => {
                    if read >= end {
                        read = reader.seek(SeekFrom::Start(inside as u64)).unwrap() as usize;
                    }
                    let mut room = [0; 300];
                    let count = reader.read(&mut room).unwrap();
                    assert!(room[..count] == model[read.min(end)..end.min(read + 300)], "round {round}");
                    read += count;
                }
            }
        }
        assert!(fs::read("f").unwrap() == model);
    }

    fn writer_sees_its_own_write_in_what_it_has_fetched_ahead() {
        for round in 0..5 {
            let mut file = File::create(format!("{round}")).unwrap();
            assert_eq!(file.metadata().unwrap().size, 0);
            file.write_all(b"abc").unwrap();
            assert_eq!(file.metadata().unwrap().size, 3);
            let reader = File::open(format!("{round}")).unwrap();
            assert_eq!(reader.metadata().unwrap().size, 3);
            file.write_all(b"de").unwrap();
            assert_eq!(reader.read_at(&mut [0; 9], 0), Ok(5));
        }
    }

    fn another_process_sees_it_and_the_position_moves() {
        let mut file = on_the_tray("f", b"ab");
        file.write_all(b"cd").unwrap();
        in_child(|| assert_eq!(fs::read("f").unwrap(), b"abcd"));
        assert_eq!(file.stream_position(), Ok(4));
    }

    fn times_are_those_of_the_calls_and_changes_keep_their_order() {
        let modified = |file: &File| {
            let (_, details) = fs::details(Place::open(file.fd())).unwrap();
            (details.metadata.modified, details.nanoseconds[1])
        };
        let old = Change { modified: Some(Time { seconds: 9, nanoseconds: 0 }), ..Change::default() };
        let mut file = on_the_tray("f", b"a");
        fs::change(Place::open(file.fd()), old).unwrap();
        let before = Instant::now().date();
        file.write_all(b"b").unwrap();
        let after = Instant::now().date();
        time::sleep(Duration::from_millis(30));
        let (seconds, _) = modified(&file);
        assert!((before.seconds..=after.seconds).contains(&seconds));
        assert!(modified(&file) <= (after.seconds, after.nanoseconds));

        let file = on_the_tray("g", b"a");
        fs::change(Place::open(file.fd()), old).unwrap();
        assert_eq!(modified(&file), (9, 0));
        let wrong = Change { accessed: Some(Time { seconds: 0, nanoseconds: u32::MAX }), ..old };
        let file = on_the_tray("h", b"a");
        assert_eq!(fs::change(Place::open(file.fd()), wrong), Err(Error::InvalidArgument));
    }

    fn it_is_committed_though_nothing_wakes_the_server() {
        let _file = on_the_tray("f", b"a");
        time::sleep(Duration::from_millis(1500));
        // Had this request been the one to empty the tray, there would be more to commit.
        let commits = || fs::sync().and_then(|()| fs::status()).unwrap().journal.unwrap().commits;
        let before = fs::status().unwrap().journal.unwrap().commits;
        assert_eq!(commits(), before);
        assert_eq!(fs::read("f").unwrap(), b"a");
    }

    fn tray_takes_only_what_was_promised() {
        let file = on_the_tray("f", b"a");
        let (session, key) = (env::start().files, tray_key(file.fd(), true));
        let other = fs::copy_session().unwrap();
        for (handle, key, place, length) in [
            (other.raw(), key, Deposit::NEXT, 1),
            (session, key + 2, Deposit::NEXT, 1),
            (session, key ^ 1, 1, 1),
            (session, key, 0, 1),
            (session, key, Deposit::NEXT, 40_000),
        ] {
            assert_eq!(sys::deposit(handle, key, place, &vec![1; length]), Err(abi::Error::Busy));
        }
        let post = [Syscall::Post as u64, session.0.into(), key, 8, 1, Deposit::NEXT];
        assert!(syscall(&post).is_err());
        let _ = sys::deposit(session, key, Deposit::ASIDE, &[0xff; 20]);
        let write = Request::Write { fd: file.fd(), at: At::Position };
        assert!(matches!(raw(&write, Loan::Read(b"b")), Ok(Reply::Moved(1))));
        assert_eq!(fs::read("f").unwrap(), b"ab");
    }

    fn closed_descriptor_and_running_program_get_no_promise() {
        let fd = on_the_tray("f", b"a").fd();
        let write = |fd| fs::request(&Request::Write { fd, at: At::Position }, Loan::Read(b"b")).err();
        assert_eq!(write(fd), Some(Error::BadDescriptor));
        let reader = File::open("f").unwrap();
        assert_eq!((reader.fd(), write(fd)), (fd, Some(Error::BadDescriptor)));
        let file = on_the_tray("g", b"a");
        let _running = File::open_as("g", OpenMode::EXECUTE).unwrap();
        assert_eq!(write(file.fd()), Some(Error::Running));
    }
}
