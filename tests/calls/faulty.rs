//! A slow disk, and mounted servers that misbehave, hold up only those who need them.

use crate::conformance::all_ok;
use crate::support::System;
use sapwood::machine::Boot;
use serde_json::json;

/// With `/bin/checks`, which `mount` can start as a server.
fn with_server() -> System {
    let system = System::new();
    system.install("checks");
    system
}

#[test]
fn the_file_server_answers_while_others_wait() {
    let system = with_server();
    system.ok(format!("mkdir -p cold{}", "/d".repeat(40)));
    let boot = Boot {
        filters: vec![(json!({ "driver": "throttle", "throttle-group": "slow" }), "file")],
        qemu_arguments: vec!["-object".into(), "throttle-group,id=slow,x-iops-total=40".into()],
        ..Boot::default()
    };
    all_ok(system.with_checks("mount /bin/checks /faulty serve; checks conform / waiting", boot));
    system.fsck();
}

#[test]
fn a_server_that_dies_or_talks_nonsense_fails_only_its_own_mount() {
    let system = with_server();
    for (name, why) in [("die", "has died"), ("nonsense", "answered nonsense")] {
        let run = system.run(format!(
            "mount /bin/checks m serve; mount -t tmp t; cat m/{name}; ls m; echo a > t/f; cat t/f
             mount; sync; umount -f m; ls; ps"
        ));
        let (logged, why) = (
            format!("sapwood: fs: the server checks {why}\n"),
            format!("the mounted file server {why}"),
        );
        assert_eq!(run.stderr, format!("{logged}cat: m/{name}: {why}\nls: m: {why}\n"), "{run:?}");
        let text = run.text();
        assert!(text.starts_with("a\n") && text.contains(&format!("{why})\n")), "{text}");
        assert!(text.contains("\nbin\nt\n") && text.matches("checks").count() == 1, "{text}");
    }
}

#[test]
fn a_server_that_hangs_or_spins_is_unmounted_by_force() {
    let system = with_server();
    for name in ["hang", "spin"] {
        let run = system.run(format!(
            "mount /bin/checks m serve; cat m/{name} & sleep 0.3; echo a > f; cat f
             umount -f m; wait $!; echo $?; ls m; ps"
        ));
        assert!(run.text().starts_with("a\n1\n") && !run.text().contains("checks"), "{run:?}");
        assert!(
            run.stderr.starts_with(&format!("cat: m/{name}: the mounted file server")),
            "{run:?}"
        );
    }
    system.fsck();
}

/// This mostly sleeps.
#[test]
fn a_server_that_hangs_is_given_up_and_keeps_nothing_from_being_saved() {
    let system = with_server();
    let run = system.run("mount /bin/checks m serve; cat m/hang; echo saved > f");
    assert!(
        run.stderr.ends_with(
            "
cat: m/hang: the mounted file server does not answer
"
        ),
        "{run:?}"
    );
    assert_eq!(
        system.run("mount /bin/checks m serve; cat m/hang & sleep 0.3; echo too >> f").status,
        0
    );
    assert_eq!(system.read("/f"), b"saved\ntoo\n");
    system.fsck();
}

#[test]
fn a_file_that_changes_by_itself_is_never_read_stale() {
    let text = with_server()
        .ok("mount /bin/checks m serve; cat m/file; cp m/file f; cat f; tail -c 1 m/file");
    assert_eq!(text, "1112223");
}

fn random_replies_do_no_harm(seeds: u32) {
    let system = with_server();
    for server in ["lies", "noise"] {
        let run = system.with_checks(&format!("checks prod {server} {seeds}"), Boot::default());
        let is_routine =
            |line: &str| server == "noise" && line.ends_with("checks answered nonsense");
        assert!(run.status == 0 && run.stderr.lines().all(is_routine), "{run:?}");
        let text = run.text();
        let counts = Vec::from_iter(text.split(' ').flat_map(str::parse::<u32>));
        assert!(counts[0] > seeds && (server == "lies" || counts[1] > 0), "{text}");
        system.fsck();
    }
}

#[test]
fn a_few_servers_that_reply_at_random_do_no_harm() {
    random_replies_do_no_harm(8);
}

#[test]
#[ignore = "long"]
fn hundreds_of_servers_that_reply_at_random_do_no_harm() {
    random_replies_do_no_harm(300);
}
