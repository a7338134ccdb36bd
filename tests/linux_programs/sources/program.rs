//! An ordinary Rust program, with `std`.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::{env, fs, panic};

fn main() -> std::io::Result<()> {
    if env::args().len() > 1 {
        let lines = std::io::stdin().lines().count();
        std::process::exit(lines as i32);
    }
    fs::create_dir_all("a/b/c")?;
    fs::write("a/b/words", "one two\ntwo three two\n")?;
    fs::copy("a/b/words", "a/copy")?;
    std::os::unix::fs::symlink("b/words", "a/link")?;
    let mut counts = HashMap::<String, u32>::new();
    for line in BufReader::new(fs::File::open("a/link")?).lines() {
        line?.split(' ').for_each(|word| *counts.entry(word.into()).or_default() += 1);
    }
    let mut names: Vec<_> = fs::read_dir("a")?.flatten().map(|entry| entry.file_name()).collect();
    names.sort();
    println!("{} {names:?} {}", counts["two"], fs::metadata("a/copy")?.len());
    println!("{:?}", fs::remove_dir("a").map_err(|error| error.kind()));
    fs::remove_dir_all("a")?;

    let mut child = Command::new(env::current_exe()?).arg("count").stdin(Stdio::piped()).spawn()?;
    child.stdin.take().unwrap().write_all(b"1\n2\n3\n")?;
    println!("{} {:?}", child.wait()?, Command::new("./none").output().map_err(|it| it.kind()));
    panic::set_hook(Box::new(|_| {}));
    println!("{}", panic::catch_unwind(|| panic!()).is_err());
    Ok(())
}
