//! Clauses laid out as source text.

use rustc_hash::FxHashMap;

use super::change::flatten;
use super::inspect::{own_predicates, summary};
use super::{indicated, show_indicator};
use crate::builtins::io::{Text, write_text};
use crate::compile::{Definition, Scope};
use crate::machine::{Flow, Machine};
use crate::store::{Cell, Functor, Outcome, export_packet, packets};
use crate::syntax::{HAS_KEY, IS_OBJECT};
use crate::term::chars::continues_word;
use crate::term::{ARGUMENT_PRIORITY, MAX_PRIORITY, Shape, Term, TermRef, WriteOptions};

pub(super) fn all(machine: &mut Machine, _: &[Cell]) -> Outcome<Flow> {
    let mut functors = own_predicates(&machine.world, None, None);
    functors.retain(|&functor| summary(&machine.world, functor).is_some_and(|summary| summary.dynamic));
    list(machine, &functors)
}

pub(super) fn named(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let mut functors = Vec::new();
    for name in flatten(&machine.heap, args[0]) {
        match machine.heap.as_atom_text(name) {
            Some(name) => functors.extend(own_predicates(&machine.world, Some(name), None)),
            None => functors.push(indicated(&machine.heap, name)?),
        }
    }
    list(machine, &functors)
}

fn list(machine: &mut Machine, functors: &[Functor]) -> Outcome<Flow> {
    write_text(machine, None, |machine, text| {
        let world = &machine.world;
        for &functor in functors {
            let Some(summary) = summary(world, functor) else { continue };
            if summary.dynamic {
                text.push(&format!(":- dynamic {}.\n\n", show_indicator(&world.symbols, functor)))?;
            }
            if let Some(Definition::Compiled(ids)) = world.image.own_definition(Scope::Program, functor) {
                let mut clauses = ids.iter().flat_map(|&id| &world.image.procedure(id).clauses);
                clauses.try_for_each(|clause| lay_out(text, &clause.parsed().term))?;
            }
            for packet in packets(&world.state().database.packets(functor)) {
                lay_out(text, &export_packet(packet, &world.symbols)?)?;
            }
            text.push("\n")?;
        }
        Ok(())
    })
}

pub(super) fn portray(machine: &mut Machine, stream: Option<Cell>, clause: Cell) -> Outcome<Flow> {
    write_text(machine, stream, |machine, text| lay_out(text, &machine.heap.export(clause)?))
}

/// `A`, `B` and so on in order of first use, and `_` for a variable that occurs once.
fn variable_names(term: &Term) -> Vec<(u32, String)> {
    let mut uses = vec![0u8; term.nodes().len()];
    uses[term.as_ref().id().index()] = 1;
    for node in term.nodes().rev() {
        let own = uses[node.id().index()];
        node.args().for_each(|arg| uses[arg.id().index()] = uses[arg.id().index()].saturating_add(own));
    }
    let (mut order, mut totals) = (Vec::new(), FxHashMap::<u32, usize>::default());
    for node in term.nodes() {
        if let Shape::Var(number) = node.shape() {
            order.extend((!totals.contains_key(&number)).then_some(number));
            *totals.entry(number).or_default() += usize::from(uses[node.id().index()]);
        }
    }
    let letters = |index: usize| (char::from(b'A' + (index % 26) as u8), index / 26);
    let mut names =
        (0..).map(letters).map(|(letter, round)| if round == 0 { letter.into() } else { format!("{letter}{round}") });
    let mut name = |number| (totals[&number] > 1).then(|| names.next()).flatten().unwrap_or_else(|| "_".to_owned());
    order.into_iter().map(|number| (number, name(number))).collect()
}

type Members<'a> = Vec<(&'a str, TermRef<'a>)>;

/// The variable and the members of the pattern that a body's first goals were made from, and the goals after them.
fn leading_pattern(body: TermRef<'_>) -> Option<(TermRef<'_>, Members<'_>, Option<TermRef<'_>>)> {
    let split = |goals| TermRef::unpack(goals, ",").map_or((goals, None), |[first, rest]| (first, Some(rest)));
    let variable = |term: TermRef| if let Shape::Var(number) = term.shape() { Some(number) } else { None };
    let (first, after_first) = split(body);
    let object = first.arg(0).filter(|&object| variable(object).is_some())?;
    if first.functor() == Some((IS_OBJECT, 1)) {
        return Some((object, Vec::new(), after_first));
    }
    let (mut members, mut rest) = (Vec::new(), Some(body));
    while let Some((goal, later)) = rest.map(split)
        && let Some([same, key, value]) = goal.unpack(HAS_KEY)
        && let Some(key) = key.as_str().filter(|_| variable(same) == variable(object))
    {
        members.push((key, value));
        rest = later;
    }
    (!members.is_empty()).then_some((object, members, rest))
}

enum Step<'a> {
    /// Goals joined by commas, at this depth.
    Body(TermRef<'a>, usize),
    /// The inside of a parenthesised choice.
    Branches(TermRef<'a>, usize),
    /// Some text, and then a new line at this depth.
    Line(&'static str, usize),
    Text(&'static str),
}

fn lay_out(text: &mut Text, clause: &Term) -> Outcome<()> {
    let variable_names = variable_names(clause);
    let mut options = WriteOptions {
        spacing_next_argument: true,
        variable_names,
        priority: MAX_PRIORITY - 1,
        ..WriteOptions::quoted()
    };
    let mut steps = Vec::new();
    match clause.as_ref().unpack(":-") {
        Some([head, body]) => {
            text.term(head, &options)?;
            if body.as_atom() != Some("true") {
                steps.extend([Step::Body(body, 1), Step::Line(" :-", 1)]);
            }
        }
        None => match clause.as_ref().unpack(":-") {
            Some([directive]) => steps.extend([Step::Body(directive, 1), Step::Text(":- ")]),
            None => text.term(clause.as_ref(), &WriteOptions { priority: MAX_PRIORITY, ..options.clone() })?,
        },
    }
    options.priority = ARGUMENT_PRIORITY;
    while let Some(step) = steps.pop() {
        match step {
            Step::Text(piece) => text.push(piece)?,
            Step::Line(end, depth) => {
                text.push(end)?;
                text.push("\n")?;
                text.repeat(' ', 4 * depth)?;
            }
            Step::Body(body, depth) if let Some((object, members, rest)) = leading_pattern(body) => {
                text.term(object, &options)?;
                text.push(" = _{")?;
                for (index, (key, value)) in members.into_iter().enumerate() {
                    let is_name = key.starts_with(char::is_lowercase) && key.chars().all(continues_word);
                    let key = if is_name { key.to_owned() } else { Term::string(key).to_string() };
                    text.push(&format!("{}{key}: ", if index == 0 { "" } else { ", " }))?;
                    text.term(value, &options)?;
                }
                text.push("}")?;
                steps.extend(rest.into_iter().flat_map(|rest| [Step::Body(rest, depth), Step::Line(",", depth)]));
            }
            Step::Body(body, depth) => match (body.unpack(","), body.functor()) {
                (Some([first, rest]), _) => {
                    steps.extend([Step::Body(rest, depth), Step::Line(",", depth), Step::Body(first, depth)])
                }
                (_, Some((";" | "->" | "*->", 2))) => {
                    steps.extend([
                        Step::Text(")"),
                        Step::Line("", depth),
                        Step::Branches(body, depth),
                        Step::Text("(   "),
                    ]);
                }
                _ => text.term(body, &options)?,
            },
            Step::Branches(body, depth) => {
                let joints = [(";", ";   "), ("->", "->  "), ("*->", "*-> ")];
                match joints.into_iter().find_map(|(name, joint)| Some((body.unpack(name)?, name, joint))) {
                    Some(([left, right], name, joint)) => {
                        let is_choice = name == ";";
                        let left_is_bare = is_choice && left.functor() != Some((";", 2));
                        let part = |term, is_bare| {
                            if is_bare { Step::Branches(term, depth) } else { Step::Body(term, depth + 1) }
                        };
                        steps.extend([
                            part(right, is_choice),
                            Step::Text(joint),
                            Step::Line("", depth),
                            part(left, left_is_bare),
                        ]);
                    }
                    None => steps.push(Step::Body(body, depth + 1)),
                }
            }
        }
    }
    text.full_stop()?;
    text.push("\n")
}
