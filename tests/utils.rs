//! The everyday commands, judged by GNU coreutils, debugfs and e2fsck.

#[path = "support/dash.rs"]
mod dash;
#[path = "support/lines.rs"]
mod lines;
mod support;

use support::System;

#[test]
fn names_are_made_and_removed_as_by_coreutils() {
    dash::agrees(&[
        "mkdir a b/ a/c; mkdir a no/x d; echo $?; mkdir -p a/c/e/f g//h/../i/ . a; ls -R",
        "touch f; mkdir -p f || mkdir -p f/x || mkdir '' || mkdir -p ''",
        "mkdir -p a/b/c d/e f; touch g; rmdir a g f; echo $?; rmdir -p a/b/c; rmdir d/e/.",
        "echo a > f; touch f g no/h i; echo $?; touch -c j; touch -- -m",
        "mkdir d e; touch f g; rm f missing d g; echo $?; rm -f missing; echo $?; rm -f; rm -d e",
        "mkdir -p d/e/.f k; touch d/e/g k/keep; ln -s ../k d/l; ln -s k m; rm -r d m; ls k",
        "mkdir -p d/e; rm -r d/. || rm -r d/e/.. || rm -rf d/e/ missing",
    ]);
}

#[test]
fn files_are_copied_as_by_coreutils() {
    dash::agrees(&[
        "seq 30000 > f; echo old > g; cp f g; mkdir d; cp f g d; cp f missing d; echo $?; cp f g h",
        "echo a > f; ln f h; ln -s f s; cp f f || cp f h || cp f s || cp s f || cp f .",
        "mkdir -p a/b/.c e; echo x > a/b/f; ln -s b/f a/l; cp a z || cp -r a n; cp -R a e; cp -r a/. e; cp -r a/b n",
        "echo a > f; ln -s f l; cp l g; cp -r l m; echo b > h; cp h l; stat -c %F g m l",
        "mkdir a b; echo 1 > a/f; echo 2 > b/f; cp a/f b/f .",
        "mkdir d; touch f; cp -r d f || cp f no/ || cp f no/g",
        "echo a > f; truncate -s 300K f; echo b >> f; truncate -s +70000 f; cp f g; cmp f g",
    ]);
}

#[test]
fn what_is_in_the_way_of_a_copy_is_treated_as_by_coreutils() {
    dash::agrees(&[
        "mkdir s t; echo keep > t/f; ln -s ../t/f s/f; cp -r s/. t; echo $?; cat t/f",
        "mkdir -p s/a/b t/a/b; echo keep > t/a/b/f; ln -s ../../../t/a/b/f s/a/b/f; cp -r s/. t",
        "mkdir s t; echo keep > t/f; ln -s t/f l; ln -s ../l s/f; cp -r s/. t || cp -r s/f t",
        "mkdir d e q; touch d/x; ln -s ../q e/d; cp -r d e; echo $?; ls q",
        "mkdir -p d/k e/d q; touch d/k/x d/y; ln -s ../../q e/d/k; cp -r d e; echo $?; ls q e/d",
        "mkdir d q; touch d/x; ln -s q l; cp -r d l; cp -r d/. l; ls -R q",
        "mkdir s t; echo 1 > s/f; ln -s ../s/f t/f; echo 2 > s/g; ln s/g t; cp -r s/. t",
        "mkdir s t; echo 1 > s/f; echo 2 > g; ln -s ../g t/f; touch s/n; ln -s no t/n; cp -r s/. t",
        "touch f; mkdir d; cp f f ./f d; echo $?; ln -s a a; cp f a || cp -f f a",
        "mkdir d; seq 3 > d/f; ln d/f d/g; cp -a d e; cp -r d r; echo 4 >> e/f; stat -c %h e/* r/*",
        "mkdir d; touch f; chmod 5777 d f; cp -r d e; cp f g; cp -p f h; stat -c %a e g h",
    ]);
}

#[test]
fn the_last_of_two_opposed_options_wins() {
    dash::agrees(&[
        "echo 1 > f; echo 2 > g; mv -n -f f g; echo 3 > f; mv -fn f g 2> /dev/null; cat g",
        "seq 20 > f; head -c 3 -n 3 f; head -n 3 -c 3 f; tail -c 3 -n 3 f; tail -n 3 -c 3 f",
        "touch .h; ls -aA; ls -Aa",
        "seq 99 > b; sleep 1.1; seq 9 > a; ls -St; ls -tS",
    ]);
    let text = System::new().ok("df -hk; df -kh");
    assert!(text.starts_with("1K-blocks") && text.contains("Size"), "{text}");
}

#[test]
fn an_empty_operand_names_nothing() {
    let commands = "rm,rm -f,rm -rf,rm -df,rmdir,touch,touch -c,mkdir -p,cat,cp f,cp -r d,mv f,ln f,\
                    ln -sf f,chmod 644,truncate -s 0,readlink,stat,test -e";
    let cases =
        commands.split(',').map(|command| format!("mkdir d; touch f; {command} '' 2> /dev/null"));
    dash::agrees(&Vec::from_iter(Vec::from_iter(cases).iter().map(String::as_str)));
}

#[test]
fn no_link_takes_the_place_of_its_own_file() {
    let system = System::new();
    system.ok("mkdir d; echo keep > d/f; ln -s f d/l; ln d/f h");
    let refused =
        ["ln -sf f d/f", "ln -sf l d/f", "ln -sf d/f d/f", "ln -f d/l d/f", "ln -f d/f d/./f"];
    dash::complains(&system, &refused.map(|line| (line, 1, "ln: ")));
    assert_eq!(system.ok("cat d/f; ls -A d"), "keep\nf\nl\n");
}

#[test]
fn a_link_is_not_copied_onto_itself_by_any_path() {
    let system = System::new();
    system.ok("mkdir c; ln -s c b; ln -s ../c c/a");
    dash::complains(&system, &["cp -r c/a c", "cp -r b/a b"].map(|line| (line, 1, "cp: ")));
    assert_eq!(system.ok("readlink c/a"), "../c\n");
}

/// What Sapwood refuses before it has done anything, where coreutils leaves half a copy or a link
/// that has replaced its own file, or quietly copies nothing.
fn is_refused_on_purpose(complaint: &str) -> bool {
    complaint.ends_with("cannot copy a directory into itself")
        || complaint.contains(". to ") && complaint.ends_with("invalid path")
        || complaint.contains("/ to ") && complaint.ends_with("not a directory")
        || complaint.starts_with("ln: ") && complaint.contains("is the same file")
        || complaint.starts_with("cp: ") && complaint.contains("is the same file")
}

fn random_lines_agree(seeds: std::ops::Range<u64>) {
    let cases = Vec::from_iter(seeds.map(lines::random_case));
    let (excused, wrong): (Vec<_>, Vec<_>) =
        dash::differences(&Vec::from_iter(cases.iter().map(String::as_str))).into_iter().partition(
            |case| {
                // Coreutils will not copy one directory twice.
                let is_twice = case.report.contains("will not create hard link");
                is_twice || case.complaints.lines().any(is_refused_on_purpose)
            },
        );
    assert!(wrong.is_empty(), "{}", String::from_iter(wrong.into_iter().map(|case| case.report)));
    assert!(excused.len() * 8 < cases.len(), "{} cases went unjudged", excused.len());
}

#[test]
fn random_lines_over_random_trees_agree_with_dash_and_coreutils() {
    random_lines_agree(0..60);
}

#[test]
#[ignore = "long"]
fn thousands_of_random_lines_agree() {
    (100..4100).step_by(500).for_each(|first| random_lines_agree(first..first + 500));
}

#[test]
fn names_are_moved_and_linked_as_by_coreutils() {
    dash::agrees(&[
        "echo 1 > a; echo 2 > b; mv a c; mv c b; mkdir d e; touch f; mv b f e d; mv missing g",
        "mkdir -p a/b c/a/x; touch f; mv a a/b || mv a c || mv a f || mv f f || mv f no/ || mv a/ z/",
        "echo 1 > a; echo 2 > b; mv -n a b 2> /dev/null; ln -s a l; mv l a; mv l m; cat a b m",
        "mkdir a; touch f g; ln -s no l; mv -n a l/ && mv -n a f/ && mv -n g f/; echo $?; mv -n g new/",
        "mkdir a b; echo 1 > a/f; echo 2 > b/f; mv a/f b/f .",
        "mkdir -p a/d b; cd a/d; mv ../d ../../b; touch ../here",
        "echo a > f; ln f g; mkdir d; ln f g d; stat -c %h f; echo b >> g; rm f; cat d/f; ln d e",
        "echo a > f; echo b > g; ln f g || ln -f f g; ln -f f f || ln missing h",
        "mkdir d e; ln -s d l; ln -s ../x l; ln -sfn e l; ln -s nowhere n; ln -s d/x; readlink l n x; cat n",
        "ln -s a b; ln -s b a; cat a",
        "touch f; ln f h; ln -f f h; echo $?; ls -A; ln -sf f h; mkdir a b; ln -sf a/f b/f .",
        "mkdir d; ln -s k l; ln -s ../m d/n; ln -s d/n o; touch l; echo x > o; ln -s p q; cp m q || ls",
        "ln -s no/k l; ln -s a b; ln -s b a; touch l || touch a || ls",
    ]);
}

#[test]
fn names_are_moved_to_another_mount_as_by_coreutils() {
    dash::agrees(&[
        "mkdir -p d/e/.f; seq 30000 > d/a; ln d/a d/e/b; ln -s no d/l; chmod 2770 d/e; chmod 666 d/a
         mv d ../m; ls; cd ../m/d; stat -c '%n %a' * .; stat -c %h a",
        "echo 1 > f; echo 2 > ../m/f; mv -n f ../m 2> /dev/null; mv f ../m; ls -A . ../m/; mv ../m/f g",
        "mkdir -p d/x ../m/d/y ../m/e; touch f ../m/g; mv d ../m || mv d ../m/g || mv f ../m/no/ || mv d ../m/e/",
        "mkdir -p d/x ../m/d ../m/f; touch f; mv d f ../m; ln f ../m/h",
        "echo keep > ../m/f; ln -s ../m/f l; mv l ../m/f; mv l ../m; touch a; ln a b; mv a b ../m; stat -c %h ../m/a",
    ]);
}

#[test]
fn a_move_to_another_mount_keeps_times_and_loses_nothing_if_it_fails() {
    let system = System::new();
    system.debugfs("mkdir d\nsymlink d/l f\nmknod p p\n");
    system.write("/d/f", [1; 300_000]);
    system.debugfs("sif d/f mtime @1000\nsif d/f uid 7\nsif d/l mtime @2000\nsif d mtime @3000\n");
    let text =
        system.ok("mount -t tmp t; mv d p t; mv t/* .; stat -c '%Y %u' d d/f d/l; stat -c %F p");
    assert_eq!(text, "3000 0\n1000 7\n2000 0\nfifo\n");
    let run = system.run(
        "mount -t tmp -o size=100K t; echo old > t/f; mv d t || mv d/f t || mv t u || cat t/f; ls -A t d",
    );
    assert_eq!(run.text(), "old\nd:\nf\nl\n\nt:\nf\n");
    assert_eq!(run.stderr.matches("no space left").count(), 2, "{run:?}");
    assert!(system.read("/d/f") == [1; 300_000]);
}

#[test]
fn what_cannot_be_written_is_reported_at_the_open() {
    let system = System::new();
    system.write("/fixed", "text");
    system.write("/running", support::program("utils"));
    system.debugfs(
        "sif fixed flags 0x10\nmkdir bin\nln running bin/sleep\nsif running links_count 2\n",
    );
    let lines = ["echo a >> F", "true >> F", ": > F", "truncate -s +0 F"];
    let mut script = String::from("/bin/sleep 1h &\n");
    for file in ["fixed", "running"] {
        lines.iter().for_each(|line| script += &format!("{}\n", line.replace('F', file)));
    }
    let refusals = |file, why| {
        ["sh", "sh", "sh", "truncate"].map(|who| format!("{who}: {file}: {why}\n")).concat()
    };
    let expected =
        refusals("fixed", "not permitted") + &refusals("running", "the file is a running program");
    let run = system.run(script + "cp -f fixed running; cat running");
    assert_eq!((run.text(), run.stderr), ("text".into(), expected));
    support::capture(support::tool("tune2fs").args(["-O", "read-only"]).arg(system.disk()), b"");
    let run = system.run("true >> running");
    assert!(
        run.status == 1 && run.stderr.ends_with("sh: running: read-only file system\n"),
        "{run:?}"
    );
}

#[test]
fn damage_is_reported_in_detail() {
    let system = System::new();
    system.ok("mkdir d; touch d/f");
    system.debugfs("sif d/f mode 0\n");
    for line in [
        "ls -l d",
        "cat d/f",
        "rm -r d",
        "mount -t tmp t; cp -r d t",
        "echo > d/f",
        "cd d/f",
        "test -e d/f",
    ] {
        let run = system.run(line);
        let own = run.stderr.lines().find(|line| !line.starts_with("sapwood"));
        assert!(own.is_some_and(|own| own.contains("d/f: ") && own.contains("inode 1")), "{run:?}");
    }
}

#[test]
fn files_are_listed_and_read_as_by_coreutils() {
    dash::agrees(&[
        "mkdir d e; touch b a B .h é 'x y' d/f; ls; ls -a d; ls -A; ls -1r e d b a; ls -d d .; ls missing d || :",
        "mkdir -p d/e; ln -s d l; touch f; ls l; ls -F; ls -F l; ls -d l; ls -R . d; ls d -aR",
        "seq 9 > a; seq 99 > b; seq 9 > c; ls -S; ls -Sr a b c",
        "echo -n a > f; echo b > g; cat f g - missing f < g; echo $?; cat -n f g g; cat .",
        "echo a > f; cat f >> f",
        r"$ECHO -n a; $ECHO -e 'b\tc\x41\0101\q\\'; $ECHO 'd\n' -n; $ECHO -- -x; $ECHO -e 'e\cf'; $ECHO",
        "seq 20 > f; head f; head -n 2 f f; head -3 < f; head -c 5 f; head -n 0 f",
        "seq 20 > f; tail f; tail -n 2 f f; tail -3 < f; tail -c 5 f; tail -n 0 f; tail -c 0 f; tail -n 99 f",
        "seq 40000 > f; echo -n end >> f; tail -n 30000 f > g; tail -c 70000 f > h; tail -n 1 f; > e; tail e",
        "seq 300 > f; echo ' a  b' > g; wc f; wc -l < f; wc -w g; wc -lc f g; cksum f g; cksum < f",
        "seq 9 > a; seq 8 > b; cp a c; cmp a c; echo $?; cmp a b; echo $?; cmp -s b a; echo $?; cmp a no",
        "touch a b c; chmod 4750 a; chmod +x,-r b; chmod u=x,go+w c no; stat -c %a *; chmod 644 *",
        "touch f; chmod 4755 f; chmod u=rw,go=r f; mkdir d; chmod g+s d; chmod 755 d; stat -c %a f d",
        "seq 3; seq -1 1; seq 10 -4 1; seq 0",
        "echo abc > f; ln -s f l; mkdir d; stat -c '%n %s %h %F %a %A %%' f l; stat -Lc %s l; stat -c %A d no",
        "seq 9 > f; truncate -s 4 f; truncate -s +1K f g; truncate -s -1 f; sleep 0.01 0s; sync",
    ]);
}

#[test]
fn errors_name_the_thing_and_the_cause() {
    let system = System::new();
    system.ok("mkdir -p d/e; echo a > f");
    dash::complains(
        &system,
        &[
            ("mkdir /a/b/c", 1, "mkdir: /a/b/c: no such file or directory"),
            ("mkdir d", 1, "mkdir: d: already exists"),
            ("rmdir d", 1, "rmdir: d: directory not empty"),
            ("rm d", 1, "rm: d: is a directory"),
            ("rm -rf /", 1, "rm: /: will not remove /, . or .."),
            ("cat f/x", 1, "cat: f/x: not a directory"),
            ("cp d x", 1, "cp: d: is a directory (use -r)"),
            ("cp -r d d/e", 1, "cp: d/e/d: cannot copy a directory into itself"),
            ("mv d d/e", 1, "mv: d to d/e/d: cannot move a directory into itself"),
            ("ln d x", 1, "ln: d: is a directory"),
            ("ls -z", 2, "ls: -z: unknown option (usage: ls "),
            ("mv f", 2, "mv: missing operand (usage: mv "),
            ("chmod 8 f", 2, "chmod: 8: not a mode"),
            ("sleep soon", 2, "sleep: soon: not a time"),
            ("mkdir g; cd g; rmdir /g; pwd", 1, "pwd: the working directory has been removed"),
        ],
    );
    assert_eq!(system.ok("ls -R"), ".:\nd\nf\n\n./d:\ne\n\n./d/e:\n");
}

#[test]
fn every_command_describes_itself() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/user/utils/src/commands");
    let files = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let names = files.map(|file| file.file_stem().unwrap().to_str().unwrap().to_owned());
    let names: Vec<_> = names.filter(|name| name != "mod").collect();
    let text =
        System::new().ok(String::from_iter(names.iter().map(|name| format!("help {name};"))));
    let usages = text.lines().filter_map(|line| line.strip_prefix("usage: ")?.split(' ').next());
    assert_eq!(Vec::from_iter(usages), names);
}

#[test]
fn listings_show_what_debugfs_stored() {
    let system = System::new();
    system.debugfs("mkdir d\nsymlink d/link old\n");
    system.write("/d/old", [b'x'; 1500]);
    system.debugfs(
        "sif d/old mtime @1000000000\nsif d/old mode 0104750\nsif d/old uid 1000\nsif d/old gid 20\n\
         sif d/link mtime @86400\nsif d mtime @5\n",
    );
    let long = system.ok("ls -lt d");
    assert_eq!(
        Vec::from_iter(long.lines().skip(1)),
        [
            "-rwsr-x--- 1 1000 20 1500 2001-09-09 01:46 old",
            "lrwxrwxrwx 1    0  0    3 1970-01-02 00:00 link -> old"
        ]
    );
    let inode = system.debugfs("stat d/old\n").text();
    let inode = inode.split("Inode: ").nth(1).unwrap().split(' ').next().unwrap();
    assert_eq!(system.ok("ls -i d/old; stat -c %i d/old"), format!("{inode} d/old\n{inode}\n"));
    assert_eq!(
        system.ok("mkdir p; cp -a d p; cp -a p q; stat -c '%a %Y' q/d/old; stat -c %Y q/d; tree q"),
        "4750 1000000000\n5\nq\n└── d\n    ├── link -> old\n    └── old\n\n1 directory, 2 files\n"
    );
}

#[test]
fn tail_keeps_the_end_of_piped_input() {
    let lines: String = (0..40).map(|number| format!("{number:2000}\n")).collect();
    let run = System::new().pipe(format!("tail -n 2\n{lines}"));
    assert_eq!(run.ok(), lines[38 * 2001..]);
}

#[test]
fn cp_keeps_holes() {
    let system = System::new();
    let text = system.ok(
        "echo a > f; truncate -s 5G f; echo b >> f; truncate -s 9G f; cp f g; stat -c '%s %b' f g
         truncate -s 5368709122 g; head -n 1 g; tail -c 2 g",
    );
    let lines = Vec::from_iter(text.lines());
    assert!(lines[0].starts_with("9663676416 ") && lines[0] == lines[1], "{text}");
    assert_eq!(lines[2..], ["a", "b"]);
    system.fsck();
}

#[test]
fn a_full_disk_is_reported_and_df_agrees_with_debugfs() {
    let system = System::with_size(4 << 20);
    system.write("/a", vec![1; 2 << 20]);
    let run = system.run("cp a b");
    assert_eq!((run.status, &*run.stderr), (1, "cp: b: no space left on the disk\n"));
    let shown = system.ok("rm b; sync; df; df -i");
    let stats = system.debugfs("stats -h\n").text();
    let stat =
        |name| stats.lines().find_map(|line| line.strip_prefix(name)?.trim().parse::<u64>().ok());
    let available = shown.lines().filter_map(|line| line.split_whitespace().nth(2)?.parse().ok());
    let kib = stat("Free blocks:").unwrap() * stat("Block size:").unwrap() / 1024;
    assert_eq!(available.collect::<Vec<u64>>(), [kib, stat("Free inodes:").unwrap()]);
    system.fsck();
}

#[test]
fn ps_shows_who_is_blocked_on_whom() {
    let text = System::new().ok("sh -c 'ps aux'");
    let rows = Vec::from_iter(text.lines().map(|line| Vec::from_iter(line.split_whitespace())));
    let [.., outer, inner, ps, _memory] = &rows[..] else { panic!("{text}") };
    assert_eq!(outer[5..].join(" "), format!("waiting for sh ({})", inner[0]), "{text}");
    assert_eq!(inner[1], outer[0]);
    assert_eq!(ps[5..].join(" "), "calling supervisor (1)");
    assert!(rows.iter().any(|row| row[2] == "fs"), "{text}");
}

#[test]
fn fsstat_shows_each_client_and_what_dropcache_does() {
    let system = System::new();
    let text =
        system.ok("mkdir d; cd d; seq 9 > f; stat -c %i f; sh -c 'head -n 2; cd /; fsstat' < f");
    let open = format!("fd 0: regular file, inode {}, position 4", text.lines().next().unwrap());
    for expected in
        ["), cwd /d (inode ", "), cwd / (inode 2)", ": fsstat (", &open, "journal:  transaction"]
    {
        assert!(text.contains(expected), "{expected}\n{text}");
    }
    let text = system.ok("wc d/f; fsstat; wc d/f; fsstat; dropcache; wc d/f; fsstat");
    let misses = text.lines().filter_map(|line| line.strip_suffix(" misses")?.rsplit(' ').next());
    let misses = Vec::from_iter(misses.map(|count| count.parse::<u32>().unwrap()));
    assert!(misses[0] == misses[1] && misses[1] < misses[2], "{text}");
}

#[test]
fn walks_end_at_a_directory_cycle() {
    let system = System::new();
    system.debugfs("mkdir a\nmkdir a/b\nlink a a/b/up\n");
    for line in ["tree a", "ls -R a", "mount -t tmp t; cp -r a t", "rm -r a"] {
        let run = system.run(line);
        let tells = |line: &str| line.contains("a/b/up: ") && line.contains("damaged");
        assert!(run.status == 1 && run.stderr.lines().any(tells), "{run:?}");
    }
}

fn deep_tree_is_walked_in_32_mib(levels: usize) {
    let system = System::with_size(256 << 20);
    let down = "d/".repeat(levels);
    system.write(
        "/deep",
        format!(
            "set -e; p={down}; mkdir -p $p; cd $p; echo bottom > f; pwd > /pwd; cd /
             cp -r d c; rm -r d; tree c > tree; mv c d; cd $p; cat f; cd /; rm -r d; ls; tail -n 1 tree"
        ),
    );
    let text = system.run_with(&["--mem", "32"], "sh deep").ok();
    assert_eq!(text, format!("bottom\ndeep\npwd\ntree\n{} directories, 1 file\n", levels - 1));
    assert!(system.read("/pwd") == ("/d".repeat(levels) + "\n").as_bytes());
    system.fsck();
}

#[test]
fn a_tree_deeper_than_the_longest_path_is_walked() {
    deep_tree_is_walked_in_32_mib(2100);
}

#[test]
#[ignore = "long"]
fn ten_thousand_levels_are_walked() {
    deep_tree_is_walked_in_32_mib(10_000);
}
