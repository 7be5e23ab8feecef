//! Grammar rules at run time.

use super::args::{bound, partial_list};
use super::grammar_rules::{Flaw, Form, Terms, translate_body, translate_rule};
use crate::effort;
use crate::machine::{Flow, Machine};
use crate::store::{Cell, Fault, Heap, Outcome, View};

table! { "Grammar rules";
    /// List is what the grammar rule body describes.
    Open Effect "phrase" [":Body", "?List"] |machine, args| phrase(machine, args[0], args[1], Cell::NIL);
    /// List starts with what the grammar rule body describes, and goes on with Rest.
    Open Effect "phrase" [":Body", "?List", "?Rest"] |machine, args| phrase(machine, args[0], args[1], args[2]);
    /// Clause is the translation of a grammar rule.
    Open Pure "dcg_translate_rule" ["+Rule", "-Clause"] |machine, args| expand(machine, args, None);
    /// Clause is the translation of Term if that is a grammar rule, and otherwise Term.
    Open Pure "expand_term" ["?Term", "-Clause"] |machine, args| expand(machine, args, Some(args[0]));
}

impl Terms for Heap {
    type Node = Cell;
    type Variable = Cell;

    fn form(&self, node: Cell) -> Form<Cell> {
        if effort::spend(16).is_err() {
            return Form::Other;
        }
        match self.view(node) {
            View::Var => Form::Variable,
            View::Atom(name) => Form::Callable(name.to_owned(), Default::default()),
            View::Compound(name, args) => Form::Callable(self.symbols().text(name).to_owned(), args.into()),
            View::String(text) if effort::spend(3 * text.len()).is_ok() => Form::String(text.to_owned()),
            _ => Form::Other,
        }
    }

    fn size(&self) -> usize {
        self.len()
    }

    fn fresh(&mut self) -> Cell {
        self.variable()
    }

    fn mention(&mut self, variable: Cell, _: Cell) -> Cell {
        variable
    }

    fn code(&mut self, character: char, _: Cell) -> Cell {
        Cell::count(character as usize)
    }

    fn compound(&mut self, name: &str, args: &[Cell], _: Cell) -> Cell {
        self.named(name, args)
    }
}

fn fault(flaw: Flaw<Cell>) -> Fault {
    match flaw {
        Flaw::Unbound(_) => Fault::instantiation(),
        Flaw::NotCallable(culprit) => Fault::wrong_type("callable", culprit),
        Flaw::NotList(culprit) => Fault::wrong_type("list", culprit),
        Flaw::Cyclic(_) => Fault::cyclic(),
    }
}

fn phrase(machine: &mut Machine, body: Cell, list: Cell, rest: Cell) -> Outcome<Flow> {
    let heap = &mut machine.heap;
    bound(heap, body)?;
    for list in [list, rest] {
        // Only the first cell, so that a grammar that calls `phrase/3` as it goes stays linear.
        if heap.unpack_compound::<2>(list, crate::store::Atom::DOT).is_none() {
            partial_list(heap, list)?;
        }
    }
    translate_body(heap, body, list, rest).map(Flow::Call).map_err(fault)
}

fn expand(machine: &mut Machine, args: &[Cell], otherwise: Option<Cell>) -> Outcome<Flow> {
    let heap = &mut machine.heap;
    let clause = match heap.unpack_compound(args[0], heap.symbols().intern("-->")) {
        Some([head, body]) => Some(translate_rule(heap, args[0], head, body).map_err(fault)?),
        None => otherwise,
    };
    Ok(clause.is_some_and(|clause| machine.unify(args[1], clause)).into())
}
