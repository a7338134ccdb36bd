//! The manual page and the shells' completions, made from the same text as `--help`.

use anyhow::{Context, Result};
use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;
use std::io::{ErrorKind, Write, stdout};

pub fn completions<Cli: CommandFactory>(shell: Shell) -> Result<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "sapwood", &mut script);
    print(&script)
}

/// One page, with a section for each command.
pub fn page<Cli: CommandFactory>() -> Result<u8> {
    let mut cli = Cli::command().disable_help_subcommand(true);
    cli.build();
    let (main, mut page) = (Man::new(cli.clone()), Vec::new());
    main.render_title(&mut page)?;
    main.render_name_section(&mut page)?;
    render_usage(&main, &mut page)?;
    for command in cli.get_subcommands() {
        let mut section = Vec::new();
        render_usage(&Man::new(command.clone()), &mut section)?;
        writeln!(page, ".SH \"SAPWOOD {}\"", command.get_name().to_uppercase())?;
        for line in String::from_utf8(section)?.lines() {
            writeln!(page, "{}", if line.starts_with(".SH") { ".PP" } else { line })?;
        }
    }
    // Each paragraph of the epilogue is a heading with indented lines below it.
    for part in cli.get_after_help().unwrap_or_default().to_string().split("\n\n") {
        let (heading, text) = part.split_once(":\n  ").context("a paragraph has no heading")?;
        let text = text.replace("\n  ", "\n").replace('-', "\\-").replace('\'', "\\(aq");
        writeln!(page, ".SH \"{}\"\n.nf\n{text}\n.fi", heading.to_uppercase())?;
    }
    print(&page)
}

fn render_usage(man: &Man, page: &mut Vec<u8>) -> std::io::Result<()> {
    man.render_synopsis_section(page)?;
    man.render_description_section(page)?;
    man.render_options_section(page)
}

fn print(text: &[u8]) -> Result<u8> {
    match stdout().write_all(text).and_then(|()| stdout().flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(0),
        result => result.map(|()| 0).context("cannot write standard output"),
    }
}
