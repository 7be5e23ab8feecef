//! The man page and the shells' completions, made from the definitions of the arguments.

use std::io::{self, Write};

use clap::CommandFactory;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

use crate::args::{Cli, EXAMPLES};
use crate::stop::STATUSES;

const DESCRIPTION: &str = "\
SPL is Prolog with streams, a parallel AND and OR-parallel search. spl run loads its files, runs their directives, \
initialization goals and ?- queries, and then the goal of -g. If there is no goal of these kinds, it runs the first \
of main(>In<, <Out>), main(<Out>) and main that is defined. A stream that a goal names only by its entrance, as \
<Out>, goes to standard output, one element to a line. One that it names only by its exit, as >In<, comes from \
standard input.";

pub fn completions(shell: clap_complete::Shell) -> Vec<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "spl", &mut script);
    script
}

pub fn man_page() -> Vec<u8> {
    let mut page = Vec::new();
    write_man_page(&mut page).expect("writing to memory cannot fail");
    page
}

fn write_man_page(page: &mut dyn Write) -> io::Result<()> {
    let mut command = Cli::command().long_about(DESCRIPTION);
    command.build();
    let man = Man::new(command.clone());
    man.render_title(page)?;
    man.render_name_section(page)?;
    let commands = command.get_subcommands().cloned().map(|mut command| {
        let usage = command.render_usage().to_string().replace("Usage: ", "");
        (usage, command.get_about().map(ToString::to_string).unwrap_or_default())
    });
    let script = ("spl [OPTIONS] FILE [ARG]...".into(), "Run a script, as #!/usr/bin/env spl does".into());
    write_list(page, "SYNOPSIS", commands.chain([script]))?;
    man.render_description_section(page)?;
    man.render_options_section(page)?;
    write_list(page, "EXIT STATUS", STATUSES.iter().copied())?;
    write_list(page, "EXAMPLES", EXAMPLES.iter().map(|&(purpose, command)| (command, purpose)))
}

fn write_list<T: Into<String>>(
    page: &mut dyn Write,
    title: &str,
    items: impl Iterator<Item = (T, T)>,
) -> io::Result<()> {
    let mut roff = Roff::new();
    roff.control("SH", [title]);
    for (term, meaning) in items {
        roff.control("TP", []).text([bold(term)]).text([roman(meaning)]);
    }
    roff.to_writer(page)
}
