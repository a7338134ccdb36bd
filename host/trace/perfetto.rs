//! A trace in Chrome's trace event format, which Perfetto opens.
//!
//! Each process is a track. A call is a slice on the client's track for as long as that waits, a
//! slice on the server's for as long as that works on it, and a flow arrow between the two. A second
//! arrow leads from that work to each request that it causes.
//!
//! The file server does not wait for disks and mounted servers, so its calls to them overlap. They
//! lie on further tracks of its process, one for each server.

use abi::Pid;
use protocol::supervisor::Role;
use sapwood_trace::{Event, Kind, View};
use serde_json::{Value, json};
use std::collections::{HashMap, HashSet};
use std::io::{self, Write};

/// Above every process's number.
const FIRST_FURTHER_TRACK: u32 = 1 << 30;

pub fn write(view: &View, out: &mut impl Write) -> io::Result<()> {
    write!(out, r#"{{"displayTimeUnit":"ns","traceEvents":["#)?;
    let mut separator = "";
    let mut emit = |phase: &str, pid: Pid, time: u64, mut item: Value| {
        (item["ph"], item["ts"]) = (phase.into(), microseconds(time).into());
        item["pid"] = pid.0.into();
        if item["tid"].is_null() {
            item["tid"] = pid.0.into();
        }
        write!(out, "{}\n{item}", std::mem::replace(&mut separator, ","))
    };
    for (&pid, label) in &view.labels {
        for name in ["process_name", "thread_name"] {
            emit("M", pid, 0, json!({ "name": name, "args": { "name": label } }))?;
        }
    }
    let served_until = ends_of_service(view);
    let causes: HashSet<u32> = view.events().filter_map(|event| event.cause).collect();
    let mut further_tracks = HashMap::new();
    for (index, event) in view.shown.iter().zip(view.events()) {
        let phrase = view.story.phrase(event);
        let (name, mut args) = (&phrase.name, json!({ "message": phrase.to_string() }));
        if event.from != event.to {
            (args["from"], args["to"]) =
                (view.label(event.from).into(), view.label(event.to).into());
        }
        if let Some(purpose) = view.purpose(event) {
            args["purpose"] = purpose.into();
        }
        match (event.kind, view.story.partner(event)) {
            (Kind::Call, Some(answer)) => {
                args["result"] = view.story.phrase(answer).to_string().into();
                let (taken, until, server) =
                    (taken(event), served_until[index], view.label(event.to));
                let mut track = event.from.0;
                if matches!(view.story.role(event.to), Role::Disk | Role::Mounted) {
                    let new = FIRST_FURTHER_TRACK + further_tracks.len() as u32;
                    track = *further_tracks.entry((event.from, event.to)).or_insert(new);
                    if track == new {
                        let args = json!({ "name": format!("calls to {server}") });
                        let title = json!({ "name": "thread_name", "tid": track, "args": args });
                        emit("M", event.from, 0, title)?;
                    }
                }
                let name_and_server = format!("{name} \u{2192} {server}");
                let mut call = slice(&name_and_server, "call", answer.time - event.time, &args);
                let mut work = slice(name, "serve", until - taken, &args);
                call["tid"] = track.into();
                if let Some(cause) = event.cause {
                    (call["bind_id"], call["flow_in"]) = (cause_id(cause), true.into());
                }
                if causes.contains(index) {
                    (work["bind_id"], work["flow_out"]) = (cause_id(*index), true.into());
                }
                emit("X", event.from, event.time, call)?;
                if answer.kind == Kind::Reply {
                    let flow = json!({ "name": "call", "cat": "flow", "id": index, "bp": "e" });
                    let mut start = flow.clone();
                    start["tid"] = track.into();
                    emit("s", event.from, event.time, start)?;
                    emit("X", event.to, taken, work)?;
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

fn slice(name: &str, category: &str, length: u64, args: &Value) -> Value {
    json!({ "name": name, "cat": category, "dur": microseconds(length), "args": args })
}

/// The name of the arrows that start at this event. It is not 0, and no call's own arrow has it.
fn cause_id(index: u32) -> Value {
    format!("{:#x}", 1 << 32 | u64::from(index)).into()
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
