//! The `sapwood` command.

fn main() -> std::process::ExitCode {
    sapwood::cli::main().into()
}
