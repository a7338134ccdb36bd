//! What a user says that a team's own call means: `NAME=[SHAPE:]ITEM[/ITEM]...`, where an item is
//! one or more steps joined by `+`. `docs/pintos.md` has the table.

use crate::call::Call;
use crate::{entries, is_identifier};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

/// The words for [`Step`]s, for a message.
pub const STEPS: &str = "hits, misses, accesses, hit-rate, reads, writes, empty, reset or a number";
/// The most pointers that a call can pass.
const MAX_POINTERS: usize = 6;

pub struct Binding {
    /// The name of the call's stub, or its name in the user's numbering.
    pub name: String,
    pub meaning: Meaning,
}

pub enum Meaning {
    /// A course's call under another name.
    Call(Call),
    Items(Shape, Vec<Item>),
}

/// Steps that are taken in order. The item's value is that of the last one that has a value, or 0.
pub type Item = Vec<Step>;

/// How a call takes its arguments and gives its results.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// Returns the one item.
    Plain,
    /// Returns the item that the first argument chooses, from 0 on.
    Select,
    /// Stores each item through the next argument, in this many bytes.
    Fill(usize),
    /// Stores the items one after another through the first argument, each in this many bytes.
    Struct(usize),
}

#[derive(Clone, Copy)]
pub enum Step {
    Hits,
    Misses,
    Accesses,
    /// In percent.
    HitRate,
    /// Sectors.
    Reads,
    Writes,
    /// Writes out and forgets the cache.
    Empty,
    /// Makes the counters start again from 0.
    Reset,
    Constant(i32),
}

/// Reads a list of bindings.
pub fn parse(list: &str) -> Result<Vec<Binding>, String> {
    let binding = |entry: &str| match entry.split_once('=') {
        Some((name, text)) if is_identifier(name.trim()) => {
            Ok(Binding { name: name.trim().into(), meaning: meaning(text.trim())? })
        }
        _ => Err(format!("{entry:?} is not NAME=MEANING")),
    };
    entries(list).map(binding).collect()
}

fn meaning(text: &str) -> Result<Meaning, String> {
    if let Some(call) = Call::named(text) {
        return Ok(Meaning::Call(call));
    }
    let (shape, items) = match text.split_once(':') {
        None => (Shape::Plain, text),
        Some(("select", items)) => (Shape::Select, items),
        Some(("fill", items)) => (Shape::Fill(4), items),
        Some(("fill64", items)) => (Shape::Fill(8), items),
        Some(("struct", items)) => (Shape::Struct(4), items),
        Some(("struct64", items)) => (Shape::Struct(8), items),
        Some((other, _)) => {
            return Err(format!("{other:?} is not select, fill, fill64, struct or struct64"));
        }
    };
    let item = |item: &str| item.split('+').map(step).collect();
    let items = items.split('/').map(item).collect::<Result<Vec<Item>, String>>()?;
    match shape {
        Shape::Plain if items.len() > 1 => {
            Err(format!("{text:?} has several items, and so needs select:, fill: or struct:"))
        }
        Shape::Fill(_) if items.len() > MAX_POINTERS => {
            Err(format!("{text:?} fills more than {MAX_POINTERS} pointers"))
        }
        _ => Ok(Meaning::Items(shape, items)),
    }
}

fn step(word: &str) -> Result<Step, String> {
    Ok(match word {
        "hits" => Step::Hits,
        "misses" => Step::Misses,
        "accesses" => Step::Accesses,
        "hit-rate" => Step::HitRate,
        "reads" => Step::Reads,
        "writes" => Step::Writes,
        "empty" => Step::Empty,
        "reset" => Step::Reset,
        _ => Step::Constant(word.parse().map_err(|_| format!("{word:?} is not {STEPS}"))?),
    })
}
