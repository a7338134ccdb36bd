//! The file server, with bugs that `mkdir` sets off by the name that it makes.

#![no_std]
#![no_main]

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use runtime::abi::memory::{KEPT, PAGE};
use runtime::memory::kept_words;
use runtime::protocol::fs::Request;

runtime::main!(main);

fn main() -> Result<(), fs::Fatal> {
    fs::serve(Some(misbehave))
}

fn misbehave(request: &Request) {
    // A pipe's reader runs again after its writer has had its effect, and before that is answered.
    static ARMED: AtomicBool = AtomicBool::new(false);
    static WRITTEN: AtomicBool = AtomicBool::new(false);
    let path = match request {
        Request::Mkdir { path } => path,
        Request::Write { .. } => return WRITTEN.store(ARMED.load(Relaxed), Relaxed),
        Request::Read { .. } if WRITTEN.load(Relaxed) => panic!("as asked"),
        _ => return,
    };
    // The server itself does not use the last of the words that outlive it.
    let is_first_time =
        || kept_words().last().is_some_and(|count| count.fetch_add(1, Relaxed) == 0);
    match path.0 {
        b"panic-after-write" => ARMED.store(true, Relaxed),
        b"panic" => panic!("as asked"),
        b"panic-once" if is_first_time() => panic!("as asked"),
        b"hang-once" if is_first_time() => loop {
            core::hint::spin_loop();
        },
        // SAFETY: none is wanted. Page 0 faults.
        b"fault" => unsafe { (8 as *mut u8).write_volatile(0) },
        b"scribble" => {
            for page in 0..256 {
                let byte = (KEPT + page * PAGE + 520) as *mut u8;
                // SAFETY: the memory is mapped, and the process ends before it is used again.
                unsafe { byte.write_volatile(!byte.read_volatile()) };
            }
            panic!("as asked");
        }
        _ => {}
    }
}
