//! Line editing: history, and completion of predicate names.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::path::PathBuf;
use std::{env, fs, io};

use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::{Hint, Hinter};
use rustyline::history::FileHistory;
use rustyline::validate::Validator;
use rustyline::{CompletionType, Config, Context};
use spl::Session;

use crate::report;

const HISTORY_ENTRIES: usize = 2000;

pub enum Typed {
    Line(String),
    Interrupt,
    End,
}

#[derive(Clone, Copy)]
pub enum Asking {
    Goal,
    Clause,
}

pub struct Editor {
    editor: rustyline::Editor<Helper, FileHistory>,
    history: Option<PathBuf>,
}

impl Editor {
    pub fn new() -> rustyline::Result<Editor> {
        let config = Config::builder().max_history_size(HISTORY_ENTRIES)?.completion_type(CompletionType::List);
        let mut editor = rustyline::Editor::with_config(config.build())?;
        let history = history_file();
        if let Some(path) = &history {
            // There is none at first, and the REPL works without.
            let _ = editor.load_history(path);
        }
        Ok(Editor { editor, history })
    }

    /// Reads the first line of a goal, or a further one.
    pub fn read(&mut self, asking: Asking, is_first: bool, session: &Session) -> rustyline::Result<Typed> {
        self.editor.set_helper(Some(Helper { session: session.clone(), is_continuing: !is_first }));
        let prompt = match asking {
            _ if !is_first => "|  ",
            Asking::Goal => "?- ",
            Asking::Clause => "|: ",
        };
        match self.editor.readline(prompt) {
            Ok(line) => Ok(Typed::Line(line)),
            Err(ReadlineError::Interrupted) => Ok(Typed::Interrupt),
            Err(ReadlineError::Eof) => Ok(Typed::End),
            Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => Ok(Typed::Interrupt),
            Err(error) => Err(error),
        }
    }

    /// Saves a goal at once, as the goal may halt.
    pub fn remember(&mut self, goal: &str) {
        if self.editor.add_history_entry(goal).is_ok_and(|is_new| is_new)
            && let Some(path) = &self.history
        {
            let _ = path.parent().map(fs::create_dir_all);
            let _ = self.editor.append_history(path);
        }
    }
}

fn history_file() -> Option<PathBuf> {
    if let Some(path) = env::var_os("SPL_HISTORY") {
        return (!path.is_empty()).then(|| path.into());
    }
    let state = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    Some(state.or_else(|| Some(env::home_dir()?.join(".local/state")))?.join("spl/history"))
}

struct Helper {
    session: Session,
    is_continuing: bool,
}

impl Completer for Helper {
    type Candidate = String;

    fn complete(&self, line: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<String>)> {
        let before = line[..cursor].trim_end_matches(|c: char| c.is_alphanumeric() || c == '_');
        let start = before.strip_suffix('$').unwrap_or(before).len();
        let typed = &line[start..cursor];
        let callable = self.session.predicates().into_iter().map(|(name, _)| name);
        let names = callable.chain(["help".into(), "reload".into()]);
        let names: BTreeSet<_> = names.filter(|name| !typed.is_empty() && name.starts_with(typed)).collect();
        Ok((start, names.into_iter().collect()))
    }
}

/// Shown on an empty further line, for those who did not know that the goal was unfinished.
struct Reminder;

impl Hint for Reminder {
    fn display(&self) -> &str {
        "a goal ends with a full stop"
    }

    fn completion(&self) -> Option<&str> {
        None
    }
}

impl Hinter for Helper {
    type Hint = Reminder;

    fn hint(&self, line: &str, _: usize, _: &Context) -> Option<Reminder> {
        (self.is_continuing && line.is_empty()).then_some(Reminder)
    }
}

impl Highlighter for Helper {
    fn highlight_hint<'h>(&self, hint: &'h str) -> Cow<'h, str> {
        if report::has_colour(&io::stdout()) { format!("\x1b[2m{hint}\x1b[0m").into() } else { hint.into() }
    }
}

impl Validator for Helper {}

impl rustyline::Helper for Helper {}
