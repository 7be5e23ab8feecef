//! Which values are live where, and which register each would best be in.
//!
//! One backward pass. A value's *hint* is its place among the arguments of the next call, so that it is usually
//! computed straight into that register.

use super::Reg;
use crate::compile::TooLarge;
use crate::compile::ir::{Edge, Function, Label, Op, Value};

/// Leaves room for the results of one operation, and a spare.
const MAX_LIVE: usize = 240;

/// Live values with their hints, in order.
#[derive(Clone, Default)]
pub(super) struct Live(Vec<(Value, Option<Reg>)>);

impl Live {
    fn find(&self, value: Value) -> Result<usize, usize> {
        self.0.binary_search_by_key(&value, |&(value, _)| value)
    }

    pub fn has(&self, value: Value) -> bool {
        self.find(value).is_ok()
    }

    pub fn hint(&self, value: Value) -> Option<Reg> {
        self.0[self.find(value).ok()?].1
    }

    pub fn values(&self) -> impl Iterator<Item = Value> {
        self.0.iter().map(|&(value, _)| value)
    }

    fn add(&mut self, value: Value, hint: Option<Reg>) {
        match self.find(value) {
            Ok(index) => self.0[index].1 = self.0[index].1.or(hint),
            Err(index) => self.0.insert(index, (value, hint)),
        }
    }
}

pub(super) struct Liveness {
    pub order: Vec<Label>,
    /// By block, with those of its parameters that it reads.
    pub before: Vec<Live>,
    /// By block and instruction: what is live if it falls through.
    pub after: Vec<Vec<Live>>,
}

/// What gives a value of the edge's target: its argument, for a parameter.
pub(super) fn source(function: &Function, edge: &Edge, value: Value) -> Value {
    let position = function[edge.to].params.iter().position(|&param| param == value);
    position.and_then(|position| edge.args[position].value()).unwrap_or(value)
}

impl Liveness {
    /// What must be there for an exit to be taken.
    pub fn along(&self, function: &Function, edge: &Edge) -> Live {
        let mut live = Live::default();
        self.before[edge.to.index()].0.iter().for_each(|&(value, hint)| live.add(source(function, edge, value), hint));
        live
    }
}

pub(super) fn analyse(function: &Function) -> Result<Liveness, TooLarge> {
    let (order, count) = (function.order(), function.blocks.len());
    let mut liveness = Liveness { order, before: vec![Live::default(); count], after: vec![Vec::new(); count] };
    for &label in liveness.order.iter().rev() {
        let (mut live, mut after) = (Live::default(), Vec::with_capacity(function[label].insts.len()));
        for inst in function[label].insts.iter().rev() {
            after.push(live.clone());
            live.0.retain(|(value, _)| !inst.results.contains(value));
            let is_call = inst.op.callee().is_some();
            if is_call {
                live.0.iter_mut().for_each(|(_, hint)| *hint = None);
            }
            for (position, arg) in inst.args.iter().enumerate() {
                arg.value().into_iter().for_each(|value| live.add(value, is_call.then_some(position as Reg)));
            }
            for edge in inst.edges() {
                for &(value, hint) in &liveness.before[edge.to.index()].0 {
                    live.add(source(function, edge, value), hint.filter(|_| inst.op != Op::Try));
                }
            }
            if live.0.len().max(inst.args.len()) > MAX_LIVE {
                return Err(TooLarge);
            }
        }
        after.reverse();
        (liveness.before[label.index()], liveness.after[label.index()]) = (live, after);
    }
    Ok(liveness)
}
