//! A tour of the runtime: arguments, directories, files, errors and a child process.

#![no_std]
#![no_main]

use runtime::fs::{self, File};
use runtime::io::Write;
use runtime::process::{self, Command};
use runtime::{Bytes, Error, Result, env, println};

runtime::main!(main);

fn main() -> Result<i32> {
    // Arguments and paths are bytes. `Bytes` shows them as text.
    let name = Bytes(env::args().nth(1).unwrap_or(b"world"));
    println!("hello, {name}");

    match fs::create_dir("guests") {
        Ok(()) | Err(Error::Exists) => fs::set_current_dir("guests")?,
        Err(error) => return Err(error),
    }
    let mut book = File::append("book")?;
    writeln!(book, "{name} was here")?;
    book.sync_all()?;
    println!("{}/book has {} bytes", Bytes(&fs::current_dir()?), book.metadata()?.size);

    // A child starts in its parent's working directory.
    let ending = Command::new("cat").arg("book").status()?;
    Ok(process::status(ending).into())
}
