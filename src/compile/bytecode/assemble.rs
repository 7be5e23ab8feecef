//! Lays blocks end to end, fuses neighbouring instructions, and turns their names into distances.

use super::fuse::fuse;
use super::{BlockId, Instr, Instrs, Jump, filter};
use crate::compile::ir::SiteId;
use crate::compile::{Optimisation, Options};

/// The first blocks are the entries of so many functions.
pub(super) fn run(mut blocks: Vec<Instrs>, functions: usize, options: Options) -> (Vec<Instr>, Vec<SiteId>) {
    let fuses = options.has(Optimisation::Fuse);
    // An observer must see each round of a loop.
    for entry in (0..functions).map(BlockId).filter(|_| fuses && !options.observe) {
        if let Some(filter) = filter::find(&blocks, entry) {
            let site = blocks[entry.0][0].1;
            blocks[entry.0].insert(1, (Instr::Filter { filter: Box::new(filter) }, site));
        }
    }
    skip_empty_blocks(&mut blocks);
    let (mut code, mut starts) = (Instrs::new(), vec![None; blocks.len()]);
    let mut pending: Vec<BlockId> = (0..functions).rev().map(BlockId).collect();
    while let Some(block) = pending.pop() {
        if starts[block.0].is_some() {
            continue;
        }
        if matches!(code.last(), Some((Instr::Goto { to }, _)) if *to == block.jump()) {
            code.pop();
        }
        let start = *starts[block.0].insert(code.len());
        for (mut instr, site) in std::mem::take(&mut blocks[block.0]) {
            // The last block to be pushed is a `Goto`'s or a call's way back, so that one comes next.
            instr.each_jump(|jump| pending.extend(BlockId::of(*jump).filter(|block| block.0 >= functions)));
            code.push((instr, site));
            while fuses
                && let [.., (first, _), (second, _)] = &code[start..]
                && let Some(fused) = fuse(first, second)
            {
                code.pop();
                code.last_mut().into_iter().zip([fused]).for_each(|(last, fused)| last.0 = fused);
            }
        }
    }
    for (index, (instr, _)) in code.iter_mut().enumerate() {
        // A call goes past its function's `Entry`.
        let past = i32::from(matches!(instr, Instr::Loop { .. } | Instr::CallLocal { .. } | Instr::Become { .. }));
        instr.each_jump(|jump| {
            if let Some(start) = BlockId::of(*jump).and_then(|block| starts[block.0]) {
                *jump = Jump((start as i32 + past - index as i32) * size_of::<Instr>() as i32);
            }
        });
    }
    code.into_iter().unzip()
}

/// Aims jumps past the blocks that only jump on.
fn skip_empty_blocks(blocks: &mut [Instrs]) {
    let onward = |block: &Instrs| if let [(Instr::Goto { to }, _)] = block[..] { BlockId::of(to) } else { None };
    let onward: Vec<Option<BlockId>> = blocks.iter().map(onward).collect();
    for (instr, _) in blocks.iter_mut().flatten() {
        instr.each_jump(|jump| {
            while let Some(next) = BlockId::of(*jump).and_then(|block| onward[block.0]) {
                *jump = next.jump();
            }
        });
    }
}
