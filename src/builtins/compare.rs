//! Unifying and comparing terms, and testing their types.

use std::cmp::Ordering;
use std::ops::ControlFlow;

use rustc_hash::FxHashSet;

use super::{args, digest};
use crate::compile::Kinds;
use crate::effort;
use crate::machine::{Flow, Machine};
use crate::store::{Atom, Cell, Fault, Outcome, Tag};

table! { "Unification, comparison and types";
    /// Unifies X and Y, with no occurs check.
    Fixed Inline "=" ["?X", "?Y"] |machine, args| Ok(machine.unify(args[0], args[1]).into());
    /// X and Y do not unify.
    Fixed Inline "\\=" ["@X", "@Y"] |machine, args| Ok((!machine.unifiable(args[0], args[1])).into());
    /// Unifies X and Y, unless the result is cyclic.
    Fixed Inline "unify_with_occurs_check" ["?X", "?Y"] unify_with_occurs_check;
    /// Binding variables of General alone could make it Specific.
    Fixed Inline "subsumes_term" ["@General", "@Specific"] |machine, args| Ok(subsumes(machine, args[0], args[1]).into());
    /// X and Y are the same but for the names of their variables.
    Open Inline "=@=" ["@X", "@Y"] |machine, args| Ok(are_variants(machine, args).into());
    /// X and Y differ in more than the names of their variables.
    Open Inline "\\=@=" ["@X", "@Y"] |machine, args| Ok((!are_variants(machine, args)).into());
    /// No binding can change whether X and Y are identical.
    Open Inline "?=" ["@X", "@Y"] is_decided;
    /// X and Y are identical.
    Fixed Inline "==" ["@X", "@Y"] |machine, args| Ok(machine.heap.identical(args[0], args[1]).into());
    /// X and Y are not identical.
    Fixed Inline "\\==" ["@X", "@Y"] |machine, args| Ok((!machine.heap.identical(args[0], args[1])).into());
    /// X comes before Y in the standard order: variables, numbers by value, atoms, strings, compounds.
    Fixed Inline "@<" ["@X", "@Y"] |machine, args| in_order(machine, args, Ordering::is_lt);
    /// X does not come after Y in the standard order.
    Fixed Inline "@=<" ["@X", "@Y"] |machine, args| in_order(machine, args, Ordering::is_le);
    /// X comes after Y in the standard order.
    Fixed Inline "@>" ["@X", "@Y"] |machine, args| in_order(machine, args, Ordering::is_gt);
    /// X does not come before Y in the standard order.
    Fixed Inline "@>=" ["@X", "@Y"] |machine, args| in_order(machine, args, Ordering::is_ge);
    /// Order is `<`, `=` or `>`, as X stands to Y in the standard order.
    Fixed Inline "compare" ["?Order", "@X", "@Y"] compare;
    /// Term is an unbound variable.
    Fixed Inline "var" ["@Term"] |machine, args| is_of(machine, args, Kinds::VAR);
    /// Term is not an unbound variable.
    Fixed Inline "nonvar" ["@Term"] |machine, args| is_of(machine, args, Kinds::VAR.negated());
    /// Term is an atom. `[]` is one; `$eos` is not.
    Fixed Inline "atom" ["@Term"] |machine, args| is_of(machine, args, Kinds::ATOM);
    /// Term is an integer or a float.
    Fixed Inline "number" ["@Term"] |machine, args| is_of(machine, args, NUMBER);
    /// Term is an integer.
    Fixed Inline "integer" ["@Term"] |machine, args| is_of(machine, args, Kinds::INTEGER);
    /// Term is a float.
    Fixed Inline "float" ["@Term"] |machine, args| is_of(machine, args, Kinds::FLOAT);
    /// Term is a string.
    Open Inline "string" ["@Term"] |machine, args| is_of(machine, args, Kinds::STRING);
    /// Term is an atom, a number, a string or `$eos`.
    Fixed Inline "atomic" ["@Term"] |machine, args| is_of(machine, args, ATOMIC);
    /// Term has arguments.
    Fixed Inline "compound" ["@Term"] |machine, args| is_of(machine, args, Kinds::COMPOUND);
    /// Term is an atom or a compound.
    Fixed Inline "callable" ["@Term"] |machine, args| is_of(machine, args, Kinds::ATOM.or(Kinds::COMPOUND));
    /// Term is a list that ends in `[]`.
    Open Inline "is_list" ["@Term"] is_list;
    /// Term has no unbound variable.
    Fixed Inline "ground" ["@Term"] |machine, args| Ok(is_ground(machine, args[0]).into());
    /// Term is finite.
    Fixed Inline "acyclic_term" ["@Term"] |machine, args| Ok(digest::is_acyclic(machine, args[0]).into());
    /// Some part of Term contains itself.
    Open Inline "cyclic_term" ["@Term"] |machine, args| Ok((!digest::is_acyclic(machine, args[0])).into());
}

const NUMBER: Kinds = Kinds::INTEGER.or(Kinds::FLOAT);
pub(super) const ATOMIC: Kinds = NUMBER.or(Kinds::ATOM).or(Kinds::STRING).or(Kinds::EOS);

fn is_of(machine: &Machine, args: &[Cell], kinds: Kinds) -> Outcome<Flow> {
    Ok(machine.kind(machine.heap.deref(args[0])).meets(kinds).into())
}

fn is_list(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let end = args::ListCursor::at_end(&machine.heap, args[0]);
    machine.charge(end.count / 8);
    Ok((end.rest == Cell::NIL).into())
}

pub(super) fn is_ground(machine: &Machine, term: Cell) -> bool {
    let search = machine.heap.each_leaf(term, |leaf| {
        if leaf.is(Tag::Ref) || effort::spend(2).is_err() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    search.is_continue()
}

/// The term's variables, each once, in order. Some are missing if the [`effort`] is refused.
pub(super) fn variables(machine: &Machine, term: Cell) -> Vec<Cell> {
    let (mut variables, mut seen) = (Vec::new(), FxHashSet::default());
    let _ = machine.heap.each_leaf(term, |leaf| {
        variables.extend((leaf.is(Tag::Ref) && seen.insert(leaf)).then_some(leaf));
        effort::spend(2).map_or_else(ControlFlow::Break, ControlFlow::Continue)
    });
    variables
}

fn in_order(machine: &Machine, args: &[Cell], test: fn(Ordering) -> bool) -> Outcome<Flow> {
    Ok(test(machine.heap.compare(args[0], args[1])).into())
}

fn compare(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    if !matches!(args::optional(&machine.heap, args[0], args::atom)?, None | Some("<" | "=" | ">")) {
        return Err(Fault::domain("order", args[0]));
    }
    let order = match machine.heap.compare(args[1], args[2]) {
        Ordering::Less => b'<',
        Ordering::Equal => b'=',
        Ordering::Greater => b'>',
    };
    Ok(machine.unify(args[0], Cell::atom(Atom::ascii(order))).into())
}

fn unify_with_occurs_check(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    Ok((machine.unify(args[0], args[1]) && digest::is_acyclic(machine, args[0])).into())
}

fn is_decided(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    Ok((machine.heap.identical(args[0], args[1]) || !machine.unifiable(args[0], args[1])).into())
}

/// Whether the terms unify and leave the variables of `specific` unbound and distinct.
fn subsumes(machine: &mut Machine, general: Cell, specific: Cell) -> bool {
    let variables = variables(machine, specific);
    let mut subsumes = false;
    machine.tentatively(|machine| {
        let mut seen = FxHashSet::default();
        subsumes = effort::spend(8 * variables.len()).is_ok()
            && machine.unify(general, specific)
            && variables
                .iter()
                .map(|&cell| machine.heap.deref(cell))
                .all(|cell| cell.is(Tag::Ref) && seen.insert(cell));
        false
    });
    subsumes
}

fn are_variants(machine: &mut Machine, args: &[Cell]) -> bool {
    // The copy shares no variable with the other term.
    let Ok(copy) = machine.heap.duplicate(args[1]) else { return false };
    subsumes(machine, args[0], copy) && subsumes(machine, copy, args[0])
}
