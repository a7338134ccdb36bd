//! Renders a recorded trace.

#[derive(clap::Args)]
pub struct Args {}

/// Returns the launcher's exit status.
pub fn run(_: Args) -> anyhow::Result<u8> {
    anyhow::bail!("not written yet")
}

/// Opens the file that `--trace` names. The guest's tracer supplies all of its bytes.
pub fn create(path: &std::path::Path) -> anyhow::Result<Box<dyn std::io::Write + Send>> {
    Ok(Box::new(std::fs::File::create(path)?))
}
