//! Each way to install gives a launcher that does the main job, away from the source and from Rust.
//! This tests the last commit, since that is what `cargo install --git` takes.

mod support;
use support::System;
use support::host::shell;

/// Runs a script, which may print what it likes on standard error, and returns its output.
#[track_caller]
fn script(system: &System, script: &str) -> String {
    let run = shell(system, script);
    assert_eq!(run.status, 0, "{run:?}");
    run.text()
}

#[test]
#[ignore = "long"]
fn cargo_install_the_deb_and_the_tarball_all_work() {
    let system = System::without_disk();
    std::os::unix::fs::symlink(env!("CARGO_MANIFEST_DIR"), system.folder().join("origin")).unwrap();
    let build = r#"
        git clone -q origin/ source; mkdir tools deb tar
        "$CARGO" install --locked --git "file://$PWD/source" --root cargo --target-dir build sapwood
        source/x dist cargo/bin/sapwood
        dpkg-deb --extract source/dist/*.deb deb; dpkg-deb --field source/dist/*.deb Depends >depends
        tar -xf source/dist/*.tar.gz -C tar --strip-components=1
        rm -rf source build origin; ln -s "$(command -v qemu-system-x86_64)" tools"#;
    script(&system, build);
    assert!(script(&system, "cat depends").contains("qemu-system-x86"));

    for prefix in ["cargo", "deb/usr", "tar"] {
        let main_job = format!(
            r#"path=$PWD/{prefix}/bin:$PWD/tools; cd "$(mktemp -d -p .)"
            boot() {{ env -i PATH="$path" sapwood --timeout 180 -c "$1"; }}
            boot 'mkdir /a; cd a; mkdir b; cd ./b/../b; echo hi > ../n.txt; pwd'
            boot 'cat /a/b/../n.txt; ls /a'; mv sapwood.img .."#
        );
        assert_eq!(script(&system, &main_job), "/a/b\nhi\nb\nn.txt\n", "{prefix}");
        system.fsck();
    }

    // All three have the same binary. Cargo's home is empty, so nothing that it downloaded can help.
    let lab = r#"export XDG_CACHE_HOME="$PWD/cache" CARGO_HOME="$PWD/empty"
        sapwood() { deb/usr/bin/sapwood "$@"; }
        sapwood lab directories lab; sapwood compile lab/directories.rs
        sapwood check directories --patience 60 --only 1 | tail -n 1"#;
    assert_eq!(script(&system, lab), "step 1 done: Keep the files working\n");

    for share in ["deb/usr/share", "tar/share"] {
        let pintos = script(&system, &format!("ls {share}/sapwood/pintos"));
        assert_eq!(pintos, "pintos.h\nstart.c\n");
        let page = shell(&system, &format!("man --warnings -M {share}/man sapwood")).ok();
        for words in ["--timeout", "SAPWOOD MKFS", "--no-journal", "EXIT STATUS"] {
            assert!(page.contains(words), "{page}");
        }
        let links = format!(
            r"cd {share}/doc/sapwood; for page in README.md docs/*.md; do
                grep -oP '\]\(\K[^)#:]+(?=[)#])' $page | while read -r link; do
                    test -e $(dirname $page)/$link && echo found || echo $page: $link
                done
            done | sort -u"
        );
        assert_eq!(script(&system, &links), "found\n");
        let complete = format!(
            "cd {share}; zsh -n zsh/*/_sapwood
            bash -c '. bash-completion/completions/sapwood; COMP_WORDS=(sapwood --driver v)
                COMP_CWORD=2; _sapwood sapwood v --driver; echo $COMPREPLY'
            fish -N -c 'source fish/*/sapwood.fish; complete -C \"sapwood mkfs --no\"' | cut -f1"
        );
        assert_eq!(script(&system, &complete), "virtio\n--no-journal\n");
    }
}
