//! The examples in `user/examples`.

use crate::support::{System, program};
use crate::{count, field, numbers};

const LISTING: &str = include_str!("../../user/examples/src/tiny-ide.rs");

#[test]
fn the_example_driver_serves_and_is_restarted_without_its_file() {
    let system = System::new();
    system.write("tiny-ide", program("tiny-ide"));
    let text = system.ok("driver swap ./tiny-ide; rm tiny-ide; seq 20000 > f; sync; driver kill; \
         dropcache; cp f g; sync; driver");
    assert!(field(&text, "active:") == "tiny-ide" && count(&text, "restarts:") > 0, "{text}");
    assert!(system.read("g") == numbers(20_000));
    system.fsck();
}

#[test]
fn a_driver_from_the_host_boots_the_system_and_a_bad_file_is_named() {
    let system = System::with_size(8 << 20);
    let driver = program("tiny-ide");
    for (name, bytes) in [("my, ide", &driver[..]), ("text", b"fn main"), ("cut", &driver[..200])] {
        std::fs::write(system.folder().join(name), bytes).unwrap();
    }
    let line = "echo hi > f; sync; driver kill; dropcache; cat f; driver";
    let text = system.run_with(&["--driver", "./my, ide", "--iommu"], line).ok();
    assert!(text.starts_with("hi\nactive:   my, ide ("), "{text}");
    for (path, reason) in [
        ("./missing", "./missing: No such file"),
        ("./", "./: not a regular file"),
        ("./text", "./text: not an executable"),
        ("./cut", "cut: cannot be run: the file is damaged"),
    ] {
        for option in ["--driver", "--layer"] {
            let run = system.run_with(&[option, path], "true");
            assert!(run.status == 125 && run.stderr.contains(reason), "{run:?}");
        }
    }
}

#[test]
fn a_boot_that_fails_under_a_users_driver_names_it() {
    let system = System::with_size(8 << 20);
    std::fs::write(system.folder().join("blind"), program("disks")).unwrap();
    let run = system.run_with(&["--driver", "./blind"], "true");
    let advice = "sapwood: the fault may lie in ./blind; `sapwood check` judges it\n";
    assert!(run.status == 125 && run.stderr.ends_with(advice), "{run:?}");
}

#[test]
fn the_manual_lists_that_driver_as_it_is() {
    assert!(include_str!("../../docs/drivers.md").contains(&format!("```rust\n{LISTING}```\n")));
    assert!(LISTING.lines().count() < 100);
}

#[test]
fn hello_signs_the_guest_book() {
    assert_eq!(
        System::new().install("hello").ok("hello > first; hello Ada"),
        "hello, Ada\n/guests/book has 28 bytes\nworld was here\nAda was here\n"
    );
}
