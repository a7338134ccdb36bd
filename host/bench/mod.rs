//! Times Sapwood's file calls.

#[derive(clap::Args)]
pub struct Args {}

/// Returns the launcher's exit status.
pub fn run(_: Args) -> anyhow::Result<u8> {
    anyhow::bail!("not written yet")
}
