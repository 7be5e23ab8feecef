//! Makes a function of committed choice fit the registers, however many values it has.
//!
//! Each value gets a slot of its own. It goes there as soon as it is made, and comes back for each use. A *wide* goal,
//! with more than [`MAX_ARITY`] arguments, passes them all in the first slots.

use std::mem::take;

use crate::compile::MAX_ARITY;
use crate::compile::ir::{Committed, ExitId, Function, Inst, Label, Op, Operand, Type, Value};

/// The arguments of the goal that an instruction makes.
fn arguments(inst: &Inst) -> &[Operand] {
    match inst.op {
        Op::TailCall(_) => &inst.args,
        Op::Committed(Committed::Spawn { priority, .. }) => &inst.args[priority.is_some().into()..],
        _ => &[],
    }
}

fn widest(function: &Function) -> usize {
    function.insts().map(|inst| arguments(inst).len()).fold(function.params().len(), usize::max)
}

pub(super) fn has_wide_goal(function: &Function) -> bool {
    widest(function) > MAX_ARITY
}

pub(super) fn run(function: &mut Function) {
    copy_to_parameters(function);
    let (first, site) = (widest(function) as u32, function.site);
    let spill = |operand: Operand, slot| Inst::new(Committed::Spill(slot).into(), &[operand], &[], site);
    let keep = |value: Value| spill(value.into(), first + value.0);
    let reload = |value: Value, slot| Inst::new(Committed::Reload(slot).into(), &[], &[value], site);
    let fetch = |function: &mut Function, code: &mut Vec<Inst>, operand: Operand| {
        let Operand::Value(value) = operand else { return operand };
        let fetched = function.value(Type::DATA);
        code.push(reload(fetched, first + value.0));
        fetched.into()
    };
    for label in function.order() {
        let mut code = Vec::new();
        if label != Label::ENTRY {
            function[label].params.clear();
        } else if function.params().len() > MAX_ARITY {
            let params = take(&mut function[label].params);
            code.extend(params.into_iter().zip(0..).flat_map(|(param, slot)| [reload(param, slot), keep(param)]));
        } else {
            code.extend(function.params().iter().copied().map(keep));
        }
        for mut inst in take(&mut function[label].insts) {
            if let (Op::Copy, &[result]) = (&inst.op, &inst.results[..]) {
                let source = fetch(function, &mut code, inst.args[0]);
                code.push(spill(source, first + result.0));
                continue;
            }
            let count = arguments(&inst).len();
            if count > MAX_ARITY {
                for (arg, slot) in inst.args.drain(inst.args.len() - count..).zip(0..) {
                    let arg = fetch(function, &mut code, arg);
                    code.push(spill(arg, slot));
                }
            }
            inst.args.iter_mut().for_each(|arg| *arg = fetch(function, &mut code, *arg));
            let results = inst.results.clone();
            code.push(inst);
            code.extend(results.into_iter().map(keep));
        }
        function[label].insts = code;
    }
}

/// Makes each exit copy its arguments to its target's parameters, rather than pass them.
fn copy_to_parameters(function: &mut Function) {
    for block in function.order() {
        for inst in 0..function[block].insts.len() {
            for exit in 0..function[block].insts[inst].exits.len() {
                let at = ExitId { block, inst, exit };
                let (to, args) = (function.exit_mut(at).to, take(&mut function.exit_mut(at).args));
                let copies = function[to].params.iter().zip(args);
                function.run_on_exit(at, copies.map(|(&param, arg)| Inst::copy(param, arg, function.site)).collect());
            }
        }
    }
}
