//! A goal with no answer: the stage that failed first, what failed inside it, and on which element.

use std::sync::Arc;

use super::ball::Quoter;
use super::places::Places;
use super::upstream::{Supplier, supplier};
use super::written::{Written, extracts_end, shorten};
use crate::api::prepared::Prepared;
use crate::api::{Error, Failure};
use crate::compile::{Clause, Image, as_end, unchain};
use crate::machine::{Cause, Reading, Seen};
use crate::runtime::{Ending, Run};
use crate::store::{Symbols, export_packet};
use crate::term::{Builder, EndKind, Ops};
use crate::{Diagnostic, Term};

/// Says where an input's element is, given the input's place among the query's ends and the element's number from 0.
pub(in crate::api) type Origins<'a> = &'a dyn Fn(usize, u64) -> Option<String>;

/// What a run that failed leaves for its report, which few hosts ask for.
pub(in crate::api) struct Failed {
    cause: Cause,
    /// For each of the cause's readings, the input that it is of.
    inputs: Vec<Option<usize>>,
    image: Arc<Image>,
    symbols: Arc<Symbols>,
    ops: Ops,
}

/// The report for a goal of which nothing more is known.
pub(in crate::api) fn unexplained(prepared: &Prepared) -> Error {
    Error::failed(label_goal(Diagnostic::error("the goal failed"), prepared), Failure::default())
}

fn label_goal(diagnostic: Diagnostic, prepared: &Prepared) -> Diagnostic {
    let diagnostic = diagnostic.label(prepared.goal.place(), "this has no answer");
    prepared.callee.iter().fold(diagnostic, |it, place| it.label(place.clone(), "its clauses start here"))
}

impl Failed {
    pub fn of(run: &Run) -> Option<Box<Failed>> {
        let (Some(Ending::Failure(cause)), world) = (run.ending(), &run.world) else { return None };
        let inputs = cause.readings.iter().map(|reading| run.input_of(reading.host_stream?)).collect();
        let (image, symbols) = (world.image.clone(), world.symbols.clone());
        Some(Box::new(Failed { cause: Cause::clone(cause), inputs, image, symbols, ops: world.state().ops() }))
    }

    pub fn report(&self, prepared: &Prepared, origins: Origins) -> Error {
        let (cause, query) = (&self.cause, Written::query(&self.image, &prepared.goal));
        let mut places = Places::new(&prepared.compiled.code, &self.image);
        // The library's own failure is that of the call which led to it, unless it is a stage, which calls back.
        let mut owners = self.image.sites(&prepared.compiled.code, cause.failed_at).filter_map(|site| site.owner);
        let is_in_stage = owners.any(|id| !self.image.procedure(id).signature.is_empty());
        let mut written = |address| query.at(&places.site(address)?.place);
        let own_side = written(cause.stage.entry);
        let side = own_side.or_else(|| written(cause.stage.site));
        let last = written(cause.failed_at).or_else(|| written(cause.site).filter(|_| !is_in_stage));

        let reading = (0..cause.readings.len()).max_by_key(|&index| rank(&cause.readings[index].seen));
        let seen = reading.map(|index| &cause.readings[index].seen);
        let (packet, refusal) = match seen {
            Some(Seen::Left(packet) | Seen::Taken(packet)) => (Some(packet), None),
            Some(&Seen::End(Some(address))) => (None, written(address)),
            _ => (None, None),
        };
        let closure = packet.and_then(|_| side.unwrap_or(query).closure());
        let stage = closure.as_ref().map(|(stage, _)| *stage).or(side);

        let mut failure = Failure {
            stage: stage.map(|stage| shorten(stage.place().text())),
            predicate: closure.map(|(_, name)| name).or_else(|| refusal.or(last)?.owner()),
            element: packet.and_then(|packet| export_packet(packet, &self.symbols).ok()),
            origin: None,
        };
        if packet.is_some() {
            failure.origin = reading.and_then(|index| self.origin(index, own_side, query, prepared, origins));
        }
        let (message, help) = match refusal {
            Some(refusal) => {
                failure.element = Some(eos());
                word_refusal(refusal)
            }
            None => (self.word(&failure, packet.is_some()), stage.and_then(advise_on_ends)),
        };

        let mut diagnostic =
            Diagnostic::error(message.map_or("the goal failed".into(), |it| format!("the goal failed: {it}")));
        let outer = stage.unwrap_or(query).place();
        diagnostic = match stage {
            Some(stage) => {
                let name = stage.callee().first().and_then(|clause| stage.whole(clause).owner());
                diagnostic.label(
                    stage.place(),
                    format!("this stage{} failed first", name.map(|it| format!(", {it},")).unwrap_or_default()),
                )
            }
            None => label_goal(diagnostic, prepared),
        };
        let inner = refusal.map(|it| (it, "this found the end of the stream".to_owned()));
        if let Some((inner, text)) = inner.or(last.map(|last| (last, word_last_failure(last)))) {
            let place = inner.place();
            if !Arc::ptr_eq(&outer.source, &place.source) || outer.span != place.span {
                diagnostic = diagnostic.label(place, text);
            }
        }
        Error::failed(help.into_iter().fold(diagnostic, Diagnostic::help), failure)
    }

    /// Where the element of one reading came from. `side` is the goal that its machine was made for.
    fn origin(
        &self,
        index: usize,
        side: Option<Written>,
        query: Written,
        prepared: &Prepared,
        origins: Origins,
    ) -> Option<String> {
        let Reading { number, is_given, .. } = self.cause.readings[index];
        let number = number?;
        let input = match self.inputs[index] {
            Some(input) => input,
            None => match supplier(side.filter(|_| is_given)?, query)? {
                Supplier::Input(name) => {
                    prepared.ends.iter().position(|end| (&*end.0, end.1) == (name, EndKind::Exit))?
                }
                Supplier::Lines(path) => {
                    let file = path
                        .term
                        .as_text()
                        .map_or_else(|| format!("the file `{}`", path.place().text()), str::to_owned);
                    return Some(format!("{file}, line {}", number + 1));
                }
            },
        };
        origins(input, number).or_else(|| Some(format!("element {} of `>{}<`", number + 1, prepared.ends[input].0)))
    }

    fn word(&self, failure: &Failure, has_element: bool) -> Option<String> {
        let subject = failure.predicate.clone().or_else(|| Some(format!("`{}`", failure.stage.as_ref()?)));
        if !has_element {
            return failure.stage.as_ref().and(subject).map(|subject| format!("{subject} has no answer"));
        }
        let element = failure.element.as_ref();
        let element = element.map_or("a cyclic term".into(), |it| format!("`{}`", Quoter(&self.ops).show(it.as_ref())));
        let origin = failure.origin.as_ref().map(|origin| format!(", from {origin}")).unwrap_or_default();
        Some(match subject {
            Some(subject) => format!("{subject} has no answer for {element}{origin}"),
            None => format!("it got as far as {element}{origin}"),
        })
    }
}

/// Of a stage's several exits, the one that ranks highest is the likeliest to have stopped it.
fn rank(seen: &Seen) -> u8 {
    match seen {
        Seen::End(None) => 0,
        Seen::Taken(_) => 1,
        Seen::Left(_) => 2,
        Seen::End(Some(_)) => 3,
    }
}

fn eos() -> Term {
    let mut builder = Builder::default();
    let eos = builder.eos();
    builder.finish(eos)
}

fn word_last_failure(last: Written) -> String {
    match last.owner() {
        Some(owner) if last.is_head() => format!("the last failure was in {owner}"),
        Some(owner) => format!("the last failure was here, in {owner}"),
        None => "the last failure was here".to_owned(),
    }
}

/// The message and the help for an extraction that met the end of its stream.
fn word_refusal(refusal: Written) -> (Option<String>, Option<String>) {
    let Some((owner, clause)) = refusal.owner().zip(refusal.clause) else {
        return (Some("an element was wanted at the end of a stream, `$eos`".into()), None);
    };
    if refusal.siblings().iter().any(|clause| extracts_end(clause)) {
        return (Some(format!("{owner} has no answer for the end of its stream, `$eos`")), None);
    }
    let help = match clause_for_end(clause) {
        Some(text) => format!("add the missing clause, such as `{text}`"),
        None => "add the missing clause, which extracts `$eos`".to_owned(),
    };
    (Some(format!("{owner} has no clause for the end of its stream, `$eos`")), Some(help))
}

/// A fact that takes `$eos`, for a predicate with one exit.
fn clause_for_end(clause: &Clause) -> Option<String> {
    let kinds = clause.head().args().map(|arg| as_end(unchain(arg, "?").map_or(arg, |it| it.0)).map(|end| end.0));
    let word = |kind| match kind {
        Some(EndKind::Exit) => ">_< ? $eos",
        Some(EndKind::Entrance) => "<_>",
        None => "_",
    };
    let exits = kinds.clone().filter(|&kind| kind == Some(EndKind::Exit)).count();
    let (name, _) = clause.head().functor().filter(|_| exits == 1)?;
    Some(format!("{}({}).", Term::atom(name), kinds.map(word).collect::<Vec<_>>().join(", ")))
}

fn advise_on_ends(stage: Written) -> Option<String> {
    let (name, arity) = stage.term.functor().filter(|_| stage.misplaces_ends())?;
    Some(format!("no clause of {name}/{arity} takes its ends in these places; check the order of the arguments"))
}
