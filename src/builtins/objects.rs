//! Objects: the goals that patterns become, and reading and changing an object by a path.

use rustc_hash::FxHashMap;

use super::args::{self, ListCursor, bound, mistyped};
use crate::effort;
use crate::machine::{Flow, Machine};
use crate::store::{Cell, Fault, Heap, Outcome, Tag};

table! { "Objects";
    /// Value is what Path leads to in Object, and it fails if there is nothing there. A path is a key, or a list of
    /// keys and array positions from 0.
    Open Inline "json_get" ["+Object", "+Path", "?Value"] get;
    /// New is Object with Value at Path. A new key goes last, and the position just past an array's end adds an item.
    /// Objects and arrays on the way are made where the path finds nothing or `null`.
    Open Inline "json_put" ["+Object", "+Path", "?Value", "-New"] put;
    /// New is Object without the key or the item at Path. If there is none, New is Object.
    Open Inline "json_delete" ["+Object", "+Path", "-New"] delete;
    /// New has the keys of A, and then the other keys of B. Where both have a key, it has B's value, whole.
    Open Inline "json_merge" ["+A", "+B", "-New"] merge;
    /// What each key of a pattern becomes, as `clause/2` shows: Object's first member with the string Key has Value.
    Fixed Inline "_{key}" ["+Object", "+Key", "?Value"] has_key;
    /// What the pattern `Object{}` becomes: Object is an object.
    Fixed Inline "_{}" ["+Object"] |machine, args| Ok(members(machine, args[0])?.is_some().into());
}

const UNBOUND: &str = "a pattern only matches an object that is already there; `json{key: Value}` builds one";

fn has_key(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let (heap, key) = (&machine.heap, machine.heap.deref(args[1]));
    heap.as_string(key).ok_or_else(|| mistyped("string", key))?;
    let value = heap.find_key(args[0], heap.box_cells(key)).map_err(|fault| fault.explained(UNBOUND))?;
    Ok(value.is_some_and(|value| machine.unify(value, args[2])).into())
}

fn members(machine: &mut Machine, object: Cell) -> Outcome<Option<Vec<(Cell, Cell)>>> {
    let members = machine.heap.members(object)?;
    machine.charge(members.as_ref().map_or(0, Vec::len));
    Ok(members)
}

#[derive(Clone, Copy)]
enum Step {
    /// A string.
    Key(Cell),
    Position(usize),
}

fn path(heap: &mut Heap, path: Cell) -> Outcome<Vec<Step>> {
    let path = bound(heap, path)?;
    let steps = if path == Cell::NIL || path.is(Tag::List) { args::list(heap, path)? } else { vec![path] };
    let step = |step: Cell| match heap.as_atom_text(step).map(str::to_owned) {
        Some(name) => Ok(Step::Key(heap.string(&name))),
        None if heap.as_string(step).is_some() => Ok(Step::Key(step)),
        None if args::integer(heap, step).is_ok() => args::natural(heap, step).map(Step::Position),
        None => Err(mistyped("json_key", step)),
    };
    steps.into_iter().map(step).collect()
}

/// What one step finds in a value.
fn follow(machine: &mut Machine, value: Cell, step: Step) -> Outcome<Option<Cell>> {
    effort::spend(1)?;
    let heap = &machine.heap;
    match step {
        Step::Key(key) => heap.find_key(value, heap.box_cells(key)),
        Step::Position(position) => {
            let mut cursor = ListCursor::new(heap, value);
            let item = std::iter::from_fn(|| cursor.next(heap)).nth(position);
            if item.is_none() {
                bound(heap, cursor.rest)?;
            }
            machine.charge(cursor.count / 4);
            Ok(item)
        }
    }
}

fn get(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let mut value = args[0];
    for step in path(&mut machine.heap, args[1])? {
        let Some(inner) = follow(machine, value, step)? else { return Ok(Flow::False) };
        value = inner;
    }
    Ok(machine.unify(value, args[2]).into())
}

/// The values that the steps start from. `None` stands for one that is not there.
fn containers(machine: &mut Machine, whole: Cell, steps: &[Step]) -> Outcome<(Vec<Option<Cell>>, Option<Cell>)> {
    let (mut containers, mut value) = (Vec::new(), Some(whole));
    for &step in steps {
        let container = value.map(|value| machine.heap.deref(value));
        let container = container.filter(|&value| machine.heap.as_atom_text(value) != Some("null"));
        value = container.map_or(Ok(None), |container| follow(machine, container, step))?;
        containers.push(container);
    }
    Ok((containers, value))
}

/// A copy of an object or an array with `value` at one step, or with nothing there.
fn changed(machine: &mut Machine, container: Option<Cell>, step: Step, value: Option<Cell>) -> Outcome<Cell> {
    match step {
        Step::Key(key) => {
            let mut members = container.map_or(Ok(Vec::new()), |object| all_members(machine, object))?;
            let heap = &mut machine.heap;
            let is_it = |member: &(Cell, Cell)| heap.key_text(member.0) == heap.key_text(key);
            match (value, members.iter().position(is_it)) {
                (Some(value), Some(index)) => members[index].1 = value,
                (Some(value), None) => members.push((key, value)),
                (None, _) => members.retain(|member| !is_it(member)),
            }
            heap.admit(5 * members.len())?;
            Ok(heap.object(&members))
        }
        Step::Position(position) => {
            let mut items = container.map_or(Ok(Vec::new()), |array| args::list(&machine.heap, array))?;
            if position > items.len() {
                let length = format!("the array has {} items", items.len());
                let position = machine.heap.int(position as i64);
                return Err(Fault::domain("array_position", position).explained(length));
            }
            items.splice(position..items.len().min(position + 1), value);
            machine.charge(items.len());
            machine.heap.admit(2 * items.len())?;
            Ok(machine.heap.list(&items))
        }
    }
}

fn all_members(machine: &mut Machine, object: Cell) -> Outcome<Vec<(Cell, Cell)>> {
    members(machine, object)?.ok_or_else(|| Fault::wrong_type("json_object", object))
}

/// Copies the containers from the innermost out. `None` if there are none, and no value.
fn rebuild(
    machine: &mut Machine,
    containers: Vec<Option<Cell>>,
    steps: Vec<Step>,
    value: Option<Cell>,
) -> Outcome<Option<Cell>> {
    let mut outwards = containers.into_iter().zip(steps).rev();
    outwards.try_fold(value, |value, (container, step)| changed(machine, container, step, value).map(Some))
}

fn put(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let steps = path(&mut machine.heap, args[1])?;
    let (containers, _) = containers(machine, args[0], &steps)?;
    let new = rebuild(machine, containers, steps, Some(args[2]))?.unwrap_or(args[2]);
    Ok(machine.unify(args[3], new).into())
}

fn delete(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let steps = path(&mut machine.heap, args[1])?;
    let new = match containers(machine, args[0], &steps)? {
        (_, None) => args[0],
        (containers, _) => {
            rebuild(machine, containers, steps, None)?.ok_or_else(|| Fault::domain("non_empty_list", args[1]))?
        }
    };
    Ok(machine.unify(args[2], new).into())
}

fn merge(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let (ours, theirs) = (all_members(machine, args[0])?, all_members(machine, args[1])?);
    let heap = &mut machine.heap;
    // Of equal keys in one object, the first counts. So each key has its place, and the object that last set it.
    let (mut merged, mut places) = (Vec::new(), FxHashMap::default());
    for (source, members) in [ours, theirs].into_iter().enumerate() {
        for (key, value) in members {
            let (place, setter) = places.entry(heap.key_text(key)).or_insert((merged.len(), source));
            if *place == merged.len() {
                merged.push((key, value));
            } else if std::mem::replace(setter, source) != source {
                merged[*place].1 = value;
            }
        }
    }
    heap.admit(5 * merged.len())?;
    let new = heap.object(&merged);
    Ok(machine.unify(args[2], new).into())
}
