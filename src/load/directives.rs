//! The directives that need no machine.

use super::declarations::{Malformed, flatten, indicator, operators, unqualified};
use super::sources::Role;
use super::{Goal, Loader};
use crate::builtins::missing_library;
use crate::state::parse_double_quotes;
use crate::syntax::Diagnostic;
use crate::term::{OpError, TermRef};

/// The libraries of other Prolog systems whose predicates are always there, whole or in large part.
const LIBRARIES: &[&str] = &[
    "aggregate",
    "apply",
    "apply_macros",
    "assoc",
    "backcomp",
    "between",
    "charsio",
    "csv",
    "ctypes",
    "date",
    "dcg/basics",
    "dcg/high_order",
    "dcgs",
    "debug",
    "error",
    "format",
    "gensym",
    "http/json",
    "iso_ext",
    "json",
    "listing",
    "lists",
    "main",
    "occurs",
    "option",
    "ordsets",
    "pairs",
    "pcre",
    "random",
    "readutil",
    "solution_sequences",
    "sort",
    "statistics",
    "strings",
    "system",
    "terms",
    "varnumbers",
    "yall",
];

/// SWI-Prolog's flags that change no answer.
const TUNING_FLAGS: &[&str] =
    &["verbose", "optimise", "optimise_unify", "stack_limit", "gc", "generate_debug_info", "last_call_optimisation"];

/// What a declaration does.
#[derive(Clone, Copy)]
enum Declaration {
    Operators,
    Dynamic,
    Scattered,
    Initialization,
    Include,
    Load,
    Module,
    Table,
    Conditional,
    DoubleQuotes,
    Conversions,
    Conversion,
    Ignored,
}

fn declaration(goal: TermRef) -> Option<Declaration> {
    let flag = goal.arg(0).and_then(TermRef::as_atom);
    Some(match goal.functor()? {
        ("op", 3) => Declaration::Operators,
        ("dynamic" | "thread_local", 1) => Declaration::Dynamic,
        ("discontiguous" | "multifile", 1) => Declaration::Scattered,
        ("initialization", 1 | 2) => Declaration::Initialization,
        ("include", 1) => Declaration::Include,
        ("ensure_loaded" | "consult", 1) | ("use_module" | "reexport" | "autoload", 1 | 2) | (".", 2) => {
            Declaration::Load
        }
        ("module", 2) => Declaration::Module,
        ("table", 1) => Declaration::Table,
        ("if" | "elif", 1) | ("else" | "endif", 0) => Declaration::Conditional,
        ("set_prolog_flag", 2) if flag == Some("double_quotes") => Declaration::DoubleQuotes,
        ("set_prolog_flag", 2) if flag == Some("char_conversion") => Declaration::Conversions,
        ("set_prolog_flag", 2) if flag.is_some_and(|flag| TUNING_FLAGS.contains(&flag)) => Declaration::Ignored,
        ("char_conversion", 2) => Declaration::Conversion,
        ("style_check" | "meta_predicate" | "mode" | "public" | "det" | "encoding" | "license", 1) => {
            Declaration::Ignored
        }
        _ => return None,
    })
}

impl Loader {
    /// Carries out a declaration, or several joined by commas. Gives any other directive back.
    pub(super) fn directive(&mut self, directive: Goal) -> Option<Goal> {
        let (mut pending, mut parts) = (vec![directive.parsed.term.as_ref()], Vec::new());
        while let Some(part) = pending.pop().map(unqualified) {
            match (part.unpack(","), declaration(part)) {
                (Some([first, rest]), _) => pending.extend([rest, first]),
                (None, Some(declaration)) => parts.push((part, declaration)),
                (None, None) => return Some(directive),
            }
        }
        let depth = self.pending.len();
        for (part, declaration) in parts {
            if let Err(error) = self.declare(&directive, part, declaration) {
                self.errors.push(error);
            }
        }
        // The files that it named are read in the order that it named them.
        self.pending[depth..].reverse();
        None
    }

    fn declare(&mut self, directive: &Goal, goal: TermRef, declaration: Declaration) -> Result<(), Diagnostic> {
        let malformed = |(node, expected): Malformed| malformed(directive, goal, (node, expected));
        let lacking = |feature: &str| {
            Diagnostic::error(format!("SPL has no {feature}")).label(directive.place_of(goal.id()), "needed here")
        };
        let [first, second] = [0, 1].map(|index| goal.arg(index).unwrap_or(goal));
        match declaration {
            Declaration::Operators => self.define_operators(directive, goal)?,
            Declaration::Dynamic | Declaration::Scattered => {
                for item in flatten(first) {
                    let (name, arity) = indicator(item).map_err(malformed)?;
                    let (functor, place) = (self.functor(name, arity), directive.place_of(item.id()));
                    self.check_definable(functor, &place)?;
                    match declaration {
                        Declaration::Dynamic => self.declare_dynamic(functor, place)?,
                        _ => self.declare_scattered(functor, place),
                    }
                }
            }
            Declaration::Initialization => {
                let goals = match goal.arg(1).map(TermRef::as_atom) {
                    None | Some(Some("now" | "after_load" | "program")) => &mut self.initializations,
                    Some(Some("main")) => &mut self.mains,
                    Some(_) => return Err(malformed((second.id(), "expected `main`"))),
                };
                goals.push(directive.clone().narrowed(first.id()));
                self.note_goals(directive);
            }
            Declaration::Include => self.load_named(directive, goal, first, Role::Included)?,
            Declaration::Load => {
                let files = flatten(if goal.as_cons().is_some() { goal } else { first });
                files.into_iter().try_for_each(|file| self.load_named(directive, goal, file, Role::Loaded))?;
            }
            Declaration::Module => {
                let mut exports = flatten(second).into_iter().filter(|export| export.functor() == Some(("op", 3)));
                exports.try_for_each(|export| self.define_operators(directive, export))?;
            }
            Declaration::Table => {
                return Err(lacking("tabling")
                    .help("remove the directive, and keep answers with `assertz/1` where that is needed"));
            }
            Declaration::Conditional => return Err(lacking("conditional compilation")),
            Declaration::DoubleQuotes => {
                let meaning = second.as_atom().and_then(parse_double_quotes);
                let meaning =
                    meaning.ok_or_else(|| malformed((second.id(), "expected one of codes, chars, atom and string")))?;
                self.change_settings(|settings| settings.double_quotes = Some(meaning));
            }
            Declaration::Conversions => match second.as_atom() {
                Some(value @ ("on" | "off")) => {
                    self.change_settings(|settings| settings.converts_characters = value == "on")
                }
                _ => return Err(malformed((second.id(), "expected on or off"))),
            },
            Declaration::Conversion => {
                let [from, to] = [first, second].map(|term| {
                    term.as_atom()
                        .and_then(|name| name.parse().ok())
                        .ok_or_else(|| malformed((term.id(), "expected one character")))
                });
                let (from, to) = (from?, to?);
                self.change_settings(|settings| settings.convert(from, to));
            }
            Declaration::Ignored => {}
        }
        Ok(())
    }

    fn define_operators(&mut self, directive: &Goal, goal: TermRef) -> Result<(), Diagnostic> {
        let Some(args) = goal.unpack("op") else { return Ok(()) };
        let (priority, kind, names) = operators(args).map_err(|flaw| malformed(directive, goal, flaw))?;
        names.into_iter().try_for_each(|(name, node)| {
            self.change_settings(|settings| settings.ops.add(priority, kind, name)).map_err(|error| {
                let reason = match (error, name) {
                    (OpError::Modify, _) => "the comma cannot be changed",
                    (_, "|") => "the bar can only be infix, with a priority above 1000",
                    (_, "[]" | "{}") => "this cannot be an operator",
                    _ => "a name cannot be both an infix and a postfix operator",
                };
                malformed(directive, goal, (node, reason))
            })
        })
    }

    fn load_named(&mut self, directive: &Goal, goal: TermRef, file: TermRef, role: Role) -> Result<(), Diagnostic> {
        let library = file.unpack("library").map(|[name]| name);
        let name = path(library.unwrap_or(file));
        let name =
            name.ok_or_else(|| malformed(directive, goal, (file.id(), "expected a file name or `library(Name)`")))?;
        let place = directive.place_of(file.id());
        match (library, missing_library(&name)) {
            (None, _) => self.interrupt_with(&name, role, place),
            _ if LIBRARIES.contains(&name.as_str()) => Ok(()),
            (_, Some(feature)) => {
                Err(Diagnostic::error(format!("SPL has no {feature}")).label(place, "needed by this library"))
            }
            (_, None) => Err(Diagnostic::error(format!("SPL has no library({name})"))
                .label(place, "unknown library")
                .help("every predicate of SPL's own library is there without being loaded")),
        }
    }
}

fn malformed(directive: &Goal, goal: TermRef, (node, expected): Malformed) -> Diagnostic {
    let (name, arity) = goal.functor().unwrap_or_default();
    let message = if name == "." { "bad list of files".to_owned() } else { format!("bad argument of {name}/{arity}") };
    Diagnostic::error(message).label(directive.place_of(node), expected)
}

/// The path that is written as text, or as names joined by `/`.
fn path(mut term: TermRef) -> Option<String> {
    let mut parts = Vec::new();
    while let Some([folder, name]) = term.unpack("/") {
        parts.push(name.as_text()?);
        term = folder;
    }
    let spelled =
        || term.items()?.map(|code| char::from_u32(code.as_i64()?.try_into().ok()?)).collect::<Option<String>>();
    let first = term.as_text().map(str::to_owned).or_else(spelled)?;
    Some(parts.iter().rev().fold(first, |path, part| path + "/" + part))
}
