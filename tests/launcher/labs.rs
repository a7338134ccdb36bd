//! The labs: each skeleton fails, each solution in `tests/labs` passes, and typical mistakes, made by
//! editing a solution, are caught in the right step with words that help.

use crate::compile::{compile, sapwood};
use crate::support::host::refused;
use crate::support::{Run, System};
use serde_json::Value;

const DIRECTORIES: &str = include_str!("../labs/directories.rs");
const DRIVER: &str = include_str!("../labs/driver.rs");
const CIPHER: &str = include_str!("../labs/cipher.rs");

/// The tests' machine may be busy, and nothing here hangs.
pub fn check(system: &System, file: &str, options: &[&str]) -> Run {
    sapwood(system, &[&["check", file, "--patience", "60"], options].concat())
}

#[test]
fn each_lab_is_listed_and_gives_a_file_that_compiles_and_fails() {
    let system = System::without_disk();
    let listing = sapwood(&system, &["lab"]).ok();
    let names: Vec<_> = listing.lines().map(|line| line.split(' ').next().unwrap()).collect();
    assert_eq!(names, ["directories", "driver", "cipher"]);
    for (lab, done) in sapwood::lab::LABS.iter().zip([true, false, false]) {
        let name = lab.name;
        assert_eq!(sapwood(&system, &["lab", name, &format!("labs/{name}")]).status, 0);
        refused(sapwood(&system, &["lab", name, &format!("labs/{name}")]), "README.md exists");
        let read = |file: &str| {
            std::fs::read_to_string(system.folder().join("labs").join(name).join(file)).unwrap()
        };
        let handout = read("README.md");
        for (number, (title, _)) in (1..).zip(lab.steps) {
            assert!(handout.contains(&format!("**{number}. {title}.**")), "{name}: {title}");
        }

        compile(&system, name, &read(&format!("{name}.rs")), &["--debug"]);
        let run = check(&system, name, &["--json", "--only", "1", "--only", "2"]);
        let report: Value = serde_json::from_slice(&run.stdout).unwrap();
        let steps = [0, 1].map(|step| &report["steps"][step]["passed"]);
        assert!(run.status == 1 && report["lab"] == name && steps == [done, false], "{run:?}");
    }
}

/// A mistake is a piece of the solution, what replaces it, the step, and words of the report.
#[track_caller]
fn solved(solution: &str, options: &[&str], mistakes: &[(&str, &str, &str, &str)]) {
    let system = System::without_disk();
    compile(&system, "solution", solution, options);
    let report = check(&system, "solution", &[]).ok();
    assert!(report.contains("step 5 done") && !report.contains("to do"), "{report}");
    for (right, wrong, only, words) in mistakes {
        assert!(solution.contains(right), "{right}");
        let source =
            solution.replace(right, wrong).replace("no_main]", "no_main]#![allow(unused)]");
        compile(&system, "mistake", &source, &["--debug"]);
        let run = check(&system, "mistake", &["--only", only]);
        assert!(run.status == 1 && run.text().contains(words), "{wrong}: {words}\n{run:?}");
    }
}

#[test]
fn directories_has_a_solution_and_catches_mistakes() {
    solved(
        DIRECTORIES,
        &["--debug"],
        &[
            (
                "self.lookup(dir, name).is_ok()",
                "false",
                "2",
                "expected Err(Exists), but got Ok(())",
            ),
            ("b\"..\" => dir.parent", "b\"..\" => Some(ROOT)", "4", "metadata(\"a/b/..\") = Ok("),
            ("it.serial > from", "it.serial >= from", "5", "no entry whose `next` is the cursor"),
            ("2 + below.count() as u16", "2", "6", "expected 4, but got 2"),
            (
                "!self.get(inode)?.names.is_empty()",
                "false",
                "only_an_empty_directory_is_removed",
                "expected Err(NotEmpty), but got Ok(())",
            ),
            (
                "name in self.inodes[&dir].names.iter().filter(|it| it.serial > from) {",
                "(serial, it) in (1..).zip(&self.inodes[&dir].names).skip(from as usize) {
                let name = Name { text: it.text.clone(), inode: it.inode, serial };",
                "names_can_be_removed_as_they_are_listed",
                "\"file-0001\"",
            ),
            (
                "self.get(inode)?.parent = Some(to.0);",
                "",
                "8",
                "failed      moved_directory_has_a_new_parent",
            ),
        ],
    );
}

#[test]
fn driver_has_a_solution_and_catches_mistakes() {
    solved(
        DRIVER,
        &["--debug"],
        &[
            ("HEADER + 8, at.0", "HEADER + 8, at.0 - 1", "2", "but got zeros"),
            (
                "self.ports.offset(INTERRUPT).read8();",
                "",
                "2",
                "was the device's interrupt cleared",
            ),
            (
                "self.request(FLUSH, Sector(0), None)",
                "Ok(())",
                "4",
                "expected a flush, but the device got a write",
            ),
            (
                "HEADER + 8, at.0",
                "HEADER + 8, at.0 as u32",
                "sector_numbers_may_exceed_32_bits",
                "expected what the disk came with at byte 0 of sector 4345298944",
            ),
            ("memory.read::<u8>(OUTCOME) == 0", "true", "7", "expected Err(Io), but got Done"),
            (
                "memory.write(16 * index + 12",
                "memory.write(16 * index + 13",
                "2",
                "from request, mistake.rs:",
            ),
        ],
    );
}

#[test]
#[ignore = "long"]
fn driver_catches_mistakes_that_take_long_or_stop_the_machine() {
    solved(
        DRIVER,
        &[],
        &[
            (" % self.size", "", "5", "failed      more_than_65536_requests_work"),
            ("self.submitted.wrapping_add(1)", "self.submitted + 1", "5", "add with overflow"),
            (
                "buffer.physical()",
                "if index == 1 { 1 << 20 } else { buffer.physical() }",
                "3",
                "was the device given a wrong address?",
            ),
        ],
    );
}

#[test]
fn cipher_has_a_solution_and_catches_mistakes() {
    solved(
        CIPHER,
        &[],
        &[
            (
                "Xtea::new(key)",
                "Xtea::new(b\"fixed\")",
                "another_key_gives_another_image",
                "expected two keys to give two images",
            ),
            ("self.0.encrypt(sector)", "0", "3", "equal sectors look the same"),
            (
                "self.first_link(number)",
                "self.first_link(at.0)",
                "3",
                "at byte 0 of the buffer, expected what was written for byte 0 of sector 101",
            ),
            (
                "Result<()> {\n        below.flush()",
                "Result<()> {\n        Ok(())",
                "flushes_pass_through",
                "the last that the disk below got was a write",
            ),
            (
                "+ HEADER), buffer)?;",
                "+ HEADER), buffer).ok();",
                "failed_read_below_is_not_hidden",
                "which nobody wrote",
            ),
        ],
    );
}
