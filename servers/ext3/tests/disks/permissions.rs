//! Permissions are not enforced here, but must mean the right thing when Linux next has the disk.

use ext3::{Error, FileSystem, ROOT};

use crate::support::*;

const ACCESS: &str = "system.posix_acl_access";
const DEFAULT: &str = "system.posix_acl_default";
/// The lists lie in the inode, in a block, and one in each.
const LAYOUTS: [(&str, u32); 3] = [("-t ext3 -I 512", 1), ("-t ext3 -I 128", 1), ("-t ext3", 3)];

/// A list as Linux's calls and `debugfs` have it. `users` named users may do anything that the
/// mask allows, and the group may read.
fn acl(mode: u16, users: u32) -> Vec<u8> {
    let entry = |tag: u16, bits: u16, id: u32| {
        [&tag.to_le_bytes()[..], &(bits & 7).to_le_bytes(), &id.to_le_bytes()].concat()
    };
    let mut entries = vec![2u32.to_le_bytes().to_vec(), entry(0x01, mode >> 6, 0)];
    entries.extend((0..users).map(|user| entry(0x02, 7, 1000 + user)));
    match users {
        0 => entries.push(entry(0x04, mode >> 3, 0)),
        _ => entries.extend([entry(0x04, 4, 0), entry(0x10, mode >> 3, 0)]),
    }
    entries.push(entry(0x20, mode, 0));
    entries.concat()
}

fn set(image: &mut Image, path: &str, name: &str, value: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), value).unwrap();
    tools::debugfs(image, &format!("ea_set -f {} {path} {name}", file.path().display()));
}

fn get(image: &mut Image, path: &str, name: &str) -> Vec<u8> {
    let file = tempfile::NamedTempFile::new().unwrap();
    tools::debugfs(image, &format!("ea_get -f {} {path} {name}", file.path().display()));
    std::fs::read(file.path()).unwrap()
}

fn chmod(image: Image, path: &str, mode: u16) -> Image {
    let mut fs = mount(image);
    let inode = fs.at(path);
    fs.set_mode(inode, mode).unwrap();
    finish(fs)
}

#[test]
fn the_mask_of_an_acl_follows_the_group_bits() {
    for (kind, users) in LAYOUTS {
        let mut image = tools::mke2fs(8 * MIB, kind);
        tools::debugfs(&mut image, "write /dev/null f\nea_set f user.note kept");
        set(&mut image, "f", ACCESS, &acl(0o666, users));
        let mut image = chmod(image, "f", 0o4440);
        assert_eq!(get(&mut image, "f", ACCESS), acl(0o440, users), "{kind}");
        assert_eq!(get(&mut image, "f", "user.note"), b"kept");
    }
}

#[test]
fn chmod_leaves_the_other_owners_of_a_shared_acl_alone() {
    let mut image = tools::mke2fs(8 * MIB, "-t ext3 -I 128");
    tools::debugfs(&mut image, "write /dev/null a\nwrite /dev/null b");
    set(&mut image, "a", ACCESS, &acl(0o666, 1));
    let said = tools::debugfs(&mut image, "stat a");
    let block = said.split("File ACL: ").nth(1).unwrap().split_whitespace().next().unwrap();
    tools::debugfs(&mut image, &format!("sif b file_acl {block}\nsif b blocks 2"));
    tools::repair(&mut image, "");
    let mut image = chmod(image, "a", 0o400);
    assert_eq!(["a", "b"].map(|f| get(&mut image, f, ACCESS)), [acl(0o400, 1), acl(0o666, 1)]);
}

#[test]
fn a_default_acl_is_inherited_and_takes_the_place_of_the_umask() {
    for (kind, users) in LAYOUTS.into_iter().chain([("-t ext3", 0)]) {
        let mut image = tools::mke2fs(8 * MIB, kind);
        tools::debugfs(&mut image, "mkdir d");
        set(&mut image, "d", DEFAULT, &acl(0o770, users));
        let mut fs = mount(image);
        let before = fs.space();
        let made = [fs.dir("d/s"), fs.put("d/s/f", b""), fs.symlink(b"f", ROOT, b"d/l").unwrap()];
        assert_eq!(made.map(|inode| fs.stat(inode).unwrap().mode), [0o770, 0o660, 0o777]);
        let mut image = finish(fs);
        let access = |mode| if users > 0 { acl(mode, users) } else { Vec::new() };
        assert_eq!(get(&mut image, "d/s", DEFAULT), acl(0o770, users), "{kind}");
        assert_eq!(get(&mut image, "d/s", ACCESS), access(0o770), "{kind}");
        assert_eq!(get(&mut image, "d/s/f", ACCESS), access(0o660), "{kind}");
        assert_eq!(get(&mut image, "d/s/f", DEFAULT), b"");

        let mut fs = mount(image);
        ["d/s/f", "d/s", "d/l"].iter().for_each(|path| fs.remove(ROOT, path.as_bytes()).unwrap());
        assert_eq!(fs.space(), before);
    }
}

#[test]
fn a_setgid_directory_passes_on_its_group_and_to_directories_its_bit() {
    let mut image = tools::mke2fs(8 * MIB, "-t ext3");
    tools::debugfs(&mut image, "mkdir d\nsif d gid 70000\nmkdir plain\nsif plain gid 5");
    let mut fs = mount(chmod(image, "d", 0o2755));
    let made = [fs.dir("d/s"), fs.put("d/s/f", b""), fs.dir("plain/s")];
    let seen = made.map(|inode| fs.stat(inode).map(|stat| (stat.mode, stat.gid)).unwrap());
    assert_eq!(seen, [(0o2755, 70_000), (0o644, 70_000), (0o755, 0)]);
    finish(fs);
}

#[test]
fn a_refusal_to_write_is_known_beforehand() {
    let mut image = tools::mke2fs(8 * MIB, "-t ext3");
    let files = "write /dev/null plain\nwrite /dev/null fixed\nwrite /dev/null log";
    tools::debugfs(&mut image, &format!("{files}\nsif fixed flags 0x10\nsif log flags 0x20"));
    let ask = |fs: &mut Fs, path| {
        let inode = fs.at(path);
        [false, true].map(|append| fs.check_writable(inode, append).err())
    };
    let mut fs = mount(image.copy());
    assert_eq!(ask(&mut fs, "plain"), [None, None]);
    assert_eq!(ask(&mut fs, "log"), [Some(Error::NotPermitted), None]);
    assert_eq!(ask(&mut fs, "fixed"), [Some(Error::NotPermitted); 2]);
    let mut fs = FileSystem::mount(image, READ_ONLY).unwrap();
    assert_eq!(ask(&mut fs, "plain"), [Some(Error::ReadOnly); 2]);
}
