//! The file server's program. Its main loop is `serve` in `lib.rs`.

#![no_std]
#![no_main]

runtime::main!(main);

fn main() -> Result<(), fs::Fatal> {
    fs::serve(None)
}
