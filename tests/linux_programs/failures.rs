//! What cannot run is named, and a Linux program has no more rights than any other.

use crate::{compile, prepare};

#[test]
fn call_that_is_out_of_scope_fails_and_is_named() {
    let run = prepare("ext3", &compile("hostile")).run_with(&["-v"], "in/hostile scope");
    let text = run.text();
    let results: Vec<_> = text.lines().flat_map(|line| line.rsplit(' ').next()).collect();
    let expected =
        ["1", "ENODEV", "EACCES", "EACCES", "EPERM", "ENOSYS", "EPERM", "ENOSYS", "ENOSYS"];
    assert!(run.status == 3 && results == expected, "{run:?}");
    // The log names each once, and the last is named again because the program has failed.
    let times =
        |call| run.stderr.matches(&format!("hostile: the call {call} is not supported\n")).count();
    assert_eq!(["clone (for a thread)", "number 999", "socket"].map(times), [1, 1, 2], "{run:?}");
}

#[test]
fn program_reaches_no_server_port_or_foreign_memory() {
    let system = prepare("ext3", &compile("hostile"));
    // Standard error may tell of the child that wrecks its own library.
    let run = system.run("in/hostile rights");
    assert_eq!(run.status, 0, "{run:?}");
    let text = run.text();
    let results: Vec<_> = text.lines().flat_map(|line| line.rsplit(' ').next()).collect();
    assert_eq!(
        results,
        ["0", "ENOSYS", "11", "11", "11", "EFAULT", "EINVAL", "ENOMEM", "ENOMEM", "1"],
        "{text}"
    );
}

fn random_calls(children: u32) {
    let system = prepare("ext3", &compile("hostile"));
    let run = system.run(format!("cd w; ../in/hostile {children}"));
    assert!(run.status == 0 && run.text().ends_with("failed = 0\n"), "{run:?}");
    assert!(!run.stderr.contains("panicked") && !run.stderr.contains("sapwood:"), "{run:?}");
    system.fsck();
}

#[test]
fn random_calls_harm_nobody() {
    random_calls(5);
}

#[test]
#[ignore = "long"]
fn many_random_calls_harm_nobody() {
    random_calls(200);
}

#[test]
fn missing_or_damaged_part_is_named() {
    let build = "echo 'int main() {}' > empty.c; gcc -shared empty.c -o libgone.so
        gcc empty.c -Wl,--no-as-needed -L. -lgone -o needy; rm libgone.so; cp /usr/bin/busybox .
        head -c 5000 busybox > cut; head -c 40 busybox > stub; chmod +x cut stub
        gcc -static -nostdlib -Wl,-N,-emain empty.c -o writable 2> /dev/null";
    let system = prepare("ext3", build);
    for (options, line, status, words) in [
        (&[][..], "in/needy", 126, "it needs /lib64/ld-linux-x86-64.so.2, which is missing"),
        (&[], "in/busybox env in/needy", 127, "it needs /lib64/ld-linux-x86-64.so.2"),
        (&["--linux"], "in/needy", 127, "libgone.so: cannot open shared object file"),
        (&[], "in/cut", 126, "cannot be run: the file is damaged or cut short"),
        (&[], "in/stub", 126, "cannot be run: the file is damaged or cut short"),
        (&[], "in/writable", 126, "both writable and executable"),
        (&[], "grep", 127, "--linux"),
    ] {
        let run = system.run_with(options, line);
        assert!(run.status == status && run.stderr.contains(words), "{line}: {run:?}");
    }
}

#[test]
fn executable_with_any_header_ends_by_itself() {
    let system = prepare(
        "ext3",
        "echo 'void _start() { __builtin_trap(); }' | gcc -static-pie -nostdlib -xc - -o tiny",
    );
    let (sound, mut random) = (system.read("/in/tiny"), fastrand::Rng::with_seed(1));
    for index in 0..40 {
        let mut file = sound.clone();
        for _ in 0..3 {
            let at = random.usize(4..400);
            file[at..at + random.usize(1..9)].fill([0, 0x7f, 0xff][random.usize(..3)]);
        }
        std::fs::write(system.folder().join(format!("root/w/{index}")), file).unwrap();
    }
    let copies: String = (0..40).map(|index| format!("write root/w/{index} {index}\n")).collect();
    system.debugfs(&copies);
    let run = system.run((0..40).map(|index| format!("./{index}; echo $?;")).collect::<String>());
    let text = run.text();
    assert!(
        text.lines().count() == 40 && text.lines().all(|it| matches!(it, "126" | "139")),
        "{run:?}"
    );
}
