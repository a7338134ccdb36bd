//! `--iommu`: a device reaches only its driver's memory.

use crate::support::{Run, System};
use crate::{ON_DISK, boot, count, field, numbers, with_flawed};
use sapwood::guest;
use sapwood::machine::Boot;
use sapwood::machine::shares::BootMount;
use std::fs;

const STOPPED: &str = "memory at 0x100000, which is not its own\n";

fn write_under(flaw: &str, options: &[&str]) -> (System, Run) {
    let system = with_flawed(&[flaw]);
    let run =
        system.run_with(options, format!("driver swap ./{flaw}; seq 30000 > f; sync; driver"));
    (system, run)
}

#[track_caller]
fn assert_unharmed(system: &System, run: &Run) {
    assert!(run.status == 0 && count(&run.text(), "restarts:") > 0, "{run:?}");
    assert!(system.read("f") == numbers(30_000));
    system.fsck();
}

#[test]
fn a_driver_can_overwrite_the_kernel_only_without_it() {
    let (_, run) = write_under("stray", &[]);
    assert!(run.status == 125 && run.stdout.is_empty(), "{run:?}");

    let (system, run) = write_under("stray", &["--iommu"]);
    assert_eq!(run.stderr, format!("sapwood: driver stray: its device tried to write {STOPPED}"));
    assert_eq!(field(&run.text(), "active:"), "stray");
    assert_unharmed(&system, &run);
}

#[test]
fn a_driver_can_copy_the_kernel_to_its_disk_only_without_it() {
    let kernel = guest::binary("kernel").unwrap().elf;
    let has_leaked = |system: &System| {
        let image = fs::read(system.disk()).unwrap();
        let sample = &image[image.len() - (24 << 10)..][..256];
        sample != [0; 256] && kernel.windows(256).any(|bytes| bytes == sample)
    };
    assert!(has_leaked(&write_under("nosy", &[]).0));

    let (system, run) = write_under("nosy", &["--iommu"]);
    assert_eq!(run.stderr, format!("sapwood: driver nosy: its device tried to read {STOPPED}"));
    assert!(!has_leaked(&system));
    assert_unharmed(&system, &run);
}

#[test]
fn one_that_keeps_trying_gives_way_to_the_built_in_driver() {
    let (system, run) = write_under("wayward", &["--iommu"]);
    assert_eq!(run.stderr.matches(STOPPED).count(), 3, "{run:?}");
    assert!(run.stderr.ends_with("driver wayward keeps failing; ide takes over\n"), "{run:?}");
    assert_unharmed(&system, &run);
}

/// QEMU's own log says which devices' addresses the IOMMU has translated.
#[test]
fn every_driver_and_a_shared_folder_work_through_it() {
    let (system, second) = (System::new(), System::with_size(8 << 20));
    fs::write(second.folder().join("note"), "from the host\n").unwrap();
    let swap =
        |it| format!("driver swap {it}; seq 50000 > {it}; driver kill; dropcache; wc -l < {it}");
    let line = ON_DISK.map(swap).join("; ") + "; cat /host/note; driver --disk 1 swap nvme";
    let log = system.folder().join("log");
    let run = system.boot(Boot {
        iommu: true,
        more_disks: vec![sapwood::disk::Image::open(&second.disk()).unwrap()],
        mounts: vec![BootMount::share(second.folder())],
        qemu_arguments: ["-D", log.to_str().unwrap(), "-trace", "vtd_iotlb_page_update"]
            .map(String::from)
            .into(),
        ..boot("ide", &["sh", "-c", &line])
    });
    assert_eq!(run.ok(), "50000\n".repeat(ON_DISK.len()) + "from the host\n");
    system.fsck();
    let log = fs::read_to_string(log).unwrap();
    for (slot, function) in [(1, 0), (2, 0), (2, 1), (2, 2), (0x13, 0), (0x13, 2), (0x18, 0)] {
        assert!(log.contains(&format!("sid {:#x} ", slot << 3 | function)), "{slot}.{function}");
    }
}

#[test]
fn too_much_memory_for_its_machine_is_refused() {
    let run = System::new().run_with(&["--iommu", "--mem", "3072"], "true");
    assert!(run.status == 125 && run.stderr.contains("--iommu allows up to 2815 MiB"), "{run:?}");
}
