//! The programs that build and judge images: e2fsprogs and sfdisk.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use super::Image;

/// Where images go. The tools flush what they write, which is slow on a real disk.
pub fn scratch() -> PathBuf {
    let memory = Path::new("/dev/shm");
    if memory.is_dir() { memory.into() } else { std::env::temp_dir() }
}

pub fn run(program: &str, arguments: &[&str], image: &Path, input: &str) -> Output {
    let path = format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap_or_default());
    let mut command = Command::new(program);
    command.env("PATH", path).env("LC_ALL", "C").args(arguments).arg(image);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap_or_else(|error| panic!("{program}: {error}"));
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    child.wait_with_output().unwrap()
}

fn text(output: &Output) -> String {
    String::from_utf8_lossy(&[&output.stdout[..], &output.stderr[..]].concat()).into()
}

/// Runs a tool that must succeed on an image, and returns what it printed.
#[track_caller]
pub fn apply(image: &mut Image, program: &str, arguments: &[&str], input: &str) -> String {
    let file = image.save();
    let output = run(program, arguments, file.path(), input);
    assert!(output.status.success(), "{program}: {}", text(&output));
    *image = Image::load(file.path());
    text(&output)
}

#[track_caller]
pub fn mke2fs(size: u64, arguments: &str) -> Image {
    let mut image = Image::blank(size);
    let arguments: Vec<_> = ["-q", "-F"].into_iter().chain(arguments.split_whitespace()).collect();
    apply(&mut image, "mke2fs", &arguments, "");
    image
}

#[track_caller]
pub fn debugfs(image: &mut Image, script: &str) -> String {
    apply(image, "debugfs", &["-w", "-f", "-"], script)
}

/// `e2fsck -fn` exits with 0 over some faults, so it must also print nothing but its passes and
/// its summary. It is not asked for its advice on trees of extents that could be packed tighter.
pub fn fsck(image: &Image) -> Result<(), String> {
    fsck_file(image.save().path())
}

pub fn fsck_file(path: &Path) -> Result<(), String> {
    let output = run("e2fsck", &["-fn", "-E", "no_optimize_extents"], path, "");
    let said = text(&output);
    let routine = |line: &str| {
        line.starts_with("Pass ") || line.starts_with("e2fsck 1.") || line.contains(" files (")
    };
    if output.status.success() && said.lines().all(routine) { Ok(()) } else { Err(said) }
}

/// The image after `e2fsck` has replayed its journal, which must leave nothing to repair.
pub fn replayed_by_fsck(image: &Image) -> Result<Image, String> {
    let file = image.save();
    let output = run("e2fsck", &["-p", "-E", "journal_only"], file.path(), "");
    if !output.status.success() {
        return Err(text(&output));
    }
    fsck_file(file.path())?;
    Ok(Image::load(file.path()))
}

/// Has `e2fsck -fy` repair an image, with further options.
#[track_caller]
pub fn repair(image: &mut Image, options: &str) {
    let file = image.save();
    let output = run("e2fsck", &[&format!("-fy{options}")], file.path(), "");
    assert!(matches!(output.status.code(), Some(0 | 1)), "{}", text(&output));
    *image = Image::load(file.path());
}
