//! Puts the code of small functions in place of the calls to them.
//!
//! Each site of the copy notes the call that it stands for, so that an error still shows the callee and its caller. A
//! last call leaves no trace of its caller, and neither does its copy.

use rustc_hash::FxHashMap;

use crate::compile::ir::{Block, Callee, Function, FunctionId, Inst, Label, Op, Operand, SiteId, Unit, Value};
use crate::compile::{Image, ProcedureId, leaves};

/// The most nodes in the clauses of a procedure that is looked at.
const MAX_TEXT: usize = 120;
/// The most instructions of a procedure that is inlined, and of a function that was made for its caller.
const MAX_SIZE: usize = 64;
const MAX_OWN_SIZE: usize = 256;
/// At each of the callee's calls, the caller's values are saved again.
const MAX_CALLS: usize = 2;

/// Whether the text leaves hope that the procedure is worth inlining.
pub(super) fn is_small(image: &Image, id: ProcedureId) -> bool {
    let procedure = image.procedure(id);
    let mut size = 0;
    procedure.clauses.iter().all(|clause| {
        size += clause.parsed().term.nodes().len();
        let mut goals = clause.body().into_iter().flat_map(leaves);
        size <= MAX_TEXT && goals.all(|goal| goal.functor() != clause.head().functor())
    })
}

pub(super) fn is_worthwhile(unit: &Unit, id: FunctionId, is_own: bool) -> bool {
    let function = &unit[id];
    let is_costly = |inst: &&Inst| matches!(inst.op, Op::Call(callee) if !matches!(callee, Callee::Builtin(_)));
    // A clause's streams and sides are told apart by their addresses.
    let stays = |inst: &Inst| inst.op.function() == Some(id) || matches!(inst.op, Op::Open { .. } | Op::Goal { .. });
    function.size() <= if is_own { MAX_OWN_SIZE } else { MAX_SIZE }
        && function.insts().filter(is_costly).count() <= MAX_CALLS
        && !function.insts().any(stays)
}

/// Inlines the `chosen` callees of a function, while there is `room` for their instructions.
pub(super) fn run(unit: &mut Unit, id: FunctionId, chosen: &FxHashMap<Callee, FunctionId>, room: &mut usize) -> bool {
    let mut function = std::mem::take(&mut unit[id]);
    let (mut pending, before) = (function.order(), *room);
    pending.reverse();
    while let Some(label) = pending.pop() {
        let callee = |inst: &Inst| chosen.get(&inst.op.callee()?).copied().filter(|&it| unit[it].size() <= *room);
        let found = function[label].insts.iter().enumerate().find_map(|(index, inst)| Some((index, callee(inst)?)));
        if let Some((index, callee)) = found {
            *room -= unit[callee].size();
            pending.extend(splice(unit, &mut function, label, index, callee));
        }
    }
    function.repair();
    unit[id] = function;
    *room < before
}

/// Replaces one call. Returns the block that has what came after it, if anything did.
fn splice(unit: &mut Unit, function: &mut Function, label: Label, index: usize, callee: FunctionId) -> Option<Label> {
    let rest = function[label].insts.split_off(index + 1);
    let call = function[label].insts.pop()?;
    let after = (!rest.is_empty()).then(|| function.add_block(rest));
    let caller = if after.is_some() { Some(call.site) } else { unit.site(call.site).caller };

    let Function { blocks, types, .. } = unit[callee].clone();
    let (first_value, first_block) = (function.types.len() as u32, function.blocks.len() as u32);
    let rename = |value: &mut Value| value.0 += first_value;
    function.types.extend(types);
    let mut sites = FxHashMap::default();
    for Block { mut params, mut insts } in blocks {
        params.iter_mut().for_each(rename);
        for inst in &mut insts {
            inst.results.iter_mut().for_each(rename);
            inst.operands_mut().for_each(|operand| {
                if let Operand::Value(value) = operand {
                    rename(value)
                }
            });
            inst.exits.iter_mut().filter(|edge| edge.to != Label::FAIL).for_each(|edge| edge.to.0 += first_block);
            inst.site = under(unit, &mut sites, inst.site, caller);
        }
        if let Some((after, last)) = after.zip(insts.last_mut()) {
            match last.op {
                Op::Return => *last = Inst::goto(after, call.site),
                Op::TailCall(callee) => {
                    last.op = Op::Call(callee);
                    if matches!(callee, Callee::Procedure(_) | Callee::Local(_)) {
                        last.site = call.site;
                    }
                    insts.push(Inst::goto(after, call.site));
                }
                _ => {}
            }
        }
        function.blocks.push(Block { params, insts });
    }
    let mut jump = Inst::goto(Label(first_block), call.site);
    jump.exits[0].args = call.args.to_vec();
    function[label].insts.push(jump);
    after
}

/// The site, as it is reached through `caller`.
fn under(unit: &mut Unit, known: &mut FxHashMap<SiteId, SiteId>, id: SiteId, caller: Option<SiteId>) -> SiteId {
    if let Some(found) = caller.map_or(Some(id), |_| known.get(&id).copied()) {
        return found;
    }
    let mut site = unit.site(id).clone();
    site.caller = site.caller.map(|inner| under(unit, known, inner, caller)).or(caller);
    *known.entry(id).or_insert(unit.add_site(site))
}
