//! A mount that does not wait for its drive: what is served meanwhile, and that every call ends.

pub mod server;
pub mod slow;

use ext3::limits::ATOMIC_WRITE;
use ext3::{Ext, ROOT};
use vfs::{Error, FileSystem, InodeNo, Kind, New};

use crate::support::model::Model;
use crate::support::*;
use server::{Call, Server};
use slow::Slow;

const TYPES: [&str; 4] =
    ["-t ext3 -b 1024", "-t ext4 -b 4096", "-t ext4 -b 1024", "-t ext2 -b 4096"];

fn empty(size: u64, arguments: &str) -> Server {
    Server::new(tools::mke2fs(size, arguments), Model::new(), 0)
}

fn write_file(server: &mut Server, name: &str, size: usize) {
    server.complete(Call::Create(name.into()));
    for offset in (0..size).step_by(ATOMIC_WRITE) {
        server.complete(Call::Write(name.into(), offset, ATOMIC_WRITE.min(size - offset)));
    }
}

/// Makes directories, each in the one before. Returns the path of the last.
fn nest(server: &mut Server, depth: usize) -> String {
    (1..=depth).for_each(|depth| server.complete(Call::Mkdir("/d".repeat(depth))));
    "/d".repeat(depth)
}

/// Unmounts, and has `e2fsck` and the model judge the disk.
#[track_caller]
fn judge(server: Server) {
    let expected = server.model.tree();
    let image = server.stop();
    tools::fsck(&image).unwrap_or_else(|complaint| panic!("{complaint}"));
    assert!(tree::read(&mut mount(image)).unwrap() == expected);
}

fn agrees_with_the_model(seed: u64, calls: usize) {
    // The small disk keeps filling up, and the large one holds more than the cache.
    let size = [40 * MIB, 9 * MIB][seed as usize / TYPES.len() % 2];
    let mut server = empty(size, TYPES[seed as usize % TYPES.len()]);
    server.run_workload(seed, calls, 600_000);
    assert_eq!(server.drive().waits, 0, "seed {seed}");
    assert!(server.longest_wait > 5, "seed {seed}");
    judge(server);
}

#[test]
fn clients_of_a_slow_drive_agree_with_the_model_and_never_wait_for_it() {
    (0..8).for_each(|seed| agrees_with_the_model(seed, 1000));
}

#[test]
#[ignore = "long"]
fn so_do_many_more_of_them() {
    (100..164).for_each(|seed| agrees_with_the_model(seed, 4000));
}

#[test]
fn a_commit_parks_only_changes_and_takes_turns_with_cold_reads() {
    for arguments in TYPES {
        let mut server = empty(16 * MIB, arguments);
        ["cold", "warm"].into_iter().for_each(|name| write_file(&mut server, name, 5000));
        server.complete(Call::DropCaches);
        server.complete(Call::Stat("cold".into()));
        server.complete(Call::Create("first".into()));
        server.complete(Call::Sync);
        server.complete(Call::Write("warm".into(), 0, 9000));
        server.complete(Call::Mkdir("d".into()));

        assert_eq!(server.call(Call::Sync), None);
        assert_eq!(server.call(Call::Create("later".into())), None);
        assert_eq!(server.call(Call::Read("cold".into(), 0, 5000)), None);
        let mut order = vec![];
        while !server.parked.is_empty() {
            assert_eq!(server.call(Call::Read("warm".into(), 0, 9000)), Some(Ok(())));
            order.extend(server.answer().into_iter().map(|(call, _)| call));
        }
        assert!(matches!(order[..], [Call::Read(..), Call::Sync, Call::Create(_)]), "{order:?}");
        judge(server);
    }
}

#[test]
fn a_cold_change_ends_beside_a_loop_of_syncs_and_a_reader_that_sweeps_the_cache() {
    let mut server = empty(32 * MIB, "-t ext4 -b 4096");
    (0..30).for_each(|n| write_file(&mut server, &format!("f{n}"), 200_000));
    let deep = nest(&mut server, 8);
    server.complete(Call::DropCaches);

    assert_eq!(server.call(Call::Mkdir(format!("{deep}/new"))), None);
    let mut step = 0;
    while server.parked.iter().any(|(call, _)| matches!(call, Call::Mkdir(_))) {
        while server.parked.len() < 8 {
            step += 1;
            server.call(Call::Read(
                format!("f{}", step % 30),
                step % 3 * ATOMIC_WRITE,
                ATOMIC_WRITE,
            ));
            server.call(Call::Write("f0".into(), 0, 100));
            server.call(Call::Sync);
        }
        server.answer();
    }
    assert!(server.longest_wait < 200, "{}", server.longest_wait);
    assert_eq!(server.drive().waits, 0);
    judge(server);
}

#[test]
fn what_a_parked_call_has_fetched_stays_while_others_compete_for_the_cache() {
    let mut server = empty(32 * MIB, "-t ext3 -b 4096");
    nest(&mut server, 12);
    let step = |dir: &mut InodeNo, _| {
        (*dir, _) = server.tree.root.lookup(*dir, b"d").unwrap();
        Some(*dir)
    };
    let dirs: Vec<_> = (0..12).scan(ROOT, step).collect();
    (0..12).for_each(|n| write_file(&mut server, &format!("f{n}"), 4 * ATOMIC_WRITE));
    let file = |n| server.tree.root.lookup(ROOT, format!("f{n}").as_bytes()).unwrap().0;
    let files: Vec<_> = (0..12).map(file).collect();
    server.complete(Call::DropCaches);
    for n in 0..48 {
        server.complete(Call::Read(format!("f{}", n / 4), n % 4 * ATOMIC_WRITE, ATOMIC_WRITE));
    }
    write_file(&mut server, "new", 60_000);

    // One call lists every directory. Before its last block comes, a writer needs slots, and
    // readers keep every other block in use.
    let list =
        |ext: &mut Ext<Slow>| dirs.iter().try_for_each(|&dir| ext.list(dir, 0, &mut |_| true));
    server.drive().directory_reads.clear();
    let mut outcome = list(&mut server.tree.root);
    while outcome == Err(Error::WouldWait) {
        if server.drive().directory_reads.len() == dirs.len() - 1 {
            for block in 15..120 {
                for (&file, at) in files.iter().flat_map(|file| (0..64).map(move |at| (file, at))) {
                    _ = server.tree.root.read(file, at * 4096, &mut [0]);
                }
                assert_eq!(
                    server.call(Call::Write("new".into(), block * 4096, 4096)),
                    Some(Ok(()))
                );
            }
        }
        server.drive().answer();
        while server.tree.root.advance() {
            outcome = list(&mut server.tree.root);
        }
    }
    assert_eq!((outcome, server.drive().directory_reads.len()), (Ok(()), dirs.len()));
    judge(server);
}

#[test]
fn a_call_that_needs_more_than_the_cache_holds_ends_by_waiting() {
    let mut server = empty(16 * MIB, "-t ext2 -b 4096 -N 1000");
    let (ext, new) = (&mut server.tree.root, New::of(Kind::Directory));
    ext.set_waiting(true);
    let bottom = (0..800).fold(ROOT, |dir, _| ext.make(dir, b"d", &new).unwrap());
    ext.set_waiting(false);
    server.drive().waits = 0;
    let climb = |ext: &mut Ext<Slow>| {
        (0..800).try_fold(bottom, |dir, _| ext.lookup(dir, b"..").map(|(parent, _)| parent))
    };
    assert_eq!(cold(&mut server, climb), Ok(ROOT));
    assert!(server.drive().waits > 0);
}

#[test]
fn a_read_of_a_scattered_file_fetches_each_piece_once() {
    let mut server = empty(8 * MIB, "-t ext4 -b 1024");
    ["f", "g"].into_iter().for_each(|name| server.complete(Call::Create(name.into())));
    let start = 1 << 20;
    for offset in (start..start + ATOMIC_WRITE).step_by(1024) {
        ["f", "g"].into_iter().for_each(|f| server.complete(Call::Write(f.into(), offset, 1024)));
    }
    server.complete(Call::DropCaches);
    server.complete(Call::Stat("f".into()));
    let before = server.drive().image.traffic.reads;
    server.complete(Call::Read("f".into(), start, ATOMIC_WRITE));
    assert!(server.drive().image.traffic.reads - before <= 64 + 2);
    assert_eq!(server.drive().waits, 0);
}

#[test]
fn a_stream_takes_hardly_more_requests_than_with_waiting() {
    const SIZE: usize = 8 << 20;
    for arguments in TYPES {
        let traffic = [true, false].map(|waits| {
            let mut server = empty(32 * MIB, arguments);
            server.tree.root.set_waiting(waits);
            write_file(&mut server, "f", SIZE);
            server.complete(Call::DropCaches);
            for offset in (0..SIZE).step_by(ATOMIC_WRITE) {
                server.complete(Call::Read("f".into(), offset, ATOMIC_WRITE));
            }
            assert_eq!(server.longest_wait == 0, waits);
            server.drive().image.traffic
        });
        // A write that finds its next bitmap missing has already queued some blocks in vain.
        let [waiting, not] = traffic;
        assert_eq!((waiting.reads, waiting.flushes), (not.reads, not.flushes), "{arguments}");
        assert!(not.writes <= waiting.writes + 2, "{arguments}: {traffic:?}");
    }
}

#[test]
fn a_large_removal_goes_on_between_answers_and_holds_back_only_changes() {
    let mut server = empty(32 * MIB, "-t ext3 -b 1024");
    write_file(&mut server, "large", 12 << 20);
    write_file(&mut server, "cut", 4 << 20);
    server.complete(Call::DropCaches);
    let free = |server: &mut Server| server.tree.root.space().unwrap().free_blocks;
    let before = free(&mut server);
    server.complete(Call::Remove("large".into()));
    server.drain();
    assert!(free(&mut server) - before >= 12 << 10);

    server.complete(Call::Resize("cut".into(), 100));
    server.complete(Call::Write("cut".into(), 3 << 20, 10));
    assert_eq!(server.drive().waits, 0);
    judge(server);
}

#[test]
fn a_request_that_fails_late_is_reported_and_leaves_a_sound_disk() {
    let start = tools::mke2fs(8 * MIB, "-t ext4");
    let calls = [
        Call::Create("f".into()),
        Call::Write("f".into(), 0, ATOMIC_WRITE),
        Call::DropCaches,
        Call::Read("f".into(), 0, ATOMIC_WRITE),
        Call::Mkdir("d".into()),
        Call::Sync,
    ];
    for failing in 0.. {
        let mut server = Server::new(start.copy(), Model::new(), 0);
        let image = &mut server.drive().image;
        let failing = image.requests() + failing;
        image.failing_request = Some(failing);
        let failed = calls.iter().find_map(|call| {
            let mut outcome = server.call(call.clone());
            while outcome.is_none() {
                outcome = server.answer().pop().map(|(_, outcome)| outcome);
            }
            outcome?.err()
        });
        if server.drive().image.requests() <= failing {
            break;
        }
        assert!(matches!(failed, Some(Error::Io | Error::ReadOnly)), "{failing}: {failed:?}");
        finish(mount(server.drive().image.copy()));
    }
}

/// Makes one call on a cold cache, again after each answer. Returns its outcome.
fn cold<T>(
    server: &mut Server,
    mut call: impl FnMut(&mut Ext<Slow>) -> vfs::Result<T>,
) -> vfs::Result<T> {
    server.complete(Call::DropCaches);
    let (ext, mut answers) = (&mut server.tree.root, 0..20_000);
    let is_parked = |outcome: &vfs::Result<T>| matches!(outcome, Err(Error::WouldWait));
    let mut outcome = call(ext);
    while is_parked(&outcome) {
        answers.next().expect("the call starves");
        ext.disk().answer();
        while ext.advance() {
            if is_parked(&outcome) {
                outcome = call(ext);
            }
        }
    }
    outcome
}

#[test]
fn a_directory_larger_than_the_cache_is_searched_listed_and_removed_without_waiting() {
    const NAMES: usize = 9000;
    let name = |n: usize| format!("{n:0>250}").into_bytes();
    for features in ["^dir_index", "dir_index"] {
        let mut server = empty(16 * MIB, &format!("-t ext4 -b 4096 -O {features}"));
        let ext = &mut server.tree.root;
        ext.set_waiting(true);
        let dir = ext.make(ROOT, b"d", &New::of(Kind::Directory)).unwrap();
        let file = ext.make(ROOT, b"f", &New::of(Kind::File)).unwrap();
        (0..NAMES).for_each(|n| ext.link(file, dir, &name(n)).unwrap());
        ext.set_waiting(false);
        server.drive().waits = 0;

        assert_eq!(
            cold(&mut server, |ext| ext.lookup(dir, &name(NAMES - 1))),
            Ok((file, Kind::File))
        );
        assert_eq!(cold(&mut server, |ext| ext.lookup(dir, b"missing")), Err(Error::NotFound));
        assert_eq!(cold(&mut server, |ext| ext.link(file, dir, &name(NAMES))), Ok(()));
        assert_eq!(
            cold(&mut server, |ext| ext.rename((dir, &name(0)), (dir, &name(NAMES + 1)))),
            Ok(())
        );
        assert_eq!(server.drive().waits, 0, "{features}");

        let ext = &mut server.tree.root;
        ext.set_waiting(true);
        (1..NAMES + 2).for_each(|n| ext.remove(dir, &name(n)).unwrap());
        ext.set_waiting(false);
        server.drive().waits = 0;
        assert_eq!(cold(&mut server, |ext| ext.list(dir, 0, &mut |_| panic!("an entry"))), Ok(()));
        assert_eq!(cold(&mut server, |ext| ext.remove(ROOT, b"d")), Ok(()));
        assert_eq!(server.drive().waits, 0, "{features}");
        tools::fsck(&server.stop()).unwrap();
    }
}

#[test]
fn a_move_to_the_bottom_of_a_tree_larger_than_the_cache_does_not_wait() {
    let mut server = empty(32 * MIB, "-t ext4 -b 4096 -N 4000");
    let (ext, new) = (&mut server.tree.root, New::of(Kind::Directory));
    ext.set_waiting(true);
    ext.make(ROOT, b"moved", &new).unwrap();
    let bottom = (0..2000).fold(ROOT, |dir, _| ext.make(dir, b"d", &new).unwrap());
    ext.set_waiting(false);
    server.drive().waits = 0;
    assert_eq!(
        cold(&mut server, |ext| ext.rename((ROOT, b"d"), (bottom, b"x"))),
        Err(Error::IntoItself)
    );
    assert_eq!(cold(&mut server, |ext| ext.rename((ROOT, b"moved"), (bottom, b"x"))), Ok(()));
    assert_eq!(server.drive().waits, 0);
}
