//! Calls with an end where a value is wanted, a value where an end is, or the wrong end.

use super::Text;
use super::walk::{Call, without_extractions};
use crate::builtins;
use crate::compile::{BuiltinId, Definition, Image, Procedure, Scope, Target, as_end};
use crate::load::{FILES, documented};
use crate::syntax::Diagnostic;
use crate::term::{EndKind, Shape, TermRef};

/// The built-ins whose plain arguments may be ends, which they pass on or compare.
const TAKE_ANYTHING: &[&str] =
    &["call", "=", "=..", "!", "?", "unify_with_occurs_check", "copy_term", "memberchk", "arg"];

/// One argument of a call that its predicate cannot take.
struct Mismatch<'a> {
    text: &'a Text<'a>,
    goal: TermRef<'a>,
    predicate: String,
    position: usize,
    wanted: Option<EndKind>,
    /// How a built-in or a library predicate is called.
    usage: Option<String>,
}

pub(super) fn check(
    image: &Image,
    text: &Text,
    call: &Call,
    definition: &Definition,
    name: &dyn Fn() -> String,
) -> Option<Diagnostic> {
    let goal = call.goal;
    match definition {
        Definition::Compiled(ids) if call.extra > 0 => {
            let mut procedures = ids.iter().map(|&id| image.procedure(id));
            let wants_ends = |it: &Procedure| it.signature.iter().any(|end| usize::from(end.0) >= goal.args().len());
            (call.gets_values && procedures.all(wants_ends)).then(|| {
                Diagnostic::warning(format!("this call of {} can never match", name()))
                    .label(text.place(goal), "this is given values, one at a time")
                    .help(format!("{} takes ends: run it as a stage of its own, joined with `/`", name()))
            })
        }
        Definition::Compiled(ids) => {
            let Target::Mismatch = image.target(text.scope, goal, 0) else { return None };
            let procedures = ids.iter().map(|&id| image.procedure(id));
            let nearest = procedures.min_by_key(|procedure| differences(goal, procedure).count())?;
            let (position, wanted) = differences(goal, nearest).next()?;
            let usage = (nearest.scope == Scope::Library).then(|| library_usage(call.functor())).flatten();
            let warning = Mismatch { text, goal, predicate: name(), position, wanted, usage }.explain()?;
            let clause = nearest.clauses.first().filter(|clause| clause.scope() == text.scope);
            let head = clause.and_then(|it| Some(it.place(without_extractions(it.head().arg(position)?))));
            Some(head.into_iter().fold(warning, |it, head| it.label(head, format!("it takes {}", noun(wanted)))))
        }
        Definition::Builtin(info) if call.extra == 0 && !TAKE_ANYTHING.contains(&call.functor().0) => {
            let (position, wanted) = builtin_difference(goal, info.id)?;
            let usage = Some(format!("{}({})", call.functor().0, builtins::arguments(info.id).join(", ")));
            Mismatch { text, goal, predicate: name(), position, wanted, usage }.explain()
        }
        _ => None,
    }
}

/// The positions where a call and a procedure disagree on ends, each with what the procedure takes.
fn differences(goal: TermRef, procedure: &Procedure) -> impl Iterator<Item = (usize, Option<EndKind>)> {
    goal.args().enumerate().filter_map(|(position, arg)| {
        let wanted = procedure.signature.iter().find(|end| usize::from(end.0) == position).map(|end| end.1);
        (as_end(arg).map(|end| end.0) != wanted).then_some((position, wanted))
    })
}

fn builtin_difference(goal: TermRef, id: BuiltinId) -> Option<(usize, Option<EndKind>)> {
    builtins::arguments(id).iter().zip(goal.args()).enumerate().find_map(|(position, (mode, arg))| {
        let takes = |kind| mode.split(" or ").any(|mode| mode.starts_with(brackets(kind)[0]));
        let wanted = [EndKind::Entrance, EndKind::Exit].into_iter().find(|&kind| takes(kind));
        let matches = as_end(arg).map_or(wanted.is_none(), |(kind, _)| takes(kind) || mode.starts_with('@'));
        (!matches).then_some((position, wanted))
    })
}

fn library_usage(functor: (&str, usize)) -> Option<String> {
    let mut usages = FILES.iter().flat_map(|(_, text)| text.lines()).filter_map(|line| line.strip_prefix("%! "));
    usages.find(|usage| documented(usage) == Some(functor)).map(str::to_owned)
}

fn noun(kind: Option<EndKind>) -> &'static str {
    match kind {
        Some(EndKind::Entrance) => "an entrance",
        Some(EndKind::Exit) => "an exit",
        None => "an ordinary term",
    }
}

fn brackets(kind: EndKind) -> [char; 2] {
    if kind == EndKind::Entrance { ['<', '>'] } else { ['>', '<'] }
}

impl Mismatch<'_> {
    fn explain(&self) -> Option<Diagnostic> {
        let Mismatch { text, goal, ref predicate, position, wanted, ref usage } = *self;
        let (arg, number) = (goal.arg(position)?, position + 1);
        let name = match arg.shape() {
            Shape::End(_, stream) => text.parsed.streams[stream as usize].as_deref(),
            Shape::Var(variable) => text.parsed.variables[variable as usize].as_deref(),
            _ => Some("S"),
        };
        let given = as_end(arg).map(|end| end.0);
        let spell = |kind| brackets(kind).map(String::from).join(name.unwrap_or("_"));
        let is = format!("argument {number} of {predicate} is {}", noun(wanted));
        let help = match (given, wanted, usage) {
            (_, _, Some(usage)) if self.is_misordered(usage) => {
                format!("{is}; its arguments go in the order `{usage}`")
            }
            (None, Some(EndKind::Exit), Some(usage)) if arg.as_cons().is_some() => {
                format!("{is}, as in `{usage}`; `$ltos(List, <S>)` makes a stream of a list")
            }
            (_, Some(wanted), _) => format!("{is}: write `{}`", spell(wanted)),
            (Some(EndKind::Exit), None, Some(usage)) => {
                let exit = spell(EndKind::Exit);
                format!("{is}, as in `{usage}`; `{exit} ? X` takes one element, and `$stol({exit}, List)` takes all")
            }
            (Some(EndKind::Entrance), None, Some(usage)) => {
                format!(
                    "{is}, as in `{usage}`; give it a variable X, and then insert that: `{} ! X`",
                    spell(EndKind::Entrance)
                )
            }
            (Some(given), None, None) => format!(
                "an end matches only an end, never a variable: write `{}` as argument {number} in the head of {predicate}",
                spell(given)
            ),
            (None, None, _) => return None,
        };
        let message = match (usage, wanted) {
            (Some(_), None) => format!("{predicate} wants a value here, not an end"),
            _ => format!("this call of {predicate} can never match"),
        };
        Some(Diagnostic::warning(message).label(text.place(arg), format!("this is {}", noun(given))).help(help))
    }

    /// Whether the call has as many ends of each kind as the usage has.
    fn is_misordered(&self, usage: &str) -> bool {
        let modes: Vec<_> = usage.split(['(', ',']).skip(1).map(str::trim).collect();
        [EndKind::Entrance, EndKind::Exit].into_iter().all(|kind| {
            let given = self.goal.args().filter_map(as_end).filter(|end| end.0 == kind).count();
            given == modes.iter().filter(|mode| mode.starts_with(brackets(kind)[0])).count()
        })
    }
}
