//! What runs the guest's instructions.

use anyhow::{Result, bail, ensure};
use std::fs::File;
use std::io::ErrorKind;
use std::path::Path;

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub enum Accelerator {
    /// Software emulation, which works anywhere
    #[default]
    Tcg,
    /// The host's processor, through Linux's KVM
    Kvm,
}

impl Accelerator {
    /// QEMU's names for it, and for the processor to go with it.
    pub(super) fn names(self) -> (&'static str, &'static str) {
        match self {
            // With SMAP, QEMU 7.2 wrongly faults a program's own `retf` and `iret`.
            Accelerator::Tcg => ("tcg", "qemu64,+smep"),
            Accelerator::Kvm => ("kvm", "host"),
        }
    }

    /// Fails if this host does not offer it.
    pub fn check(self) -> Result<()> {
        match self {
            Accelerator::Tcg => Ok(()),
            Accelerator::Kvm => {
                let processor = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
                check_kvm(Path::new("/dev/kvm"), &processor)
            }
        }
    }
}

/// `processor` is what Linux says about the host's.
fn check_kvm(device: &Path, processor: &str) -> Result<()> {
    ensure!(cfg!(target_arch = "x86_64"), "KVM needs an x86-64 host; leave out --accel kvm");
    // Some virtual hosts offer a KVM that works without these, but it cannot run this kernel.
    ensure!(
        processor.split_whitespace().any(|flag| flag == "vmx" || flag == "svm"),
        "KVM is not available: the processor has neither VT-x nor AMD-V; leave out --accel kvm"
    );
    let Err(error) = File::options().read(true).write(true).open(device) else { return Ok(()) };
    let advice = match error.kind() {
        ErrorKind::PermissionDenied => "ask for access to it, or leave out --accel kvm",
        _ => "leave out --accel kvm",
    };
    bail!("KVM is not available: {}: {error}; {advice}", device.display())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_kvm_is_one_line_with_advice() {
        let folder = tempfile::tempdir().unwrap();
        let (missing, present) = (folder.path().join("missing"), folder.path().join("kvm"));
        File::create(&present).unwrap();
        for (device, processor) in
            [(&missing, "flags : fpu vmx"), (&present, "flags : fpu svm_lock")]
        {
            let message = format!("{:#}", check_kvm(device, processor).unwrap_err());
            assert!(message.starts_with("KVM ") && message.ends_with("; leave out --accel kvm"));
            assert_eq!(message.lines().count(), 1);
        }
        assert_eq!(check_kvm(&present, "flags : svm").is_ok(), cfg!(target_arch = "x86_64"));
    }
}
