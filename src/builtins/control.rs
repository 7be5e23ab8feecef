//! Control: calling goals, exceptions and `findall`. The compiler does most of these inline.

use std::cmp::Ordering;

use super::args::{atom, atom_or_string};
use crate::machine::{Builtin, Flow, Machine, Summary};
use crate::store::{Atom, Cell, Fault, FaultKind, Outcome, Tag};

table! { "Control";
    /// Succeeds.
    Fixed Inline "true" [] |_, _| Ok(Flow::True);
    /// Fails.
    Fixed Inline "fail" [] |_, _| Ok(Flow::False);
    /// Fails.
    Fixed Inline "false" [] |_, _| Ok(Flow::False);
    /// Succeeds.
    Open Inline "otherwise" [] |_, _| Ok(Flow::True);
    /// Discards the alternatives made since the clause was chosen.
    Fixed Pure "!" [] |_, _| Ok(Flow::True);
    /// First one goal, then the other.
    Fixed Pure "," [":First", ":Second"] |machine, args| construct(machine, Atom::COMMA, args);
    /// The solutions of one goal, then of the other. With `->` or `*->` on its left, if-then-else.
    Fixed Pure ";" [":Either", ":Or"] |machine, args| construct(machine, Atom::SEMICOLON, args);
    /// Runs Then for the first solution of If.
    Fixed Pure "->" [":If", ":Then"] |machine, args| construct(machine, Atom::ARROW, args);
    /// Runs Then for each solution of If.
    Fixed Pure "*->" [":If", ":Then"] |machine, args| construct(machine, Atom::SOFT_ARROW, args);
    /// Succeeds if Goal has no solution.
    Fixed Pure "\\+" [":Goal"] |machine, args| negate(machine, args[0]).map(Flow::Call);
    /// The same as `\+`.
    Open Pure "not" [":Goal"] |machine, args| negate(machine, args[0]).map(Flow::Call);
    /// The first solution of Goal.
    Fixed Pure "once" [":Goal"] |machine, args| commit(machine, args[0], Cell::TRUE, FAIL).map(Flow::Call);
    /// The first solution of Goal, if it has one.
    Open Pure "ignore" [":Goal"] |machine, args| commit(machine, args[0], Cell::TRUE, Cell::TRUE).map(Flow::Call);
    /// Succeeds if Action does for each solution of Condition.
    Open Pure "forall" [":Condition", ":Action"] forall;
    /// Calls Goal. A cut in it is local to it.
    Fixed Pure "call" [":Goal"] |_, args| Ok(Flow::Call(args[0]));
    /// Calls Goal with one more argument.
    Fixed Effect "call" [":Goal", "?A"] call;
    /// Calls Goal with two more arguments.
    Fixed Effect "call" [":Goal", "?A", "?B"] call;
    /// Calls Goal with three more arguments.
    Fixed Effect "call" [":Goal", "?A", "?B", "?C"] call;
    /// Calls Goal with four more arguments.
    Fixed Effect "call" [":Goal", "?A", "?B", "?C", "?D"] call;
    /// Calls Goal with five more arguments.
    Fixed Effect "call" [":Goal", "?A", "?B", "?C", "?D", "?E"] call;
    /// Calls Goal with six more arguments.
    Fixed Effect "call" [":Goal", "?A", "?B", "?C", "?D", "?E", "?F"] call;
    /// Calls Goal with seven more arguments.
    Fixed Effect "call" [":Goal", "?A", "?B", "?C", "?D", "?E", "?F", "?G"] call;
    /// Calls Goal of the KL1 module Module. SPL has one namespace, so for any other goal Module is ignored.
    Open Effect ":" ["+Module", ":Goal"] |machine, args| call_guest(machine, Some(args[0]), args[1]).unwrap_or(Ok(Flow::Call(args[1])));
    /// Runs the goal in Text, in the KL1 or Concurrent Prolog of the first source. Variables are those that answers show.
    Open Effect "$committed" ["+Text", "?Variables"] call_guest_goal;
    /// Succeeds again on each backtracking.
    Fixed Pure "repeat" [] repeat;
    /// Calls Goal. If it throws a ball that unifies with Catcher, calls Recovery instead.
    Fixed Pure "catch" [":Goal", "?Catcher", ":Recovery"] |machine, args| Ok(machine.catch(args[0], args[1], args[2]));
    /// Throws a copy of Ball.
    Fixed Pure "throw" ["+Ball"] throw;
    /// Calls Goal, and then Cleanup once, when Goal has finished, failed, thrown or been cut.
    Open Effect "call_cleanup" [":Goal", ":Cleanup"] call_cleanup;
    /// Runs Setup once, and then `call_cleanup(Goal, Cleanup)`. No cancellation comes between the two.
    Open Effect "setup_call_cleanup" [":Setup", ":Goal", ":Cleanup"] setup_call_cleanup;
    /// List has a copy of Template for each solution of Goal.
    Fixed Pure "findall" ["?Template", ":Goal", "-List"] |machine, args| findall(machine, args, Cell::NIL);
    /// Like `findall/3`, with a list that ends in Tail.
    Open Pure "findall" ["?Template", ":Goal", "-List", "?Tail"] |machine, args| findall(machine, args, args[3]);
    /// Like `findall/3`, with only the solutions that the `count`, `sum`, `max` or `min` of them all needs.
    Hidden Pure "$findall_for" ["?Template", ":Goal", "-List", "+Summary"] findall_for;
    /// Calls a clause's body, whose cuts go back to Barrier.
    Hidden Effect "$solve" [":Body", "+Barrier"] |_, args| Ok(Flow::CallWithin { goal: args[0], barrier: args[1] });
}

const FAIL: Cell = Cell::atom(Atom::FAIL);

fn construct(machine: &mut Machine, name: Atom, args: &[Cell]) -> Outcome<Flow> {
    Ok(Flow::Call(machine.heap.compound(name, args)))
}

/// `(call(Goal) -> Then ; Otherwise)`
fn commit(machine: &mut Machine, goal: Cell, then: Cell, otherwise: Cell) -> Outcome<Cell> {
    let goal = machine.heap.compound(Atom::CALL, &[goal]);
    let committed = machine.heap.compound(Atom::ARROW, &[goal, then]);
    Ok(machine.heap.compound(Atom::SEMICOLON, &[committed, otherwise]))
}

fn negate(machine: &mut Machine, goal: Cell) -> Outcome<Cell> {
    commit(machine, goal, FAIL, Cell::TRUE)
}

fn forall(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let condition = machine.heap.compound(Atom::CALL, &[args[0]]);
    let failed = negate(machine, args[1])?;
    let counterexample = machine.heap.compound(Atom::COMMA, &[condition, failed]);
    negate(machine, counterexample).map(Flow::Call)
}

fn call(_: &mut Machine, _: &[Cell]) -> Outcome<Flow> {
    Ok(Flow::Apply)
}

/// Runs a goal, if it names a predicate of KL1 or Concurrent Prolog. It is the built-in's last argument.
pub(super) fn call_guest(machine: &mut Machine, module: Option<Cell>, goal: Cell) -> Option<Outcome<Flow>> {
    machine.world.guest.clone()?.call_predicate(machine, module, goal)
}

fn call_guest_goal(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let refusal = || Fault::domain("committed_choice_goal", args[0]);
    let guest = machine.world.guest.clone().ok_or_else(refusal)?;
    let text = atom_or_string(&machine.heap, args[0])?.to_owned();
    guest.call_goal(machine, &text, args[1]).unwrap_or_else(|| Err(refusal()))
}

fn repeat(machine: &mut Machine, _: &[Cell]) -> Outcome<Flow> {
    static AGAIN: Builtin = Builtin::step("repeat", 0, repeat);
    machine.push_choice(&AGAIN, &[Cell::FENCE]);
    Ok(Flow::True)
}

fn throw(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let ball = machine.heap.deref(args[0]);
    Err(if ball.is(Tag::Ref) { Fault::instantiation() } else { Fault::new(FaultKind::Ball(ball)) })
}

fn call_cleanup(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    check_callable(machine, args[1])?;
    Ok(machine.call_with_cleanup(args[0], args[1]))
}

fn setup_call_cleanup(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    check_callable(machine, args[2])?;
    Ok(machine.call_with_setup(args[0], args[1], args[2]))
}

fn check_callable(machine: &Machine, goal: Cell) -> Outcome<()> {
    let goal = machine.heap.deref(goal);
    match goal.tag() {
        Tag::Ref => Err(Fault::instantiation()),
        Tag::Struct | Tag::List => Ok(()),
        _ if machine.heap.is_atom(goal) => Ok(()),
        _ => Err(Fault::wrong_type("callable", goal)),
    }
}

/// The compiler names the closures that it has proved free of effects differently.
fn is_pure(machine: &Machine, goal: Cell) -> bool {
    let heap = &machine.heap;
    heap.as_compound(heap.deref(goal)).is_some_and(|(functor, args)| {
        functor.name() == Atom::PURE_CLOSURE && heap.deref(args[0]).is_special(crate::store::Special::Code)
    })
}

fn findall_for(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let summary = match atom(&machine.heap, args[3])? {
        "count" => Summary::Count,
        "sum" => Summary::Sum,
        "max" => Summary::Best(Ordering::Greater),
        _ => Summary::Best(Ordering::Less),
    };
    findall(machine, args, Cell::NIL).inspect(|_| machine.keep_only(summary))
}

fn findall(machine: &mut Machine, args: &[Cell], tail: Cell) -> Outcome<Flow> {
    check_callable(machine, args[1])?;
    let end = machine.heap.each_item(args[2], |_| {});
    if tail == Cell::NIL && end != Cell::NIL && !end.is(Tag::Ref) {
        return Err(Fault::wrong_type("list", args[2]));
    }
    let pure = is_pure(machine, args[1]);
    Ok(machine.find_all(args[0], args[1], args[2], tail, pure))
}
