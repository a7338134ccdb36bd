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
            Accelerator::Tcg => ("tcg", "qemu64,+smep,+smap"),
            Accelerator::Kvm => ("kvm", "host"),
        }
    }

    /// Fails if this host does not offer it.
    pub fn check(self) -> Result<()> {
        match self {
            Accelerator::Tcg => Ok(()),
            Accelerator::Kvm => check_kvm(Path::new("/dev/kvm")),
        }
    }
}

fn check_kvm(device: &Path) -> Result<()> {
    ensure!(cfg!(target_arch = "x86_64"), "KVM needs an x86-64 host; leave out --accel kvm");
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
        let message = format!("{:#}", check_kvm(&folder.path().join("kvm")).unwrap_err());
        assert!(message.starts_with("KVM ") && message.ends_with("; leave out --accel kvm"));
        assert_eq!(message.lines().count(), 1);
    }
}
