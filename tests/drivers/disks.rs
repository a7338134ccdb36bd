//! Several disks: their drivers, their partitions and their servers.

use crate::support::{self, Run, System, capture, program, tool};
use crate::{ON_DISK, boot, count, field, numbers, with_flawed};
use sapwood::disk::{self, Image};
use std::fs;

/// A root disk, and that many empty disks beside it: `1.img` and so on.
fn with_disks(more: u8) -> System {
    let system = System::new();
    for number in 1..=more {
        let path = system.folder().join(format!("{number}.img"));
        Image::create(&path, 32 << 20, &disk::format_options()).unwrap();
    }
    system
}

/// Runs a line with all of those disks.
fn run(system: &System, options: &[&str], line: &str) -> Run {
    let images = ["sapwood.img", "1.img", "2.img", "3.img"].into_iter();
    let present = images.filter(|image| system.folder().join(image).exists());
    let disks = present.flat_map(|image| ["--disk", image]);
    system.run_with(&Vec::from_iter(disks.chain(options.iter().copied())), line)
}

/// A file's bytes by debugfs, from an image in which e2fsck finds nothing, not even a journal to replay.
#[track_caller]
fn saved(system: &System, image: &str, path: &str) -> Vec<u8> {
    let image = system.folder().join(image);
    support::fsck(&image);
    capture(tool("debugfs").args(["-R", &format!("cat {path}")]).arg(image), b"").stdout
}

#[test]
fn four_disks_work_at_once_in_the_least_memory_and_are_saved_at_power_off() {
    let system = with_disks(3);
    let writers =
        [1, 2, 3].map(|n| format!("mount disk{n} /{n}; seq {n}00000 > /{n}/f &")).join(" ");
    let line = format!("{writers} seq 1000 > f; wait; driver --disk 1; driver --disk 3");
    let text = run(&system, &["--mem", "32"], &line).ok();
    assert!(text.starts_with("active:   ide ") && field(&text, "active:") == "virtio", "{text}");
    for n in 1..=3 {
        assert!(saved(&system, &format!("{n}.img"), "f") == numbers(n * 100_000), "disk{n}");
    }
    assert!(saved(&system, "sapwood.img", "f") == numbers(1000));
}

#[test]
fn one_disks_driver_is_swapped_and_killed_alone_and_under_load() {
    let system = with_disks(2);
    system.write("tiny-ide", program("tiny-ide"));
    let changes = ON_DISK.into_iter().chain(["./tiny-ide", "ahci"]);
    let changes =
        changes.map(|it| format!("driver --disk 1 swap {it}; driver --disk 1 kill; sync; "));
    let line = format!(
        "mount disk1 /a; seq 200000 > /a/f & seq 100000 > f & {} driver --disk 2 swap ahci; wait; \
         driver --disk 1 > one; driver --disk 2 > two; driver",
        String::from_iter(changes)
    );
    let root = run(&system, &[], &line).ok();
    let [one, two] = ["one", "two"].map(|name| String::from_utf8(system.read(name)).unwrap());
    let each = ON_DISK.len() as u64 + 2;
    let history = |text: &str| (count(text, "swaps:"), count(text, "restarts:"));
    assert_eq!([&root, &one, &two].map(|text| history(text)), [(0, 0), (each, each), (1, 0)]);
    assert_eq!([&root, &one, &two].map(|text| field(text, "active:")), ["ide", "ahci", "ahci"]);
    assert!(saved(&system, "1.img", "f") == numbers(200_000));
    assert!(saved(&system, "sapwood.img", "f") == numbers(100_000));
}

#[test]
fn a_failed_swap_leaves_a_mounted_disk_with_its_driver() {
    let system = with_disks(2);
    system.write("blind", program("disks"));
    let line = "mount disk1 /a; mount disk2 /b; echo 1 > /a/f; driver --disk 1 swap ./blind; \
                driver --disk 2 swap ide; driver --disk 3; echo 2 >> /a/f; echo 3 > /b/f";
    let expected = "driver: ./blind: the driver sees another disk\n\
                    sapwood: driver ide cannot start: the disk has no IDE controller\n\
                    driver: ide: the driver did not come up\n\
                    driver: disk3: no such disk; the launcher's --disk adds one\n";
    assert_eq!(sorted(&run(&system, &[], line).stderr), sorted(expected));
    assert_eq!(saved(&system, "1.img", "f"), b"1\n2\n");
    assert_eq!(saved(&system, "2.img", "f"), b"3\n");
}

/// The log and the console are two streams, so their lines can come in either order.
fn sorted(text: &str) -> Vec<&str> {
    let mut lines: Vec<&str> = text.lines().collect();
    lines.sort();
    lines
}

#[test]
fn the_same_image_twice_is_refused_by_any_name() {
    let system = with_disks(1);
    fs::hard_link(system.folder().join("1.img"), system.folder().join("hard")).unwrap();
    std::os::unix::fs::symlink("1.img", system.folder().join("soft")).unwrap();
    for name in ["1.img", "./1.img", "hard", "soft"] {
        let run = run(&system, &["--disk", name], "true");
        let refusal = format!("sapwood: {name}: this image is disk1 already\n");
        assert_eq!((run.status, run.stderr), (125, refusal));
    }
    let overwriting = run(&system, &["--trace", "soft"], "true");
    assert_eq!(overwriting.stderr, "sapwood: soft: the trace would overwrite the disk\n");
    let five = run(&with_disks(3), &["--disk", "4.img"], "true");
    assert_eq!(five.stderr, "sapwood: too many disks; the limit is 4\n");
}

/// Makes `1.img` with two partitions of 8 MiB.
fn partitioned() -> System {
    let system = System::new();
    let script = "truncate -s 20M 1.img && printf '2048,16384\\n18432,16384\\n' | sfdisk -q 1.img \
        && mke2fs -qF -t ext3 -E offset=1048576 1.img 8M && mke2fs -qF -t ext3 -E offset=9437184 1.img 8M";
    let made = capture(tool("sh").args(["-c", script]).current_dir(system.folder()), b"");
    assert_eq!(made.status, 0, "{made:?}");
    system
}

#[test]
fn partitions_are_mounted_side_by_side_but_no_sector_twice() {
    let system = partitioned();
    let line = "mount disk1p1 /a; mount disk1p2 /b; seq 300000 > /a/f & seq 200000 > /b/f & \
                driver --disk 1 swap virtio; driver --disk 1 kill; wait; \
                mount disk1 /c; mount disk1p1 /c; mount disk0 /c; mount disk0p1 /c; \
                umount /a; umount /b; mount disk1 /c; mount disk1p2 /b; mount disk2 /b; wc -l < /c/f";
    let run = run(&system, &[], line);
    let refused = ["disk1", "disk1p1", "disk0", "disk0p1", "disk1p2"];
    let refusals = String::from_iter(refused.map(|name| format!("mount: {name}: in use\n")));
    assert_eq!(run.stderr, refusals + "mount: disk2: no such device\n");
    assert_eq!(run.text(), "300000\n");
    let image = fs::read(system.folder().join("1.img")).unwrap();
    for (start, last) in [(1 << 20, 300_000), (9 << 20, 200_000)] {
        fs::write(system.folder().join("part"), &image[start..start + (8 << 20)]).unwrap();
        assert!(saved(&system, "part", "f") == numbers(last));
    }
}

#[test]
fn partitions_that_overlap_are_refused_and_the_others_are_not() {
    let system = partitioned();
    let mut image = fs::read(system.folder().join("1.img")).unwrap();
    image.copy_within(446..462, 478); // the table's third entry now repeats the first
    fs::write(system.folder().join("1.img"), image).unwrap();
    let run = run(&system, &[], "mount disk1p1 /a; mount disk1p3 /b; mount disk1p2 /c; ls");
    assert_eq!(run.text(), "c\n", "{run:?}");
    assert!(run.stderr.contains("disk1p1: partitions 1 and 3 overlap"), "{run:?}");
}

#[test]
fn a_partition_that_is_missing_is_called_missing() {
    for (system, partition) in [(partitioned(), 3), (with_disks(1), 1)] {
        let run = run(&system, &[], &format!("mount disk1p{partition} /a"));
        // The two lines reach the launcher by different ways, and so in either order.
        let mut lines = Vec::from_iter(run.stderr.lines());
        lines.sort();
        let expected = [
            format!("mount: disk1p{partition}: no such device"),
            format!("sapwood: disk1p{partition}: the disk has no partition {partition}"),
        ];
        assert!(run.status == 1 && lines == expected, "{run:?}");
    }
}

#[test]
fn a_disks_server_is_restarted_when_it_dies() {
    let system = with_disks(1);
    let line = "mount disk1 /a; echo 1 > /a/f; sync; kill ext; cat /a/f; kill ext; echo 2 >> /a/f";
    assert_eq!(run(&system, &[], line).ok(), "1\n");
    assert_eq!(saved(&system, "1.img", "f"), b"1\n2\n");
}

#[test]
fn a_disk_is_saved_when_the_file_server_starts_afresh() {
    let system = with_disks(1);
    let run = run(&system, &[], "mount disk1 /a; echo 1 > /a/f; server reset");
    assert_eq!(run.status, 0, "{run:?}");
    assert_eq!(saved(&system, "1.img", "f"), b"1\n");
}

#[test]
fn a_disk_that_is_refused_or_read_only_stays_as_it_was() {
    let system = with_disks(1);
    fs::write(system.folder().join("2.img"), vec![7; 1 << 20]).unwrap();
    let images = || ["1.img", "2.img"].map(|name| fs::read(system.folder().join(name)).unwrap());
    let before = images();
    let line = "mount -r disk1 /a; touch /a/f; mount disk2 /b; mount -t proc /p; wc -c < /p/disk2";
    let run = run(&system, &[], line);
    assert_eq!(run.text(), "1048576\n");
    let refusal = ["sapwood: disk2: the disk holds no ext2", "mount: disk2: cannot be mounted\n"];
    for news in ["touch: /a/f: read-only file system"].into_iter().chain(refusal) {
        assert!(run.stderr.contains(news), "{run:?}");
    }
    assert!(images() == before);
}

#[test]
fn a_reader_of_raw_bytes_rides_out_swaps_and_leaves_the_owner_alone() {
    let system = with_disks(1);
    let line = "mount -t proc /p; mount disk1 /a; seq 200000 > /a/f & head -c 4000000 /p/disk1 > one & \
                head -c 4000000 /p/disk0 > /a/zero & driver swap ahci; driver --disk 1 swap ahci; wait; \
                wc -c < one; wc -c < /a/zero";
    assert_eq!(run(&system, &[], line).ok(), "4000000\n4000000\n");
    assert!(saved(&system, "1.img", "f") == numbers(200_000));
    let uuid = 1024 + 104..1024 + 120;
    let image = fs::read(system.folder().join("1.img")).unwrap();
    assert_eq!(system.read("one")[uuid.clone()], image[uuid]);
}

#[test]
fn a_mounted_server_has_only_its_own_rights_and_does_not_outlive_a_failed_mount() {
    let line = "disks check-abandoned; mount ./nosy /n; mount -t proc /p";
    let mut boot = boot("ide", &["sh", "-c", line]);
    boot.programs.push(("proc".into(), program("disks")));
    let run = with_flawed(&["nosy"]).boot(boot);
    assert_eq!(run.text(), "refused at Program priority\nkept to reading\n", "{run:?}");
    assert!(!run.stderr.contains("panicked") && !run.stderr.contains("disks:"), "{run:?}");
}
