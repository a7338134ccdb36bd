//! `sapwood put` and `sapwood get`, judged by `debugfs`, `mke2fs -d` and `find`.

use crate::support::System;
use crate::support::host::{refused, sapwood, shell};
use ext3::ROOT;
use sapwood::disk::Image;
use std::fs;

/// Makes `tree`, with every kind of thing that a copy keeps.
const TREE: &str = r#"
    mkdir -p tree/a/b tree/empty tree/locked; cd tree
    echo hello >a/text; : >a/nothing; seq 400000 >a/b/large; head -c 9000 /dev/zero >zeros
    echo x >"$(printf 'caf\351 \n,-')"; echo x >locked/inside
    truncate -s 5G holes; echo middle | dd of=holes bs=4096 seek=1048577 conv=notrunc status=none
    ln a/text hard; ln a/text a/b/hard
    ln -s a/text short; ln -s /nowhere dangling; ln -s "$(seq -s / 100)" long; ln -s .. a/up
    chmod 751 a/text a; chmod 400 zeros; chmod 1777 empty; chmod 555 locked
    find . -exec touch -h -d '2001-02-03 04:05:06.789012345' {} +; touch -d 1960-01-01 zeros; cd ..
"#;

/// Everything that a copy keeps of a tree. Of a huge file it shows the one block that has bytes.
fn describe(system: &System, tree: &str) -> String {
    let script = format!(
        "cd {tree}
        find . -type d -printf '%p %m %T@\\n' -o -printf '%p %y %m %n %s %T@ %l\\n' | sort
        find . -type f -size -9M -exec cksum {{}} + | sort
        dd if=holes bs=4096 skip=1048577 count=1 status=none | cksum
        test $(stat -c %b holes) -lt 100; chmod u+w locked"
    );
    shell(system, &script).ok()
}

#[test]
fn a_tree_comes_back_as_it_went_in() {
    ["ext3", "ext4"].into_iter().for_each(tree_comes_back_from);
}

fn tree_comes_back_from(kind: &str) {
    let system = System::without_disk();
    sapwood(&system, &["mkfs", "sapwood.img", "--type", kind]).ok();
    shell(&system, TREE).ok();
    sapwood(&system, &["put", "tree", "/copy"]).ok();
    system.fsck();
    assert_eq!(system.read("/copy/a/b/hard"), b"hello\n");
    assert!(system.debugfs("stat /copy/hard\n").text().contains("Links: 3"));
    assert_eq!(system.ok("cat /copy/a/up/short; ls /"), "hello\ncopy\n");

    let before = fs::read(system.disk()).unwrap();
    sapwood(&system, &["get", "/copy", "back"]).ok();
    assert!(fs::read(system.disk()).unwrap() == before, "get wrote to the image");
    assert_eq!(describe(&system, "back"), describe(&system, "tree"));
}

#[test]
fn get_reads_a_tree_that_mke2fs_wrote() {
    let system = System::without_disk();
    shell(&system, TREE).ok();
    // `mke2fs` keeps whole seconds only.
    let whole = "find tree -exec touch -h -d 2001-02-03 {} +; mkdir top; mv tree top";
    shell(&system, whole).ok();
    for (n, kind) in ["ext3", "ext4", "ext4 -O bigalloc"].into_iter().enumerate() {
        let get = format!("$SAPWOOD get --disk {n}.img /tree {n}");
        shell(&system, &format!("mke2fs -q -t {kind} -d top {n}.img 32M >log 2>&1; {get}")).ok();
        assert_eq!(describe(&system, &n.to_string()), describe(&system, "top/tree"), "{kind}");
    }
}

#[test]
fn paths_mean_what_they_mean_to_cp() {
    let system = System::new();
    let script = "
        mkdir d; echo 1 >d/f; ln -s d/f link
        $SAPWOOD put d/f /; $SAPWOOD put link renamed; $SAPWOOD put d /; $SAPWOOD put d/ /e/
        $SAPWOOD put d /d; $SAPWOOD put -p d/. /x/y/; $SAPWOOD put --parents d/f /x/z/g
        $SAPWOOD get / all; $SAPWOOD get -p /x/z/g all/new/; cd all; find . ! -type d | sort | xargs";
    let files = "./d/d/f ./d/f ./e/f ./f ./new/g ./renamed ./x/y/f ./x/z/g\n";
    assert_eq!(shell(&system, script).ok(), files);
    for (arguments, words) in [
        (["put", "missing", "/"], "missing: no such file"),
        (["put", "d/f", "/no/f"], "/no/: no such directory; --parents"),
        (["put", "d/f", "/no/"], "/no/: no such directory"),
        (["put", "d", "/f"], "/f: exists, and is not a directory"),
        (["put", "d/f", &"n".repeat(256)], "longer than 255"),
        (["put", "/dev/null", "/"], "is a device"),
        (["put", "d/f", ""], "empty"),
        (["get", "/missing", "."], "/missing: no such file"),
        (["get", "/f", "no/f"], "no/: no such directory"),
    ] {
        refused(sapwood(&system, &arguments), words);
    }
    system.fsck();
}

#[test]
fn nothing_is_replaced_unasked_and_the_image_never() {
    let system = System::new();
    shell(&system, "echo old >f; $SAPWOOD put f /f; echo new >f").ok();
    refused(sapwood(&system, &["put", "f", "/"]), "/f: already exists; --force");
    refused(sapwood(&system, &["get", "/f", "f"]), "f: already exists; --force");
    assert_eq!(system.read("/f"), b"old\n");
    let script = "$SAPWOOD put -f f /; echo newer >f; $SAPWOOD get -f /f .; cat f";
    assert_eq!(shell(&system, script).ok(), "new\n");
    refused(sapwood(&system, &["get", "-f", "/f", "sapwood.img"]), "the disk image itself");

    let run = shell(&system, "mkfifo pipe; $SAPWOOD put . /all");
    let notes = "sapwood: ./pipe: is a FIFO; skipped\n\
                 sapwood: ./sapwood.img: is the disk image itself; skipped\n";
    assert_eq!((run.status, &*run.stderr), (0, notes));
    system.fsck();
}

#[test]
fn a_full_image_keeps_the_old_file_and_no_part_of_the_new() {
    let system = System::with_size(4 << 20);
    shell(&system, "echo old >f; $SAPWOOD put f /; seq 900000 >f").ok();
    refused(sapwood(&system, &["put", "-f", "f", "/"]), "/f: no space left");
    assert_eq!(shell(&system, "$SAPWOOD get / out; ls -A out; cat out/f").ok(), "f\nold\n");
    system.fsck();
}

#[test]
fn ten_thousand_levels_go_both_ways() {
    let system = System::with_size(128 << 20);
    let make = Image::open(&system.disk()).unwrap().mounted(|fs| {
        let top = fs.mkdir(ROOT, b"deep")?;
        let bottom = (0..10_000).try_fold(top, |dir, _| fs.mkdir(dir, b"d"))?;
        fs.create(bottom, b"first", 7)?;
        Ok(fs.link(bottom, b"first", b"/deep/second")?)
    });
    make.unwrap();
    // Some hosts take many seconds to remove this much from a real disk.
    let script = r#"
        out=$(mktemp -d -p /dev/shm)/out; trap 'rm -r ${out%/*}' EXIT; ulimit -n 32; ulimit -s 512
        $SAPWOOD get /deep $out; $SAPWOOD put $out /again; stat -c %h $out/second
        find $out -name first -printf '%d %s\n'"#;
    assert_eq!(shell(&system, script).ok(), "2\n10001 7\n");
    assert!(system.debugfs("stat /again/second\n").text().contains("Links: 2"));
    let depth = Image::open(&system.disk()).unwrap().mounted(|fs| {
        let top = fs.lookup(ROOT, b"again")?;
        Ok(std::iter::successors(Some(top), |&dir| fs.lookup(dir, b"d").ok()).count())
    });
    assert_eq!(depth.unwrap(), 10_001);
}

#[test]
fn get_stays_inside_its_target_whatever_the_names() {
    // Each new name is as long as the one that it is written over.
    for (old, new) in [("dir-two", "dir-one"), ("file-two", "file-one"), ("XX_escape", "../escape")]
    {
        let system = System::with_size(4 << 20);
        system.write("/payload", "evil");
        system.debugfs(
            "symlink dir-one ../outside\nmkdir dir-two\nsymlink file-one ../outside/victim\n\
             write incoming file-two\nwrite incoming XX_escape\ncd dir-two\nwrite incoming victim\n",
        );
        let mut image = fs::read(system.disk()).unwrap();
        let at = image.windows(old.len()).position(|bytes| bytes == old.as_bytes()).unwrap();
        image[at..at + new.len()].copy_from_slice(new.as_bytes());
        fs::write(system.disk(), image).unwrap();

        shell(&system, "mkdir outside; echo safe >outside/victim").ok();
        // The second time, the links of the first are in the way.
        let runs = [(); 2].map(|()| sapwood(&system, &["get", "--force", "/", "target"]));
        assert_eq!(runs[0].stderr.contains("damaged file system"), new.contains('/'), "{runs:?}");
        let around = shell(&system, "ls -A . outside | xargs; cat outside/victim target/payload");
        let expected = ".: incoming outside sapwood.img target outside: victim\nsafe\nevil";
        assert_eq!(around.ok(), expected);
    }
}

#[test]
fn get_follows_no_link_that_is_already_in_its_target_and_grants_no_privilege() {
    let system = System::new();
    let script = "
        mkdir -p in/d outside target; echo new | tee in/f >in/d/f; chmod 6755 in/f
        $SAPWOOD put in/. /; echo safe >outside/f; ln -s ../outside target/d
        ln -s ../outside/f target/f; $SAPWOOD get -f / target 2>&1 || echo $?
        cat outside/f target/f; stat -c %a target/f";
    let expected = "sapwood: target/d: exists, and is not a directory\n\
                    sapwood: the copy is incomplete: 1 left out\n125\nsafe\nnew\n755\n";
    assert_eq!(shell(&system, script).ok(), expected);
}

#[test]
fn get_ends_on_a_tree_with_cycles_and_rescues_the_rest() {
    let system = System::new();
    system.debugfs("mkdir a\nmkdir a/b\nlink a a/b/loop\nlink a twin\n");
    system.write("/z", "kept");
    let run = sapwood(&system, &["get", "/", "out"]);
    assert!(run.status == 125 && run.stderr.contains("e2fsck"), "{run:?}");
    assert_eq!(shell(&system, "find out | sort | xargs").ok(), "out out/a out/a/b out/z\n");
}

#[test]
fn put_copies_what_reading_gives_whatever_size_is_stated() {
    let system = System::new();
    for path in ["/sys/devices/system/cpu/online", "/proc/version", "/proc/sys/kernel/ostype"] {
        sapwood(&system, &["put", "-f", path, "/f"]).ok();
        assert_eq!(system.read("/f"), fs::read(path).unwrap(), "{path}");
    }
    system.fsck();
}

#[test]
fn put_leaves_nothing_in_an_append_only_directory_but_whole_trees() {
    let system = System::new();
    system.debugfs("sif / flags 0x20\n");
    shell(&system, "mkdir d; echo x >d/f; ln d/f d/g; $SAPWOOD put d /").ok();
    refused(sapwood(&system, &["put", "d/f", "/"]), "/f: the directory is append-only");
    let seen =
        shell(&system, "$SAPWOOD get / out; cd out; find . -type f -links 2 -o -print | xargs");
    assert_eq!(seen.ok(), ". ./d\n");
    system.fsck();
}
