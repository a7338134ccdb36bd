//! Crashes of the server. The mount is dropped at any moment, with or without the writes that the
//! drive had not flushed, and a new one carries on from the redo log. No change may be lost.

use std::cell::Cell;
use std::ptr::NonNull;

use ext3::{Error, Ext, ROOT, Redo};
use fastrand::Rng;
use vfs::{FileSystem, Kind, New};

use crate::crashes::{Judge, cuts, recover};
use crate::support::image::Event;
use crate::support::model::Model;
use crate::support::*;
use crate::waiting::server::{Call, Server};
use crate::waiting::slow::Slow;

const TYPES: [&str; 6] = [
    "-t ext3 -b 1024",
    "-t ext4 -b 1024 -g 1024",
    "-t ext2 -b 1024",
    "-t ext4 -b 4096",
    "-t ext4 -O ^has_journal",
    "-t ext3 -b 4096",
];

thread_local!(static PUBLISHED: Cell<usize> = const { Cell::new(0) });

/// The memory that outlives each mount.
struct Kept(NonNull<[u8]>);

impl Kept {
    fn new(size: usize) -> Kept {
        PUBLISHED.set(0);
        Kept(NonNull::from(noise(0, size).leak()))
    }

    /// Whoever had the last one has been dropped.
    fn redo(&mut self) -> Redo {
        // SAFETY: the memory is never freed, and the tests keep one `Redo` at a time.
        Redo { area: unsafe { self.0.as_mut() }, on_commit: || PUBLISHED.set(0) }
    }

    fn recover<D: ext3::Drive>(&mut self, drive: D) -> ext3::Result<Ext<D>> {
        Ext::recover(drive, None, READ_WRITE, self.redo(), PUBLISHED.get())
    }
}

/// The disk as of the last flush, and what has been written since.
struct Cached {
    flushed: Image,
    events: Vec<Event>,
}

impl Cached {
    /// What a reset of the drive may leave. The new server flushes that before it reads.
    fn after_reset(&self, latest: &Image, rng: &mut Rng) -> Image {
        let flush = self.events.iter().rposition(|event| matches!(event, Event::Flush));
        let since = cuts(&self.flushed, &self.events, rng).filter(|(at, _)| Some(*at) > flush);
        let since: Vec<_> = since.collect();
        rng.choice(since).map_or(latest.copy(), |(_, image)| image)
    }
}

/// Recovers, after some attempts that crash. Each power cut on the way must leave one of `states`.
fn carry_on(
    kept: &mut Kept,
    mut image: Image,
    states: Option<&[tree::Tree]>,
    rng: &mut Rng,
) -> Ext<Slow> {
    loop {
        let mut attempt = image.copy().recording();
        attempt.failing_request = rng.bool().then(|| rng.u64(..60));
        let outcome = kept.recover(&mut attempt).map(|ext| PUBLISHED.set(ext.logged()));
        assert!(matches!(outcome, Ok(()) | Err(Error::Io)), "{outcome:?}");
        let cached = Cached { flushed: image, events: attempt.events.take().unwrap() };
        if let Some(states) = states {
            let all: Vec<_> = cuts(&cached.flushed, &cached.events, rng).collect();
            if let Some((_, cut)) = rng.choice(all) {
                recover(&cut, states, Judge::Tree, rng).unwrap();
            }
        }
        image = cached.after_reset(&attempt, rng);
        if rng.bool() {
            return kept.recover(Slow::new(image.recording(), rng.u64(..))).unwrap();
        }
    }
}

/// Returns how many crashes fell in a commit or a checkpoint.
fn survives_crashes(seed: u64, crashes: usize) -> usize {
    let mut rng = Rng::with_seed(seed);
    let arguments = TYPES[seed as usize % TYPES.len()];
    let has_journal = !arguments.contains("ext2") && !arguments.contains("^has_journal");
    let mut flushed = tools::mke2fs(12 * MIB, arguments);
    let mut server = Server::new(flushed.copy().recording(), Model::new(), seed);
    let mut kept = Kept::new(1 << 20);
    server.tree.root.keep_redo(kept.redo()).unwrap();
    let (mut states, mut while_writing) = (vec![server.model.tree()], 0);
    for _ in 0..crashes {
        server.run_workload(rng.u64(..), rng.usize(..40), 300_000);
        PUBLISHED.set(server.tree.root.logged());
        // The crash falls in a call, whose change has been logged and not published.
        if rng.bool() && !server.drive().is_busy() {
            server.drive().prompt = 0.0;
            _ = server.tree.root.make(ROOT, b"unpublished", &New::of(Kind::Directory));
        }
        while_writing += usize::from(server.drive().is_writing());
        states.append(&mut server.states);
        let (mut latest, model) = server.crash();
        let cached = Cached { flushed, events: latest.events.take().unwrap() };
        let image = if rng.bool() { latest } else { cached.after_reset(&latest, &mut rng) };

        let mut ext = carry_on(&mut kept, image, has_journal.then_some(&states), &mut rng);
        ext.nameless().unwrap().into_iter().for_each(|inode| ext.forget(inode));
        ext.sync().unwrap();
        flushed = ext.disk().image.copy();
        ext.disk().image.events = Some(vec![]);
        states = vec![model.tree()];
        let mut copy = ext3::FileSystem::mount(flushed.copy(), READ_ONLY).unwrap();
        assert!(tree::read(&mut copy).unwrap() == states[0], "seed {seed}");
        server = Server::of(ext, model);
    }
    let image = server.stop();
    tools::fsck(&image).unwrap_or_else(|complaint| panic!("seed {seed}: {complaint}"));
    assert_eq!(mount(image).warnings().count(), 0, "seed {seed}");
    while_writing
}

#[test]
fn no_acknowledged_change_is_lost_in_a_crash() {
    let while_writing: usize = (0..6).map(|seed| survives_crashes(seed, 25)).sum();
    assert!(while_writing > 15, "{while_writing}");
}

#[test]
#[ignore = "long"]
fn nor_in_six_thousand_crashes() {
    let while_writing: usize = (100..220).map(|seed| survives_crashes(seed, 50)).sum();
    println!("6000 crashes, {while_writing} of them while writing");
}

fn logging(arguments: &str, kept: &mut Kept) -> Server {
    let mut server = Server::new(tools::mke2fs(32 * MIB, arguments), Model::new(), 0);
    server.tree.root.keep_redo(kept.redo()).unwrap();
    server
}

#[test]
fn a_commit_that_reached_the_journal_is_not_done_again() {
    // Streaming the first write again would undo the second, until the next commit.
    let calls = [
        Call::Create("f".into()),
        Call::Write("f".into(), 0, 1 << 16),
        Call::Write("f".into(), 0, 100),
        Call::Mkdir("d".into()),
    ];
    let rng = &mut Rng::with_seed(0);
    for answers in 0.. {
        let mut kept = Kept::new(1 << 20);
        let mut server = logging("-t ext4", &mut kept);
        let before = server.model.tree();
        calls.iter().for_each(|call| server.complete(call.clone()));
        let states = [before, server.model.tree()];
        server.call(Call::Sync);
        if (0..answers).any(|_| !server.answer().is_empty()) {
            break;
        }
        let start = crash(server);
        let mut image = start.copy().recording();
        kept.recover(&mut image).unwrap();
        for (_, cut) in cuts(&start, &image.events.unwrap(), &mut rng.fork()).step_by(3) {
            recover(&cut, &states, Judge::Tree, rng).unwrap();
        }
    }
}

fn crash(server: Server) -> Image {
    PUBLISHED.set(server.tree.root.logged());
    server.crash().0.copy()
}

#[test]
fn a_log_that_does_not_check_out_is_refused_and_nothing_is_written() {
    let mut kept = Kept::new(1 << 20);
    let mut server = logging("-t ext4", &mut kept);
    server.complete(Call::Create("f".into()));
    server.complete(Call::Sync);
    server.complete(Call::Mkdir("d".into()));
    server.complete(Call::Write("f".into(), 0, 40_000));
    let (mut image, length) = (crash(server), PUBLISHED.get());
    let mut is_refused = |kept: &mut Kept| {
        kept.recover(&mut image).err() == Some(Error::RedoLog) && image.traffic.writes == 0
    };

    const HEAD: usize = 40;
    for at in (0..24).chain((HEAD..HEAD + length).step_by(37)) {
        kept.redo().area[at] ^= 1 << (at % 8);
        assert!(is_refused(&mut kept), "byte {at}");
        kept.redo().area[at] ^= 1 << (at % 8);
    }
    for wrong in [length - 8, length + 24, 1 << 20, usize::MAX] {
        PUBLISHED.set(wrong);
        assert!(is_refused(&mut kept), "length {wrong}");
    }
    PUBLISHED.set(length);
    assert!(kept.recover(&mut image).unwrap().lookup(ROOT, b"d").is_ok());
}

#[test]
fn a_removed_file_stays_readable_until_it_is_forgotten() {
    for arguments in TYPES {
        let mut kept = Kept::new(1 << 20);
        let mut server = logging(arguments, &mut kept);
        let ext = &mut server.tree.root;
        ext.set_waiting(true);
        let free = ext.space().unwrap();
        let [file, dir] = [Kind::File, Kind::Directory].map(|kind| {
            let inode = ext.make(ROOT, b"gone", &New::of(kind)).unwrap();
            ext.remove(ROOT, b"gone").map(|()| inode).unwrap()
        });
        ext.write(file, 0, b"still here").unwrap();

        let mut ext = kept.recover(crash(server)).unwrap();
        assert_eq!(ext.nameless(), Ok(vec![dir, file]));
        let mut bytes = [0; 10];
        assert_eq!((ext.read(file, 0, &mut bytes), &bytes), (Ok(10), b"still here"));
        [file, dir].into_iter().for_each(|inode| ext.forget(inode));
        assert_eq!(ext.space(), Ok(free));
    }
}

#[test]
fn a_full_log_makes_a_commit_due_and_a_truncation_under_way_is_finished() {
    let mut kept = Kept::new(1 << 20);
    let mut server = logging("-t ext3 -b 1024", &mut kept);
    server.complete(Call::Create("f".into()));
    (0..160).for_each(|n| server.complete(Call::Write("f".into(), n << 16, 1 << 16)));
    let commits = server.tree.root.counters().journal.unwrap().commits;
    assert!((10..20).contains(&commits), "{commits}");
    server.complete(Call::DropCaches);
    server.complete(Call::Resize("f".into(), 5000));
    assert!(server.drive().is_busy());

    let mut ext = kept.recover(crash(server)).unwrap();
    let (file, _) = ext.lookup(ROOT, b"f").unwrap();
    assert_eq!(ext.describe(file).map(|found| (found.size, found.sectors)), Ok((5000, 10)));
}
