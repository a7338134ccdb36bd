//! A trace as one self-contained page. `page/` holds its markup, style and scripts.
//!
//! The trace goes in as JSON in which no `<` occurs, and the scripts only ever set it as text.

use sapwood_trace::{Event, Kind, View, decode};
use serde_json::{Value, json};
use std::collections::HashMap;
use std::io::{self, Write};

/// Browsers cannot scroll through many more rows than this.
const MAX_EVENTS: usize = 500_000;
/// How many of a message's bytes the details show.
const SHOWN_BYTES: usize = 48;

const MARKUP: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/page.css");
const SCRIPTS: [&str; 4] = [
    include_str!("page/model.js"),
    include_str!("page/diagram.js"),
    include_str!("page/panels.js"),
    include_str!("page/main.js"),
];

pub fn write(
    view: &View,
    title: &str,
    warnings: &mut Vec<String>,
    out: &mut impl Write,
) -> io::Result<()> {
    if view.shown.len() > MAX_EVENTS {
        let all = view.shown.len();
        warnings.push(format!("a page holds the first {MAX_EVENTS} of {all} events; try --only"));
    }
    let processes = view.labels.iter().map(|(&pid, label)| {
        json!({
            "pid": pid.0,
            "label": label,
            "name": view.story.processes.get(&pid).map_or(label, |process| &process.name),
            "role": format!("{:?}", view.story.role(pid)),
            "order": super::lane_order(view.story, pid),
        })
    });
    let mut words = Words::default();
    let events: Vec<_> =
        view.events().take(MAX_EVENTS).map(|event| row(view, event, &mut words)).collect();
    let head = json!({
        "title": title,
        "warnings": warnings,
        "processes": processes.collect::<Value>(),
        "words": words.list,
    });
    write!(out, "{}", MARKUP.replace("/* style */", STYLE))?;
    let data = r#"<script type="application/json" id"#;
    writeln!(out, r#"{data}="head">{}</script>"#, head.to_string().replace('<', "\\u003c"))?;
    writeln!(out, r#"{data}="events">{}</script>"#, serde_json::to_string(&events)?)?;
    writeln!(out, "<script>\n\"use strict\";\n{}</script>", SCRIPTS.concat())
}

/// An event as numbers, in the order in which `model.js` takes them. An absent link is -1.
fn row(view: &View, event: &Event, words: &mut Words) -> [i128; 16] {
    let phrase = view.phrase(event);
    let link = |index: Option<u32>| {
        let position = index.and_then(|index| view.shown.binary_search(&index).ok());
        position.filter(|&at| at < MAX_EVENTS).map_or(-1, |at| at as i128)
    };
    let message = matches!(event.kind, Kind::Call | Kind::Reply);
    [
        words.number(format!("{:?}", event.kind)),
        event.time.into(),
        event.from.0.into(),
        event.to.0.into(),
        event.origin.0.into(),
        link(event.partner),
        link(event.cause),
        words.number(phrase.name),
        words.number(phrase.arguments),
        words.number(phrase.remark),
        phrase.failed.into(),
        event.queued.into(),
        if event.kind == Kind::Call { event.detail.into() } else { 0 },
        words.number(event.badge.to_string()),
        if message { event.payload.len() as i128 } else { -1 },
        words.number(decode::hex(event.payload, SHOWN_BYTES)),
    ]
}

/// Each piece of text once, since most events repeat one another.
#[derive(Default)]
struct Words {
    list: Vec<String>,
    numbers: HashMap<String, i128>,
}

impl Words {
    fn number(&mut self, text: String) -> i128 {
        *self.numbers.entry(text).or_insert_with_key(|text| {
            self.list.push(text.clone());
            self.list.len() as i128 - 1
        })
    }
}
