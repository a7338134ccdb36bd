//! The shell's `help`, which runs the boot image's programs to have them describe themselves.

use crate::support::System;

#[test]
fn every_name_that_help_lists_is_described() {
    let system = System::new();
    let listing = system.ok("help");
    let mut parts = listing.split("\n\n").map(|part| part.lines().skip(1));
    let builtins = parts.next().unwrap().filter_map(|row| row.split_whitespace().next());
    let names: Vec<_> =
        builtins.chain(parts.next().unwrap().flat_map(str::split_whitespace)).collect();
    assert!(names.contains(&"cd") && names.contains(&"pintos-loader"), "{listing}");

    let script = names.iter().map(|name| format!("help '{name}'; echo \"={name} $?\";"));
    let text = system.ok(script.collect::<String>());
    let mut rest = &text[..];
    for name in names {
        let (description, after) = rest.split_once(&format!("\n={name} 0\n")).expect(name);
        assert!(description.starts_with("usage: "), "{name}: {description}");
        rest = after;
    }
}
