//! Drops the parameters that a function never reads, but to hand them to itself or to others that never do.
//!
//! This is what frees a specialised loop of its closure's term. The root and the goals keep theirs, since the machine
//! calls them.

use rustc_hash::FxHashMap;

use super::dead::{self, retain_where};
use crate::compile::ir::{Callee, Function, FunctionId, Label, Op, Unit};

/// For each function whose parameters may change: which are needed.
type Needs = FxHashMap<FunctionId, Vec<bool>>;

pub(super) fn run(unit: &mut Unit) -> bool {
    let ids = unit.reachable(FunctionId::ROOT);
    let mut needs: Needs = ids[1..].iter().map(|&id| (id, vec![false; unit[id].params().len()])).collect();
    for inst in ids.iter().flat_map(|&id| unit[id].insts()) {
        if let Op::Goal { function, .. } = inst.op {
            needs.remove(&function);
        }
    }
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for &id in ids.iter().rev().filter(|id| needs.contains_key(id)).collect::<Vec<_>>() {
            let found = needed(&unit[id], &needs);
            has_grown |= needs.insert(id, found.clone()) != Some(found);
        }
    }
    if !needs.values().flatten().any(|is_needed| !is_needed) {
        return false;
    }
    // Others may still call with the old parameters.
    let unreached = (0..unit.functions.len() as u32).map(FunctionId).filter(|id| !ids.contains(id));
    unreached.for_each(|id| unit[id] = Function::default());
    for &id in &ids {
        let function = &mut unit[id];
        for inst in function.insts_mut() {
            if let Some(stays) = callee_needs(&inst.op, &needs) {
                let mut args = inst.args.to_vec();
                retain_where(&mut args, stays);
                inst.args = args.into();
            }
        }
        dead::run(function);
        retain_where(&mut function[Label::ENTRY].params, needs.get(&id).map_or(&[], Vec::as_slice));
        function.repair();
    }
    true
}

fn callee_needs<'n>(op: &Op, needs: &'n Needs) -> Option<&'n [bool]> {
    if let Callee::Local(id) = op.callee()? { needs.get(&id).map(Vec::as_slice) } else { None }
}

/// Which parameters the function reads, if its callees need no more than is known so far.
fn needed(function: &Function, needs: &Needs) -> Vec<bool> {
    let mut is_read = vec![false; function.types.len()];
    for label in function.order().into_iter().rev() {
        for inst in function[label].insts.iter().rev() {
            if inst.is_removable() && !inst.results.iter().any(|result| is_read[result.0 as usize]) {
                continue;
            }
            let stays = callee_needs(&inst.op, needs).unwrap_or_default();
            let args = inst.args.iter().enumerate().filter(|&(position, _)| stays.get(position) != Some(&false));
            let passed = inst.edges().flat_map(|edge| edge.args.iter().zip(&function[edge.to].params));
            let passed = passed.filter(|(_, param)| is_read[param.0 as usize]).map(|(arg, _)| arg);
            let read: Vec<_> = args.map(|(_, arg)| arg).chain(passed).filter_map(|arg| arg.value()).collect();
            read.into_iter().for_each(|value| is_read[value.0 as usize] = true);
        }
    }
    function.params().iter().map(|param| is_read[param.0 as usize]).collect()
}
