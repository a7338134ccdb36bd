//! Power cuts. A run's writes and flushes are recorded, and then cut short at every write. What
//! was not flushed by then may be kept, lost, reordered or torn. Each such disk must recover, by
//! our replay and by `e2fsck`'s, to the state after some operation since the last finished sync.

use std::ops::RangeInclusive;

use ext3::{Content, Error, FileSystem, ROOT, SECTOR_SIZE};
use fastrand::Rng;

use crate::support::image::Event;
use crate::support::model::Model;
use crate::support::tree::Tree;
use crate::support::workload::Workload;
use crate::support::*;
use crate::waiting::server::Server;

struct Recording {
    start: Image,
    /// Each event, with the states that a cut right after it may recover to.
    events: Vec<(Event, RangeInclusive<usize>)>,
    /// The tree at the start and after each operation.
    states: Vec<Tree>,
    synced: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Judge {
    /// Compare the tree, after a replay in memory and after a real one.
    Tree,
    /// Also run `e2fsck` on the result, and have it replay the journal itself.
    TreeAndFsck,
}

impl Recording {
    fn begin(image: Image) -> (Recording, Fs) {
        let states = vec![tree::read(&mut mount(image.copy())).unwrap()];
        let recording = Recording { start: image.copy(), events: vec![], states, synced: 0 };
        (recording, mount(image.recording()))
    }

    /// Notes an operation: what it wrote, and the tree after it.
    fn note(&mut self, disk: &mut Image, tree: Tree, synced: bool) {
        let allowed = self.synced..=self.states.len();
        self.events
            .extend(disk.events.replace(vec![]).unwrap().into_iter().map(|e| (e, allowed.clone())));
        if synced {
            self.synced = self.states.len();
        }
        self.states.push(tree);
    }

    fn of_workload(image: Image, seed: u64, steps: usize) -> Recording {
        let (mut recording, mut fs) = Recording::begin(image);
        let mut workload = Workload::new(&mut fs, seed, 100_000);
        for _ in 0..steps {
            let synced = workload.step(&mut fs);
            recording.note(fs.disk(), workload.model.tree(), synced);
        }
        recording.note(&mut fs.unmount().unwrap(), workload.model.tree(), true);
        recording
    }

    /// Several clients share a slow drive, so commits run while other calls are served.
    fn of_clients(image: Image, seed: u64, calls: usize) -> Recording {
        let mut server = Server::new(image.copy().recording(), Model::new(), seed);
        let mut states = vec![server.model.tree()];
        server.run_workload(seed, calls, 100_000);
        states.append(&mut server.states);
        let mut ends = std::mem::take(&mut server.ends).into_iter().peekable();
        let (mut synced, mut latest) = (0, 0);
        let bound = |(at, event)| {
            while let Some((_, state, is_sync)) = ends.next_if(|&(events, ..)| events <= at) {
                (synced, latest) = (if is_sync { state } else { synced }, state);
            }
            // A drive that answers at once lets a commit end before the call that began it.
            (event, synced..=(latest + 1).min(states.len() - 1))
        };
        let events = server.stop().events.unwrap().into_iter().enumerate().map(bound).collect();
        Recording { start: image, events, states, synced }
    }

    /// Checks every cut; every `fsck_every`th state also goes to `e2fsck`. Returns how many.
    fn check(&self, seed: u64, fsck_every: usize) -> Result<usize, String> {
        let mut rng = Rng::with_seed(seed);
        let events: Vec<_> = self.events.iter().map(|(event, _)| event.clone()).collect();
        let mut count = 0;
        for (at, image) in cuts(&self.start, &events, &mut rng.fork()) {
            count += 1;
            let allowed = &self.states[self.events[at].1.clone()];
            let judge = if count % fsck_every == 0 { Judge::TreeAndFsck } else { Judge::Tree };
            recover(&image, allowed, judge, &mut rng)
                .map_err(|why| format!("seed {seed}, cut after event {at}: {why}"))?;
        }
        Ok(count)
    }
}

/// For each write, three disks that a cut right after it may leave.
pub fn cuts(
    start: &Image,
    events: &[Event],
    rng: &mut Rng,
) -> impl Iterator<Item = (usize, Image)> {
    let (mut flushed, mut pending) = (start.copy(), Vec::new());
    events.iter().enumerate().flat_map(move |(at, event)| {
        let Event::Write { offset, bytes, .. } = event else {
            pending.drain(..).for_each(|(offset, bytes)| flushed.poke(offset, bytes));
            return vec![];
        };
        pending.push((*offset, &bytes[..]));
        let [mut all, mut last, mut some] = [(); 3].map(|()| flushed.copy());
        pending.iter().for_each(|(offset, bytes)| all.poke(*offset, bytes));
        last.poke(*offset, bytes);
        let mut shuffled = pending.clone();
        rng.shuffle(&mut shuffled);
        for (offset, bytes) in shuffled {
            let share = [0.0, 0.5, 0.9, 1.0][rng.usize(..4)];
            let sectors = (offset..).step_by(SECTOR_SIZE).zip(bytes.chunks(SECTOR_SIZE));
            sectors.filter(|_| rng.f32() < share).for_each(|(at, sector)| some.poke(at, sector));
        }
        vec![(at, all), (at, last), (at, some)]
    })
}

/// The tree that a mount shows, and the disk after the unmount.
fn boot(image: Image, options: ext3::MountOptions) -> Result<(Tree, Image), String> {
    let attempt = || {
        let mut fs = FileSystem::mount(image, options)?;
        let tree = tree::read(&mut fs)?;
        fs.failure().map_or(Ok(()), Err)?;
        Ok((tree, fs.unmount()?))
    };
    attempt().map_err(|error: Error| error.to_string())
}

pub fn recover(image: &Image, allowed: &[Tree], judge: Judge, rng: &mut Rng) -> Result<(), String> {
    let require = |holds: bool, fault: &str| holds.then_some(()).ok_or(fault.to_string());
    let (tree, mut recovered) = boot(image.copy().recording(), READ_WRITE)?;
    require(allowed.contains(&tree), "the tree is no prefix that includes the last sync")?;
    let (seen, untouched) = boot(image.copy(), READ_ONLY)?;
    require(seen == tree && untouched.traffic.writes == 0, "a read-only mount differs")?;

    // The power goes again, during the recovery.
    let replay = recovered.events.take().unwrap();
    let pick = rng.usize(..=3 * replay.len());
    if let Some((_, again)) = cuts(image, &replay, rng).take(pick).last() {
        let (seen, disk) = boot(again, READ_WRITE)?;
        require(seen == tree, "a second cut changes the outcome")?;
        recovered = if rng.bool() { disk } else { recovered };
    }
    if judge == Judge::TreeAndFsck {
        tools::fsck(&recovered)?;
        let (seen, _) = boot(tools::replayed_by_fsck(image)?, READ_ONLY)?;
        require(seen == tree, "e2fsck recovers another tree")?;
    }
    Ok(())
}

fn small_disk(seed: u64) -> Image {
    match seed % 4 {
        0 => formatted(3 * MIB, &options(1024)),
        // So small that it fills up, and freed blocks are soon used again.
        1 => formatted(1400 * KIB, &options(1024)),
        2 => formatted(5 * MIB, &options(4096)),
        _ => tools::mke2fs(3 * MIB, "-t ext3 -b 1024 -g 512 -I 128 -O ^resize_inode"),
    }
}

/// On some of these the journal has the features that Linux gives it.
fn small_ext4_disk(seed: u64) -> Image {
    let (size, arguments, journal) = match seed % 5 {
        0 => return formatted_ext4(1500 * KIB, &options(1024)),
        1 => (3 * MIB, "-g 512 -O ^orphan_file", "-c -v 3"),
        2 => (9 * MIB, "-b 4096 -O orphan_file,metadata_csum_seed", "-c -v 3"),
        3 => (3 * MIB, "-O ^64bit", "-c -v 2"),
        _ => (3 * MIB, "-g 256 -O meta_bg,^resize_inode,^metadata_csum,uninit_bg", "-c"),
    };
    let mut image = tools::mke2fs(size, &format!("-t ext4 {arguments}"));
    tools::debugfs(&mut image, &format!("journal_open {journal}\njournal_close"));
    finish(mount(image))
}

/// Even seeds have one client and a drive that waits, and odd seeds several and a slow one.
fn check_workload(disk: fn(u64) -> Image, seed: u64, steps: usize, fsck_every: usize) -> usize {
    let record = [Recording::of_workload, Recording::of_clients][seed as usize % 2];
    let recording = record(disk(seed / 2), seed, steps);
    recording.check(seed, fsck_every).unwrap_or_else(|why| panic!("{why}"))
}

#[test]
fn every_cut_recovers_to_a_prefix_that_includes_the_last_sync() {
    let of_one: usize = (0..4).map(|n| check_workload(small_disk, 2 * n, 400, 10)).sum();
    let of_many: usize = [1, 3].map(|seed| check_workload(small_disk, seed, 150, 20)).iter().sum();
    assert!(of_one > 1000 && of_many > 200, "only {of_one} and {of_many} states");
}

#[test]
fn so_does_every_cut_on_ext4() {
    let seeds = [0, 2, 3, 5, 6, 9];
    let states: usize =
        seeds.map(|seed| check_workload(small_ext4_disk, seed, 150, 10)).iter().sum();
    assert!(states > 600, "only {states} states");
}

fn ten_thousand_cuts(disk: fn(u64) -> Image) {
    let (mut states, mut seed) = (0, 100);
    while states < 10_000 {
        states += check_workload(disk, seed, [900, 400][seed as usize % 2], 1);
        seed += 1;
        println!("{states} crash states from {} workloads", seed - 100);
    }
}

#[test]
#[ignore = "long"]
fn ten_thousand_cuts_recover_by_our_replay_and_by_fsck() {
    ten_thousand_cuts(small_disk);
}

#[test]
#[ignore = "long"]
fn so_do_ten_thousand_on_ext4() {
    ten_thousand_cuts(small_ext4_disk);
}

/// Which of the journal's blocks this writes: 2 for a commit block, 4 for an emptied superblock.
fn journal_mark(event: &Event) -> Option<u8> {
    let Event::Write { bytes, content: Content::Journal, .. } = event else { return None };
    let empty_or_commit = bytes.starts_with(&[0xC0, 0x3B, 0x39, 0x98]) && bytes[28..32] == [0; 4];
    empty_or_commit.then_some(bytes[7])
}

#[test]
fn the_check_fails_when_any_one_kind_of_flush_is_taken_out() {
    for (mark, before) in [(2, true), (2, false), (4, true), (4, false)] {
        let caught = (0..8).any(|seed| {
            let mut recording = Recording::of_workload(small_disk(0), seed, 400);
            let events = &mut recording.events;
            let is_flush = |at: &usize| matches!(events[*at].0, Event::Flush);
            let marks = (0..events.len()).filter(|&at| journal_mark(&events[at].0) == Some(mark));
            let flush_beside = |at| match before {
                true => (0..at).rfind(is_flush),
                false => (at..events.len()).find(is_flush),
            };
            for at in marks.filter_map(flush_beside).rev().collect::<Vec<_>>() {
                events.remove(at);
            }
            recording.check(seed, usize::MAX).is_err()
        });
        assert!(caught, "the flush beside block type {mark} (before it: {before}) was not missed");
    }
}

#[test]
fn a_truncation_or_removal_that_spans_commits_is_whole_or_absent() {
    // Freeing blocks in this many groups takes more than one commit.
    let mut fs =
        mount(tools::mke2fs(14 * MIB, "-t ext3 -b 1024 -g 256 -O ^resize_inode,^dir_index"));
    let file = fs.put("f", b"");
    let filler = fs.put("filler", b"");
    let mut filled = 0;
    for piece in 0.. {
        match (
            fs.write(file, piece * 9 * KIB, &noise(piece, 5000)),
            fs.write(filler, filled, &[1; 60_000]),
        ) {
            (Ok(_), Ok(length)) => filled += length as u64,
            _ => break,
        }
    }
    fs.remove(ROOT, b"filler").unwrap();
    let last = fs.put("last", b"");
    let image = finish(fs);

    let operations: [&dyn Fn(&mut Fs); 2] =
        [&|fs| fs.truncate(file, 1500).unwrap(), &|fs| fs.remove(ROOT, b"f").unwrap()];
    for operation in operations {
        let (mut recording, mut fs) = Recording::begin(image.copy());
        operation(&mut fs);
        let commits = fs.counters().journal.unwrap().commits;
        let tree = tree::read(&mut fs).unwrap();
        recording.note(fs.disk(), tree, false);
        fs.write(last, 0, b"later").unwrap();
        let tree = tree::read(&mut fs).unwrap();
        recording.note(&mut fs.unmount().unwrap(), tree, true);
        assert_eq!(recording.check(0, 40).map(|_| commits > 0), Ok(true));
    }
}

#[test]
fn a_long_write_leaves_a_prefix_of_itself() {
    let (old, new) = (noise(1, 700_000), noise(2, 1_500_000));
    let mut fs = mount(formatted(4 * MIB, &options(1024)));
    let file = fs.put("f", &[&old[..], &old].concat());
    let start = finish(fs);
    let mut fs = mount(start.copy().recording());
    assert_eq!(fs.write(file, 0, &new), Ok(new.len()));
    let events = fs.unmount().unwrap().events.unwrap();

    let mut partial = 0;
    for (_, image) in cuts(&start, &events, &mut Rng::with_seed(0)) {
        let seen = mount(image).get("f");
        let written = seen.iter().zip(&new).take_while(|(a, b)| a == b).count();
        assert!(
            (written..seen.len()).all(|at| at < 2 * old.len() && seen[at] == old[at % old.len()])
        );
        partial += usize::from((1024..new.len()).contains(&written));
    }
    assert!(partial > 0);
}

#[test]
fn a_file_that_was_removed_while_open_is_freed_by_the_next_mount() {
    let mut fs = fresh();
    let before = fs.space();
    for (inode, name) in [(fs.put("f", &noise(0, 300_000)), "f"), (fs.dir("d"), "d")] {
        fs.hold(inode).unwrap();
        fs.remove(ROOT, name.as_bytes()).unwrap();
    }
    fs.sync().unwrap();
    let cut = fs.disk().copy();
    assert_eq!(mount(tools::replayed_by_fsck(&cut).unwrap()).space(), before);
    let fs = mount(cut);
    assert_eq!(fs.space(), before);
    finish(fs);
}

#[test]
fn a_failing_disk_request_is_reported_and_leaves_a_sound_disk() {
    let start = finish(fresh());
    let work = |image: &mut Image| {
        let mut fs = FileSystem::mount(image, READ_WRITE)?;
        let steps = (|| {
            let file = fs.create(ROOT, b"f", 0)?;
            fs.write(file, 0, &noise(0, 400_000))?;
            fs.mkdir(ROOT, b"d")?;
            fs.drop_caches()?;
            fs.rename(ROOT, b"f", b"d/f")?;
            fs.truncate(file, 100)
        })();
        if fs.failure().is_some() {
            assert_eq!(fs.mkdir(ROOT, b"later"), Err(Error::ReadOnly));
        }
        fs.unmount().and(steps)
    };
    let mut whole = start.copy();
    work(&mut whole).unwrap();
    for request in 0..whole.requests() {
        let mut image = start.copy();
        image.failing_request = Some(request);
        assert_eq!(work(&mut image), Err(Error::Io), "request {request}");
        finish(mount(image.copy()));
    }
}
