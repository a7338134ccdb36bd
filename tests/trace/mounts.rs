//! Mounted servers, and a file server that works on several calls by turns.

use crate::support::System;
use crate::{DISK, FS, Script, assert_lines, encode, outline, render};
use abi::Pid;
use abi::trace::Kind;
use protocol::fs::{self, Change, Fd, Note, Place};
use protocol::supervisor::Role;
use protocol::{Bytes, Error, mounted};
use sapwood_trace::decode;
use serde_json::Value;

const TMP: u32 = 5;

/// `one` waits for the disk and `two` for `tmp`, and then each needs a second request.
fn interleaved() -> Vec<u8> {
    let mut script = Script::new();
    script.start(TMP, "tmp", Role::Mounted);
    script.start(7, "one", Role::Program).start(8, "two", Role::Program);
    let for_client = |client: Option<u32>| Note::For { client: client.map(Pid) };
    let done = Ok::<_, Error>(block::Reply::Done);
    script.mkdir(Kind::Call, 7, "1").add(Kind::Call, [FS, DISK], block::Request::Size);
    script.mkdir(Kind::Call, 8, "2").add(Kind::Call, [FS, TMP], mounted::Request::Space);
    script.add(Kind::Reply, [DISK, FS], done).add(Kind::Note, [FS, 0], for_client(Some(7)));
    script.add(Kind::Call, [FS, DISK], block::Request::Size).add(Kind::Reply, [TMP, FS], done);
    script.add(Kind::Note, [FS, 0], for_client(Some(8)));
    script.add(Kind::Call, [FS, TMP], mounted::Request::Sync).add(Kind::Reply, [TMP, FS], done);
    script.add(Kind::Reply, [DISK, FS], done).add(Kind::Note, [FS, 0], for_client(None));
    script.flush().done(8).done(7).end()
}

#[test]
fn each_request_names_its_client_where_indentation_cannot() {
    let text = outline(&render(&interleaved(), &[]).ok());
    assert_eq!(
        Vec::from_iter(text.lines().filter(|line| line.contains("->"))),
        [
            "one -> fs   Mkdir \"1\"",
            "  fs -> ide   Size",
            "two -> fs   Mkdir \"2\"",
            "  fs -> tmp   Space",
            "  fs -> ide   Size   (for one's Mkdir)",
            "  fs -> tmp   Sync",
            "fs -> ide   Flush",
        ]
    );
    let only = render(&interleaved(), &["--only", "two"]).ok();
    assert!(only.contains("tmp   Sync") && !only.contains("Size"), "{only}");
    assert!(render(&interleaved(), &["--format", "html"]).ok().contains("for one's Mkdir"));

    let diagram = render(&interleaved(), &["--format", "mermaid"]).ok();
    let expected =
        ["    p3->>p4: Size, for one#39;s Mkdir", "    p3->>p5: Sync, for two#39;s Mkdir"];
    assert_lines(&diagram, &[expected[0], expected[0], expected[1], "    p3->>p4: Flush"]);
}

#[test]
fn perfetto_has_a_track_for_each_errand_and_an_arrow_from_its_cause() {
    let json = render(&interleaved(), &["--format", "perfetto"]).ok();
    let json: Value = serde_json::from_str(&json).unwrap();
    let items = json["traceEvents"].as_array().unwrap();
    let named = |name: &str| items.iter().rfind(|item| item["name"] == name).unwrap();
    let (size, sync) = (named("Size → ide"), named("Sync → tmp"));
    assert!(size["pid"] == sync["pid"] && size["tid"] != sync["tid"] && size["tid"] != FS);
    for (request, client) in [(size, "one"), (sync, "two")] {
        let starts =
            |item: &&Value| item["flow_out"] == true && item["bind_id"] == request["bind_id"];
        assert_eq!(items.iter().find(starts).unwrap()["args"]["from"], client);
    }
    assert!(named("Flush → ide")["flow_in"].is_null());
}

#[test]
fn places_and_changes_are_shown_briefly() {
    let words = |request| decode::request(Role::Files, &encode(&request)).to_string();
    let change = Change { mode: Some(0o600), uid: Some(0), ..Change::default() };
    let at = Place::open(Fd(4));
    assert_eq!(words(fs::Request::Change { at, change }), "Change fd 4, mode: 0600, uid: 0");
    let (from, to) = (Place { path: Bytes(b"a, b}"), ..at }, Place::path("c"));
    assert_eq!(
        words(fs::Request::RenameAt { from, to, replace: true }),
        r#"RenameAt from: "a, b}" unfollowed in fd 4, to: "c", replace: true"#
    );
}

#[test]
fn a_users_own_server_is_decoded_under_the_call_that_it_serves() {
    let system = System::new();
    let text = outline(&system.install("memfs").ok("mount /bin/memfs /m; trace mkdir /m/d"));
    let make = "  fs -> memfs   Make dir: 1, name: \"d\", kind: Directory, mode: 0755";
    let made = "  fs <- memfs   Ok Found inode: 2, kind: Directory";
    assert_lines(&text, &["mkdir -> fs   Mkdir \"/m/d\"", make, made, "mkdir <- fs   Ok"]);
}

#[test]
fn a_timed_commit_is_not_laid_to_a_parked_call() {
    let line = "trace sh -c 'mkdir a; sleep 2 | cat; sync'";
    let text = outline(&System::new().ok(line));
    assert!(text.lines().any(|line| line == "fs -> ide   Flush"), "{text}");
    assert!(!text.contains("  fs -> ide   Flush"), "{text}");
}
