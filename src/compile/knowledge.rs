//! What is known at one point of a decision tree, and what that says of a clause.

use std::rc::Rc;

use smallvec::SmallVec;

use super::guard::{Check, Expect, Guard, Next, Question, Value, ValueId, Values};
use super::ir::Value as Temp;
use super::{Kinds, Orders};
use crate::store::Cell;

/// What a look at a stream found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Supply {
    Element,
    End,
    NotYet,
}

#[derive(Clone)]
pub(super) enum Key {
    Is(Cell),
    /// The value is bound, and has none of these keys.
    NoneOf(Rc<[Cell]>),
}

/// What a comparison of two values can come to. With no outcome, a binding could still change it.
#[derive(Clone, Copy)]
struct Relation {
    values: (ValueId, ValueId),
    is_arithmetic: bool,
    orders: Option<Orders>,
}

/// Something about each of some values. Most questions are about other values, and `present` answers those at once.
#[derive(Clone)]
struct Facts<T> {
    entries: Vec<(ValueId, T)>,
    present: u128,
}

impl<T> Default for Facts<T> {
    fn default() -> Self {
        Facts { entries: Vec::new(), present: 0 }
    }
}

impl<T> Facts<T> {
    fn bit(value: ValueId) -> u128 {
        1 << (value.0 % u128::BITS)
    }

    #[inline]
    fn get(&self, value: ValueId) -> Option<&T> {
        if self.present & Self::bit(value) == 0 { None } else { last(&self.entries, value) }
    }

    fn set(&mut self, value: ValueId, fact: T) {
        self.present |= Self::bit(value);
        self.entries.push((value, fact));
    }
}

/// In each list the last entry for a value counts.
#[derive(Clone, Default)]
pub(super) struct Knowledge {
    temps: Facts<Temp>,
    keys: Facts<Key>,
    kinds: Facts<Kinds>,
    relations: Vec<Relation>,
    pub supplies: Vec<(Next, Supply)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    Holds,
    Fails,
    /// Asking would tell.
    Open,
    /// Its values are still to be found, by an open check.
    Pending,
    /// It cannot be told without running the clause.
    Unsure,
    /// It will bind a variable.
    Binds,
    /// It is about a part of a term that the clause will build.
    Built,
    Waits(Next),
}

/// Whether a value can be had.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Access {
    Ready,
    Pending,
    Built,
    Never,
}

/// What is known of a clause that may still match.
#[derive(Default)]
pub(super) struct Prospect {
    /// The checks that may be asked now.
    pub open: SmallVec<[usize; 4]>,
    /// Whether it is certain to get through its guard.
    pub is_sure: bool,
    /// What it will wait for, if it gets that far.
    pub waits: Option<Next>,
}

fn last<K: PartialEq, V>(entries: &[(K, V)], key: K) -> Option<&V> {
    entries.iter().rev().find(|entry| entry.0 == key).map(|entry| &entry.1)
}

fn decided(holds: bool) -> Status {
    if holds { Status::Holds } else { Status::Fails }
}

impl Knowledge {
    pub fn temp(&self, value: ValueId) -> Option<Temp> {
        self.temps.get(value).copied()
    }

    pub fn kinds(&self, value: ValueId) -> Kinds {
        self.kinds.get(value).copied().unwrap_or(Kinds::ANY)
    }

    pub fn has_key(&self, value: ValueId, key: Cell) -> bool {
        matches!(self.keys.get(value), Some(Key::Is(known)) if *known == key)
    }

    pub fn supply(&self, next: Next) -> Option<Supply> {
        last(&self.supplies, next).copied()
    }

    /// Whether it knows more than where the arguments are.
    pub fn is_informed(&self) -> bool {
        !(self.kinds.entries.is_empty() && self.relations.is_empty() && self.supplies.is_empty())
    }

    pub fn learn_temp(&mut self, value: ValueId, temp: Temp) {
        self.temps.set(value, temp);
    }

    pub fn with_kinds(mut self, value: ValueId, kinds: Kinds) -> Knowledge {
        self.kinds.set(value, self.kinds(value).and(kinds));
        self
    }

    pub fn with_key(mut self, value: ValueId, key: Key) -> Knowledge {
        let (kinds, key) = match (key, self.keys.get(value)) {
            (Key::Is(key), _) => (Kinds::of_key(key), Key::Is(key)),
            (Key::NoneOf(keys), Some(Key::NoneOf(others))) => {
                (Kinds::VAR.negated(), Key::NoneOf([&keys[..], others].concat().into()))
            }
            (key, _) => (Kinds::VAR.negated(), key),
        };
        self.keys.set(value, key);
        self.with_kinds(value, kinds)
    }

    pub fn with_supply(mut self, next: Next, supply: Supply) -> Knowledge {
        self.supplies.push((next, supply));
        self
    }

    pub fn with_relation(
        mut self,
        values: (ValueId, ValueId),
        is_arithmetic: bool,
        orders: Option<Orders>,
    ) -> Knowledge {
        let before = self.relation(values, is_arithmetic).flatten().unwrap_or(Orders::ANY);
        self.relations.push(Relation {
            values,
            is_arithmetic,
            orders: orders.map(|orders| Orders(orders.0 & before.0)),
        });
        self
    }

    fn relation(&self, (left, right): (ValueId, ValueId), is_arithmetic: bool) -> Option<Option<Orders>> {
        self.relations.iter().rev().filter(|known| known.is_arithmetic == is_arithmetic).find_map(|known| {
            match known.values {
                values if values == (left, right) => Some(known.orders),
                values if values == (right, left) => Some(known.orders.map(Orders::mirrored)),
                _ => None,
            }
        })
    }

    fn access(&self, values: &Values, value: ValueId) -> Access {
        match *values.get(value) {
            Value::Arg(_) | Value::Const(_) | Value::Packet(_) | Value::Term(_) => Access::Ready,
            _ if self.temp(value).is_some() => Access::Ready,
            Value::Field(whole, ..) if self.kinds(whole) == Kinds::VAR => Access::Built,
            Value::Field(whole, ..) => self.access(values, whole).max(Access::Pending),
            Value::Member(object, _) => self.access(values, object).max(Access::Pending),
            Value::Element(next) => self.supply(next).map_or(Access::Pending, |_| Access::Never),
            Value::Eval(term) | Value::Float(term) => self.access(values, term),
            Value::Test(_, ref inputs, _) => {
                inputs.iter().fold(Access::Ready, |all, &it| all.max(self.access(values, it)))
            }
            Value::Output(..) => Access::Pending,
            Value::Apply(_, left, right) => self.access(values, left).max(self.access(values, right)),
        }
    }

    fn integer(&self, values: &Values, value: ValueId) -> Option<i64> {
        match (values.get(value), self.keys.get(value)) {
            (Value::Const(cell), _) | (_, Some(Key::Is(cell))) => cell.as_int(),
            _ => None,
        }
    }

    /// `is_exact` says that the clause binds nothing before this check, so that what is unbound now still is then.
    pub fn status(&self, values: &Values, check: &Check, is_exact: bool) -> Status {
        let (first, last) = match check.question {
            Question::Next(next, expect) => return self.next_status(values, next, expect),
            Question::Has(member) => return self.member_status(values, member),
            Question::Key { value, .. } | Question::Kind(value, _) | Question::Computes(value) => (value, value),
            Question::Compare(left, right, _) | Question::Order(left, right, _) => (left, right),
        };
        match (self.access(values, first), self.access(values, last)) {
            (_, Access::Built) if check.binds && (first == last || self.access(values, first) == Access::Ready) => {
                return Status::Built;
            }
            (Access::Ready, Access::Ready) => {}
            (one, other) => return if one.max(other) == Access::Pending { Status::Pending } else { Status::Unsure },
        }
        let is_unbound = self.kinds(first) == Kinds::VAR || self.kinds(last) == Kinds::VAR;
        let within = |possible: Orders, orders: Orders| match possible.0 & orders.0 {
            0 => Status::Fails,
            both if both == possible.0 => Status::Holds,
            _ => Status::Open,
        };
        match check.question {
            Question::Kind(value, kinds) => match self.kinds(value) {
                Kinds::VAR if !is_exact => Status::Unsure,
                possible if possible.meets(Kinds::VAR) && !is_exact => Status::Open,
                possible if possible.meets(kinds) && possible.meets(kinds.negated()) => Status::Open,
                possible => decided(possible.meets(kinds)),
            },
            _ if is_unbound && check.binds => Status::Binds,
            _ if is_unbound => Status::Unsure,
            Question::Key { value, key, holds } => {
                self.key_status(value, key).map_or(Status::Open, |is| decided(is == holds))
            }
            Question::Compare(left, right, orders) => match self.integer(values, left).zip(self.integer(values, right))
            {
                Some((left, right)) => decided(orders.has(left.cmp(&right))),
                None => self
                    .relation((left, right), true)
                    .flatten()
                    .map_or(Status::Open, |possible| within(possible, orders)),
            },
            Question::Order(left, right, orders) => {
                // Terms with different values are not identical.
                let differ =
                    self.relation((left, right), true).flatten().is_some_and(|known| known.0 & Orders::EQUAL.0 == 0)
                        || self.is_another_packet(values, [left, right]);
                match self.relation((left, right), false) {
                    Some(known) => known.map_or(Status::Unsure, |possible| within(possible, orders)),
                    None if left == right => within(Orders::EQUAL, orders),
                    None => within(if differ { Orders::UNEQUAL } else { Orders::ANY }, orders),
                }
            }
            Question::Computes(value) if self.temp(value).is_some() => Status::Holds,
            Question::Computes(_) | Question::Next(..) | Question::Has(_) => Status::Open,
        }
    }

    /// Whether a value that is not known to be unbound has this key.
    fn key_status(&self, value: ValueId, key: Cell) -> Option<bool> {
        match self.keys.get(value) {
            Some(Key::Is(known)) => Some(*known == key),
            Some(Key::NoneOf(keys)) if keys.contains(&key) => Some(false),
            _ => (!self.kinds(value).meets(Kinds::VAR.or(Kinds::of_key(key)))).then_some(false),
        }
    }

    /// A member that is known to be absent has no kinds.
    fn member_status(&self, values: &Values, member: ValueId) -> Status {
        let Value::Member(object, _) = *values.get(member) else { return Status::Unsure };
        match self.access(values, object) {
            _ if self.temp(member).is_some() => Status::Holds,
            _ if self.kinds(member) == Kinds::NONE => Status::Fails,
            Access::Ready if self.kinds(object) != Kinds::VAR => Status::Open,
            Access::Pending => Status::Pending,
            _ => Status::Unsure,
        }
    }

    /// Whether one of the values is a ground term, and the other is known to be a different one.
    fn is_another_packet(&self, values: &Values, pair: [ValueId; 2]) -> bool {
        let is_packet = |value| matches!(values.get(value), Value::Packet(_));
        let Some(index) = pair.iter().position(|&value| is_packet(value)) else { return false };
        self.relations.iter().filter(|known| !known.is_arithmetic && known.orders == Some(Orders::EQUAL)).any(|known| {
            let (left, right) = known.values;
            [(left, right), (right, left)]
                .into_iter()
                .any(|(it, is)| it == pair[1 - index] && is != pair[index] && is_packet(is))
        })
    }

    fn next_status(&self, values: &Values, next: Next, expect: Expect) -> Status {
        match (self.supply(next), expect) {
            (None, _) => Status::Open,
            (Some(Supply::NotYet), _) => Status::Waits(next),
            (Some(Supply::Element), expect) => decided(!matches!(expect, Expect::End)),
            (Some(Supply::End), Expect::ElementOr(value)) => match self.access(values, value) {
                Access::Ready if self.kinds(value) == Kinds::VAR => Status::Fails,
                Access::Ready => self
                    .key_status(value, Cell::EOS)
                    .map_or(Status::Open, |is| if is { Status::Unsure } else { Status::Fails }),
                Access::Pending => Status::Pending,
                Access::Built => Status::Fails,
                Access::Never => Status::Unsure,
            },
            (Some(Supply::End), expect) => decided(matches!(expect, Expect::End)),
        }
    }

    /// Each check's status, up to the first that could raise an error or wait. Later ones say nothing until it has
    /// had its turn.
    pub fn statuses<'a>(&'a self, values: &'a Values, guard: &'a Guard) -> impl Iterator<Item = (&'a Check, Status)> {
        let (mut is_exact, mut is_blocked) = (guard.covers_all, false);
        guard.checks.iter().map_while(move |check| {
            let status = (!is_blocked).then(|| self.status(values, check, is_exact))?;
            let can_stop = match check.question {
                Question::Next(..) | Question::Compare(..) | Question::Computes(_) | Question::Has(_) => true,
                Question::Key { value, .. } => values.is_computed(value) && !check.binds,
                Question::Order(..) | Question::Kind(..) => false,
            };
            is_blocked = can_stop && status != Status::Holds;
            is_exact &= !check.binds || status == Status::Holds;
            Some((check, status))
        })
    }

    /// `None` if the clause cannot match.
    pub fn prospect(&self, values: &Values, guard: &Guard) -> Option<Prospect> {
        let (mut prospect, mut bindings, mut passed) = (Prospect::default(), 0, 0);
        for (index, (_, status)) in self.statuses(values, guard).enumerate() {
            match status {
                Status::Fails => return None,
                Status::Open => prospect.open.push(index),
                Status::Waits(next) => prospect.waits = Some(next),
                Status::Binds => bindings += 1,
                Status::Holds | Status::Built => passed += 1,
                Status::Pending | Status::Unsure => {}
            }
        }
        // Two variables could be the same one.
        prospect.is_sure = guard.covers_all && bindings <= 1 && passed + bindings == guard.checks.len();
        Some(prospect)
    }
}
