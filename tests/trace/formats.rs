//! The renderings that other programs read.

use crate::{FIXTURE, SHOWN, hostile_trace, render};
use serde_json::Value;
use std::collections::HashMap;

fn perfetto(file: &[u8]) -> Vec<Value> {
    let json: Value = serde_json::from_str(&render(file, &["--format", "perfetto"]).ok()).unwrap();
    json["traceEvents"].as_array().unwrap().clone()
}

#[test]
fn perfetto_slices_nest_on_each_track() {
    let items = perfetto(FIXTURE);
    let nanoseconds = |value: &Value| (value.as_f64().unwrap() * 1000.0).round() as i64;
    let mut tracks = HashMap::<_, Vec<_>>::new();
    for slice in items.iter().filter(|item| item["ph"] == "X") {
        let start = nanoseconds(&slice["ts"]);
        tracks
            .entry(slice["tid"].as_u64())
            .or_default()
            .push((start, start + nanoseconds(&slice["dur"])));
    }
    for slices in tracks.values() {
        for (a, b) in slices.iter().flat_map(|a| slices.iter().map(move |b| (a, b))) {
            assert!(!(a.0 < b.0 && b.0 < a.1 && a.1 < b.1), "{a:?} overlaps {b:?}");
        }
    }
    let count = |key: &str, value: &str| items.iter().filter(|item| item[key] == value).count();
    assert_eq!((count("name", "Mkdir"), count("name", "Mkdir → fs")), (3, 3));
    assert_eq!([count("ph", "s"), count("ph", "f")], [count("cat", "serve"); 2]);
    assert!(items.iter().any(|item| item["args"]["result"] == "Error: already exists"));
}

#[test]
fn names_stay_text_in_perfetto() {
    let items = perfetto(&hostile_trace());
    let calls: Vec<_> = items.iter().filter(|item| item["cat"] == "call").collect();
    assert_eq!(calls.len(), SHOWN.len());
    for (call, name) in calls.iter().zip(SHOWN) {
        assert!(
            call["args"]["message"].as_str().unwrap().starts_with(&format!("Mkdir \"{name}\""))
        );
    }
}

#[test]
fn names_stay_text_in_mermaid() {
    let diagram = render(&hostile_trace(), &["--format", "mermaid"]).ok();
    // The heading, ten participants and their starts, and a call and a reply for each name.
    assert_eq!(diagram.lines().count(), 1 + 2 * 10 + 2 * SHOWN.len());
    let mut calls = Vec::new();
    for line in diagram.lines().skip(1) {
        let (head, text) = line
            .split_once(" as ")
            .filter(|_| line.contains("participant"))
            .or(line.split_once(": "))
            .unwrap();
        let mut parts = text.split('#');
        let mut shown = parts.next().unwrap().to_string();
        let mut literal = shown.clone();
        for (number, rest) in parts.map(|part| part.split_once(';').unwrap()) {
            shown.push(char::from_u32(number.parse().unwrap()).unwrap());
            shown += rest;
            literal += rest;
        }
        assert!(!literal.contains(['<', '>', ';', '%', '$', '&', '{', '`']), "{line}");
        calls.extend(head.ends_with("->>p3").then_some(shown));
    }
    for (call, name) in calls.iter().zip(SHOWN) {
        assert!(call.starts_with(&format!("Mkdir \"{name}\"")), "{call}");
    }
    assert_eq!(calls.len(), SHOWN.len());
}

#[test]
fn names_stay_text_on_a_terminal() {
    let text = render(&hostile_trace(), &[]).ok();
    assert_eq!(text.lines().count(), 10 + 2 * SHOWN.len());
    assert!(!text.contains(['\x1b', '\u{202e}', '\u{2028}']));
}
