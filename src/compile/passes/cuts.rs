//! Drops each cut that can have nothing to discard.
//!
//! A forward walk keeps the *clean* barriers: those since which no choice point can have been left.

use std::mem::take;

use crate::compile::ir::{Effects, Function, Op, Operand, Value};

/// Older barriers are forgotten, which keeps the walk linear.
const MAX_CLEAN: usize = 8;

pub(super) fn run(function: &mut Function) -> bool {
    if !function.insts().any(|inst| inst.op == Op::Cut) {
        return false;
    }
    let (mut before, mut changed) = (vec![None::<Vec<Value>>; function.blocks.len()], false);
    for label in function.order() {
        let (mut clean, mut insts) =
            (before[label.index()].take().unwrap_or_default(), take(&mut function[label].insts));
        insts.retain(|inst| {
            let is_clean = |operand: Operand| operand.value().is_some_and(|value| clean.contains(&value));
            // An alternative runs once its own choice point has gone.
            for edge in inst.edges() {
                let params = function[edge.to].params.iter().zip(&edge.args).filter(|(_, arg)| is_clean(**arg));
                let there: Vec<Value> = clean.iter().chain(params.map(|(param, _)| param)).copied().collect();
                before[edge.to.index()].get_or_insert_with(|| there.clone()).retain(|value| there.contains(value));
            }
            match inst.op {
                Op::Cut if is_clean(inst.args[0]) => {
                    changed = true;
                    return false;
                }
                Op::Cut => clean.extend(inst.args[0].value()),
                Op::Mark => {
                    clean.drain(..clean.len().saturating_sub(MAX_CLEAN));
                    clean.push(inst.results[0]);
                }
                ref op if op.effects().meets(Effects::CHOOSES) => clean.clear(),
                _ => {}
            }
            true
        });
        function[label].insts = insts;
    }
    changed
}
