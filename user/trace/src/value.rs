//! A message's `Debug` form as a tree, and the shorter way in which a trace writes that.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

/// Types whose names say no more than the fields that hold them.
const WRAPPERS: [&str; 5] = ["Some", "Fd", "Pid", "InodeNo", "MountId"];
/// Types whose fields are shown as those of the message, and only if they say something.
const BUNDLES: [&str; 3] = ["New", "Change", "Details"];
const SAYS_NOTHING: [&str; 5] = ["None", "0", "\"\"", "(0, 0)", "[0, 0, 0]"];
/// The fields and variants that hold addresses, I/O ports or PCI numbers.
const IN_HEX: [&str; 6] = ["address", "physical", "instruction", "first", "Class", "Product"];
const IN_OCTAL: [&str; 2] = ["mode", "permissions"];

/// A word, a number or quoted text, or else a name and what stands in the brackets after it.
pub struct Value<'a> {
    /// The field that holds it, or nothing.
    field: &'a str,
    pub name: &'a str,
    brackets: Option<(char, Vec<Value<'a>>)>,
}

impl<'a> Value<'a> {
    /// Takes one value from the front of `text`, which a derived `Debug` has written.
    pub fn parse(text: &mut &'a str) -> Value<'a> {
        let mut value = Value { field: "", name: take_atom(text), brackets: None };
        if let Some(rest) = text.strip_prefix(": ") {
            *text = rest;
            return Value { field: value.name, ..Value::parse(text) };
        }
        if let Some(open @ ('(' | '[' | '{')) = text.chars().next() {
            let mut parts = Vec::new();
            // Each turn takes the opening bracket or a comma, and what follows that.
            loop {
                *text = text[1..].trim_start();
                if !text.starts_with([')', ']', '}']) {
                    parts.push(Value::parse(text));
                }
                if !text.starts_with(',') {
                    break;
                }
            }
            *text = text.get(1..).unwrap_or_default().trim_start();
            value.brackets = Some((open, parts));
        }
        value
    }

    fn parts(&self) -> &[Value<'a>] {
        self.brackets.as_ref().map_or(&[], |(_, parts)| parts)
    }

    /// What stands in the brackets of a whole message.
    pub fn arguments(&self) -> String {
        match self.parts() {
            // `Spawn(Spawn { .. })` needs its name only once.
            [only] if only.name == self.name && only.field.is_empty() => only.arguments(),
            _ => {
                let list = self.list(self.name);
                let unlabelled = list.strip_prefix("path: ").or(list.strip_prefix("at: "));
                unlabelled.unwrap_or(&list).into()
            }
        }
    }

    /// The parts, with commas between them. `label` says what those without a field's name are.
    fn list(&self, label: &str) -> String {
        let is_bundle = BUNDLES.contains(&self.name);
        let part = |part: &Value| {
            let text = match part.field {
                _ if BUNDLES.contains(&part.name) || (is_bundle && part.name == "Metadata") => {
                    return Some(part.list(label)).filter(|list| !list.is_empty());
                }
                "" => return Some(part.show(label)),
                field => part.show(field),
            };
            let matters = !is_bundle || !SAYS_NOTHING.contains(&&*text) || part.name == "Some";
            matters.then(|| format!("{}: {text}", part.field))
        };
        self.parts().iter().filter_map(part).collect::<Vec<_>>().join(", ")
    }

    fn show(&self, label: &str) -> String {
        let name = self.name;
        match (&self.brackets, name.parse::<u64>()) {
            (None, Ok(number)) if IN_OCTAL.contains(&label) => format!("{number:04o}"),
            (None, Ok(number)) if IN_HEX.contains(&label) => format!("{number:#04x}"),
            (None, _) => name.into(),
            _ if WRAPPERS.contains(&name) => self.list(label),
            (Some((_, parts)), _) if name == "Place" => place(parts),
            (Some(('{', _)), _) => format!("{name} {{ {} }}", self.list(name)),
            (Some(('[', _)), _) => format!("[{}]", self.list(label)),
            (Some(_), _) => format!("{name}({})", self.list(name)),
        }
    }
}

/// `"a"`, `"a" in fd 4` or `fd 4`.
fn place(parts: &[Value]) -> String {
    let [from, path, follow] = parts else { return "?".into() };
    let last_link = if follow.name == "true" { "" } else { " unfollowed" };
    match (from.name, path.name) {
        ("None", path) => format!("{path}{last_link}"),
        (_, "\"\"") => format!("fd {}", from.show("")),
        (_, path) => format!("{path}{last_link} in fd {}", from.show("")),
    }
}

/// Takes quoted text, or whatever comes before the next punctuation.
fn take_atom<'a>(text: &mut &'a str) -> &'a str {
    let mut escaped = false;
    let closes = |character| {
        let was_escaped = core::mem::take(&mut escaped);
        escaped = character == '\\' && !was_escaped;
        character == '"' && !was_escaped
    };
    let end = match text.strip_prefix('"') {
        Some(inside) => inside.find(closes).map(|length| length + 2),
        None => text.find(['(', ')', '[', ']', '{', '}', ',', ':']),
    };
    let (atom, rest) = text.split_at(end.unwrap_or(text.len()));
    *text = rest.trim_start();
    atom.trim_end()
}
