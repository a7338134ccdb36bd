//! Sends messages to be traced, and uses the `Trace` system call directly.

#![no_std]
#![no_main]

extern crate alloc;

use alloc::vec;
use runtime::abi::trace::{Kind, MAX_RECORD, Record};
use runtime::ipc::{Event, Inbox};
use runtime::process::Command;
use runtime::{Result, env, fs, println, sys};
use zerocopy::FromBytes;

runtime::main!(main);

fn main() -> Result<()> {
    let number = |index| str::from_utf8(env::args().nth(index).unwrap()).unwrap().parse().unwrap();
    match env::args().nth(1).unwrap() {
        b"rights" => rights(),
        b"stat" => stat(number(2), number(3)),
        b"overflow" => overflow()?,
        b"serve" => serve()?,
        b"ask" => env::take_parent().unwrap().call().send(&"hi")?,
        _ => panic!("no such mode"),
    }
    Ok(())
}

fn rights() {
    println!("start {:?}", sys::trace_start().map(drop));
    println!("read {:?}", sys::trace_read(&mut 0, &mut vec![0; MAX_RECORD]).map(drop));
    println!("stop {:?}", sys::trace_stop().map(drop));
    println!("note {:?}", sys::trace_note(b"forged"));
}

/// Makes `count` calls, each with a path of `length` slashes.
fn stat(count: usize, length: usize) {
    let path = vec![b'/'; length];
    (0..count).for_each(|_| assert!(fs::metadata(&path).unwrap().is_dir()));
}

/// Sends more than the ring holds. What is left must be the newest records, whole and in order.
fn overflow() -> Result<()> {
    const CALLS: usize = 1500;
    let (mut cursor, first) = sys::trace_start()?;
    stat(CALLS, 4000);
    let (end, after) = sys::trace_stop()?;
    assert!(after - first >= 2 * CALLS as u64);
    stat(1, 1);
    assert_eq!(sys::trace_stop()?, (end, after), "nothing is recorded while nobody traces");

    let (mut buffer, mut sequences, mut calls) = (vec![0; MAX_RECORD], vec![], 0);
    while let length @ 1.. = sys::trace_read(&mut cursor, &mut buffer)? {
        let mut rest = &buffer[..length];
        while !rest.is_empty() {
            let (record, tail) = Record::read_from_prefix(rest).unwrap();
            let payload;
            (payload, rest) = tail.split_at(record.length as usize);
            if record.kind == Kind::Call as u32 || record.kind == Kind::Queued as u32 {
                assert_eq!(payload.iter().filter(|&&byte| byte == b'/').count(), 4000);
                calls += 1;
            }
            sequences.push(record.sequence);
        }
    }
    assert!(cursor == end && (100..CALLS).contains(&calls));
    assert!(sequences.iter().copied().eq(sequences[0]..after));
    println!("the newest are kept");
    Ok(())
}

/// Answers one call of a child, in a protocol that the decoder does not know.
fn serve() -> Result<()> {
    let child = Command::new("chatter").arg("ask").link().spawn()?;
    let mut inbox: Inbox = Inbox::default();
    while let Event::Call(call) = inbox.next(None) {
        let caller = call.caller;
        fs::create_dir("/asked")?;
        inbox.answer(caller, &Ok(()));
    }
    child.wait().map(drop)
}
