//! The file and process calls, in real boots.

mod support;
use support::System;

#[test]
fn working_directories_and_files_survive_a_reboot() {
    let system = System::new();
    system.install("calls");
    assert_eq!(
        system.ok("calls; mkdir /a; cd a; mkdir b; cd ./b/../b; echo hi > ../n.txt; pwd"),
        "/a/b\n"
    );
    assert_eq!(system.ok("cat /a/b/../n.txt; ls /a"), "hi\nb\nn.txt\n");
    assert_eq!(system.read("/a/n.txt"), b"hi\n");
    system.fsck();
}
