//! Several file systems in one tree.

use crate::pintos;
use crate::support::{System, capture, tool};

/// Runs the lines in one boot. Each must print what stands beside it, errors included.
#[track_caller]
fn prints(system: &System, lines: &[(&str, &str)]) {
    let script = String::from_iter(lines.iter().map(|(line, _)| format!("{line}; echo ===\n")));
    system.write("/.script", script);
    let text = system.run("sh < /.script 2>&1").text();
    let printed = Vec::from_iter(text.split_terminator("===\n"));
    assert_eq!(printed.len(), lines.len(), "{text}");
    lines
        .iter()
        .zip(printed)
        .for_each(|((line, expected), printed)| assert_eq!(printed, *expected, "{line}"));
    system.fsck();
}

#[test]
fn paths_and_working_directories_cross_mounts() {
    let system = System::new();
    prints(
        &system,
        &[
            ("mount -t tmp /t; mkdir -p /t/a/b; cd /t/a/b; pwd; cd ../../..; ls", "/t/a/b\nt\n"),
            (
                "mount -t tmp t/a/u; cd t/a/u; sh -c 'mkdir v; cd v; pwd; ls ../..'",
                "/t/a/u/v\nb\nu\n",
            ),
            (
                "echo root > ../../../f; ln -s /f abs; ln -s ../../../f rel; cat abs rel",
                "root\nroot\n",
            ),
            ("cd /; ln -s t/a/u/v l; cd l; pwd; cd /l/../..; pwd; cd /", "/t/a/u/v\n/t/a\n"),
            (
                "mv t/a t/c; mount",
                "disk0 on / (read-write)\ntmp on /t (read-write)\ntmp on /t/c/u (read-write)\n",
            ),
            ("stat -c %m f t t/c/b t/c/u/abs; stat -Lc %m t/c/u/abs", "/\n/t\n/t\n/t/c/u\n/\n"),
            (
                "cp -r t copy; ls copy/c/u; tree t | tail -n 1; ls -R t | wc -l",
                "abs\nrel\nv\n4 directories, 2 files\n15\n",
            ),
            (
                "rm -r copy l; mkdir d; touch d/hidden; mount -t tmp d; ls d; umount d; ls d",
                "hidden\n",
            ),
            ("umount t/c/u t; ls", "d\nf\n"),
        ],
    );
}

#[test]
fn files_with_one_inode_number_in_two_mounts_are_two_files() {
    let line = "mount -t tmp a; mount -t tmp b; echo 1 > a/f; echo 2 > b/f; stat -c %i a/f b/f
                cat a/f >> b/f; cp b/f a/f; mkdir a/d b/d; cp -r a/d b/d; mv a/f b/f; cat b/f; ls a b/d";
    let text = System::new().ok(line);
    let lines = Vec::from_iter(text.lines());
    assert_eq!(lines[0], lines[1]);
    assert_eq!(lines[2..], ["2", "1", "a:", "d", "", "b/d:", "d"]);
}

#[test]
fn mounts_and_their_mount_points_are_protected() {
    let system = System::new();
    system.install("checks");
    prints(
        &system,
        &[
            (
                "mkdir d e; mount -t tmp d/t; touch f d/t/g; ln f d/t",
                "ln: d/t/f: cannot link or rename across a mount\n",
            ),
            ("rmdir d/t", "rmdir: d/t: is a mount point\n"),
            ("rmdir d", "rmdir: d: directory not empty\n"),
            ("mv d/t d/u", "mv: d/t to d/u: is a mount point\n"),
            ("mount -t tmp u; mv d/t u; umount u", "mv: d/t to u/t: is a mount point\n"),
            ("cd d/t; umount /d/t; cd /", "umount: /d/t: in use\n"),
            ("sleep 1h < d/t/g & umount d/t; kill $!; wait", "umount: d/t: in use\n"),
            ("mount -t tmp d/t/u; umount d/t", "umount: d/t: in use\n"),
            ("umount e /", "umount: e: not a mount point\numount: /: in use\n"),
            (
                "cd d/t; umount -f /d/t; ls; cd /; ls d",
                "ls: .: the mounted file server has been unmounted or restarted\n",
            ),
            ("mount -r -t tmp t; touch t/f", "touch: t/f: read-only file system\n"),
            ("mount -t tmp t", "mount: t: is a mount point\n"),
            (
                "mount -t tmp f; mount -t tmp no/t",
                "mount: f: not a directory\nmount: no/t: no such file or directory\n",
            ),
            (
                "mount ./no m; mount ./f m",
                "mount: ./no: no such file or directory\nmount: ./f: cannot be run: not an ELF executable\n",
            ),
            (
                "mount /bin/checks m serve nothing",
                "mount: /bin/checks: the mounted file server has died\n",
            ),
            (
                "mount disk1 m; mount disk0 m",
                "mount: disk1: no such device\nmount: disk0: in use\n",
            ),
            ("umount t; mount; ps | cat > p", "disk0 on / (read-write)\n"),
        ],
    );
    let processes = String::from_utf8(system.read("/p")).unwrap();
    assert!(!processes.contains("tmp") && !processes.contains("checks"), "{processes}");
}

#[test]
fn df_and_fsstat_know_mounts() {
    let text = System::new().ok("mount -t tmp -o size=2M t; df; df -h t/.; fsstat");
    let rows = Vec::from_iter(text.lines().map(|line| Vec::from_iter(line.split_whitespace())));
    assert_eq!(
        [rows[1][4], rows[2][0], rows[2][4], rows[4][0]],
        ["/", "2048", "/t", "2.0M"],
        "{text}"
    );
    assert!(text.contains("\nmount 1: tmp on /t (read-write), served by tmp ("), "{text}");
}

/// The program reads ahead in files and directories while they are changed.
#[test]
fn a_program_of_the_first_release_works_inside_a_mount() {
    let system = System::new();
    system.write(
        "/program",
        capture(tool("gzip").args(["-dc", "tests/release/made/program.gz"]), b"").stdout,
    );
    let text = system.ok("mount -t tmp t; cp program t; mkdir t/d; cd t/d; /t/program");
    assert!(
        text.lines().count() == 9 && text.contains("ok reading ahead\nok listings\n"),
        "{text}"
    );
}

#[test]
fn a_pintos_program_works_inside_a_mount() {
    let system = System::new();
    pintos::compile(&system, "mounted", "mounted", &[]);
    system.write("/mounted", std::fs::read(system.folder().join("mounted")).unwrap());
    let text = system.ok("mount -t tmp t; cp mounted t; cd t; ./mounted");
    assert!(text.contains("done\n"), "{text}");
}
