//! The host's dash and GNU coreutils as the judge of Sapwood's shell and commands.

#![allow(dead_code, reason = "each test binary uses a part")]

use crate::support::{Run, System, capture, tool};
use std::fmt::Write;
use std::fs;
use std::path::Path;

const END: &str = "=== end of case\n";

/// A case whose two runs disagree.
pub struct Difference {
    /// What the guest wrote to standard error.
    pub complaints: String,
    pub report: String,
}

/// Runs each case with `sh -c` in an empty directory, in the guest and on the host. The two must
/// agree on its output, its status, whether it complained, and the files that it left.
///
/// `$ECHO` names the program `echo`, since dash has a builtin that behaves otherwise. `../m`
/// leads to an empty directory on another file system.
#[track_caller]
pub fn agrees(cases: &[&str]) {
    let reports = String::from_iter(differences(cases).into_iter().map(|case| case.report));
    assert!(reports.is_empty(), "{reports}");
}

/// The cases that [`agrees`] would fail.
#[track_caller]
pub fn differences(cases: &[&str]) -> Vec<Difference> {
    let script = script(cases);
    let system = System::new();
    system.write("/script", &script);
    let guest = system.run("mount -t tmp /away; AWAY=/away ECHO=echo sh /script");
    system.fsck();

    let folder = system.folder();
    for name in ["bin", "host", "guest"] {
        fs::create_dir(folder.join(name)).unwrap();
    }
    let host = run_on_host(folder, &script);
    system.debugfs("rdump /trees guest\n");
    let mut diff = tool("diff");
    diff.current_dir(folder).args(["-rq", "--no-dereference", "guest/trees", "host/trees"]);
    let trees = capture(&mut diff, b"");
    assert!(trees.stderr.is_empty(), "{trees:?}");

    let texts =
        [guest.stdout.as_slice(), &host.stdout, guest.stderr.as_bytes(), host.stderr.as_bytes()];
    let [ours, theirs, complaints, their_complaints] = texts.map(by_case);
    assert_eq!([ours.len(), theirs.len(), complaints.len()], [cases.len(); 3], "{guest:?}");
    let trees = trees.text();
    let compare = |index: usize| {
        let files = trees.lines().filter(|line| line.contains(&format!("/trees/{index}/")));
        let files = String::from_iter(files.map(|line| format!("{line}\n")));
        (ours[index] != theirs[index] || !files.is_empty()).then(|| Difference {
            complaints: complaints[index].clone(),
            report: format!(
                "$ {}\n--- guest\n{}{}--- host\n{}{}{files}\n",
                cases[index],
                ours[index],
                complaints[index],
                theirs[index],
                their_complaints[index]
            ),
        })
    };
    (0..cases.len()).filter_map(compare).collect()
}

/// Case N runs in `trees/N/top`, so that a link that leads one level up stays within its case.
fn script(cases: &[&str]) -> String {
    let mut script = String::from("mkdir trees; cd trees\n");
    for (index, case) in cases.iter().enumerate() {
        let case = case.replace('\'', r"'\''");
        write!(
            script,
            "mkdir -p {index}/top $AWAY/{index}/top; cd {index}/top; ln -s $AWAY/{index}/top ../m\n\
             sh -c '{case}' 2> ../../../errors\n\
             echo status $?; cd ../..; cat ../errors >&2; [ -s ../errors ] && echo complained\n\
             rm {index}/m; cp -r $AWAY/{index} {index}/away; echo {} >&2; echo {END}",
            END.trim_end()
        )
        .unwrap();
    }
    script
}

fn run_on_host(folder: &Path, script: &str) -> Run {
    std::os::unix::fs::symlink("/bin/dash", folder.join("bin/sh")).unwrap();
    fs::write(folder.join("script"), format!("umask 022\n{script}")).unwrap();
    let mut dash = tool("/bin/dash");
    dash.arg("../script").current_dir(folder.join("host")).env_clear();
    dash.env("PATH", format!("{}/bin:/usr/bin:/bin", folder.display()));
    dash.envs([("ECHO", "/bin/echo"), ("HOME", "/nonexistent"), ("TZ", "UTC")]);
    let away = tempfile::tempdir_in("/dev/shm").unwrap();
    capture(dash.env("AWAY", away.path()), b"")
}

/// What each case wrote. Bytes that are not UTF-8 are spelled out, so that they still count.
fn by_case(output: &[u8]) -> Vec<String> {
    let spelled =
        |chunk: std::str::Utf8Chunk| format!("{}{}", chunk.valid(), chunk.invalid().escape_ascii());
    let text = String::from_iter(output.utf8_chunks().map(spelled));
    text.split_terminator(END).map(String::from).collect()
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
