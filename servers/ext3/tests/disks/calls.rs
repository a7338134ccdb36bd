//! What the calls on paths and directories do, above all in the corners.

use ext3::{Error, FileSystem, FormatOptions, InodeNo, Kind, ROOT, limits};

use crate::support::*;

/// A call that takes one path.
type Call = fn(&mut Fs, InodeNo, &[u8]) -> Result<(), Error>;

const MAKERS: [Call; 5] = [
    |fs, cwd, path| fs.create(cwd, path, 0).map(drop),
    |fs, cwd, path| fs.mkdir(cwd, path).map(drop),
    |fs, cwd, path| fs.symlink(b"target", cwd, path).map(drop),
    |fs, cwd, path| fs.link(cwd, b"/file", path),
    |fs, cwd, path| fs.rename(cwd, b"/file", path),
];
const USERS: [Call; 5] = [
    |fs, cwd, path| fs.lookup(cwd, path).map(drop),
    |fs, cwd, path| fs.lookup_link(cwd, path).map(drop),
    |fs, cwd, path| fs.remove(cwd, path),
    |fs, cwd, path| fs.link(cwd, path, b"/new"),
    |fs, cwd, path| fs.rename(cwd, path, b"/new"),
];

/// `/file`, `/d` and `/d/x`, synced.
fn small_tree() -> Fs {
    let mut fs = fresh();
    fs.put("file", b"text");
    fs.dir("d");
    fs.dir("d/x");
    fs.sync().unwrap();
    fs
}

#[track_caller]
fn every_call_fails(fs: &mut Fs, cwd: InodeNo, path: &[u8], error: Error) {
    for (n, call) in MAKERS.iter().chain(&USERS).enumerate() {
        assert_eq!(call(fs, cwd, path), Err(error), "call {n} on {}", path.escape_ascii());
    }
}

#[test]
fn a_new_root_is_empty_and_its_own_parent() {
    let mut fs = fresh();
    assert!(fs.list("/").is_empty());
    assert_eq!(fs.at("/../.././/.."), ROOT);
    assert_eq!(fs.parent_and_name(ROOT, &mut [0; 255]), Ok(None));
    finish(fs);
}

#[test]
fn malformed_paths_fail_in_every_call_and_change_nothing() {
    let mut fs = small_tree();
    every_call_fails(&mut fs, ROOT, b"", Error::InvalidPath);
    every_call_fails(&mut fs, ROOT, b"a\0b", Error::InvalidPath);
    every_call_fails(&mut fs, ROOT, &[b'n'; 256], Error::NameTooLong);
    every_call_fails(&mut fs, ROOT, &[&[b'n'; 256][..], b"/x"].concat(), Error::NameTooLong);
    every_call_fails(&mut fs, ROOT, &[b'/'; 4097], Error::PathTooLong);
    every_call_fails(&mut fs, ROOT, b"missing/..", Error::NotFound);
    every_call_fails(&mut fs, ROOT, b"missing/../d", Error::NotFound);
    for path in ["file/.", "file/..", "file/x", "file/../d"] {
        every_call_fails(&mut fs, ROOT, path.as_bytes(), Error::NotADirectory);
    }
    assert!(!fs.is_dirty());
}

#[test]
fn a_trailing_slash_suits_only_a_directory() {
    let mut fs = small_tree();
    let made = fs.dir("e/");
    assert_eq!(fs.at("e//"), made);
    assert_eq!(fs.remove(ROOT, b"e/"), Ok(()));
    for call in USERS {
        assert_eq!(call(&mut fs, ROOT, b"file/"), Err(Error::NotADirectory));
    }
    assert_eq!(fs.create(ROOT, b"new/", 0), Err(Error::NotADirectory));
    assert_eq!(fs.rename(ROOT, b"file", b"new/"), Err(Error::NotADirectory));
    finish(fs);
}

#[test]
fn dots_and_the_root_cannot_be_made_removed_or_moved() {
    let mut fs = small_tree();
    for path in ["/", "//", ".", "..", "d/.", "d/x/..", "d/x/./"].map(str::as_bytes) {
        assert_eq!(fs.mkdir(ROOT, path), Err(Error::Exists));
        assert_eq!(fs.create(ROOT, path, 0), Err(Error::Exists));
        assert_eq!(fs.remove(ROOT, path), Err(Error::InvalidPath));
        assert_eq!(fs.rename(ROOT, path, b"new"), Err(Error::InvalidPath));
        assert_eq!(fs.rename(ROOT, b"d/x", path), Err(Error::InvalidPath));
    }
    assert!(!fs.is_dirty());
}

#[test]
fn each_remove_call_takes_only_its_kind() {
    let mut fs = small_tree();
    assert_eq!(fs.remove_file(ROOT, b"d/x"), Err(Error::IsADirectory));
    assert_eq!(fs.remove_dir(ROOT, b"file"), Err(Error::NotADirectory));
    assert_eq!(fs.remove_dir(ROOT, b"d"), Err(Error::NotEmpty));
    assert_eq!((fs.remove_dir(ROOT, b"d/x"), fs.remove_file(ROOT, b"file")), (Ok(()), Ok(())));
    finish(fs);
}

#[test]
fn the_longest_name_and_the_longest_path_work() {
    let mut fs = fresh();
    let name = "n".repeat(limits::MAX_NAME);
    let file = fs.put(&name, b"");
    assert_eq!(fs.at(&format!("{}{name}", "/".repeat(limits::MAX_PATH - name.len()))), file);
    assert_eq!(fs.lookup(ROOT, &name.as_bytes()[1..]), Err(Error::NotFound));
    assert_eq!(mount(finish(fs)).list("/"), [name]);
}

#[test]
fn four_hundred_files_keep_their_numbers_across_a_reboot() {
    let mut fs = fresh();
    let files: Vec<_> = (0..400).map(|n| fs.put(&format!("file{n}"), b"")).collect();
    for _ in 0..2 {
        assert!((0..400).all(|n| fs.at(&format!("/./file{n}")) == files[n]));
        fs = mount(finish(fs));
    }
}

/// The next name in a directory.
fn next(fs: &mut Fs, dir: InodeNo, cursor: &mut u64) -> Option<Vec<u8>> {
    let mut name = None;
    let take_one = |entry: ext3::Entry| name.is_none() && name.replace(entry.name.into()).is_none();
    *cursor = fs.read_dir(dir, *cursor, take_one).unwrap();
    name
}

#[test]
fn removing_each_name_as_it_is_listed_empties_the_directory() {
    let mut fs = fresh();
    let before = fs.space();
    let dir = fs.dir("d");
    (0..400).for_each(|n| _ = fs.put(&format!("d/{n}"), b""));
    let (mut cursor, mut seen) = (0, 0);
    while let Some(name) = next(&mut fs, dir, &mut cursor) {
        fs.remove(dir, &name).unwrap();
        seen += 1;
    }
    assert_eq!((seen, fs.remove(ROOT, b"d")), (400, Ok(())));
    assert_eq!(fs.space(), before);
    finish(fs);
}

#[test]
fn an_entry_left_alone_is_listed_once_whatever_happens_around_it() {
    let (mut fs, mut rng) = (fresh(), fastrand::Rng::with_seed(1));
    let churn = |n: usize| format!("churn{n}{}", "x".repeat(n % 40));
    for n in 0..300 {
        fs.put(&format!("keep{n}"), b"");
        fs.put(&churn(n), b"");
    }
    let (mut cursor, mut kept) = (0, Vec::new());
    while let Some(name) = next(&mut fs, ROOT, &mut cursor) {
        kept.extend(name.starts_with(b"keep").then_some(name));
        for name in [(); 8].map(|()| churn(rng.usize(..400))) {
            if fs.remove(ROOT, name.as_bytes()).is_err() {
                fs.put(&name, b"");
            }
        }
    }
    let listed = kept.len();
    kept.sort();
    kept.dedup();
    assert_eq!((listed, kept.len()), (300, 300));
    finish(fs);
}

#[test]
fn any_cursor_is_safe_and_a_file_cannot_be_listed() {
    let mut fs = small_tree();
    for mut cursor in (0..1100).chain([u64::MAX]) {
        let name = next(&mut fs, ROOT, &mut cursor);
        assert!(name.is_none_or(|name| name == b"file" || name == b"d"));
    }
    let file = fs.at("file");
    assert_eq!(fs.read_dir(file, 0, |_| true), Err(Error::NotADirectory));
    finish(fs);
}

#[test]
fn removing_the_first_entry_of_the_second_block_spares_its_neighbours() {
    // 62 entries of 16 bytes fill the first block.
    let mut fs = fresh();
    let mut names: Vec<_> = (0..100).map(|n| format!("name{n:04}")).collect();
    names.iter().for_each(|name| _ = fs.put(name, b""));
    fs.remove(ROOT, names.remove(62).as_bytes()).unwrap();
    let mut fs = mount(finish(fs));
    assert_eq!(fs.list("/"), names);
    names.iter().for_each(|name| _ = fs.at(name));
}

#[test]
fn an_open_file_outlives_its_name_and_keeps_its_number() {
    let mut fs = fresh();
    let before = fs.space();
    let a = fs.put("a", b"of a");
    (0..2).for_each(|_| fs.hold(a).unwrap());
    fs.remove(ROOT, b"a").unwrap();
    assert_ne!(fs.put("b", b"of b"), a);
    fs.remove(ROOT, b"b").unwrap();
    fs.release(a).unwrap();
    assert_eq!(fs.write(a, 4, b"!"), Ok(1));
    assert_eq!(tree::contents(&mut fs, a).unwrap(), b"of a!");
    assert_eq!(fs.stat(a).unwrap().links, 0);
    fs.release(a).unwrap();
    assert_eq!((fs.stat(a), fs.release(a)), (Err(Error::NotFound), Err(Error::NotFound)));
    assert_eq!(fs.space(), before);
    finish(fs);
}

#[test]
fn a_number_that_names_no_inode_is_refused_and_is_not_damage() {
    let mut fs = fresh();
    for inode in [0, 1, 8, 500, u32::MAX].map(InodeNo) {
        assert_eq!(fs.hold(inode), Err(Error::NotFound));
        assert_eq!(fs.write(inode, 0, b"x"), Err(Error::NotFound));
        assert_eq!(fs.lookup(inode, b"x"), Err(Error::NotFound));
        assert_eq!(fs.mkdir(inode, b"x"), Err(Error::NotFound));
    }
    finish(fs);
}

#[test]
fn a_reused_inode_number_inherits_nothing() {
    let mut fs = fresh();
    let dir = fs.dir("d");
    let names: Vec<_> = (0..200).map(|n| format!("d/child{n}")).collect();
    names.iter().for_each(|name| _ = (fs.put(name, b""), fs.at(name)));
    names.iter().for_each(|name| fs.remove(ROOT, name.as_bytes()).unwrap());
    fs.at("d");
    fs.remove(ROOT, b"d").unwrap();

    assert_eq!(fs.create(ROOT, b"d", 3), Ok(dir));
    assert_eq!((fs.kind(dir), fs.get("d")), (Ok(Kind::File), vec![0; 3]));
    assert_eq!(fs.lookup(ROOT, b"d/child7"), Err(Error::NotADirectory));
    fs.remove(ROOT, b"d").unwrap();
    assert_eq!(fs.dir("d"), dir);
    assert_eq!(fs.lookup(ROOT, b"d/child7"), Err(Error::NotFound));
    names.iter().for_each(|name| _ = fs.put(name, b""));
    finish(fs);
}

#[test]
fn a_removed_cwd_is_empty_and_never_reaches_its_successor() {
    let mut fs = small_tree();
    let cwd = fs.dir("a");
    assert_eq!(fs.lookup(cwd, b".."), Ok(ROOT));
    fs.hold(cwd).unwrap();
    fs.remove(ROOT, b"a").unwrap();
    fs.dir("a");
    fs.put("a/f", b"");
    for path in ["f", "new", ".", "..", "../file", "./f"] {
        every_call_fails(&mut fs, cwd, path.as_bytes(), Error::NotFound);
    }
    assert_eq!(tree::names(&mut fs, cwd), Ok(vec![]));
    assert_eq!(fs.parent_and_name(cwd, &mut [0; 255]), Err(Error::NotFound));
    assert!(fs.create(cwd, b"/a/g", 0).is_ok());
    finish(fs);
}

#[test]
fn mkdir_without_a_free_block_or_inode_leaks_nothing() {
    let mut no_blocks = fresh();
    let filler = no_blocks.put("filler", b"");
    assert!(no_blocks.write(filler, 0, &vec![1; 8 << 20]).unwrap() < 8 << 20);
    (0..).map_while(|n| no_blocks.mkdir(ROOT, format!("{n}").as_bytes()).ok()).count();
    assert_eq!(no_blocks.space().free_blocks, 0);

    let few_inodes = FormatOptions { bytes_per_inode: Some(1 << 20), ..options(1024) };
    let mut no_inodes = mount(formatted(8 * MIB, &few_inodes));
    (0..no_inodes.space().free_inodes).for_each(|n| _ = no_inodes.put(&format!("{n}"), b""));

    for mut fs in [no_blocks, no_inodes] {
        let before = (fs.space(), fs.stat(ROOT));
        assert_eq!(fs.mkdir(ROOT, b"d"), Err(Error::NoSpace));
        assert_eq!(fs.lookup(ROOT, b"d"), Err(Error::NotFound));
        assert_eq!((fs.space(), fs.stat(ROOT)), before);
        finish(fs);
    }
}

#[test]
fn a_moved_directory_has_its_new_parent() {
    let mut fs = fresh();
    let [a, b, d] = ["a", "b", "a/d"].map(|path| fs.dir(path));
    fs.hold(d).unwrap();
    assert_eq!(fs.lookup(d, b".."), Ok(a));
    fs.rename(ROOT, b"/a/d", b"/b/e").unwrap();
    assert_eq!((fs.lookup(d, b".."), fs.at("b/e")), (Ok(b), d));
    assert_eq!([a, b].map(|dir| fs.stat(dir).unwrap().links), [2, 3]);
    let mut name = [0; 255];
    assert_eq!((fs.parent_and_name(d, &mut name), name[0]), (Ok(Some((b, 1))), b'e'));
    assert_eq!(fs.rename(ROOT, b"b", b"b/e/inside"), Err(Error::IntoItself));
    assert_eq!(fs.rename(ROOT, b"b", b"b/inside"), Err(Error::IntoItself));
    finish(fs);
}

#[test]
fn rename_replaces_like_with_like() {
    let mut fs = small_tree();
    let old = fs.put("old", b"old");
    fs.hold(old).unwrap();
    assert_eq!(fs.rename(ROOT, b"file", b"d/x"), Err(Error::IsADirectory));
    assert_eq!(fs.rename(ROOT, b"d/x", b"file"), Err(Error::NotADirectory));
    assert_eq!(fs.rename(ROOT, b"d/x", b"d"), Err(Error::NotEmpty));
    fs.rename(ROOT, b"file", b"old").unwrap();
    assert_eq!([fs.get("old"), tree::contents(&mut fs, old).unwrap()], [&b"text"[..], b"old"]);
    fs.dir("e");
    fs.rename(ROOT, b"d", b"e").unwrap();
    fs.link(ROOT, b"old", b"twin").unwrap();
    fs.rename(ROOT, b"old", b"twin").unwrap();
    assert_eq!(fs.list("/"), ["e", "old", "twin"]);
    finish(fs);
}

#[test]
fn symbolic_links_are_followed_up_to_a_limit() {
    let mut fs = small_tree();
    fs.symlink(b"d/x", ROOT, b"link0").unwrap();
    for n in 1..=limits::MAX_SYMLINKS {
        fs.symlink(format!("link{}", n - 1).as_bytes(), ROOT, format!("link{n}").as_bytes())
            .unwrap();
    }
    assert_eq!(fs.at("link39/.."), fs.at("d"));
    assert_eq!(fs.lookup(ROOT, b"link40"), Err(Error::SymlinkLoop));
    assert_eq!(fs.lookup_link(ROOT, b"link40").and_then(|no| fs.kind(no)), Ok(Kind::Symlink));
    assert_eq!(fs.remove(ROOT, b"link0/"), Err(Error::NotADirectory));
    fs.symlink(b"nowhere", ROOT, b"dangling").unwrap();
    assert_eq!(fs.create(ROOT, b"dangling", 0), Err(Error::Exists));
    finish(fs);
}

#[test]
fn a_link_target_takes_a_block_only_from_sixty_bytes() {
    let mut fs = fresh();
    let before = fs.space();
    for (length, blocks) in [(1, 0), (59, 0), (60, 1), (1023, 1)] {
        let link = fs.symlink(&vec![b'a'; length], ROOT, b"link").unwrap();
        assert_eq!(before.free_blocks - fs.space().free_blocks, blocks);
        fs = mount(finish(fs));
        assert_eq!(tree::contents(&mut fs, link), Ok(vec![b'a'; length]));
        fs.remove(ROOT, b"link").unwrap();
        assert_eq!(fs.space(), before);
    }
    assert_eq!(fs.symlink(&[b'a'; 1024], ROOT, b"link"), Err(Error::PathTooLong));
    assert_eq!(fs.symlink(b"", ROOT, b"link"), Err(Error::InvalidPath));
    finish(fs);
}

#[test]
fn links_stop_at_the_limit() {
    let many_inodes = FormatOptions { bytes_per_inode: Some(1024), ..options(1024) };
    let mut fs = mount(formatted(64 * MIB, &many_inodes));
    let (file, dir) = (fs.put("file", b""), fs.dir("d"));
    let name = |prefix, n: u16| format!("{prefix}{n}").into_bytes();
    (2..limits::MAX_LINKS).for_each(|n| _ = fs.mkdir(dir, &name("d", n)).unwrap());
    (1..limits::MAX_LINKS).for_each(|n| fs.link(dir, b"/file", &name("f", n)).unwrap());
    assert_eq!([file, dir].map(|no| fs.stat(no).unwrap().links), [limits::MAX_LINKS; 2]);
    fs.dir("outside");
    assert_eq!(fs.mkdir(dir, b"more"), Err(Error::TooManyLinks));
    assert_eq!(fs.rename(dir, b"/outside", b"more"), Err(Error::TooManyLinks));
    assert_eq!(fs.link(dir, b"/file", b"more"), Err(Error::TooManyLinks));
    assert_eq!(fs.rename(dir, b"d2", b"renamed"), Ok(()));
    finish(fs);
}

#[test]
fn a_read_only_mount_refuses_every_change() {
    let image = finish(small_tree());
    let mut fs = FileSystem::mount(image.copy(), READ_ONLY).unwrap();
    for call in MAKERS {
        assert_eq!(call(&mut fs, ROOT, b"new"), Err(Error::ReadOnly));
    }
    let file = fs.at("file");
    assert_eq!(fs.remove(ROOT, b"file"), Err(Error::ReadOnly));
    assert_eq!(fs.write(file, 0, b"x"), Err(Error::ReadOnly));
    assert_eq!(fs.truncate(file, 0), Err(Error::ReadOnly));
    assert_eq!(fs.set_mode(file, 0), Err(Error::ReadOnly));
    assert_eq!(fs.unmount().unwrap().traffic.writes, 0);
}
