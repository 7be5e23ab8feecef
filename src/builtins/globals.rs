//! Global variables: those that belong to a branch, and those that the whole run shares.

use super::alternatives::one_of;
use super::args::{atom, atomic_text, optional};
use crate::machine::{Flow, Machine};
use crate::state::GlobalKind::{Counter, Variable};
use crate::store::{Atom, Cell, Fault, Outcome};

table! { "Global variables";
    /// Gives the variable Name a copy of Value, for all the run's processes. Backtracking leaves it.
    Open Effect "nb_setval" ["+Name", "?Value"] set_shared;
    /// Value is that of the variable Name: the branch's own, or else a copy of the run's. Reads of a large ground
    /// value share one copy, and so take constant time; use `duplicate_term/2` before `setarg/3` on it.
    Open Effect "nb_getval" ["+Name", "-Value"] get;
    /// Gives the variable Name the Value in this branch, until backtracking. A side starts with a copy.
    Open Effect "b_setval" ["+Name", "?Value"] set_own;
    /// The same as `nb_getval/2`.
    Open Effect "b_getval" ["+Name", "-Value"] get;
    /// The variable Name has Value. Fails where `nb_getval/2` raises an error.
    Open Effect "nb_current" ["?Name", "?Value"] current;
    /// Removes the variable Name.
    Open Effect "nb_delete" ["+Name"] delete;
    /// Value is that of the `flag/3` named Key, which starts at 0.
    Open Effect "get_flag" ["+Key", "-Value"] get_flag;
    /// Sets the `flag/3` named Key to New, if it is still Old.
    Hidden Effect "$swap_flag" ["+Key", "+Old", "+New"] swap_flag;
}

/// The branch's variables are a list of keys and values in turn.
fn branch_pairs(machine: &Machine) -> impl Iterator<Item = (Cell, Cell)> {
    let (heap, mut rest) = (&machine.heap, machine.branch_variables());
    std::iter::from_fn(move || {
        let (key, tail) = heap.as_cons(heap.deref(rest))?;
        let value;
        (value, rest) = heap.as_cons(heap.deref(tail))?;
        Some((key, value))
    })
}

#[inline]
pub(super) fn branch_value(machine: &Machine, key: Cell) -> Option<Cell> {
    branch_pairs(machine).find(|&(other, _)| machine.heap.identical(key, other)).map(|(_, value)| value)
}

/// With `None`, removes the variable.
pub(super) fn set_branch_value(machine: &mut Machine, key: Cell, value: Option<Cell>) {
    if value.is_none() && branch_value(machine, key).is_none() {
        return;
    }
    let others = branch_pairs(machine).filter(|&(other, _)| !machine.heap.identical(key, other));
    let items: Vec<Cell> =
        value.map(|value| (key, value)).into_iter().chain(others).flat_map(<[Cell; 2]>::from).collect();
    let list = machine.heap.list(&items);
    machine.set_branch_variables(list);
}

fn set_shared(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let mut packet = Vec::new();
    machine.heap.pack(args[1], &mut packet)?;
    machine.state().globals.lock().set(Variable, atom(&machine.heap, args[0])?, &packet)?;
    machine.charge(4 + packet.len() / 2);
    set_branch_value(machine, args[0], None);
    Ok(Flow::True)
}

fn set_own(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    atom(&machine.heap, args[0])?;
    if args[1].is_end() {
        machine.heap.packet(args[1])?;
    }
    set_branch_value(machine, machine.heap.deref(args[0]), Some(args[1]));
    Ok(Flow::True)
}

fn value(machine: &mut Machine, name: Cell) -> Outcome<Option<Cell>> {
    if let Some(value) = branch_value(machine, name) {
        return Ok(Some(value));
    }
    let Machine { heap, world, .. } = machine;
    let (globals, before) = (world.state().globals.lock(), heap.len());
    let Some(packet) = globals.get_shared(Variable, atom(heap, name)?) else { return Ok(None) };
    let value = if Machine::is_worth_keeping(packet) {
        let packet = packet.clone();
        drop(globals);
        machine.shared_copy(&packet)
    } else {
        let value = heap.unpack(packet);
        drop(globals);
        value
    };
    machine.charge(2 + (machine.heap.len() - before) / 4);
    Ok(Some(value))
}

fn get(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    atom(&machine.heap, args[0])?;
    let value = value(machine, args[0])?.ok_or_else(|| Fault::existence("variable", args[0]))?;
    Ok(machine.unify(args[1], value).into())
}

fn current(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let mut names: Vec<String> = match optional(&machine.heap, args[0], atom)? {
        Some(name) => vec![name.to_owned()],
        None => {
            let own = branch_pairs(machine).filter_map(|(key, _)| machine.heap.as_atom_text(key));
            machine.state().globals.lock().names(Variable).chain(own).map(str::to_owned).collect()
        }
    };
    names.sort_unstable();
    names.dedup();
    let mut candidates = Vec::new();
    for name in names {
        let name = machine.heap.atom(&name);
        candidates.extend(value(machine, name)?.map(|value| machine.heap.compound(Atom::MINUS, &[name, value])));
    }
    let pattern = machine.heap.compound(Atom::MINUS, args);
    Ok(one_of(machine, pattern, candidates))
}

fn delete(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    machine.state().globals.lock().remove(Variable, atom(&machine.heap, args[0])?);
    set_branch_value(machine, args[0], None);
    Ok(Flow::True)
}

fn get_flag(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let Machine { heap, world, .. } = machine;
    let globals = world.state().globals.lock();
    let packet = globals.get(Counter, &atomic_text(heap, args[0])?).unwrap_or(&[Cell::ZERO]);
    let value = heap.unpack(packet);
    drop(globals);
    Ok(machine.unify(args[1], value).into())
}

fn swap_flag(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let (old, new) = (machine.heap.packet(args[1])?, machine.heap.packet(args[2])?);
    let (key, mut globals) = (atomic_text(&machine.heap, args[0])?, machine.state().globals.lock());
    if *globals.get(Counter, &key).unwrap_or(&[Cell::ZERO]) != *old {
        return Ok(Flow::False);
    }
    globals.set(Counter, &key, &new).map(|()| Flow::True)
}
