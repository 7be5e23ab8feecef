//! Keeps new variables and compounds off the heap for as long as possible, and unifies them here and now.
//!
//! A forward walk puts off each `NewVar` and `Build`. A variable that is unified before anything else sees it just
//! becomes the other term, so an inlined callee's output is a plain value. A compound that is taken apart is never built.
//! Whatever else needs such a term gets it made first, and so does a join of paths that disagree about it.
//!
//! A compound is made before a choice point or a call, since it may be changed in place and must then be one term.

use std::mem::take;

use smallvec::SmallVec;

use crate::compile::Kinds;
use crate::compile::ir::{Effects, ExitId, Field, Function, Inst, Label, Op, Operand, SiteId, Type, Value};
use crate::store::Functor;

/// How many terms are put off at once, which bounds the cost of a path's state.
const MAX_PENDING: usize = 48;

#[derive(Clone, PartialEq)]
enum Pending {
    Unbound,
    Compound(Functor, SmallVec<[Operand; 4]>),
    /// A variable that has been bound to another term that is put off.
    Same(Value),
}

/// One path: what it has put off, and its code so far.
#[derive(Clone, Default)]
struct Path {
    pending: Vec<(Value, Pending)>,
    code: Vec<Inst>,
    site: SiteId,
}

struct Binder<'f> {
    function: &'f mut Function,
    /// By value: the last instruction that reads it, counted along the walk.
    last_use: Vec<usize>,
    now: usize,
    path: Path,
}

pub(super) fn run(function: &mut Function) -> bool {
    if !function.insts().any(|inst| matches!(inst.op, Op::NewVar | Op::Build { .. })) {
        return false;
    }
    let (order, mut last_use) = (function.order(), vec![0; function.types.len()]);
    let mut starts = vec![0; function.blocks.len()];
    order.iter().fold(0, |start, &label| {
        starts[label.index()] = start;
        let insts = function[label].insts.iter().zip(start + 1..);
        insts.for_each(|(inst, now)| inst.uses().for_each(|value| last_use[value.0 as usize] = now));
        start + function[label].insts.len()
    });
    let mut arrivals: Vec<Vec<(ExitId, Path)>> = vec![Vec::new(); function.blocks.len()];
    let mut binder = Binder { function, last_use, now: 0, path: Path::default() };
    for label in order {
        binder.now = starts[label.index()];
        if label == Label::ENTRY || binder.arrive(take(&mut arrivals[label.index()])) {
            binder.block(label, &mut arrivals);
        }
    }
    true
}

impl Path {
    fn get(&self, operand: Operand) -> Option<&Pending> {
        self.pending.iter().find(|entry| operand == entry.0.into()).map(|entry| &entry.1)
    }

    fn remove(&mut self, operand: Operand) -> Option<(Value, Pending)> {
        Some(self.pending.remove(self.pending.iter().position(|entry| operand == entry.0.into())?))
    }

    fn deref(&self, mut operand: Operand) -> Operand {
        while let Some(&Pending::Same(value)) = self.get(operand) {
            operand = value.into();
        }
        operand
    }

    fn parts(pending: &Pending) -> SmallVec<[Operand; 4]> {
        match pending {
            Pending::Unbound => SmallVec::new(),
            Pending::Compound(_, fields) => fields.clone(),
            &Pending::Same(value) => [value.into()][..].into(),
        }
    }

    fn holds(&self, whole: Operand, part: Operand) -> bool {
        let (mut pending, mut seen) = (vec![whole], Vec::new());
        while let Some(next) = pending.pop().filter(|_| !seen.contains(&part)) {
            if !seen.contains(&next) {
                seen.push(next);
                pending.extend(self.get(next).map(Path::parts).unwrap_or_default());
            }
        }
        seen.contains(&part)
    }

    fn is_part(&self, operand: Operand) -> bool {
        self.pending.iter().any(|(_, pending)| Path::parts(pending).contains(&operand))
    }

    /// Makes the term, if it has been put off.
    fn make(&mut self, operand: Operand) {
        let Some((value, pending)) = self.remove(operand) else { return };
        let inst = match pending {
            Pending::Unbound => Inst::new(Op::NewVar, &[], &[value], self.site),
            Pending::Compound(functor, fields) => Inst::build(value, functor, &self.fields(&fields), self.site),
            Pending::Same(other) => {
                self.make(other.into());
                Inst::copy(value, other.into(), self.site)
            }
        };
        self.code.push(inst);
    }

    /// Makes the fields of a compound, but for the variables that it can make itself.
    fn fields(&mut self, fields: &[Operand]) -> SmallVec<[Field; 4]> {
        for (index, &field) in fields.iter().enumerate().rev() {
            if self.get(field) != Some(&Pending::Unbound) || fields[..index].contains(&field) {
                self.make(field);
            }
        }
        fields.iter().map(|&field| self.remove(field).map_or(Field::Given(field), |(it, _)| Field::Fresh(it))).collect()
    }

    /// Gives a value that is not yet defined this meaning.
    fn define(&mut self, value: Value, operand: Operand) {
        self.remove(value.into());
        match operand.value().filter(|_| self.get(operand).is_some()) {
            Some(other) => self.pending.push((value, Pending::Same(other))),
            None => self.code.push(Inst::copy(value, operand, self.site)),
        }
    }

    fn has_ended(&self) -> bool {
        self.code.last().is_some_and(|last| last.op.ends_block())
    }
}

impl Binder<'_> {
    fn is_needed(&self, path: &Path, value: Value) -> bool {
        self.last_use.get(value.0 as usize).is_some_and(|&last| last > self.now) || path.is_part(value.into())
    }

    /// Forgets the terms that nothing will ask for.
    fn prune(&self, path: &mut Path) {
        while let Some(index) = path.pending.iter().rposition(|entry| !self.is_needed(path, entry.0)) {
            path.pending.remove(index);
        }
    }

    /// Returns false if nothing leads to the block any more.
    fn arrive(&mut self, mut arrivals: Vec<(ExitId, Path)>) -> bool {
        arrivals.iter_mut().for_each(|(_, path)| self.prune(path));
        let is_agreed =
            |all: &[(ExitId, Path)], entry: &&(Value, Pending)| all.iter().all(|it| it.1.pending.contains(entry));
        while let Some(&(value, _)) = arrivals.iter().flat_map(|it| &it.1.pending).find(|it| !is_agreed(&arrivals, it))
        {
            arrivals.iter_mut().for_each(|(_, path)| path.make(value.into()));
        }
        let is_reached = !arrivals.is_empty();
        for (at, mut path) in arrivals {
            self.function.run_on_exit(at, take(&mut path.code));
            self.path = path;
        }
        is_reached
    }

    fn block(&mut self, label: Label, arrivals: &mut [Vec<(ExitId, Path)>]) {
        for inst in take(&mut self.function[label].insts) {
            (self.now, self.path.site) = (self.now + 1, inst.site);
            if let Some(inst) = self.decide(inst) {
                self.prepare(&inst);
                let Path { pending, code, site } = &self.path;
                for (exit, edge) in inst.exits.iter().enumerate().filter(|(_, edge)| edge.to != Label::FAIL) {
                    let path = Path { pending: pending.clone(), code: Vec::new(), site: *site };
                    arrivals[edge.to.index()].push((ExitId { block: label, inst: code.len(), exit }, path));
                }
                self.path.code.push(inst);
            }
            if self.path.has_ended() {
                break;
            }
        }
        self.function[label].insts = take(&mut self.path.code);
    }

    /// Makes the terms that an instruction needs.
    fn prepare(&mut self, inst: &Inst) {
        inst.uses().for_each(|value| self.path.make(value.into()));
        if inst.op.effects().meets(Effects::CHOOSES) || self.path.pending.len() > MAX_PENDING {
            let mut path = take(&mut self.path);
            self.prune(&mut path);
            while let Some(entry) = path.pending.iter().find(|entry| matches!(entry.1, Pending::Compound(..))) {
                path.make(entry.0.into());
            }
            self.path = path;
        }
    }

    /// Does what can be done now, and returns what is left of the instruction.
    fn decide(&mut self, mut inst: Inst) -> Option<Inst> {
        let subject = inst.args.first().map(|&arg| self.path.deref(arg));
        let exit = match (&inst.op, subject.and_then(|subject| self.path.get(subject)).cloned()) {
            _ if self.path.pending.len() > MAX_PENDING => return Some(inst),
            (Op::NewVar, _) => return self.put_off(inst.results[0], Pending::Unbound),
            (&Op::Build { functor, .. }, _) if !functor.holds_ends() => {
                let pending = self.compound(functor, &inst);
                return self.put_off(inst.results[inst.results.len() - 1], pending);
            }
            (&Op::Match { functor, .. }, _) => {
                let (pattern, pending) = (self.function.value(Type::DATA), self.compound(functor, &inst));
                self.put_off(pattern, pending);
                return self.unify(inst.args[0], pattern.into());
            }
            (Op::Unify, _) => return self.unify(inst.args[0], inst.args[1]),
            (&Op::Unpack { first, .. }, Some(Pending::Compound(_, fields))) => {
                inst.results
                    .iter()
                    .zip(&fields[first as usize..])
                    .for_each(|(&it, &field)| self.path.define(it, field));
                return None;
            }
            (Op::IfKey(_) | Op::IfBoxed(_) | Op::Switch(_), Some(Pending::Unbound)) => 1,
            (Op::IfKey(key), Some(Pending::Compound(functor, _))) if *key == functor.header() => return None,
            (Op::IfKey(_) | Op::IfBoxed(_), Some(Pending::Compound(..))) => 0,
            (Op::Switch(keys), Some(Pending::Compound(functor, _))) => {
                keys.iter().position(|&key| key == functor.header()).map_or(0, |index| index + 2)
            }
            (Op::IfKind(kinds), Some(pending)) => {
                (!kinds.meets(if pending == Pending::Unbound { Kinds::VAR } else { Kinds::COMPOUND })).then_some(0)?
            }
            (Op::Order(_), _) if inst.exits.len() == 2 && self.is_unsettled(inst.args[0], inst.args[1]) => 1,
            _ => return Some(inst),
        };
        Some(Inst::goto(inst.exits.swap_remove(exit), inst.site))
    }

    fn is_unsettled(&self, left: Operand, right: Operand) -> bool {
        let terms = [self.path.deref(left), self.path.deref(right)];
        terms[0] != terms[1] && terms.iter().any(|&term| self.path.get(term) == Some(&Pending::Unbound))
    }

    fn put_off(&mut self, value: Value, pending: Pending) -> Option<Inst> {
        self.path.pending.push((value, pending));
        None
    }

    fn compound(&mut self, functor: Functor, inst: &Inst) -> Pending {
        let field = |field| match field {
            Field::Given(operand) => operand,
            Field::Fresh(value) => self.path.pending.push_mut((value, Pending::Unbound)).0.into(),
        };
        Pending::Compound(functor, inst.fields().into_iter().map(field).collect())
    }

    /// Returns a failure, if the terms cannot unify.
    fn unify(&mut self, left: Operand, right: Operand) -> Option<Inst> {
        let (left, right, site) = (self.path.deref(left), self.path.deref(right), self.path.site);
        for (one, other) in [(left, right), (right, left)] {
            // No variable takes an end (E1), and no value can be its own part.
            let is_data = self.function.kinds(other).within(Kinds::DATA);
            if let (Some(Pending::Unbound), Operand::Value(variable)) = (self.path.get(one), one)
                && is_data
                && !self.path.holds(other, one)
            {
                self.path.define(variable, other);
                return None;
            }
        }
        match (self.path.get(left).cloned(), self.path.get(right).cloned()) {
            _ if left == right => {}
            (Some(Pending::Compound(functor, fields)), Some(Pending::Compound(other, others))) if functor == other => {
                return fields.into_iter().zip(others).find_map(|(left, right)| self.unify(left, right));
            }
            (Some(Pending::Compound(..)), Some(Pending::Compound(..))) => return Some(Inst::goto(Label::FAIL, site)),
            (None, Some(Pending::Compound(functor, fields)))
                if right.value().is_some_and(|pattern| !self.is_needed(&self.path, pattern)) =>
            {
                self.path.remove(right);
                let fields = self.path.fields(&fields);
                self.path.code.push(Inst::matching(left, functor, &fields, site));
            }
            _ => {
                [left, right].into_iter().for_each(|term| self.path.make(term));
                self.path.code.push(Inst::new(Op::Unify, &[left, right], &[], site));
            }
        }
        None
    }
}
