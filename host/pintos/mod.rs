//! Stands in for Pintos's tools.

#[derive(clap::Args)]
pub struct Args {}

/// Returns the launcher's exit status.
pub fn run(_: Args) -> anyhow::Result<u8> {
    anyhow::bail!("not written yet")
}

/// If the launcher was called through one of Pintos's names, does that tool's job.
pub fn run_as_link() -> Option<anyhow::Result<u8>> {
    None
}
