//! A trace in Chrome's trace event format, which Perfetto opens.
//!
//! Each process is a track. A call is a slice on the client's track for as long as that waits, a
//! slice on the server's for as long as that works on it, and a flow arrow between the two.

use abi::Pid;
use sapwood_trace::{Event, Kind, View};
use serde_json::{Value, json};
use std::collections::HashMap;
use std::io::{self, Write};

pub fn write(view: &View, out: &mut impl Write) -> io::Result<()> {
    write!(out, r#"{{"displayTimeUnit":"ns","traceEvents":["#)?;
    let mut separator = "";
    let mut emit = |phase: &str, pid: Pid, time: u64, mut item: Value| {
        (item["ph"], item["ts"]) = (phase.into(), microseconds(time).into());
        (item["pid"], item["tid"]) = (pid.0.into(), pid.0.into());
        write!(out, "{}\n{item}", std::mem::replace(&mut separator, ","))
    };
    for (&pid, label) in &view.labels {
        for name in ["process_name", "thread_name"] {
            emit("M", pid, 0, json!({ "name": name, "args": { "name": label } }))?;
        }
    }
    let served_until = ends_of_service(view);
    for (index, event) in view.shown.iter().zip(view.events()) {
        let phrase = view.story.phrase(event);
        let (name, mut args) = (&phrase.name, json!({ "message": phrase.to_string() }));
        if event.from != event.to {
            (args["from"], args["to"]) =
                (view.label(event.from).into(), view.label(event.to).into());
        }
        match (event.kind, view.story.partner(event)) {
            (Kind::Call, Some(answer)) => {
                args["result"] = view.story.phrase(answer).to_string().into();
                let slice = |name: String, category: &str, length: u64| json!({ "name": name, "cat": category, "dur": microseconds(length), "args": args });
                let (taken, until) = (taken(event), served_until[index]);
                let call = format!("{name} \u{2192} {}", view.label(event.to));
                let flow = json!({ "name": "call", "cat": "flow", "id": index, "bp": "e" });
                emit("X", event.from, event.time, slice(call, "call", answer.time - event.time))?;
                if answer.kind == Kind::Reply {
                    emit("s", event.from, event.time, flow.clone())?;
                    emit("X", event.to, taken, slice(name.clone(), "serve", until - taken))?;
                    emit("f", event.to, taken, flow)?;
                }
            }
            (Kind::Reply | Kind::Failure, Some(_)) => {}
            _ => {
                let scope = if event.is_gap() { "g" } else { "t" };
                let instant = json!({ "name": name, "cat": "event", "s": scope, "args": args });
                emit("i", event.from, event.time, instant)?;
            }
        }
    }
    writeln!(out, "\n]}}")
}

/// For each answered call, when its server answered it or turned to another. Slices on one track
/// must nest, and a call that is put off, such as `Wait`, would overlap those after it.
fn ends_of_service(view: &View) -> HashMap<u32, u64> {
    let answered = |(&index, call): (&u32, &Event)| {
        let answer = view.story.partner(call).filter(|_| call.kind == Kind::Call)?;
        Some((call.to, taken(call), answer.time, index))
    };
    let mut calls: Vec<_> = view.shown.iter().zip(view.events()).filter_map(answered).collect();
    calls.sort_unstable();
    let end = |(at, &(server, taken, answered, index)): (usize, &(Pid, u64, u64, u32))| {
        let next = calls.get(at + 1).filter(|next| next.0 == server);
        (index, next.map_or(answered, |next| next.1.min(answered)).max(taken))
    };
    calls.iter().enumerate().map(end).collect()
}

fn taken(call: &Event) -> u64 {
    call.time + call.queued
}

fn microseconds(nanoseconds: u64) -> f64 {
    nanoseconds as f64 / 1000.0
}
