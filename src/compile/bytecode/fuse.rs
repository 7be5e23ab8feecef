//! Instructions that do the work of two neighbours.

use super::Instr;
use crate::compile::Orders;
use crate::store::Cell;

/// One instruction that does the work of two, the second of which nothing jumps to.
pub(super) fn fuse(first: &Instr, second: &Instr) -> Option<Instr> {
    match (first, second) {
        (&Instr::IfList { src, no, unbound }, Instr::Unpack { src: same, dsts, offset: 0 }) if *same == src => {
            let &[head, tail] = dsts.get() else { return None };
            Some(Instr::IfListUnpack { src, head, tail, no, unbound })
        }
        (&Instr::Modulo { dst, left, right, rescue }, test) => match *test {
            Instr::IfConst { src, no, value: Cell::ZERO, .. } if src == dst => {
                Some(Instr::IfDivides { dst, left, right, holds: true, rescue, no })
            }
            Instr::CompareConst {
                left: src,
                orders: orders @ (Orders::EQUAL | Orders::UNEQUAL),
                no,
                right: Cell::ZERO,
                ..
            } if src == dst => Some(Instr::IfDivides { dst, left, right, holds: orders == Orders::EQUAL, rescue, no }),
            _ => None,
        },
        (&Instr::Peek { dst, exit, skip: 0, end, empty }, &Instr::Advance { exit: same }) if same == exit => {
            Some(Instr::Take { dst, exit, end, empty })
        }
        (&Instr::PeekRecord { exit, dsts, name, slow }, &Instr::Advance { exit: same }) if same == exit => {
            Some(Instr::TakeRecord { exit, dsts, name, slow })
        }
        (&Instr::Advance { exit }, &Instr::Insert { entrance, value, slow }) => {
            Some(Instr::Pass { exit, entrance, value, slow })
        }
        _ => None,
    }
}
