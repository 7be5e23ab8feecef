//! Building terms and taking them apart.

use super::compare::{ATOMIC, is_ground, variables};
use super::{args, digest};
use crate::effort;
use crate::machine::{Flow, Machine};
use crate::store::{Atom, Cell, Fault, Functor, Heap, Outcome, Tag};

table! { "Terms";
    /// Term has this Name and Arity. A term that is built has new variables as its arguments.
    Fixed Inline "functor" ["?Term", "?Name", "?Arity"] functor;
    /// Argument is the Nth of Term, counting from 1.
    Fixed Inline "arg" ["+N", "+Term", "?Argument"] arg;
    /// List is Term's name followed by its arguments.
    Fixed Inline "=.." ["?Term", "?List"] univ;
    /// Like `functor/3`, for a compound only.
    Open Inline "compound_name_arity" ["?Compound", "?Name", "?Arity"] compound_name_arity;
    /// Compound has this Name and list of Arguments.
    Open Inline "compound_name_arguments" ["?Compound", "?Name", "?Arguments"] compound_name_arguments;
    /// Copy is Term with new variables.
    Fixed Inline "copy_term" ["?Term", "-Copy"] copy_term;
    /// The same as `copy_term/2`: `setarg/3` on the copy never changes Term.
    Open Inline "duplicate_term" ["?Term", "-Copy"] copy_term;
    /// Copy is Term with new variables, but for those of Kept. It shares what is ground.
    Hidden Inline "$renew" ["@Kept", "@Term", "-Copy"] |machine, args| {
        let mut terms = [args[0], args[1]];
        machine.renew(&mut terms, 1);
        Ok(machine.unify(args[2], terms[1]).into())
    };
    /// Variables lists those of Term, each once, from left to right.
    Fixed Inline "term_variables" ["@Term", "-Variables"] term_variables;
    /// Like `term_variables/2`, with a list that ends in Tail.
    Open Inline "term_variables" ["@Term", "-Variables", "?Tail"] term_variables;
    /// Binds the variables of Term to `'$VAR'(0)`, `'$VAR'(1)` and so on.
    Open Inline "numbervars" ["?Term"] |machine, args| numbervars(machine, args[0], 0).map(|_| Flow::True);
    /// Binds the variables of Term to `'$VAR'(Start)` and onwards. End is the first number not used.
    Open Inline "numbervars" ["?Term", "+Start", "-End"] numbervars_from;
    /// Hash is an integer that is the same for identical terms. It stays unbound unless Term is ground.
    Open Inline "term_hash" ["@Term", "-Hash"] term_hash;
    /// Replaces the Nth argument of Term with Value, until backtracking.
    Open Effect "setarg" ["+N", "+Term", "?Value"] setarg;
    /// Adds 1 to the small integer in `count(N)`, and gives the sum. Backtracking does not undo it.
    Hidden Effect "$increment" ["+Counter", "-Count"] increment;
}

fn compound(heap: &Heap, term: Cell) -> Outcome<(Functor, &[Cell])> {
    let term = heap.deref(term);
    heap.as_compound(term).ok_or_else(|| args::mistyped("compound", term))
}

/// The name of a compound that is to be built.
fn name(heap: &Heap, name: Cell, arity: usize) -> Outcome<Atom> {
    let name = heap.deref(name);
    if arity > Functor::MAX_ARITY {
        return Err(Fault::representation("max_arity"));
    }
    heap.atom_to_name(name).ok_or_else(|| args::mistyped("atom", name))
}

fn atomic(machine: &Machine, term: Cell) -> Outcome<Cell> {
    let term = machine.heap.deref(term);
    if machine.kind(term).meets(ATOMIC) { Ok(term) } else { Err(args::mistyped("atomic", term)) }
}

fn functor(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let term = machine.heap.deref(args[0]);
    if term.is(Tag::Ref) {
        args::bound(&machine.heap, args[2])?;
        let mut built = atomic(machine, args[1])?;
        let arity = args::natural(&machine.heap, args[2])?;
        if arity > 0 {
            let name = name(&machine.heap, built, arity)?;
            machine.heap.admit(arity)?;
            built = machine.heap.skeleton(Functor::new(name, arity));
        }
        return Ok(machine.unify(term, built).into());
    }
    let (name, arity) = match machine.heap.as_compound(term) {
        Some((functor, _)) => (machine.heap.name_to_atom(functor.name()), functor.arity()),
        None => (term, 0),
    };
    Ok((machine.unify(args[1], name) && machine.unify(args[2], Cell::count(arity))).into())
}

/// The heap index of the argument that `args` name by its number and its term, if there is one.
#[inline]
fn argument_index(heap: &Heap, args: &[Cell]) -> Outcome<Option<usize>> {
    let (number, term) = (heap.deref(args[0]), heap.deref(args[1]));
    match number.as_int() {
        Some(number @ 1..) if term.is(Tag::Struct) => {
            let arity = Functor::from_header(heap.load(term.index())).arity();
            Ok((number as usize <= arity).then_some(term.index() + number as usize))
        }
        _ => unusual_argument_index(heap, args),
    }
}

fn unusual_argument_index(heap: &Heap, args: &[Cell]) -> Outcome<Option<usize>> {
    let term = args::bound(heap, args[1])?;
    let number = args::natural(heap, args[0])?;
    let arity = compound(heap, term)?.0.arity();
    Ok((1..=arity).contains(&number).then(|| term.index() + number - usize::from(term.is(Tag::List))))
}

fn arg(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let index = argument_index(&machine.heap, args)?;
    Ok(index.is_some_and(|index| machine.unify(args[2], machine.heap.load(index))).into())
}

fn setarg(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let Some(index) = argument_index(&machine.heap, args)? else { return Ok(Flow::False) };
    let value = machine.heap.deref(args[2]);
    if value.is_end() || machine.heap.load(index).is_end() {
        return Err(Fault::permission("modify", "argument", args[0]).explained("an end of a stream cannot be moved"));
    }
    machine.overwrite(index, value);
    Ok(Flow::True)
}

fn increment(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let Some(index) = argument_index(&machine.heap, &[Cell::count(1), args[0]])? else { return Ok(Flow::False) };
    let count = Cell::count(args::natural(&machine.heap, machine.heap.load(index))? + 1);
    machine.heap.store(index, count);
    Ok(machine.unify(args[1], count).into())
}

fn univ(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let term = machine.heap.deref(args[0]);
    if term.is(Tag::Ref) {
        let built = match args::list(&machine.heap, args[1])?[..] {
            [] => return Err(Fault::domain("non_empty_list", Cell::NIL)),
            [only] => atomic(machine, only)?,
            [first, ref rest @ ..] => machine.heap.compound(name(&machine.heap, first, rest.len())?, rest),
        };
        return Ok(machine.unify(term, built).into());
    }
    args::partial_list(&machine.heap, args[1])?;
    let (name, arguments) = parts(&mut machine.heap, term)?.unwrap_or((term, Cell::NIL));
    let list = machine.heap.list_onto(&[name], arguments);
    Ok(machine.unify(args[1], list).into())
}

/// The name and the list of arguments of a dereferenced compound.
fn parts(heap: &mut Heap, term: Cell) -> Outcome<Option<(Cell, Cell)>> {
    let Some((functor, arguments)) = heap.as_compound(term) else { return Ok(None) };
    effort::spend(2 * arguments.len())?;
    let arguments = smallvec::SmallVec::<[Cell; 8]>::from_slice(arguments);
    Ok(Some((heap.name_to_atom(functor.name()), heap.list(&arguments))))
}

fn without_arguments(culprit: Cell) -> Fault {
    Fault::domain("compound_non_zero_arity", culprit).explained("a compound has at least one argument")
}

fn compound_name_arity(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    if args::optional(&machine.heap, args[0], compound)?.is_none() && args::natural(&machine.heap, args[2])? == 0 {
        return Err(without_arguments(args[2]));
    }
    functor(machine, args)
}

fn compound_name_arguments(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let term = machine.heap.deref(args[0]);
    if !term.is(Tag::Ref) {
        let (name, arguments) = parts(&mut machine.heap, term)?.ok_or_else(|| Fault::wrong_type("compound", term))?;
        return Ok((machine.unify(args[1], name) && machine.unify(args[2], arguments)).into());
    }
    let arguments = args::list(&machine.heap, args[2])?;
    let name = name(&machine.heap, args[1], arguments.len())?;
    if arguments.is_empty() {
        return Err(without_arguments(args[2]));
    }
    let built = machine.heap.compound(name, &arguments);
    Ok(machine.unify(term, built).into())
}

fn copy_term(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let copy = machine.heap.duplicate(args[0])?;
    Ok(machine.unify(args[1], copy).into())
}

fn term_variables(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    args::partial_list(&machine.heap, args[1])?;
    let variables = variables(machine, args[0]);
    let tail = args.get(2).map_or(Cell::NIL, |&tail| machine.heap.deref(tail));
    if tail.is_end() {
        return Ok(Flow::False);
    }
    let list = machine.heap.list_onto(&variables, tail);
    Ok(machine.unify(args[1], list).into())
}

/// Returns the first number that it did not use.
fn numbervars(machine: &mut Machine, term: Cell, mut next: i64) -> Outcome<i64> {
    let name = machine.heap.symbols().intern("$VAR");
    for variable in variables(machine, term) {
        effort::spend(4)?;
        let number = machine.heap.int(next);
        let numbered = machine.heap.compound(name, &[number]);
        machine.bind(variable, numbered);
        next = next.checked_add(1).ok_or_else(|| Fault::representation("max_integer"))?;
    }
    Ok(next)
}

fn numbervars_from(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let start = args::exact_integer(&machine.heap, args[1])?;
    let start = start.try_into().map_err(|_| Fault::representation("max_integer"))?;
    let end = numbervars(machine, args[0], start)?;
    let end = machine.heap.int(end);
    Ok(machine.unify(args[2], end).into())
}

fn term_hash(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    if !is_ground(machine, args[0]) {
        return Ok(Flow::True);
    }
    let hash = digest::hash(machine, args[0]).ok_or_else(Fault::cyclic)?;
    Ok(machine.unify(args[1], Cell::count((hash ^ hash >> 32) as u32 as usize)).into())
}
