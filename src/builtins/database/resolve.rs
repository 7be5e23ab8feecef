//! Matching a goal against stored clauses, one on each backtracking: to call it, for `clause/2`, and for `retract/1`.

use super::change::check_dynamic;
use super::{functor_of, show_indicator, split, unknown, unqualified};
use crate::builtins::args::{callable, optional};
use crate::builtins::control::call_guest;
use crate::database::{Found, Head, Selection, Snapshot, TableCursor, is_rule};
use crate::machine::{Builtin, Flow, Machine};
use crate::store::{Atom, Cell, Fault, Functor, Heap, Outcome, Tag};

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

    #[inline]
    fn in_table(self, machine: &mut Machine, cursor: TableCursor) -> Outcome<Flow> {
        let (barrier, mut work) = (machine.barrier(), 0);
        let table = machine.state().database.table(self.functor);
        if let Some(next) = table.after(cursor, Head::of_goal(&machine.heap, self.head), &mut work) {
            machine.push_choice(&NEXT_IN_TABLE, &self.suspend(next.to_cells()));
        }
        let packet = machine.world.state().database.table(self.functor).packet(cursor.clause());
        let fetched = Fetched::from(&mut machine.heap, packet);
        machine.charge(work + packet.len() / 4);
        Ok(self.matched(machine, &fetched, barrier))
    }

    #[inline]
    fn selected(self, machine: &mut Machine, selection: Option<Selection>) -> Outcome<Flow> {
        let Some(Selection { clause, rest }) = selection else { return Ok(Flow::False) };
        let barrier = machine.barrier();
        if let Some((snapshot, [keyed, open])) = rest {
            let args = self.suspend([Cell::count(keyed), Cell::count(open), Cell::NIL]);
            machine.push_choice_with(&NEXT_IN_SNAPSHOT, &args, snapshot);
        }
        let fetched = Fetched::from(&mut machine.heap, clause.packet());
        machine.charge(4 + clause.packet().len() / 4);
        Ok(match self.matched(machine, &fetched, barrier) {
            Flow::True if self.purpose == Purpose::Retract => {
                let eraser = machine.identity();
                machine.state().database.erase(self.functor, &clause, eraser).into()
            }
            flow => flow,
        })
    }

    #[inline(always)]
    fn matched(self, machine: &mut Machine, clause: &Fetched, barrier: Cell) -> Flow {
        let (unified, body) = match *clause {
            Fetched::Record(ref values) => {
                let mut args = (self.head.index() + 1..).zip(&values[..self.functor.arity()]);
                (args.all(|(arg, &value)| machine.unify(machine.heap.load(arg), value)), Cell::TRUE)
            }
            Fetched::Clause([head, body]) => (machine.unify(head, self.head), body),
        };
        match unified {
            true if self.purpose == Purpose::Call && body != Cell::TRUE => Flow::CallWithin { goal: body, barrier },
            _ => (unified && machine.unify(body, self.body)).into(),
        }
    }
}

const WIDEST_RECORD: usize = 8;

/// A stored clause, ready to be matched.
enum Fetched {
    /// The arguments of a fact that has only small integers and atoms, which need no copy on the heap.
    Record([Cell; WIDEST_RECORD]),
    /// Copies of the head and the body.
    Clause([Cell; 2]),
}

impl Fetched {
    #[inline(always)]
    fn from(heap: &mut Heap, packet: &[Cell]) -> Fetched {
        let is_rule = is_rule(packet);
        if let [_, root, _, values @ ..] = packet
            && root.is(Tag::Struct)
            && !is_rule
            && values.len() <= WIDEST_RECORD
            && values.iter().all(|value| value.is(Tag::Int) || value.is(Tag::Atom))
        {
            return Fetched::Record(std::array::from_fn(|index| values.get(index).copied().unwrap_or(Cell::NIL)));
        }
        let copy = heap.unpack(packet);
        Fetched::Clause(is_rule.then(|| heap.unpack_compound(copy, Atom::NECK)).flatten().unwrap_or([copy, Cell::TRUE]))
    }
}
