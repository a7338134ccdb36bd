//! The host's dash and GNU coreutils as the judge of Sapwood's shell and commands.

use crate::support::{System, capture, tool};
use std::fmt::Write;
use std::fs;

const END: &str = "=== end of case\n";

/// Runs each case with `sh -c` in an empty directory, in the guest and on the host. The two must
/// agree on its output, its status, whether it complained, and the files that it left.
///
/// `$ECHO` names the program `echo`, since dash has a builtin that behaves otherwise.
#[track_caller]
pub fn agrees(cases: &[&str]) {
    let mut script = String::from("mkdir trees; cd trees\n");
    for (index, case) in cases.iter().enumerate() {
        let case = case.replace('\'', r"'\''");
        write!(
            script,
            "mkdir {index}; cd {index}; sh -c '{case}' 2> ../../errors; echo status $?; cd ..\n\
             cat ../errors >&2; cmp -s ../errors - || echo complained; echo {END}"
        )
        .unwrap();
    }

    let system = System::new();
    system.write("/script", &script);
    let guest = system.run("ECHO=echo sh /script");
    system.fsck();

    let folder = system.folder();
    for name in ["bin", "host", "guest"] {
        fs::create_dir(folder.join(name)).unwrap();
    }
    std::os::unix::fs::symlink("/bin/dash", folder.join("bin/sh")).unwrap();
    fs::write(folder.join("script"), format!("umask 022\n{script}")).unwrap();
    let mut dash = tool("/bin/dash");
    dash.arg("../script").current_dir(folder.join("host")).env_clear();
    dash.env("PATH", format!("{}/bin:/usr/bin:/bin", folder.display()));
    dash.envs([("ECHO", "/bin/echo"), ("HOME", "/nonexistent"), ("TZ", "UTC")]);
    let host = capture(&mut dash, b"");

    let [ours, theirs] = [&guest, &host].map(|run| run.text());
    let [ours, theirs] = [&ours, &theirs].map(|text| Vec::from_iter(text.split_terminator(END)));
    assert_eq!([ours.len(), theirs.len()], [cases.len(); 2], "{guest:?}");
    let differences: String = (cases.iter().zip(ours).zip(theirs))
        .filter(|((_, ours), theirs)| ours != theirs)
        .map(|((case, ours), theirs)| format!("$ {case}\n--- guest\n{ours}--- host\n{theirs}\n"))
        .collect();
    assert!(differences.is_empty(), "{differences}--- the guest's errors\n{}", guest.stderr);
    assert_eq!(guest.stdout, host.stdout);

    system.debugfs("rdump /trees guest\n");
    let mut diff = tool("diff");
    diff.current_dir(folder).args(["-r", "--no-dereference", "guest/trees", "host/trees"]);
    capture(&mut diff, b"").ok();
}

/// Each line must print nothing, end with this status, and give one line of error that starts so.
#[track_caller]
pub fn complains(system: &System, cases: &[(&str, u8, &str)]) {
    let line = |line: &str| format!("sh -c '{}' 2>&1; echo $?\n", line.replace('\'', r"'\''"));
    let output = system.pipe(cases.iter().map(|case| line(case.0)).collect::<String>()).ok();
    let mut lines = output.lines();
    for (line, status, start) in cases {
        let (message, found) = (lines.next().unwrap(), lines.next().unwrap_or_default());
        assert!(
            message.starts_with(start) && found == status.to_string(),
            "{line}\n{message}\n{found}"
        );
    }
    assert_eq!(lines.next(), None);
}
