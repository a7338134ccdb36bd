//! Damaged disks: an error that names the damage and a read-only file system, and never a panic,
//! a hang, unbounded memory or more damage.

use ext3::{Content, Damage, Error, FileSystem, InodeNo, ROOT, Result, limits};
use fastrand::Rng;

use crate::support::image::Event;
use crate::support::*;

/// One of everything, left with an orphan and a log to replay. Also returns the clean image and
/// where each kind of structure was written.
fn specimen(block_size: u32) -> Specimen {
    let mut image = Image::blank(u64::from(block_size) * 9 * KIB).recording();
    ext3::format(&mut image, &options(block_size)).unwrap();
    populated(image)
}

/// The same on ext4, with some files that `debugfs` has made.
fn ext4_specimen(options: &str) -> Specimen {
    let mut image =
        tools::mke2fs(9 * MIB, &format!("-t ext4 -U {UUID} -E hash_seed={UUID} {options}"));
    let made = "mkdir theirs\nmkdir theirs/d\nwrite /dev/null reserved\nfallocate reserved 0 40";
    let long = "l".repeat(70);
    tools::debugfs(
        &mut image,
        &format!("{made}\nsymlink theirs/l {long}\nea_set theirs user.a {}", long.repeat(9)),
    );
    populated(image.recording())
}

const UUID: &str = "01234567-89ab-cdef-0123-456789abcdef";

type Specimen = ([Image; 2], Vec<(Content, u64, usize)>);

fn populated(image: Image) -> Specimen {
    let mut fs = mount(image);
    exercise::populate(&mut fs).unwrap();
    let clean = finish(fs);
    let mut fs = mount(clean.clone());
    exercise::leave_unfinished(&mut fs).unwrap();
    let written = |event| match event {
        Event::Write { offset, bytes, content } => Some((content, offset, bytes.len())),
        Event::Flush => None,
    };
    let places = fs.disk().events.take().unwrap().into_iter().filter_map(written).collect();
    ([clean.copy(), fs.disk().copy()], places)
}

/// Spoils one field of a structure, mostly where it is not zeros.
fn spoil(image: &mut Image, (start, length): (u64, usize), rng: &mut Rng) {
    let mut places = (0..20).map(|_| start + rng.u64(..length as u64 / 4) * 4).collect::<Vec<_>>();
    places.sort_by_key(|&at| image.peek_u32(at) == 0);
    let at = places[if rng.u8(..4) == 0 { 19 } else { 0 }];
    let old = image.peek_u32(at);
    let new = match rng.u8(..7) {
        0 => 0,
        1 => u32::MAX,
        2 => old ^ 1 << rng.u8(..32),
        3 => old.wrapping_add_signed(rng.i32(-4..=4)),
        4 => rng.u32(..40),
        5 => image.peek_u32(places[1]),
        _ => rng.u32(..),
    };
    image.poke(at, &new.to_le_bytes());
}

/// Returns in how many of the disks damage was found.
fn try_damaged_disks((images, places): Specimen, seeds: std::ops::Range<u64>) -> usize {
    use Content::*;
    let noticed = |&seed: &u64| {
        let mut rng = Rng::with_seed(seed);
        let mut image = images[rng.usize(..2)].copy();
        let kinds = [Superblock, Descriptors, Bitmap, InodeTable, Directory, Indirect, Journal];
        let kind = rng.choice(kinds).unwrap();
        let of_kind: Vec<_> = places.iter().filter(|place| place.0 == kind).collect();
        for _ in 0..rng.u8(1..6) {
            let &&(_, start, length) = rng.choice(&of_kind).unwrap();
            spoil(&mut image, (start, length), &mut rng);
        }
        let mut failure = None;
        let peak = heap::peak(|| {
            let mut fs = match FileSystem::mount(&mut image, READ_WRITE) {
                Ok(fs) => fs,
                Err(error) => return failure = Some(error),
            };
            exercise::walk_and_change(&mut fs);
            failure = fs.failure();
            _ = fs.unmount();
        });
        assert!(peak <= limits::MIN_MEMORY, "seed {seed}");
        let named = matches!(failure, None | Some(Error::Damaged(_) | Error::Unsupported(_)));
        assert!(named, "seed {seed}: {failure:?}");
        failure.is_some()
    };
    seeds.filter(noticed).count()
}

#[test]
fn seeded_damage_is_survived() {
    assert!(try_damaged_disks(specimen(1024), 0..2000) > 600);
    assert!(try_damaged_disks(specimen(4096), 2000..2500) > 100);
}

/// Without checksums, damage gets as far as the extents and indexes themselves.
const EXT4_KINDS: [&str; 3] = [
    "-O orphan_file",
    "-O ^metadata_csum,inline_data,large_dir",
    "-O ^metadata_csum,meta_bg,^resize_inode -g 512",
];

#[test]
fn seeded_damage_to_ext4_is_survived() {
    for (kind, least) in EXT4_KINDS.into_iter().zip([250, 100, 100]) {
        assert!(try_damaged_disks(ext4_specimen(kind), 0..500) > least, "{kind}");
    }
}

#[test]
#[ignore = "long"]
fn much_seeded_damage_is_survived() {
    assert!(try_damaged_disks(specimen(1024), 10_000..70_000) > 18_000);
    for kind in EXT4_KINDS {
        assert!(try_damaged_disks(ext4_specimen(kind), 10_000..30_000) > 4000, "{kind}");
    }
}

type Action<'a> = &'a dyn Fn(&mut Fs) -> Result<()>;

/// After `script` has damaged the disk, the mount or else `action` finds what `words` say. The
/// file system is then read-only, and no byte has changed.
#[track_caller]
fn finds(image: &Image, script: &str, action: Action, words: &str) {
    let mut damaged = image.copy();
    tools::debugfs(&mut damaged, script);
    let mut fs = FileSystem::mount(damaged.copy(), READ_WRITE).unwrap();
    let error = fs.failure().or_else(|| action(&mut fs).err()).expect("no error");
    assert!(matches!(error, Error::Damaged(_)) && error.to_string().contains(words), "{error}");
    assert_eq!((fs.failure(), fs.mkdir(ROOT, b"new")), (Some(error), Err(Error::ReadOnly)));
    assert!(fs.unmount().unwrap().same_bytes(&damaged), "the disk was changed");
}

/// Freeing a file comes after taking its name. If that finds the damage, nothing is freed, and the
/// volume is marked for `e2fsck`.
#[track_caller]
fn removal_finds(image: &Image, script: &str, words: &str) {
    let mut damaged = image.copy();
    tools::debugfs(&mut damaged, script);
    let mut fs = mount(damaged);
    let before = fs.space();
    let error = fs.remove(ROOT, b"small").unwrap_err();
    assert!(matches!(error, Error::Damaged(_)) && error.to_string().contains(words), "{error}");
    assert_eq!((fs.failure(), fs.mkdir(ROOT, b"new")), (Some(error), Err(Error::ReadOnly)));
    let fs = FileSystem::mount(fs.unmount().unwrap(), READ_ONLY).unwrap();
    assert!(fs.space() == before && fs.warnings().eq([ext3::Warning::Errors]));
}

fn look_up(path: &str) -> impl Fn(&mut Fs) -> Result<()> {
    move |fs| fs.lookup(ROOT, path.as_bytes()).map(drop)
}

fn remove(path: &str) -> impl Fn(&mut Fs) -> Result<()> {
    move |fs| fs.remove(ROOT, path.as_bytes())
}

#[test]
fn an_impossible_superblock_is_named_and_not_mounted() {
    let ([clean, _], _) = specimen(1024);
    for (offset, value, what) in [
        (0, 5, "inode count"),
        (4, 0, "block count"),
        (20, 7, "first data block"),
        (24, u32::MAX, "block size"),
        (32, 0, "group size"),
        (40, u32::MAX, "number of inodes in a group"),
        (84, 2, "first inode"),
        (88, 200, "inode size"),
    ] {
        let mut image = clean.copy();
        image.poke(1024 + offset, &value.to_le_bytes());
        let error = FileSystem::mount(&mut image, READ_WRITE).err();
        assert_eq!((error, image.traffic.writes), (Some(Damage::Superblock(what).into()), 0));
    }
}

#[test]
fn damage_to_groups_is_named() {
    let ([image, _], _) = specimen(1024);
    let mkdir = |fs: &mut Fs| fs.mkdir(ROOT, b"d").map(drop);
    finds(&image, "set_bg 1 inode_table 4000000", &mkdir, "descriptor of group 1");
    finds(&image, "set_bg 0 block_bitmap 1", &mkdir, "descriptor of group 0");
    finds(&image, "set_bg 0 free_blocks_count 60000", &mkdir, "descriptor of group 0");
    finds(&image, "freeb 5", &mkdir, "bitmap of group 0");
    finds(&image, "freei small", &mkdir, "bitmap of group 0");
}

#[test]
fn damage_to_inodes_is_named() {
    let ([image, _], _) = specimen(1024);
    let overwrite =
        |fs: &mut Fs| fs.lookup(ROOT, b"small").and_then(|f| fs.write(f, 0, b"x")).map(drop);
    let journal = tools::debugfs(&mut image.copy(), "bmap <8> 5");
    for block in ["1", "2", "6", "99999", journal.lines().nth(1).unwrap()] {
        let script = format!("sif small block[0] {block}");
        finds(&image, &script, &overwrite, "outside the space for files");
        removal_finds(&image, &script, "outside the space for files");
    }
    let root = tools::debugfs(&mut image.copy(), "bmap / 0");
    let in_root = format!("sif small block[0] {}", root.lines().nth(1).unwrap());
    finds(&image, &in_root, &overwrite, "used for two things");
    removal_finds(&image, &in_root, "used for two things");
    finds(&image, "sif small size 0x7FFFFFFFFFFFFFFF", &look_up("small"), "impossible size");
    finds(&image, "sif a size 0x40000000", &look_up("a"), "impossible size");
    finds(&image, "sif short size 70000", &look_up("short"), "impossible size");
    finds(&image, "sif small mode 0", &look_up("small"), "impossible type");
    finds(&image, "sif small links_count 0", &look_up("small"), "wrong inode");
    removal_finds(&image, "sif small blocks 0", "block count");
    finds(&image, "sif a/b links_count 2", &remove("a/b/c"), "link count");
    finds(&image, "sif a block[0] 0", &look_up("a"), "hole");
    removal_finds(&image, "sif small file_acl 5000", "attribute block");
    finds(&image, "sif <2> mode 0100644", &look_up("/"), "inode 2");
    finds(&image, "sif <8> size 1024", &look_up("/"), "journal has an impossible size");
    finds(&image, "zap_block -f <8> 0", &look_up("/"), "journal has an impossible magic");
}

#[test]
fn damage_to_directories_is_named() {
    let ([image, _], _) = specimen(1024);
    let list = |fs: &mut Fs| fs.lookup(ROOT, b"a").and_then(|a| tree::names(fs, a)).map(drop);
    // The third entry of `a`, which is `b`: its length, its inode and its name.
    finds(&image, "zap_block -f a -o 28 -l 2 -p 0 0", &list, "malformed entry");
    finds(&image, "zap_block -f a -o 28 -l 2 -p 0xFC 0", &list, "malformed entry");
    finds(&image, "zap_block -f a -o 24 -l 4 -p 0xFF 0", &list, "malformed entry");
    finds(&image, "zap_block -f a -o 32 -l 1 -p 0x2F 0", &list, "malformed entry");
    finds(&image, "ln a a/b/c/up", &look_up("a/b/c/up"), "wrong inode");
    finds(&image, "ln / a/root", &look_up("a/root"), "wrong inode");
}

#[test]
fn cycles_end_in_an_error() {
    let ([image, _], _) = specimen(1024);
    let [a, small] = ["a", "small"].map(|path| mount(image.copy()).at(path));
    let loose_ring = "ln a a/b/c/up\ncd a\nunlink ..\nln b/c ..";
    let climb = |fs: &mut Fs| {
        let mut at = a;
        loop {
            at = fs.parent_and_name(at, &mut [0; 255])?.unwrap().0;
        }
    };
    finds(&image, loose_ring, &climb, "its own ancestor");
    finds(&image, loose_ring, &|fs| fs.rename(a, b"/many", b"here"), "its own ancestor");

    let InodeNo(small) = small;
    let orphan_ring = format!("ssv last_orphan {small}\nsif small dtime @{small}");
    finds(&image, &orphan_ring, &look_up("/"), "list of removed files");
    finds(&image, "ssv last_orphan 2", &look_up("/"), "list of removed files");
}

#[test]
fn a_tree_of_blocks_that_all_lead_to_one_is_not_searched_for_ever() {
    let ([mut image, _], _) = specimen(4096);
    for block in [5000u32, 5001] {
        image.poke(u64::from(block) * 4096, &(block + 1).to_le_bytes().repeat(1024));
    }
    let search =
        |fs: &mut Fs| fs.lookup(ROOT, b"small").and_then(|f| fs.next_data(f, 4096)).map(drop);
    let script = "sif small block[TIND] 5000\nsif small size 0x10000000000";
    finds(&image, script, &search, "block count");
    removal_finds(&image, script, "bitmap");
}

#[test]
fn changes_made_before_damage_was_found_are_kept() {
    let ([mut image, _], _) = specimen(1024);
    tools::debugfs(&mut image, "sif small mode 0");
    let mut fs = mount(image);
    fs.put("work", b"precious");
    assert!(matches!(fs.lookup(ROOT, b"small"), Err(Error::Damaged(_))));
    let mut image = fs.unmount().unwrap();
    assert!(tools::debugfs(&mut image, "stats -h").contains("with errors"));
    assert_eq!(mount(image).get("work"), b"precious");
}

#[test]
fn a_wrong_checksum_is_named_wherever_it_is() {
    let ([image, _], _) = ext4_specimen("-O ^metadata_csum_seed");
    let said = tools::debugfs(&mut image.copy(), "stat large\nstat theirs\nstats");
    let after = |words: &str| -> u64 {
        let rest = said.split(words).nth(1).unwrap();
        rest.split(|c: char| !c.is_ascii_digit()).next().unwrap().parse().unwrap()
    };
    let attributes = said.rsplit("File ACL: ").next().unwrap().split_whitespace().next().unwrap();
    let zap = |block: &dyn std::fmt::Display| format!("zap_block -o 1000 -l 1 -p 0x55 {block}");
    let mkdir = |fs: &mut Fs| fs.mkdir(ROOT, b"theirs/new").map(drop);
    let read =
        |fs: &mut Fs| fs.lookup(ROOT, b"large").and_then(|f| fs.read(f, 0, &mut [0])).map(drop);
    let list =
        |fs: &mut Fs| fs.lookup(ROOT, b"many").and_then(|dir| tree::names(fs, dir)).map(drop);
    let checksum = "has a wrong checksum";
    finds(&image, &zap(&after("(ETB0):")), &read, checksum);
    finds(&image, &zap(&after("block bitmap at ")), &mkdir, "a bitmap of group 0 has a wrong");
    finds(
        &image,
        &format!("zap_block -o 50 -l 1 -p 1 {}", after("inode bitmap at ")),
        &mkdir,
        checksum,
    );
    finds(&image, &zap(&attributes), &mkdir, checksum);
    finds(&image, "zap_block -f many -o 44 -l 1 -p 0x55 0", &list, checksum);
    finds(&image, "zap_block -f many -o 20 -l 1 -p 0x55 1", &list, checksum);
    let root = format!("zap_block -o 270 -l 1 -p 0x55 {}", after("inode table at "));
    finds(&image, &root, &mkdir, "inode 2 has a wrong checksum");

    for (offset, words) in
        [(1024 + 130, "superblock has an impossible checksum"), (2048 + 16, checksum)]
    {
        let mut damaged = image.copy();
        damaged.poke(offset, b"x");
        let fs = FileSystem::mount(damaged, READ_WRITE).unwrap();
        assert!(fs.failure().unwrap().to_string().contains(words), "{:?}", fs.failure());
    }
}

#[test]
fn damage_to_extents_and_indexes_is_named() {
    let ([image, _], _) = ext4_specimen("-O ^metadata_csum");
    let read =
        |fs: &mut Fs| fs.lookup(ROOT, b"small").and_then(|f| fs.read(f, 0, &mut [0])).map(drop);
    // The magic number, the count, the depth, the length, and the start.
    for (word, value) in [(0, 0x1_0000), (0, 0x5_F30A), (1, 0x9_0004), (4, 0)] {
        finds(&image, &format!("sif small block[{word}] {value}"), &read, "impossible extent");
    }
    finds(&image, "sif small block[5] 2", &read, "outside the space for files");
    // The algorithm, the levels, the limit, the count, and the first leaf.
    let path = format!("many/{:0200}", 1);
    let list =
        |fs: &mut Fs| fs.lookup(ROOT, b"many").and_then(|dir| tree::names(fs, dir)).map(drop);
    for offset in [28, 30, 32, 34] {
        let script = format!("zap_block -f many -o {offset} -l 1 -p 0xF0 0");
        finds(&image, &script, &look_up(&path), "malformed index");
    }
    finds(&image, "zap_block -f many -o 36 -l 1 -p 0 0", &list, "malformed index");
}
