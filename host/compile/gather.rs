//! For the build script: finds the sources that `sapwood compile` needs, and lists them for
//! embedding. Rust's compiled libraries suit one compiler only, so it is sources that travel.

use serde_json::Value;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

/// The parts of a package that are not needed to use it.
const LEFT_OUT: [&str; 6] = ["tests", "benches", "examples", "testdata", "target", "Cargo.lock"];

/// The text of a Rust table with each file's place in the kit, and its bytes.
pub fn table(out: &Path) -> io::Result<String> {
    let root = env::current_dir()?;
    let mut files = Vec::new();
    for file in ["Cargo.toml", "LICENSE", "user/runtime/link.rs"] {
        files.push((Path::new("sapwood").join(file), root.join(file)));
    }
    for package in packages(&root, &out.join("kit"))? {
        let text = |key: &str| package[key].as_str().unwrap_or_default();
        let folder = Path::new(text("manifest_path")).with_file_name("");
        let place = match folder.strip_prefix(&root) {
            _ if text("name") == "kit" => continue,
            Ok(own) if package["source"].is_null() => Path::new("sapwood").join(own),
            _ => format!("crates/{}-{}", text("name"), text("version")).into(),
        };
        list(&folder, &place, &LEFT_OUT, &mut files)?;
    }
    files.sort();
    files.dedup();
    let mut table = String::from("&[\n");
    for (place, file) in files {
        writeln!(table, "({place:?}, include_bytes!({file:?})),").expect("a string takes any text");
    }
    Ok(table + "]\n")
}

/// Asks cargo which packages the kit depends on.
fn packages(root: &Path, scratch: &Path) -> io::Result<Vec<Value>> {
    let quoted = Value::from(root.to_string_lossy()).to_string();
    let manifest = include_str!("kit.toml").replace("\"../sapwood", &quoted[..quoted.len() - 1]);
    fs::create_dir_all(scratch)?;
    fs::write(scratch.join("Cargo.toml"), manifest)?;
    let ask = |options: &[&str]| {
        fs::write(scratch.join("Cargo.lock"), fs::read(root.join("Cargo.lock"))?)?;
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["metadata", "--quiet", "--format-version", "1"]).args(options);
        cargo.arg("--manifest-path").arg(scratch.join("Cargo.toml")).output()
    };
    let mut answer = ask(&["--offline"])?;
    if !answer.status.success() {
        answer = ask(&[])?;
    }
    match serde_json::from_slice::<Value>(&answer.stdout).map(|mut it| it["packages"].take()) {
        Ok(Value::Array(packages)) => Ok(packages),
        _ => Err(io::Error::other(String::from_utf8_lossy(&answer.stderr))),
    }
}

fn list(
    folder: &Path,
    place: &Path,
    left_out: &[&str],
    files: &mut Vec<(PathBuf, PathBuf)>,
) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') || left_out.contains(&&*name) {
            continue;
        } else if entry.path().is_dir() {
            list(&entry.path(), &place.join(name), &[], files)?;
        } else {
            files.push((place.join(name), entry.path()));
        }
    }
    Ok(())
}
