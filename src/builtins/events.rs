//! What `stdlib/events.spl` needs to drive the stages of [`crate::events`].
//!
//! A *call* is a stage's goal without its ends. A *handle* is `Depth-Shelf`.

use super::globals::{branch_value, set_branch_value};
use crate::events::{self, Kind, Plan, Role};
use crate::machine::{Flow, Machine};
use crate::store::{Atom, Cell, Fault, FaultKind, Heap, Outcome, View};

table! { "Events";
    /// Checks the call's arguments. Its keys are to be spread over so many Workers.
    Hidden Effect "$stage_check" ["+Call", "-Workers"] check;
    /// Starts a stage, or a part of one: Role is `whole`, `dealer` or `worker`.
    Hidden Effect "$stage_open" ["+Call", "+Role", "-Handle"] open;
    /// Gives the stage the Reply to its last task, and lets it work until it has the next.
    Hidden Effect "$stage_resume" ["+Handle", "+Reply", ">A<", ">B<", "-Outputs", "-Task"] resume;
    /// Checks a rule's Pattern, and gives its parts.
    Hidden Inline "$stage_pattern" ["+Pattern", "-Seconds", "-Steps"] pattern;
}

/// The branch's variable that counts the stages which it is inside.
const DEPTH: Cell = Cell::count(1);

/// The fault as the error of the stage that the program called.
fn blame(heap: &mut Heap, kind: Kind, fault: Fault) -> Fault {
    Fault::new(kind.ball(heap, fault).map_or(FaultKind::OutOfMemory, FaultKind::Ball))
}

fn plan(heap: &mut Heap, call: Cell) -> Outcome<Plan> {
    let (name, args) = match heap.view(call) {
        View::Compound(name, args) => (heap.symbols().text(name), args.to_vec()),
        View::Atom(name) => (name, Vec::new()),
        _ => Default::default(),
    };
    let kind = Kind::named(name).expect("the library names a stage");
    Plan::read(heap, kind, &args).map_err(|fault| blame(heap, kind, fault))
}

fn check(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let workers = plan(&mut machine.heap, args[0])?.workers();
    Ok(machine.unify(args[1], Cell::count(workers)).into())
}

fn open(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let role = match machine.heap.as_atom_text(machine.heap.deref(args[1])) {
        Some("dealer") => Role::Dealer,
        Some("worker") => Role::Worker,
        _ => Role::Whole,
    };
    let (plan, depth) = (plan(&mut machine.heap, args[0])?, branch_value(machine, DEPTH).map_or(0, Cell::index));
    let stage = events::open(machine, plan, role);
    machine.add_resident(depth, stage);
    machine.charge(256);
    set_branch_value(machine, DEPTH, Some(Cell::count(depth + 1)));
    let handle = machine.heap.compound(Atom::MINUS, &[Cell::count(depth), Cell::NIL]);
    Ok(machine.unify(args[2], handle).into())
}

fn resume(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let Some([depth, _]) = machine.heap.unpack_compound(args[0], Atom::MINUS) else { return Ok(Flow::False) };
    if !machine.resume_resident(depth.index(), args)? {
        set_branch_value(machine, DEPTH, Some(depth).filter(|&depth| depth != Cell::ZERO));
    }
    Ok(Flow::True)
}

fn pattern(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let heap = &mut machine.heap;
    let (seconds, steps) = events::plain_pattern(heap, args[0]).map_err(|fault| blame(heap, Kind::Match, fault))?;
    Ok((machine.unify(args[1], seconds) && machine.unify(args[2], steps)).into())
}
