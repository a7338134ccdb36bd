//! A trace as a Mermaid sequence diagram.

use sapwood_trace::{Kind, View, text};
use std::io::{self, Write};

/// Mermaid refuses a longer diagram unless its `maxTextSize` is raised.
const MERMAID_LIMIT: usize = 50_000;

pub fn write(view: &View, warnings: &mut Vec<String>, out: &mut impl Write) -> io::Result<()> {
    let mut length = 0;
    let mut line = |text: String| {
        length += text.len() + 1;
        writeln!(out, "{text}")
    };
    line("sequenceDiagram".into())?;
    let mut lanes: Vec<_> = view.labels.keys().copied().collect();
    lanes.sort_by_key(|&pid| super::lane_order(view.story, pid));
    for &pid in &lanes {
        // A label that starts with `wrap:` would be taken for an option.
        let label = escape(view.label(pid)).replace(':', "#58;");
        line(format!("    participant p{pid} as {label}"))?;
    }
    for event in view.events() {
        let (from, to) = (event.from, event.to);
        let mut words = view.story.phrase(event).to_string();
        if let Some(purpose) = view.purpose(event) {
            words += &format!(", {purpose}");
        }
        if let Some(time) = view.story.duration(event).filter(|_| event.kind != Kind::Call) {
            words += &format!(", {}", text::duration(time));
        }
        let place = match (event.kind, lanes.first().zip(lanes.last())) {
            (Kind::Call, _) => format!("p{from}->>p{to}"),
            (Kind::Reply, _) => format!("p{from}-->>p{to}"),
            (Kind::Failure, _) => format!("p{from}--xp{to}"),
            (Kind::Post | Kind::Gone, _) => format!("p{from}-)p{to}"),
            (Kind::Dropped | Kind::Damaged, Some((a, z))) => format!("Note over p{a},p{z}"),
            _ => format!("Note over p{from}"),
        };
        line(format!("    {place}: {}", escape(&words)))?;
    }
    if length > MERMAID_LIMIT {
        warnings.push(format!(
            "the diagram has {length} characters, and Mermaid draws up to {MERMAID_LIMIT} by \
             default; try --only or --format html"
        ));
    }
    Ok(())
}

/// Writes all but plainly harmless characters as entities. Mermaid gives a meaning to `;`, `#`,
/// `%%`, `$$` and HTML, and to a colon that has an entity after it in the same word.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        let harmless = match character {
            ':' => characters.peek() == Some(&' '),
            ' ' => !escaped.is_empty(),
            _ => character.is_alphanumeric() || "\"/.,-_()[]|".contains(character),
        };
        if harmless {
            escaped.push(character);
        } else {
            escaped += &format!("#{};", u32::from(character));
        }
    }
    escaped
}
