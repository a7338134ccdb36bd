//! The manual is true: its commands print what it shows, its links lead somewhere, and its tables
//! of messages match the code.
//!
//! In a `console` block each line that starts with `$ ` is run, in one new folder for each page.
//! In the output that follows it, `...` stands for any text, or on a line of its own for any lines.

mod support;
use serde::de::{self, Deserialize, Deserializer, Visitor};
use std::path::{Path, PathBuf};
use support::{SAPWOOD, capture, tool};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn pages() -> Vec<(PathBuf, String)> {
    let docs = Path::new(ROOT).join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let paths = docs.chain(["README.md", "CONTRIBUTING.md"].map(|it| Path::new(ROOT).join(it)));
    let pages = paths.filter(|path| path.extension().is_some_and(|it| it == "md"));
    pages.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}

/// Each command of a page, with the lines that it should print.
fn examples(page: &str) -> Vec<(&str, Vec<&str>)> {
    let mut examples = Vec::<(&str, Vec<&str>)>::new();
    for block in page.split("```console\n").skip(1) {
        for line in block.lines().take_while(|&line| line != "```") {
            match line.strip_prefix("$ ") {
                Some(command) => examples.push((command, Vec::new())),
                None => examples.last_mut().unwrap().1.push(line),
            }
        }
    }
    examples
}

fn line_matches(pattern: &str, line: &str) -> bool {
    let Some((start, rest)) = pattern.split_once("...") else { return pattern == line };
    line.strip_prefix(start).is_some_and(|line| {
        (0..=line.len()).any(|at| line.get(at..).is_some_and(|tail| line_matches(rest, tail)))
    })
}

fn lines_match(patterns: &[&str], lines: &[&str]) -> bool {
    match (patterns, lines) {
        (["...", rest @ ..], _) => (0..=lines.len()).any(|at| lines_match(rest, &lines[at..])),
        ([pattern, patterns @ ..], [line, lines @ ..]) => {
            line_matches(pattern.trim_end(), line.trim_end()) && lines_match(patterns, lines)
        }
        _ => patterns.is_empty() && lines.is_empty(),
    }
}

#[test]
fn wrong_output_would_be_noticed() {
    assert!(lines_match(&["a ... c", "...", "z"], &["a b c", "x", "y", "z"]));
    assert!(!lines_match(&["a ... c"], &["a b d"]) && !lines_match(&["a"], &["a", "b"]));
}

#[test]
fn commands_print_what_the_pages_show() {
    let launcher = Path::new(SAPWOOD).parent().unwrap().display();
    let path = format!("{launcher}:{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap());
    let run_page = |page: &Path, text: &str| {
        let folder = tempfile::tempdir().unwrap();
        for (command, expected) in examples(text) {
            let mut shell = tool("timeout");
            shell.args(["600", "sh", "-c", &format!("exec 2>&1; {command}")]);
            shell.env("XDG_CACHE_HOME", env!("CARGO_TARGET_TMPDIR"));
            let run = capture(shell.current_dir(&folder).env("PATH", &path).env("SRC", ROOT), b"");
            let shown = lines_match(&expected, &run.text().lines().collect::<Vec<_>>());
            assert!(run.status == 0 && shown, "{}: $ {command}\n{run:?}", page.display());
        }
    };
    let pages = pages();
    assert!(pages.iter().any(|(_, text)| !examples(text).is_empty()));
    std::thread::scope(|scope| {
        pages.iter().for_each(|(page, text)| drop(scope.spawn(|| run_page(page, text))));
    });
}

#[test]
fn links_lead_to_files_and_headings() {
    let anchor = |line: &str| -> Option<String> {
        let title = line.strip_prefix('#')?.trim_start_matches('#').trim().to_lowercase();
        let kept = title.chars().filter(|&it| it.is_alphanumeric() || " -_".contains(it));
        Some(kept.collect::<String>().replace(' ', "-"))
    };
    for (page, text) in pages() {
        let targets = text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        for target in targets.filter(|target| !target.contains("://")) {
            let (file, heading) = target.split_once('#').unwrap_or((target, ""));
            let file = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let headed = || {
                let text = std::fs::read_to_string(&file).unwrap();
                text.lines().filter_map(anchor).any(|anchor| anchor == heading)
            };
            let found = file.exists() && (heading.is_empty() || headed());
            assert!(found, "{}: {target}", page.display());
        }
    }
}

/// Learns an enum's variants from its `Deserialize`.
struct Probe<'a>(&'a mut &'static [&'static str]);

impl<'de> Deserializer<'de> for Probe<'_> {
    type Error = de::value::Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
        Err(de::Error::custom("only a probe"))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Self::Error> {
        *self.0 = variants;
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map struct identifier ignored_any
    }
}

fn variants<T: Deserialize<'static>>() -> Vec<String> {
    let mut names: &[&str] = &[];
    let _ = T::deserialize(Probe(&mut names));
    names.iter().enumerate().map(|(number, name)| format!("{number} `{name}`")).collect()
}

fn numbered<T: std::fmt::Debug>(from_word: fn(u64) -> Option<T>) -> Vec<String> {
    (0..256).filter_map(|number| Some(format!("{number} `{:?}`", from_word(number)?))).collect()
}

/// The tables are also the record of what has been released, so a renumbering fails here.
#[test]
fn references_list_every_number_that_the_code_has() {
    let manual: String = pages().into_iter().map(|(_, text)| text).collect();
    for (name, in_code) in [
        (
            "abi::Syscall",
            [numbered(abi::Syscall::from_word), numbered(abi::AddedSyscall::from_word)].concat(),
        ),
        ("abi::Error", numbered(abi::Error::from_word)),
        ("abi::ipc::EventKind", numbered(abi::ipc::EventKind::from_word)),
        ("fs::Request", variants::<protocol::fs::Request>()),
        ("mounted::Request", variants::<protocol::mounted::Request>()),
        ("supervisor::Request", variants::<protocol::supervisor::Request>()),
        ("console::Request", variants::<protocol::console::Request>()),
        ("block::Request", variants::<block::Request>()),
        ("protocol::Error", variants::<protocol::Error>()),
    ] {
        let (_, section) = manual.split_once(&format!(": `{name}`\n")).expect(name);
        let table = section.lines().skip_while(|line| !line.starts_with("|---")).skip(1);
        let rows = table.take_while(|line| line.starts_with('|'));
        let first_cells = |row: &str| row.split('|').skip(1).take(2).collect::<String>();
        let listed: Vec<_> = rows.map(|row| first_cells(row).trim().replace("  ", " ")).collect();
        assert_eq!(listed, in_code, "{name}");
    }
}

#[test]
fn constant_for_done_is_what_the_codec_gives() {
    let done: Result<_, protocol::Error> = Ok(protocol::fs::Reply::Done);
    assert_eq!(postcard::to_extend(&done, Vec::new()).unwrap(), protocol::DONE);
}
