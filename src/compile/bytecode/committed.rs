//! The instructions for the operations of committed choice, and the registers that they touch.

use super::instr::Regs;
use super::{Instr, Jump, Reg};
use crate::arith::Function::{Add, Remainder};
use crate::compile::ir::{Committed, Inst};

/// `defs` and `uses` have a register for each result, and for each operand that is no constant.
pub(super) fn encode(op: Committed, inst: &Inst, defs: &[Reg], uses: &[Reg], [no, second]: [Jump; 2]) -> Instr {
    let [dst, left, right] = [defs.first(), uses.first(), uses.last()].map(|reg| reg.copied().unwrap_or_default());
    match (op, inst.args.last().and_then(|arg| arg.constant())) {
        (Committed::Await { integer }, _) => Instr::Await { src: left, integer, no },
        (Committed::Same, _) => Instr::Same { left, right, no, unsure: second },
        (Committed::Typed { function: Add, .. }, Some(right)) => Instr::TypedAddConst { dst, left, no, right },
        (Committed::Typed { function: Remainder, .. }, _) => Instr::TypedRemainder { dst, left, right, no },
        (Committed::Typed { function, floats }, _) => Instr::TypedApply { dst, left, right, function, floats, no },
        (Committed::TypedCompare { orders, .. }, Some(right)) => {
            Instr::TypedCompareConst { left, orders, no, neither: second, right }
        }
        (Committed::TypedCompare { orders, floats }, None) => {
            Instr::TypedCompare { left, right, orders, floats, no, neither: second }
        }
        (Committed::Test(primitive), _) => {
            Instr::Test { inputs: uses.len() as u8, regs: Regs::new(&[uses, defs].concat()), primitive, no }
        }
        (Committed::Otherwise, _) => Instr::Otherwise { waiting: no },
        (Committed::Tell { site }, _) => Instr::Tell { left, right, site },
        (Committed::Send { site }, _) => Instr::Send { list: left, head: right, tail: dst, site },
        (Committed::Spawn { site, priority }, _) => {
            let args = uses[priority.is_some().into()..].into();
            Instr::Spawn { priority: priority.map(|ranking| (left, ranking)), site, args }
        }
        (Committed::Spill(slot), _) => Instr::Spill { src: left, slot },
        (Committed::Reload(slot), _) => Instr::Reload { dst, slot },
    }
}

/// What the instruction reads and writes, if it is a plain one of committed choice.
pub(super) fn registers(instr: &Instr) -> Option<(Vec<Reg>, Vec<Reg>)> {
    use Instr::*;
    Some(match *instr {
        Await { src, .. } | TypedCompareConst { left: src, .. } | Spill { src, .. } => (vec![src], vec![]),
        Same { left, right, .. } | TypedCompare { left, right, .. } | Tell { left, right, .. } => {
            (vec![left, right], vec![])
        }
        TypedAddConst { dst, left, .. } => (vec![left], vec![dst]),
        TypedApply { dst, left, right, .. }
        | TypedRemainder { dst, left, right, .. }
        | Send { tail: dst, list: left, head: right, .. } => (vec![left, right], vec![dst]),
        Test { inputs, regs, .. } => {
            let (inputs, outputs) = regs.get().split_at_checked(inputs.into())?;
            (inputs.to_vec(), outputs.to_vec())
        }
        Spawn { priority, ref args, .. } => (args.iter().copied().chain(priority.map(|it| it.0)).collect(), vec![]),
        Reload { dst, .. } => (vec![], vec![dst]),
        Otherwise { .. } => (vec![], vec![]),
        _ => return None,
    })
}
