//! What a message means. The server's role picks the protocol, and the protocol's own types do the
//! rest, so a new request or reply shows up here by itself.

use crate::phrase::plain;
use crate::{Event, Kind, Phrase, Story};
use alloc::format;
use alloc::string::String;
use core::fmt::Debug;
use runtime::abi::process::Ending;
use runtime::abi::{self, Pid};
use runtime::protocol::supervisor::{self, Role};
use runtime::protocol::{Error, Signal, console, fs, mounted};
use serde::Deserialize;

/// A call to a server of this role.
pub fn request(role: Role, bytes: &[u8]) -> Phrase {
    let phrase = match role {
        Role::Supervisor => decode::<supervisor::Request>(bytes),
        Role::Files => decode::<fs::Request>(bytes),
        Role::Mounted => decode::<mounted::Request>(bytes),
        Role::Console => decode::<console::Request>(bytes),
        Role::Disk => block::Request::from_trace(bytes).map(disk_request),
        _ => None,
    };
    phrase.unwrap_or_else(|| undecoded("Message", bytes))
}

/// The answer of a server of this role.
pub fn reply(role: Role, bytes: &[u8]) -> Phrase {
    let phrase = match role {
        Role::Supervisor => outcome::<supervisor::Reply>(bytes),
        Role::Files => outcome::<fs::Reply>(bytes),
        Role::Mounted => outcome::<mounted::Reply>(bytes),
        Role::Console => outcome::<console::Reply>(bytes),
        Role::Disk => outcome::<block::Reply>(bytes),
        _ => None,
    };
    phrase.unwrap_or_else(|| undecoded("Reply", bytes))
}

/// What a server of this role added to the trace.
pub fn note(role: Role, bytes: &[u8]) -> String {
    let phrase = match role {
        Role::Supervisor => decode::<supervisor::Note>(bytes),
        Role::Files => postcard::from_bytes(bytes).ok().map(|note| match note {
            fs::Note::Cwd { path, whole: true } => Phrase::new("cwd", path),
            fs::Note::Cwd { path, whole: false } => Phrase::new("cwd", format_args!("...{path}")),
            other => Phrase::of(&other),
        }),
        _ => None,
    };
    phrase.unwrap_or_else(|| undecoded("note of", bytes)).message()
}

fn decode<'a, T: Deserialize<'a> + Debug>(bytes: &'a [u8]) -> Option<Phrase> {
    postcard::from_bytes::<T>(bytes).ok().map(|message| Phrase::of(&message))
}

fn outcome<'a, T: Deserialize<'a> + Debug>(bytes: &'a [u8]) -> Option<Phrase> {
    Some(match postcard::from_bytes::<Result<T, Error>>(bytes).ok()? {
        Ok(reply) => match Phrase::of(&reply).message().as_str() {
            "Done" => Phrase::new("Ok", ""),
            value => Phrase::new("Ok", value),
        },
        Err(error) => Phrase { failed: true, ..Phrase::new("Error:", error) },
    })
}

fn disk_request(request: block::Request) -> Phrase {
    let mut phrase = Phrase::of(&request);
    if let block::Request::Read(transfer) | block::Request::Write(transfer) = request {
        let block::Transfer { at, count, content, .. } = transfer;
        phrase.arguments = format!("{} at {}", counted(count.into(), "sector"), at.0);
        // `InodeTable` becomes `inode table`.
        for letter in format!("{content:?}").chars() {
            if letter.is_uppercase() && !phrase.remark.is_empty() {
                phrase.remark.push(' ');
            }
            phrase.remark.push(letter.to_ascii_lowercase());
        }
    }
    phrase
}

fn undecoded(name: &str, bytes: &[u8]) -> Phrase {
    Phrase::new(name, format_args!("{} [{}]", counted(bytes.len() as u64, "byte"), hex(bytes, 16)))
}

/// The first `most` of some bytes.
pub fn hex(bytes: &[u8], most: usize) -> String {
    let shown: String = bytes.iter().take(most).map(|byte| format!("{byte:02x} ")).collect();
    if bytes.len() > most { shown + "..." } else { shown.trim_end().into() }
}

/// `1 byte`, `2 bytes`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl Story<'_> {
    /// What an event says.
    pub fn phrase(&self, event: &Event) -> Phrase {
        let Event { from, to, detail, payload, .. } = *event;
        let failure = |phrase| Phrase { failed: true, ..phrase };
        match event.kind {
            Kind::Call if event.note.is_empty() => request(self.role(to), payload),
            Kind::Call => Phrase {
                remark: note(self.role(to), event.note),
                ..request(self.role(to), payload)
            },
            Kind::Reply => reply(self.role(from), payload),
            Kind::Failure => failure(match abi::Error::from_word(detail) {
                Some(error) => Phrase::new("Failed:", error),
                None => Phrase::new("Failed:", format_args!("error {detail}")),
            }),
            Kind::Post => self.post(event),
            Kind::Gone => Phrase::new("Gone", ""),
            Kind::Interrupt => Phrase::new("Interrupt", detail),
            Kind::Start => Phrase::new("Start", format_args!("as process {from}")),
            Kind::Exit => match event.ending() {
                Some(Ending::Exited(status)) => {
                    let phrase = Phrase::new("Exit", format_args!("with status {status}"));
                    Phrase { failed: status != 0, ..phrase }
                }
                Some(ending) => {
                    failure(Phrase { remark: plain(ending), ..Phrase::new("Exit", "") })
                }
                None => undecoded("Exit", payload),
            },
            Kind::Note => Phrase::new("Note", note(self.role(from), payload)),
            Kind::Dropped => failure(Phrase::new("Dropped", counted(detail, "event"))),
            Kind::Damaged => failure(Phrase::new("Damaged", counted(detail, "byte"))),
        }
    }

    /// For a request to a disk or a mounted server: the client's call that it is made for.
    pub fn purpose(&self, request: &Event) -> Option<&Event<'_>> {
        let below_files = matches!(self.role(request.to), Role::Disk | Role::Mounted);
        let first = self.cause(request).filter(|_| below_files && request.kind == Kind::Call);
        let causes = core::iter::successors(first, |event| self.cause(event));
        let is_clients = |call: &&Event| !matches!(self.role(call.to), Role::Disk | Role::Mounted);
        causes.filter(|event| event.kind == Kind::Call).find(is_clients)
    }

    fn post(&self, event: &Event) -> Phrase {
        let supervised = [event.from, event.to].contains(&Pid::SUPERVISOR);
        match (Signal::from_word(event.detail), fs::Post::from_word(event.detail)) {
            (Some(signal), _) if supervised => Phrase::of(&signal),
            (_, Some(fs::Post::Close(fd))) if self.role(event.to) == Role::Files => {
                Phrase::of(&fs::Request::Close { fd })
            }
            (_, Some(post)) if self.role(event.to) == Role::Files => Phrase::of(&post),
            _ => Phrase::new("Post", event.detail),
        }
    }
}
