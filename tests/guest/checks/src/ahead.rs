//! What the runtime answers by itself is what the server would answer, and saves round trips.

use crate::support::{cases, command, in_child, join, pattern};
use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};
use fastrand::Rng;
use runtime::abi::memory::{Access, PAGE, Region};
use runtime::abi::{self, Pid};
use runtime::fs::{self, File, OpenMode, Place};
use runtime::io::{self, Read};
use runtime::ipc::{Call, Loan};
use runtime::process::Stdio;
use runtime::protocol::fs::{At, Fd, Reply, Request};
use runtime::{Bytes, Error, Result, env, sys};

/// A request that the runtime does not see, as if it were another process's.
pub fn raw(request: &Request, loan: Loan) -> Result<Reply> {
    Call::to(env::start().files).lend(loan).send(request)
}

pub fn round_trips(work: impl FnOnce()) -> u64 {
    let before = fs::status().unwrap().requests;
    work();
    fs::status().unwrap().requests - before - 1
}

/// Reads at the server's position.
fn read_on(fd: Fd, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    let reply = fs::request(&Request::Read { fd, at: At::Position }, Loan::Write(&mut bytes));
    let Ok(Reply::Moved(count)) = reply else { panic!("{reply:?}") };
    bytes[..count as usize].into()
}

/// Opens a file in a program that has shown that it reads what it opens.
fn open_previewed(path: &str) -> File {
    (0..3).for_each(|_| _ = fs::read(path).unwrap());
    File::open(path).unwrap()
}

fn pin(path: &str) -> Result<(Region, Fd)> {
    fs::shelve(File::open(path)?.fd(), true).map(|(copy, pin)| (copy, pin.unwrap()))
}

const LOW: u64 = 0x1000_0000;

cases! {
    fn surveyed_files_are_described_as_the_server_does_whatever_changes() {
        let mut random = Rng::with_seed(1);
        let name = |random: &mut Rng| format!("{}", random.u8(..60));
        for dir in ["a", "a/a", "b", "b/a"] {
            fs::create_dir(dir).unwrap();
            (0..50).for_each(|n| fs::write(format!("{dir}/{n}"), dir).unwrap());
        }
        fs::set_current_dir("a").unwrap();
        for round in 0..300 {
            let [path, other]: [String; 2] = [(); 2].map(|()| format!("a/{}", name(&mut random)));
            let _ = match round % 10 {
                0 => File::open_as(&path, OpenMode::WRITE).and_then(|it| it.set_len(round)),
                1 => fs::set_mode(&path, round as u16),
                2 => fs::hard_link(&path, format!("../link{round}")),
                3 => fs::set_times(&path, round as i64),
                4 => fs::rename(&path, other),
                5 => fs::symlink(name(&mut random), &path),
                6 => fs::create_dir(&path).or_else(|_| fs::create_dir(format!("{path}/{round}"))),
                7 => fs::remove_file(&path),
                8 => fs::remove_file(format!("../link{}", round - 6)).and(fs::write(&path, "new")),
                _ => fs::set_current_dir(if random.bool() { "../a" } else { "../b" }),
            };
            let others: Vec<_> = (0..20).map(|_| format!("a/{}", name(&mut random))).collect();
            for path in [path, "a".into()].into_iter().chain(others) {
                let at = Place { follow: random.bool(), ..Place::path(&path) };
                let [ours, theirs] = [fs::request, raw].map(|ask| ask(&Request::Details { at }, Loan::None));
                assert_eq!(format!("{ours:?}"), format!("{theirs:?}"), "round {round}: {path}");
            }
        }
    }

    fn describing_a_whole_directory_takes_few_round_trips() {
        (0..1000).for_each(|n| fs::create_file(format!("{n}"), n).unwrap());
        let all = || (0..1000).for_each(|n| assert_eq!(fs::metadata(format!("{n}")).unwrap().size, n));
        assert!(round_trips(all) < 200);
        assert_eq!(round_trips(all), 0);
    }

    fn survey_ends_with_the_descriptor_that_it_started_from() {
        for (dir, size) in [("a", 1), ("b", 2)] {
            fs::create_dir(dir).unwrap();
            (0..9).for_each(|n| fs::create_file(format!("{dir}/{n}"), size).unwrap());
        }
        for (dir, size) in [("a", 1), ("b", 2)] {
            let dir = File::open(dir).unwrap();
            for name in (0..9).map(|n| format!("{n}")) {
                let at = Place { path: Bytes(name.as_bytes()), ..Place::open(dir.fd()) };
                assert_eq!(fs::details(at).unwrap().1.metadata.size, size);
            }
        }
    }

    fn small_file_is_opened_described_and_read_in_one_round_trip() {
        fs::write("f", pattern(1, 3000)).unwrap();
        open_previewed("f").metadata().unwrap();
        let all = || {
            let file = File::open("f").unwrap();
            assert_eq!(file.metadata().unwrap().size, 3000);
            assert_eq!([read_on(file.fd(), 4096), read_on(file.fd(), 1)], [pattern(1, 3000), vec![]]);
        };
        assert_eq!(round_trips(all), 1);
    }

    fn previewed_file_shows_a_change_and_keeps_its_position() {
        fs::write("f", "abcdef").unwrap();
        let writer = File::open_as("f", OpenMode::WRITE).unwrap();
        let file = open_previewed("f");
        assert_eq!(round_trips(|| assert_eq!(read_on(file.fd(), 2), b"ab")), 0);
        writer.write_at(b"CDEFG", 2).unwrap();
        assert_eq!(file.metadata().unwrap().size, 7);
        assert_eq!(read_on(file.fd(), 2), b"CD");

        let file = open_previewed("f");
        fs::hard_link("f", "g").unwrap();
        assert_eq!(file.metadata().unwrap().links, 2);
        assert_eq!(read_on(file.fd(), 3), b"abC");
        drop(File::open("g"));
        assert_eq!(read_on(file.fd(), 1), b"D");
    }

    fn small_reads_of_a_large_file_take_few_round_trips_and_show_each_change() {
        let (mut model, mut random) = (pattern(1, 500_000), Rng::with_seed(3));
        fs::write("f", &model).unwrap();
        let (file, writer) = (File::open("f").unwrap(), File::open_as("f", OpenMode::WRITE).unwrap());
        let half = || (0..250).for_each(|n| assert!(read_on(file.fd(), 1000) == model[n * 1000..][..1000]));
        assert!(round_trips(half) < 15);
        let mut position = 250_000;
        while position < model.len() {
            let (at, length) = (position + random.usize(..9000), random.usize(..40_000) >> random.u8(..9));
            if at < model.len() && random.u8(..4) == 0 {
                model[at] ^= 1;
                writer.write_at(&model[at..=at], at as u64).unwrap();
            }
            let bytes = read_on(file.fd(), length);
            assert!(bytes == model[position..model.len().min(position + length)]);
            position += bytes.len();
        }
        assert_eq!(read_on(file.fd(), 9), b"");
        writer.write_at(b"more", position as u64).unwrap();
        assert_eq!(read_on(file.fd(), 9), b"more");
    }

    fn more_open_files_than_are_followed_keep_their_positions() {
        (0..9).for_each(|n| fs::write(format!("{n}"), pattern(n, 50)).unwrap());
        let open = |n| {
            let file = open_previewed(&format!("{n}"));
            assert_eq!(read_on(file.fd(), 20), pattern(n, 50)[..20]);
            (file, n)
        };
        for (file, n) in (0..9).map(open).collect::<Vec<_>>() {
            assert_eq!(read_on(file.fd(), 99), pattern(n, 50)[20..]);
        }
    }

    fn directory_is_opened_and_listed_in_one_round_trip_and_as_the_server_would() {
        type Ask = fn(&Request, Loan) -> Result<Reply>;
        let list = |ask: Ask, between: &dyn Fn()| {
            let dir = File::open_as("d", OpenMode::DIRECTORY).unwrap();
            let parent = Request::Details { at: Place { path: Bytes(b".."), ..Place::open(dir.fd()) } };
            let (mut all, mut room) = (format!("{:?}", ask(&parent, Loan::None)).into_bytes(), [0; 100]);
            let next = Request::ReadDir { fd: dir.fd(), at: At::Position };
            while let Reply::Moved(count @ 1..) = ask(&next, Loan::Write(&mut room)).unwrap() {
                all.extend(&room[..count as usize]);
                between();
            }
            all
        };
        fs::create_dir("d").unwrap();
        for count in [0, 1, 30, 400] {
            (0..count).for_each(|n| fs::write(format!("d/{n}"), "").unwrap());
            list(fs::request, &|| ());
            let trips = round_trips(|| _ = list(fs::request, &|| ()));
            assert!(trips == 1 || count == 400, "{trips} for {count}");
            assert!(list(fs::request, &|| ()) == list(raw, &|| ()));
        }
        let remove_all = || (0..400).for_each(|n| _ = fs::remove_file(format!("d/{n}")));
        let parent = list(raw, &|| ()).iter().position(|&byte| byte == b'}').unwrap();
        list(fs::request, &|| ());
        assert!(list(fs::request, &remove_all).len() < parent + 250);
    }

    fn child_goes_on_where_reads_from_a_preview_stopped() {
        fs::write("f", "abcdef").unwrap();
        let file = open_previewed("f");
        assert_eq!(read_on(file.fd(), 2), b"ab");
        let child = || {
            let mut two = [0; 2];
            io::stdin().read_exact(&mut two).unwrap();
            assert_eq!(&two, b"cd");
        };
        join(command(child).stdin(Stdio::File(&file)).spawn().unwrap());
        assert_eq!(read_on(file.fd(), 9), b"ef");
    }

    fn scattered_reads_come_from_the_shelf_until_the_file_changes() {
        let (mut model, mut random) = (pattern(2, 300_000), Rng::with_seed(2));
        fs::write("f", &model).unwrap();
        let file = File::open_as("f", OpenMode::WRITE).unwrap();
        for round in 0..4 {
            let reads = || {
                for _ in 0..1000 {
                    let (at, mut bytes) = (random.usize(..=model.len()), [0; 700]);
                    let count = file.read_at(&mut bytes, at as u64).unwrap();
                    assert!(bytes[..count] == model[at..model.len().min(at + 700)]);
                }
            };
            assert!(round_trips(reads) < 200);
            model = pattern(round, model.len() + 1000);
            in_child(|| drop(File::create("f")));
            fs::write("f", &model).unwrap();
        }
    }

    fn pinned_copy_outlasts_its_file_and_others_make_way() {
        fs::write("f", pattern(3, 5000)).unwrap();
        let (copy, _) = pin("f").unwrap();
        let pages = Region { start: LOW, length: 2 * PAGE };
        sys::map_physical(Pid::SELF, pages, Access::Read, copy.start).unwrap();
        fs::write("f", pattern(4, 5000)).unwrap();
        assert!(pin("f").unwrap().0 != copy && pin("f") == pin("f"));

        let large = |n: u64| fs::create_file(format!("{n}"), 8 << 20).and_then(|()| pin(&format!("{n}")));
        let pins: Vec<_> = (0..99).map_while(|n| large(n).ok()).collect();
        assert!((2..99).contains(&pins.len()));
        assert_eq!(large(100), Err(Error::Kernel(abi::Error::NoMemory)));
        raw(&Request::Close { fd: pins[0].1 }, Loan::None).unwrap();
        assert_eq!(large(101).unwrap().0, pins[0].0);
        // SAFETY: mapped above, and pinned.
        let bytes = unsafe { core::slice::from_raw_parts(LOW as *const u8, 2 * PAGE as usize) };
        assert!(bytes[..5000] == pattern(3, 5000) && bytes[5000..].iter().all(|&byte| byte == 0));
    }

    fn only_public_memory_can_be_mapped_and_not_to_write() {
        fs::write("f", "x").unwrap();
        let (copy, _) = pin("f").unwrap();
        let map = |length, access, at| sys::map_physical(Pid::SELF, Region { start: LOW, length }, access, at);
        for (length, access, at) in [
            (PAGE, Access::ReadWrite, copy.start),
            (64 << 20, Access::Read, copy.start),
            (PAGE, Access::Read, 1 << 20),
            (2 * PAGE, Access::Read, PAGE.wrapping_neg()),
        ] {
            assert_eq!(map(length, access, at), Err(abi::Error::Denied));
        }
        map(PAGE, Access::ReadExecute, copy.start).unwrap();
        // SAFETY: nothing refers to the page.
        let writable = unsafe { sys::protect(Region { start: LOW, length: PAGE }, Some(Access::ReadWrite)) };
        assert_eq!(writable, Err(abi::Error::BadAddress));
    }

    fn server_has_an_arm_for_every_request() {
        let mut count = 0;
        // Zeros are a value of every field's type.
        let encoded = |number| [vec![number], vec![0; 40]].concat();
        while let Ok(request) = postcard::from_bytes::<Request>(&encoded(count)) {
            assert!(!matches!(raw(&request, Loan::None), Err(Error::BadMessage)), "{request:?}");
            count += 1;
        }
        assert!(count > 50);
    }
}
