//! Folders of the host. The judge is the host's own view of them.

use crate::support::{Run, System, capture, program, tool};
use crate::{boot, numbers};
use sapwood::machine::Boot;
use sapwood::machine::shares::BootMount;
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::{MetadataExt, symlink};
use std::path::PathBuf;
use std::process::Stdio;

/// A comma would end one of QEMU's options.
const FOLDER: &str = "shared, folder";

fn with_folder() -> (System, PathBuf) {
    let system = System::new();
    let folder = system.folder().join(FOLDER);
    fs::create_dir(&folder).unwrap();
    (system, folder)
}

fn run(system: &System, line: &str) -> Run {
    system.run_with(&["--share", FOLDER], line)
}

#[test]
fn the_host_sees_what_the_guest_does_and_its_programs_run() {
    let (system, folder) = with_folder();
    fs::write(folder.join("hello"), program("hello")).unwrap();
    let line = "cd /host; ./hello Ada > said; mkdir -p a/b; seq 200000 > a/b/n; mv a/b c; ln c/n hard; \
                ln -s c/n soft; chmod 600 hard; rmdir a; rm hello; wc -l < soft; cd c; pwd; ls ..";
    assert_eq!(run(&system, line).ok(), "200000\n/host/c\nc\nguests\nhard\nsaid\nsoft\n");
    assert!(fs::read(folder.join("soft")).unwrap() == numbers(200_000));
    let file = fs::metadata(folder.join("c/n")).unwrap();
    assert_eq!((file.nlink(), file.mode() & 0o777), (2, 0o600));
    assert!(fs::read_to_string(folder.join("said")).unwrap().starts_with("hello, Ada\n"));
}

#[test]
fn a_change_on_the_host_shows_at_the_next_open() {
    let (system, folder) = with_folder();
    let mut launcher = system.booter();
    launcher.args(["--share", FOLDER]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = launcher.spawn().unwrap();
    let (mut input, output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let mut lines = BufReader::new(output).lines();
    let mut after = |change: &str, line: &str| {
        capture(tool("sh").args(["-ec", change]).current_dir(&folder), b"").ok();
        writeln!(input, "{line} 2>&1").unwrap();
        lines.next().unwrap().unwrap()
    };
    let missing = "cat: /host/d/f: no such file or directory";
    assert_eq!(after("", "cat /host/d/f"), missing);
    assert_eq!(after("mkdir d; echo first > d/f", "cat /host/d/f"), "first");
    assert_eq!(after("echo in place > d/f", "cat /host/d/f"), "in place");
    assert_eq!(after("echo replaced > new; mv new d/f", "cat /host/d/f"), "replaced");
    assert_eq!(after("mv d e", "cat /host/d/f"), missing);
    assert_eq!(after("", "cd /host/e; cat f"), "replaced");
    // The working directory's name now leads out of the folder, and then to another directory.
    let outside = "mv e d; mkdir ../outside; echo secret > ../outside/f; ln -s ../outside e";
    assert_eq!(after(outside, "cat f"), "cat: f: no such file or directory");
    assert_eq!(
        after("rm e; mkdir e; echo other > e/f", "cat f"),
        "cat: f: no such file or directory"
    );
    assert_eq!(after("rm d/f; mkdir d/f; touch d/f/g", "cd /; ls /host/d/f"), "g");
    drop(input);
    assert!(child.wait().unwrap().success());
}

#[test]
fn nothing_outside_the_folder_can_be_reached() {
    let (system, folder) = with_folder();
    let secret = system.folder().join("secret");
    fs::write(&secret, "secret").unwrap();
    let mode = fs::metadata(&secret).unwrap().mode();
    symlink("../secret", folder.join("relative")).unwrap();
    symlink(&secret, folder.join("absolute")).unwrap();
    symlink("..", folder.join("up")).unwrap();
    let paths = ["../secret", "relative", "absolute", "up/secret", "up/host/../secret"];
    let tries =
        paths.map(|path| format!("cat {path}; chmod 777 {path}; ln {path} l; cat l; rm -f l; "));
    let line = format!("cd /host; {} echo x > relative; cd up; pwd", String::from_iter(tries));
    assert_eq!(run(&system, &line).text(), "/\n");
    assert_eq!(fs::read(&secret).unwrap(), b"secret");
    assert_eq!(fs::metadata(&secret).unwrap().mode(), mode);
    assert_eq!(system.read("secret"), b"x\n");
}

#[test]
fn inode_numbers_are_the_same_by_any_path_in_any_run() {
    let (system, folder) = with_folder();
    ["a", "b"].iter().for_each(|name| fs::write(folder.join(name), "").unwrap());
    fs::hard_link(folder.join("a"), folder.join("link")).unwrap();
    let [first, second] = ["a b link", "b link a"].map(|names| {
        let text = run(&system, &format!("cd /host; stat -c '%n %i' {names}")).ok();
        let pairs = text.lines().filter_map(|line| line.split_once(' '));
        pairs.map(|(name, number)| (name.to_owned(), number.to_owned())).collect()
    });
    let first: std::collections::BTreeMap<String, String> = first;
    assert_eq!(first, second);
    assert!(first["a"] == first["link"] && first["a"] != first["b"], "{first:?}");
}

#[test]
fn fifos_and_set_id_bits_are_refused_and_the_rest_goes_on() {
    let (system, folder) = with_folder();
    capture(tool("mkfifo").arg(folder.join("fifo")), b"").ok();
    let line = "cd /host; cat fifo; echo x > fifo; touch f; chmod 4755 f; ls; rm fifo; ls";
    let run = run(&system, line);
    assert_eq!(run.text(), "f\nfifo\nf\n");
    assert_eq!(run.stderr.matches("fifo: not a regular file\n").count(), 2, "{run:?}");
    assert!(run.stderr.ends_with("chmod: f: not permitted\n"), "{run:?}");
    assert_eq!(fs::metadata(folder.join("f")).unwrap().mode() & 0o7000, 0);
}

#[test]
fn the_folder_outlives_its_server_and_the_file_server() {
    let (system, folder) = with_folder();
    let run = run(&system, "echo 1 > /host/f; kill share; echo 2 >> /host/f; kill fs; cat /host/f");
    assert_eq!((run.status, run.text().as_str()), (0, "1\n2\n"), "{run:?}");
    assert_eq!(fs::read(folder.join("f")).unwrap(), b"1\n2\n");
}

#[test]
fn read_only_folders_lie_anywhere_and_leave_nothing_on_the_disk() {
    let (system, folder) = with_folder();
    fs::write(folder.join("f"), "text\n").unwrap();
    let at = |guest: &str| BootMount::Share {
        host: folder.clone(),
        guest: guest.into(),
        read_only: true,
    };
    let mounts = vec![BootMount::Scratch { guest: "/etc".into() }, at("/etc/one"), at("/two")];
    let line = "cat /etc/one/f /two/f; rm /two/f";
    let run = system.boot(Boot { mounts, ..boot("ide", &["sh", "-c", line]) });
    assert_eq!(run.text(), "text\ntext\n");
    assert_eq!(run.stderr, "rm: /two/f: read-only file system\n");
    assert_eq!(system.ok("ls /"), "");
}

#[test]
fn what_is_no_folder_is_refused_before_a_disk_is_made() {
    let system = System::without_disk();
    fs::write(system.folder().join("file"), "").unwrap();
    for (name, cause) in [("missing", "No such file"), ("file", "Not a directory")] {
        let run = system.run_with(&["--share", name], "true");
        let message = format!("sapwood: cannot share {name}: {cause}");
        assert!(run.status == 125 && run.stderr.starts_with(&message), "{run:?}");
    }
    assert!(!system.disk().exists());
}
