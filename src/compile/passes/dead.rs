//! Drops the instructions, results and block parameters that nothing reads. One backward walk.

use std::mem::take;

use crate::compile::ir::{Function, Inst, Label, Op, Value};
use crate::store::Functor;

pub(super) fn run(function: &mut Function) -> bool {
    let (mut is_read, mut changed) = (vec![false; function.types.len()], false);
    // By block: which of its parameters stay.
    let mut stays: Vec<Vec<bool>> = vec![Vec::new(); function.blocks.len()];
    for label in function.order().into_iter().rev() {
        let mut insts = take(&mut function[label].insts);
        let before = insts.len();
        insts.reverse();
        insts.retain_mut(|inst| {
            if inst.is_removable() && !inst.results.iter().any(|result| is_read[result.0 as usize]) {
                return false;
            }
            changed |= trim(inst, |value| is_read[value.0 as usize]);
            for edge in inst.exits.iter_mut().filter(|edge| edge.to != Label::FAIL) {
                retain_where(&mut edge.args, &stays[edge.to.index()]);
            }
            inst.uses().for_each(|value| is_read[value.0 as usize] = true);
            true
        });
        insts.reverse();
        changed |= insts.len() < before;
        let block = &mut function[label];
        block.insts = insts;
        if label != Label::ENTRY {
            stays[label.index()] = block.params.iter().map(|param| is_read[param.0 as usize]).collect();
            changed |= stays[label.index()].contains(&false);
            retain_where(&mut block.params, &stays[label.index()]);
        }
    }
    changed
}

pub(super) fn retain_where<T>(items: &mut Vec<T>, stays: &[bool]) {
    let mut stays = stays.iter();
    items.retain(|_| stays.next() != Some(&false));
}

/// Leaves out the results that can go by themselves. One of them is read.
fn trim(inst: &mut Inst, is_read: impl Fn(Value) -> bool) -> bool {
    let before = inst.results.len();
    match &mut inst.op {
        // A list cell keeps both, to fuse with its test.
        Op::Unpack { functor, first } if *functor != Functor::CONS => {
            let start = inst.results.iter().position(|&result| is_read(result)).unwrap_or_default();
            inst.results.truncate(inst.results.iter().rposition(|&result| is_read(result)).map_or(0, |last| last + 1));
            inst.results.drain(..start);
            *first += start as u32;
        }
        Op::Renew { kept } => {
            for position in (0..before).rev() {
                if !is_read(inst.results[position]) {
                    inst.results.remove(position);
                    inst.args.remove(usize::from(*kept) + position);
                }
            }
        }
        _ => {}
    }
    inst.results.len() < before
}
