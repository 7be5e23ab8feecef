//! `spl repl`: goals one by one, against a program that can be reloaded.

mod answers;
mod editor;
mod goals;
mod typed;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use spl::format::{Decoder, Format};
use spl::{Builder, ErrorKind, Program, Term};

use crate::args::ReplArgs;
use crate::console::Console;
use crate::input::{Input, Keyboard, Source};
use crate::interrupt::{self, Stops};
use crate::job::Host;
use crate::stop::Stop;
use crate::{conclude, help, load, run};
use editor::Asking;
use goals::Goals;

/// The name of the source that typed clauses are in.
const TYPED: &str = "user";
const BANNER: &str = concat!("SPL ", env!("CARGO_PKG_VERSION"), ". Type `help.` for help, and Ctrl-D to leave.\n");

const OVERVIEW: &str = "\
Type a goal and a full stop. A goal may take several lines.

  member(X, [a,b,c]).     After an answer, ; gives the next and Enter stops.
  $range(1, 5, <Out>).    The elements of <Out> are shown as they come.
  help(append).           What a predicate does. Also help(append/3).
  help(\"sort\").           The predicates that have to do with a word.
  p(X) :- q(X).           Adds a rule to the program.
  [user].                 Adds clauses of any kind, up to Ctrl-D.
  consult('rules.spl').   Adds a file to the program. Also [rules].
  reload.                 Loads the files again, and forgets all else.
  halt.                   Leaves, as Ctrl-D does.

Tab completes names, Up and Ctrl-R recall goals, and Ctrl-C stops a goal.
";

struct Repl<'a> {
    host: Host<'a>,
    program: Program,
    files: Vec<PathBuf>,
    /// The sources that have been typed, which load after the files.
    typed: Vec<String>,
    goals: Goals,
    /// There is none if the goals come through a pipe.
    keyboard: Option<Keyboard>,
}

/// What the REPL does itself, unless the program defines a predicate of that name.
enum Request {
    Help(Option<Term>),
    /// Loads the program again, with these files added.
    Load(Vec<PathBuf>),
    /// `[user]`.
    ReadClauses,
}

pub fn repl(args: &ReplArgs, console: &mut Console) -> Result<(), Stop> {
    let ReplArgs { files, options } = args;
    console.sink = run::sink(files, options, &Input::new(Source::Empty))?;
    let keyboard = io::stdin().is_terminal().then(Keyboard::default);
    interrupt::install(if keyboard.is_some() { Stops::Goal } else { Stops::Command });
    load::start_workers(options)?;
    let goals = if keyboard.is_some() { Goals::typed()? } else { Goals::piped(options.formats.encoding) };

    let program = Program::builder().build_blocking()?;
    let input = Input::new(Source::Empty);
    let host = Host { options, console, session: program.session(), input, lines_left: u64::MAX, is_last_goal: true };
    let mut repl = Repl { host, program, files: files.clone(), typed: Vec::new(), goals, keyboard };
    if repl.keyboard.is_some() {
        repl.host.console.write(BANNER.as_bytes())?;
        let loaded = repl.load_first();
        repl.recover(loaded)?;
    } else {
        repl.load(Vec::new())?;
    }
    while let Some(goal) = repl.next_text(Asking::Goal)? {
        let result = repl.obey(&goal);
        repl.recover(result)?;
    }
    Ok(())
}

impl Repl<'_> {
    fn source(&self) -> Source {
        self.keyboard.clone().map_or(Source::Empty, Source::Keyboard)
    }

    /// If the files have errors, the user gets an empty program, and can mend them and reload.
    fn load_first(&mut self) -> Result<(), Stop> {
        if !self.files.is_empty() {
            self.replace_program(&[], &[])?;
        }
        self.load(Vec::new())
    }

    fn load(&mut self, added: Vec<PathBuf>) -> Result<(), Stop> {
        let mut files = self.files.clone();
        files.extend(added.into_iter().filter(|file| !self.files.contains(file)));
        let typed = if files == self.files { Vec::new() } else { self.typed.clone() };
        self.replace_program(&files, &typed)?;
        self.typed = typed;
        self.files = files;
        for query in self.program.initializations() {
            self.prepare_goal();
            run::initialize(&self.host.session.adopt(&query)?, &mut self.host)?;
        }
        for query in self.program.queries() {
            self.prepare_goal();
            answers::show(&self.host.session.adopt(&query)?, &mut self.host, None)?;
        }
        Ok(())
    }

    fn builder(&mut self, files: &[PathBuf], typed: &[String]) -> Result<Builder, Stop> {
        self.host.console.flush()?;
        let builder = load::builder(files, &[], self.host.options, self.source())?;
        Ok(typed.iter().fold(builder, |builder, text| builder.source(TYPED, text)))
    }

    fn replace_program(&mut self, files: &[PathBuf], typed: &[String]) -> Result<(), Stop> {
        self.program = load::load(self.builder(files, typed)?, self.host.console)?;
        self.host.session = self.program.session();
        Ok(())
    }

    fn read_clauses(&mut self) -> Result<(), Stop> {
        if self.keyboard.is_some() {
            self.host.console.write(b"% Type clauses, and then Ctrl-D or `end_of_file.`\n")?;
        }
        let mut text = String::new();
        while let Some(clause) = self.next_text(Asking::Clause)?.filter(|clause| clause != "end_of_file.") {
            text.extend([&clause, "\n"]);
        }
        self.add_clauses(text)
    }

    /// If they have errors, nothing changes.
    fn add_clauses(&mut self, text: String) -> Result<(), Stop> {
        let mut typed = self.typed.clone();
        typed.extend([typed::operators(&self.program, &self.host.session)?, text]);
        let program = load::build(self.builder(&self.files.clone(), &typed)?, self.host.console)?;
        let session = program.session();
        typed::carry_over(&self.program, &self.host.session, &session)?;
        // Clauses come here in any order.
        let warnings = program.warnings().iter().filter(|warning| !warning.message().ends_with("are not together"));
        for warning in warnings.filter(|new| self.program.warnings().iter().all(|old| old.message() != new.message())) {
            self.host.console.report(warning);
        }
        (self.program, self.host.session, self.typed) = (program, session, typed);
        self.host.console.end_line()?;
        self.host.console.write(b"true.\n")
    }

    fn next_text(&mut self, asking: Asking) -> Result<Option<String>, Stop> {
        self.host.console.end_line()?;
        self.host.console.flush()?;
        self.release_keyboard();
        let goal = self.goals.next(asking, &self.host.session);
        if self.keyboard.is_some() {
            // One that came too late for the last goal is not meant for this one.
            interrupt::take();
        }
        goal
    }

    /// Ends any read that the last goal began.
    fn release_keyboard(&self) {
        self.keyboard.iter().for_each(Keyboard::end_goal);
    }

    fn prepare_goal(&mut self) {
        let lines = self.host.options.lines;
        self.release_keyboard();
        self.host.input = Input::new(self.source());
        self.host.console.begin_table();
        self.host.lines_left = lines.unwrap_or(u64::MAX);
    }

    fn obey(&mut self, goal: &str) -> Result<(), Stop> {
        match self.request(goal) {
            Some(Request::ReadClauses) => self.read_clauses(),
            Some(Request::Help(None)) => self.host.console.write(OVERVIEW.as_bytes()),
            Some(Request::Help(Some(topic))) => {
                let text = help::on_term(&topic, &self.program, &self.host.session)?;
                self.host.console.write(text.as_bytes())
            }
            Some(Request::Load(added)) => {
                self.load(added)?;
                let names: Vec<_> = self.files.iter().map(|file| file.display().to_string()).collect();
                let names = if names.is_empty() { "an empty program".into() } else { names.join(", ") };
                self.host.console.end_line()?;
                self.host.console.write(format!("% Loaded {names}\n").as_bytes())
            }
            None if typed::is_rule(goal, &self.host.session) => {
                // An empty line stands for the full stop.
                self.add_clauses(if goal.ends_with('.') { goal.to_owned() } else { format!("{goal}\n.") })
            }
            None => {
                self.prepare_goal();
                let goal = goal.strip_prefix(":- ").unwrap_or(goal);
                let query = self.host.session.query(goal)?;
                query.warnings().iter().for_each(|warning| self.host.console.report(warning));
                answers::show(&query, &mut self.host, self.keyboard.as_ref())
            }
        }
    }

    fn request(&self, goal: &str) -> Option<Request> {
        let mut decoder = Decoder::new(Format::Terms);
        decoder.feed(goal.as_bytes());
        decoder.finish();
        let term = decoder.next()?.ok()?;
        let load = |names: &Term| match paths(names)? {
            paths if paths == [Path::new(TYPED)] => Some(Request::ReadClauses),
            paths => Some(Request::Load(paths)),
        };
        match term.functor()? {
            _ if term.items().is_some() => load(&term),
            (name, arity) if self.program.defines(name, arity) => None,
            ("help", 0 | 1) => Some(Request::Help(term.arg(0).map(|topic| topic.to_term()))),
            ("reload" | "make", 0) => Some(Request::Load(Vec::new())),
            ("consult", 1) => load(&term.arg(0)?.to_term()),
            _ => None,
        }
    }

    /// Says what went wrong. Only what must end the REPL is passed on.
    fn recover(&mut self, result: Result<(), Stop>) -> Result<(), Stop> {
        let Err(stop) = result else { return Ok(()) };
        match &stop {
            // After the terminal's echo of `^C`.
            Stop::Interrupted if !interrupt::ends_command() => self.host.console.write(b"\n% Interrupted\n"),
            Stop::Interrupted | Stop::OutputClosed | Stop::System(_) => Err(stop),
            Stop::Program(error) if matches!(error.kind(), ErrorKind::Halt(_)) => Err(stop),
            _ => {
                self.host.console.end_line()?;
                self.host.console.flush()?;
                conclude::explain(&stop, self.host.console);
                Ok(())
            }
        }
    }
}

/// The files that a name, or a list of names, stands for. `.spl` and `.pl` may be left out.
fn paths(names: &Term) -> Option<Vec<PathBuf>> {
    let path = |name: &str| {
        let mut spellings = ["", ".spl", ".pl"].into_iter().map(|ending| PathBuf::from(format!("{name}{ending}")));
        spellings.find(|path| path.is_file()).unwrap_or_else(|| name.into())
    };
    match names.items() {
        Some(items) => items.map(|item| item.as_atom().or(item.as_str()).map(path)).collect(),
        None => Some(vec![path(names.as_atom().or(names.as_str())?)]),
    }
}
