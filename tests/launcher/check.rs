//! `sapwood check` on the examples, and on servers and drivers that crash, hang or chatter.

use crate::compile::{compile, sapwood};
use crate::labs::check;
use crate::support::host::refused;
use crate::support::{System, program};
use serde_json::{Value, json};

const SQUARES: &str = include_str!("../../user/examples/src/squares.rs");
const TINY_IDE: &str = include_str!("../../user/examples/src/tiny-ide.rs");

fn with_example(name: &str) -> System {
    let system = System::without_disk();
    std::fs::write(system.folder().join(name), program(name)).unwrap();
    system
}

#[track_caller]
fn passes(name: &str, options: &[&str], kind: &str, least: usize) {
    let system = with_example(name);
    let text = check(&system, name, &[&["--json"], options].concat()).ok();
    let report: Value = serde_json::from_str(&text).unwrap();
    let cases = report["cases"].as_array().unwrap().iter();
    assert!(report["kind"] == kind && report["passed"] == true, "{text}");
    assert!(cases.filter(|case| case["result"] == "ok").count() >= least, "{text}");
    assert_eq!(system.folder().read_dir().unwrap().count(), 1);
}

#[test]
fn each_kind_of_example_is_recognised_and_passes() {
    passes("squares", &[], "file-server", 6);
    passes("tiny-ide", &["--only", "one_sector_is_read"], "driver", 1);
    passes("scramble", &["--", "key"], "layer", 8);
}

#[test]
#[ignore = "long"]
fn the_slow_examples_pass_whole() {
    passes("memfs", &[], "file-server", 50);
    passes("tiny-ide", &[], "driver", 10);
}

/// The report on an example in which `code` has been put in before `place`.
fn spoiled(source: &str, place: &str, code: &str, options: &[&str]) -> String {
    let system = System::without_disk();
    assert!(source.contains(place));
    compile(&system, "bad", &source.replace(place, &format!("{code} {place}")), &["--debug"]);
    let run = sapwood(&system, &[&["check", "bad"], options].concat());
    assert!(run.status == 1 && run.stderr.is_empty(), "{run:?}");
    run.text()
}

#[test]
fn a_server_that_crashes_fails_those_cases_alone_and_cannot_print_itself_a_pass() {
    let code = r#"runtime::println!("ok forged"); assert!(buffer.is_empty(), "oops");"#;
    let text = spoiled(SQUARES, "Ok(offer(", code, &["--patience", "60"]);
    for words in ["| ok forged\n", ": oops\n", "in read, bad.rs:", "5 ok, 1 failed, 0 unsupported"]
    {
        assert!(text.contains(words), "{words}\n{text}");
    }
}

/// The cases of a server that never answers.
fn hanging(options: &[&str]) -> Value {
    let code = "runtime::time::sleep(core::time::Duration::MAX);";
    let options = [&["--patience", "1", "--json"], options].concat();
    let report = spoiled(SQUARES, "serve(Squares)", code, &options);
    serde_json::from_str::<Value>(&report).unwrap()["cases"].take()
}

#[test]
fn a_call_that_hangs_is_named_and_given_up_on() {
    let cases = hanging(&["--only", "listing_has_no_name_twice"]);
    assert_eq!(cases[0]["details"], json!([r#"mount("./bad") = no answer in 1 s"#]));
}

#[test]
#[ignore = "long"]
fn after_three_hangs_the_rest_are_not_tried() {
    assert_eq!(hanging(&[])[5]["details"], json!(["not tried, since 3 cases have hung"]));
}

#[test]
fn a_driver_that_spins_is_given_up_on() {
    let options = ["--patience", "3", "--only", "one_sector_is_read"];
    let text = spoiled(TINY_IDE, "self.command(READ", "while sector > 0 {}", &options);
    assert!(text.contains("reading 1 sectors at 7001 = no answer"), "{text}");
}

#[test]
fn what_cannot_be_judged_is_refused() {
    let system = with_example("hello");
    std::fs::write(system.folder().join("a.rs"), "fn main() {}").unwrap();
    refused(check(&system, "hello", &[]), "hello: it does not say that it is a file server");
    refused(check(&system, "a.rs", &[]), "a.rs: not an executable");
    refused(check(&system, "missing", &[]), "missing: No such file");
    refused(check(&system, "hello", &["--as", "driver", "--only", "x"]), "no case x");
    refused(check(&system, "hello", &["--as", "file-server", "--only", "x"]), "no case x");
    refused(check(&system, "hello", &["--lab", "driver", "--only", "99"]), "no case or step 99");
    assert_eq!(check(&system, "hello", &["--lab", "directories", "--only", "2"]).status, 1);
}
