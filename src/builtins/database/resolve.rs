//! Matching a goal against stored clauses, one on each backtracking: to call it, for `clause/2`, and for `retract/1`.

use smallvec::SmallVec;

use super::change::check_dynamic;
use super::{functor_of, show_indicator, split, unknown, unqualified};
use crate::builtins::args::{callable, optional};
use crate::builtins::control::call_guest;
use crate::database::{Found, Head, Selection, Snapshot, TableCursor, is_rule};
use crate::machine::{Builtin, Flow, Machine};
use crate::store::{Atom, Cell, Fault, Functor, Heap, Outcome, Tag, append};

/// Runs a goal whose predicate has no compiled code.
pub(crate) static STORED: Builtin = Builtin::step("call", 1, |machine, args| {
    let head = machine.heap.deref(args[0]);
    Search { purpose: Purpose::Call, functor: functor_of(&machine.heap, head)?, head, body: Cell::TRUE }.begin(machine)
});

static NEXT_IN_TABLE: Builtin = Builtin::step("call", 1, |machine, args| {
    let (search, cursor) = Search::resume(machine, args)?;
    search.in_table(machine, TableCursor::from_cells(cursor))
});

static NEXT_IN_SNAPSHOT: Builtin = Builtin::step("call", 1, |machine, args| {
    let snapshot = machine.take_attachment::<Snapshot>();
    let (search, cursor) = Search::resume(machine, args)?;
    let selection = snapshot.select([cursor[0].index(), cursor[1].index()], Head::of_goal(&machine.heap, search.head));
    search.selected(machine, selection)
});

#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Call,
    Inspect,
    Retract,
}

#[derive(Clone, Copy)]
struct Search {
    purpose: Purpose,
    functor: Functor,
    head: Cell,
    /// What a clause's body must unify with, unless it is to be called.
    body: Cell,
}

pub(super) fn clause(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let head = unqualified(&machine.heap, args[0]);
    let functor = functor_of(&machine.heap, head)?;
    if check_dynamic(machine, functor).is_err() {
        let name = show_indicator(machine.heap.symbols(), functor);
        let fault = Fault::permission("access", "private_procedure", machine.heap.indicator(functor));
        return Err(fault.explained(format!("{name} is not dynamic")));
    }
    optional(&machine.heap, args[1], callable)?;
    Search { purpose: Purpose::Inspect, functor, head, body: args[1] }.begin(machine)
}

pub(super) fn retract(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let [head, body] = split(&machine.heap, args[0]);
    let functor = functor_of(&machine.heap, head)?;
    check_dynamic(machine, functor)?;
    let selection = machine.state().database.find_to_erase(functor, Head::of_goal(&machine.heap, head))?;
    Search { purpose: Purpose::Retract, functor, head, body }.selected(machine, selection)
}

impl Search {
    #[inline]
    fn begin(self, machine: &mut Machine) -> Outcome<Flow> {
        if self.purpose == Purpose::Call && machine.enter_hot_code(self.functor, self.head) {
            return Ok(Flow::True);
        }
        let goal = Head::of_goal(&machine.heap, self.head);
        match machine.state().database.find(self.functor, goal) {
            Found::Table(table) => {
                let mut work = 0;
                let cursor = table.first(goal, &mut work);
                machine.charge(work);
                cursor.map_or(Ok(Flow::False), |cursor| self.in_table(machine, cursor))
            }
            Found::Dynamic(selection) => self.selected(machine, selection),
            Found::Unknown if self.purpose == Purpose::Call => {
                call_guest(machine, None, self.head).unwrap_or_else(|| unknown::call(machine, self.functor))
            }
            Found::Unknown => Ok(Flow::False),
        }
    }

    /// The arguments of a choice point. Only a call's alternatives may be split off (O2).
    #[inline]
    fn suspend(self, [first, second, third]: [Cell; 3]) -> [Cell; 7] {
        let fence = if self.purpose == Purpose::Call { Cell::NIL } else { Cell::FENCE };
        [Cell::count(self.purpose as usize), self.head, self.body, fence, first, second, third]
    }

    #[inline]
    fn resume<'a>(machine: &Machine, args: &'a [Cell]) -> Outcome<(Search, &'a [Cell])> {
        let purpose = [Purpose::Call, Purpose::Inspect, Purpose::Retract][args[0].index()];
        Ok((Search { purpose, functor: functor_of(&machine.heap, args[1])?, head: args[1], body: args[2] }, &args[4..]))
    }

    #[inline(always)]
    fn in_table(self, machine: &mut Machine, cursor: TableCursor) -> Outcome<Flow> {
        let (barrier, mut work) = (machine.barrier(), 0);
        let table = machine.state().database.table(self.functor);
        if let Some(next) = table.after(cursor, Head::of_goal(&machine.heap, self.head), &mut work) {
            machine.push_choice(&NEXT_IN_TABLE, &self.suspend(next.to_cells()));
        }
        let (packet, mut pairs) =
            (machine.world.state().database.table(self.functor).packet(cursor.clause()), Pairs::new());
        let body = fetch(&mut machine.heap, packet, self.head, &mut pairs);
        machine.charge(work + packet.len() / 4);
        Ok(self.matched(machine, &pairs, body, barrier))
    }

    #[inline(always)]
    fn selected(self, machine: &mut Machine, selection: Option<Selection>) -> Outcome<Flow> {
        let Some(Selection { clause, rest }) = selection else { return Ok(Flow::False) };
        let barrier = machine.barrier();
        if let Some((snapshot, [keyed, open])) = rest {
            let args = self.suspend([Cell::count(keyed), Cell::count(open), Cell::NIL]);
            machine.push_choice_with(&NEXT_IN_SNAPSHOT, &args, snapshot);
        }
        let mut pairs = Pairs::new();
        let body = fetch(&mut machine.heap, clause.packet(), self.head, &mut pairs);
        machine.charge(4 + clause.packet().len() / 4);
        Ok(match self.matched(machine, &pairs, body, barrier) {
            Flow::True if self.purpose == Purpose::Retract => {
                let eraser = machine.identity();
                machine.state().database.erase(self.functor, &clause, eraser).into()
            }
            flow => flow,
        })
    }

    /// Finishes what [`fetch`] has begun.
    #[inline(always)]
    fn matched(self, machine: &mut Machine, pairs: &Pairs, body: Option<Cell>, barrier: Cell) -> Flow {
        let Some(body) = body else { return Flow::False };
        for &[goal, clause] in pairs {
            if !machine.unify(goal, clause) {
                return Flow::False;
            }
        }
        match body {
            _ if self.purpose != Purpose::Call => machine.unify(body, self.body).into(),
            Cell::TRUE => Flow::True,
            _ => {
                machine.note_rule_call(self.functor, self.head);
                Flow::CallWithin { goal: body, barrier }
            }
        }
    }
}

/// Parts of a goal, each with what it is still to be unified with.
type Pairs = SmallVec<[[Cell; 2]; 8]>;

/// Copies what it must of a clause to the heap, and gives its body, unless it plainly does not match the goal.
#[inline(always)]
fn fetch(heap: &mut Heap, packet: &[Cell], goal: Cell, pairs: &mut Pairs) -> Option<Cell> {
    let is_rule = is_rule(packet);
    // Of a fact whose arguments are all atomic, only the boxes that the goal asks for are copied.
    if let [_, root, ..] = *packet
        && root.is(Tag::Struct)
        && !is_rule
        && let cells = &packet[1..]
        && let values = &cells[root.index() + 1..][..Functor::from_header(cells[root.index()]).arity()]
        && values.iter().fold(true, |all, value| all & (value.is_immediate() | value.is(Tag::Boxed)))
    {
        for (place, &value) in (goal.index() + 1..).zip(values) {
            let arg = heap.deref(heap.load(place));
            if value.is(Tag::Boxed) {
                let boxed = &cells[value.index()..=value.index() + cells[value.index()].box_words()];
                if arg.is(Tag::Ref) {
                    pairs.push([arg, Cell::pointer(Tag::Boxed, heap.len())]);
                    append(heap.cells_mut(), boxed.len(), |offset| boxed[offset]);
                } else if !arg.is(Tag::Boxed) || heap.box_cells(arg) != boxed {
                    return None;
                }
            } else if arg != value {
                pairs.push([arg, value]);
            }
        }
        return Some(Cell::TRUE);
    }
    let copy = heap.unpack(packet);
    let [head, body] = is_rule.then(|| heap.unpack_compound(copy, Atom::NECK)).flatten().unwrap_or([copy, Cell::TRUE]);
    pairs.push([head, goal]);
    Some(body)
}
