//! The back end that makes bytecode.
//!
//! For each function, [`legalise`] leaves only what [`encode`] has an instruction for, and [`liveness`] and [`allocate`]
//! map its values to registers and frames. Then [`assemble`] lays them all out as one [`Code`].
//! A function of committed choice that has too many values goes through [`spill`] first.

mod allocate;
mod assemble;
mod code;
mod committed;
mod encode;
mod filter;
mod fuse;
mod instr;
mod legalise;
mod liveness;
mod pc;
mod spill;
mod verify;

pub(crate) use code::Code;
pub(crate) use filter::{Filter, Invariant};
pub(crate) use instr::{Instr, Jump, LIST_KEY, MAX_BARE_ARGS, MAX_REGS, MAX_RENEWED, Moves, Reg, each_reg};
pub(crate) use pc::Pc;

use super::ir::{FunctionId, SiteId, Unit};
use super::{Options, ProcedureId, TooLarge};

/// Instructions with their sites, whose jumps still name blocks.
type Instrs = Vec<(Instr, SiteId)>;

/// A block of instructions. The first ones are the entries of the functions.
#[derive(Clone, Copy, PartialEq, Eq)]
struct BlockId(usize);

impl BlockId {
    fn jump(self) -> Jump {
        Jump(self.0 as i32 + 1)
    }

    fn of(jump: Jump) -> Option<BlockId> {
        (jump != Jump::NONE).then(|| BlockId(jump.0 as usize - 1))
    }
}

/// `own` is the procedure that the unit's root is the code of.
pub(super) fn generate(unit: Unit, own: Option<ProcedureId>, options: Options) -> Result<Code, TooLarge> {
    translate(unit, own, options, None)
}

/// The code for a predicate of committed choice, which starts with the filter if there is one.
pub(crate) fn generate_committed(mut unit: Unit, filter: Option<Filter>) -> Code {
    if !spill::has_wide_goal(&unit[FunctionId::ROOT])
        && let Ok(code) = translate(unit.clone(), None, Options::default(), filter)
    {
        return code;
    }
    spill::run(&mut unit[FunctionId::ROOT]);
    translate(unit, None, Options::default(), None).unwrap_or_else(|_| unreachable!("few values are live now"))
}

fn translate(
    mut unit: Unit,
    own: Option<ProcedureId>,
    options: Options,
    filter: Option<Filter>,
) -> Result<Code, TooLarge> {
    let ids = unit.reachable(FunctionId::ROOT);
    let mut blocks: Vec<Instrs> = ids.iter().map(|_| Vec::new()).collect();
    let entries = ids.iter().enumerate().map(|(index, &id)| (id, BlockId(index))).collect();
    let encoder = encode::Encoder { sites: &unit.sites, entries, own, options };
    for &id in &ids {
        let function = &mut unit.functions[id.0 as usize];
        legalise::run(function);
        allocate::run(function, encoder.entries[&id], &liveness::analyse(function)?, &encoder, &mut blocks)?;
    }
    if let Some(filter) = filter {
        blocks[0].insert(1, (Instr::Filter { filter: Box::new(filter) }, unit[FunctionId::ROOT].site));
    }
    let (mut instrs, sites) = assemble::run(blocks, ids.len(), options);
    if cfg!(debug_assertions) {
        verify::run(&mut instrs).unwrap_or_else(|fault| panic!("in the code for {}: {fault}", unit.sites[0].place));
    }
    Ok(Code::new(instrs, sites, unit.sites))
}
