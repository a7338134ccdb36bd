//! `pwd`: prints the working directory.

use crate::job::Command;

pub const COMMAND: Command = Command {
    usage: "pwd",
    about: "Print the working directory's path. It never holds a symbolic link.",
    options: Some("P"),
    operands: 0..=0,
    run: |job| {
        match runtime::fs::current_dir() {
            Err(runtime::Error::NotFound) => {
                job.complain(format_args!("the working directory has been removed"))
            }
            path => {
                job.print_name(&path?);
                job.print("\n");
            }
        }
        Ok(())
    },
};
