//! Reading trace files: old ones, damaged ones, and ones whose nesting is not obvious.

use crate::{FIXTURE, FS, Script, encode, render};
use abi::Pid;
use abi::process::Ending;
use abi::trace::Kind;
use protocol::supervisor::{self, Role};
use protocol::{Bytes, Error, fs};
use sapwood_trace::file::{Entry, HEADER};
use sapwood_trace::{Losses, Story, View, decode, text};

fn lines(file: &[u8]) -> (Vec<String>, Losses) {
    let mut file = file.to_vec();
    let story = Story::read(&mut file).unwrap();
    let view = View::new(&story, |_| true);
    (view.events().map(|event| text::line(&view, event, false)).collect(), story.losses)
}

#[test]
fn a_version_1_file_renders_whole() {
    assert_eq!(render(FIXTURE, &[]).ok(), include_str!("version-1.txt"));
    for format in ["html", "perfetto", "mermaid"] {
        assert!(render(FIXTURE, &["--format", format]).ok().contains("inode table"));
    }
}

#[test]
fn a_queued_call_causes_nothing_until_it_is_taken() {
    let mut script = Script::new();
    script.start(7, "one", Role::Program).start(8, "two", Role::Program);
    script.mkdir(Kind::Call, 7, "1").mkdir(Kind::Queued, 8, "2").flush().done(7).flush();
    let mut file = script.add(Kind::Taken, [8, FS], ()).flush().done(8).end();
    let story = Story::read(&mut file).unwrap();
    let flushes = story.events.iter().filter(|event| story.phrase(event).name == "Flush");
    assert_eq!(flushes.map(|event| event.origin.0).collect::<Vec<_>>(), [7, FS, 8]);
    assert_eq!((story.events[5].queued, story.duration(&story.events[5])), (60_000, Some(90_000)));
}

#[test]
fn nothing_is_matched_across_dropped_events() {
    let mut script = Script::new();
    script.start(7, "one", Role::Program).mkdir(Kind::Call, 7, "1").file.write(&Entry::Dropped(5));
    let file = script.done(7).end();
    assert_eq!(
        lines(&file).0[3..],
        ["one -> fs   Mkdir \"1\"", "...   Dropped 5 events", "one <- fs   Ok"]
    );
    let run = render(&file, &[]);
    assert!(run.status == 0 && run.stderr.contains("the guest dropped 5 events"), "{run:?}");
}

#[test]
fn a_file_cut_anywhere_gives_what_came_before() {
    let (whole, _) = lines(FIXTURE);
    let mut shortest = whole.len();
    for length in (HEADER..FIXTURE.len()).rev().step_by(41) {
        let (part, losses) = lines(&FIXTURE[..length]);
        assert_eq!(losses, Losses { cut_off: true, ..Losses::default() });
        assert!(part.len() <= shortest && shortest - part.len() < 6);
        shortest = part.len();
    }
    let run = render(&FIXTURE[..FIXTURE.len() / 2], &[]);
    assert!(run.status == 1 && run.text().contains("fs -> ide   Size"), "{run:?}");
    assert_eq!(
        run.stderr,
        "sapwood: t: the trace is cut off; everything before the cut is shown\n"
    );
}

#[test]
fn a_damaged_byte_is_noticed_and_costs_little() {
    let mut random = fastrand::Rng::with_seed(1);
    let (whole, _) = lines(FIXTURE);
    for _ in 0..150 {
        let mut file = FIXTURE.to_vec();
        file[random.usize(HEADER..FIXTURE.len() - 1)] ^= random.u8(1..);
        let (rest, losses) = lines(&file);
        assert!(losses.damaged_bytes > 0 && rest.len() + 2 >= whole.len(), "{losses:?}");
    }

    let mut file = FIXTURE.to_vec();
    file[1000..1500].fill(0xaa);
    for format in ["text", "html", "perfetto", "mermaid"] {
        let run = render(&file, &["--format", format]);
        assert!(run.status == 1 && run.stderr.starts_with("sapwood: t: the trace is damaged: 5"));
        assert!(run.text().contains("Damaged") && run.text().contains("Shutdown"), "{run:?}");
    }
}

#[test]
fn a_missing_frame_is_noticed() {
    let mut frames: Vec<_> = FIXTURE.split_inclusive(|&byte| byte == 0).collect();
    frames.remove(50);
    let run = render(&frames.concat(), &[]);
    assert!(run.status == 1 && run.stderr.contains("damaged: 1 record missing"), "{run:?}");
}

#[test]
fn other_files_are_refused_by_name() {
    for (file, why) in [
        (&b""[..], "the file is empty"),
        (b"hello, this is some text", "not a Sapwood trace"),
        (b"SAPTRACE\x01", "the trace is cut off within its header"),
        (b"SAPTRACE\x02\0\0\0", "the trace has version 2, and this Sapwood reads version 1"),
    ] {
        let run = render(file, &[]);
        assert_eq!(
            (run.status, run.text(), run.stderr),
            (125, "".into(), format!("sapwood: t: {why}\n"))
        );
    }
}

#[test]
fn an_entry_of_a_later_kind_is_skipped() {
    // Entry 99, with the checksum that zlib gives for that byte.
    let later = b"\x06\x63\x6f\xdf\xb9\x06\x00";
    let file = [&FIXTURE[..HEADER], later, &FIXTURE[HEADER..]].concat();
    assert_eq!(lines(&file), (lines(FIXTURE).0, Losses { unknown: 1, ..Losses::default() }));
}

#[test]
fn any_bytes_decode_to_one_plain_line() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..3000 {
        let bytes: Vec<u8> =
            (0..random.usize(..24)).map(|_| random.u8(..) >> random.u8(..8)).collect();
        for role in
            [Role::Supervisor, Role::Files, Role::Console, Role::Disk, Role::Mounted, Role::Program]
        {
            let (request, reply) = (decode::request(role, &bytes), decode::reply(role, &bytes));
            let words = format!("{request}{reply}{}", decode::note(role, &bytes));
            assert!(!request.name.is_empty() && !words.contains(char::is_control), "{words:?}");
        }
    }
}

#[test]
fn modes_are_octal_and_addresses_hex_but_names_are_left_alone() {
    let words = |role, bytes: Vec<u8>| decode::request(role, &bytes).to_string();
    let path = Bytes(br#"mode: 420 \" Class(1, 1)"#);
    assert_eq!(
        words(Role::Files, encode(&fs::Request::SetMode { path, mode: 0o4755 })),
        r#"SetMode "mode: 420 \\\" Class(1, 1)", mode: 4755"#
    );
    let claim = supervisor::Request::Claim(supervisor::DeviceId::Product(0x1af4, 0x1001));
    assert_eq!(words(Role::Supervisor, encode(&claim)), "Claim Product(0x1af4, 0x1001)");
    let fault = Ending::Faulted { vector: 14, instruction: 0x1_0010_0000, address: 0xbad };
    let ended = Ok::<_, Error>(supervisor::Reply::Ended(Pid(17), fault));
    assert_eq!(
        decode::reply(Role::Supervisor, &encode(&ended)).to_string(),
        "Ok Ended 17, Faulted { vector: 14, instruction: 0x100100000, address: 0xbad }"
    );
}
