//! The shape of a function's blocks, and of a unit's calls.

use super::{Edge, Function, FunctionId, Inst, Label, Unit, Value};

impl Function {
    /// The blocks that can be reached, each after all that lead to it.
    pub fn order(&self) -> Vec<Label> {
        let mut pending = vec![(Label::ENTRY, false)];
        let (mut order, mut seen) = (Vec::new(), vec![false; self.blocks.len()]);
        while let Some((label, is_done)) = pending.pop() {
            if is_done {
                order.push(label);
            } else if !std::mem::replace(&mut seen[label.index()], true) {
                pending.push((label, true));
                // The first block to be done comes last, so the way that falls through comes first.
                pending.extend(self[label].insts.iter().rev().flat_map(Inst::edges).map(|edge| (edge.to, false)));
            }
        }
        order.reverse();
        order
    }

    /// Ends a block before its instruction `index`, with a jump to a new block that has the rest.
    pub fn split(&mut self, label: Label, index: usize) -> Label {
        let rest = self[label].insts.split_off(index);
        let site = rest[0].site;
        let next = self.add_block(rest);
        self[label].insts.push(Inst::goto(next, site));
        next
    }

    /// Makes an exit run `code` on its way.
    pub fn run_on_exit(&mut self, at: ExitId, mut code: Vec<Inst>) {
        let Some(site) = code.first().map(|inst| inst.site) else { return };
        let block = Label(self.blocks.len() as u32);
        code.push(Inst::goto(std::mem::replace(self.exit_mut(at), block.into()), site));
        self.add_block(code);
    }

    pub fn exit_mut(&mut self, at: ExitId) -> &mut Edge {
        &mut self[at.block].insts[at.inst].exits[at.exit]
    }

    /// Whether anything reads the value, from the instruction `index` of this block on.
    pub fn is_used_from(&self, label: Label, index: usize, value: Value) -> bool {
        let (mut pending, mut seen) = (vec![&self[label].insts[index..]], rustc_hash::FxHashSet::default());
        while let Some(insts) = pending.pop() {
            if insts.iter().any(|inst| inst.uses().any(|used| used == value)) {
                return true;
            }
            let edges = insts.iter().flat_map(Inst::edges).filter(|edge| seen.insert(edge.to));
            pending.extend(edges.map(|edge| &self[edge.to].insts[..]));
        }
        false
    }
}

/// Where an exit is.
#[derive(Clone, Copy)]
pub(crate) struct ExitId {
    pub block: Label,
    pub inst: usize,
    pub exit: usize,
}

impl Unit {
    /// The function, and those that it names, directly or not.
    pub fn reachable(&self, root: FunctionId) -> Vec<FunctionId> {
        let (mut found, mut seen) = (vec![root], vec![false; self.functions.len()]);
        seen[root.0 as usize] = true;
        let mut next = 0;
        while let Some(&id) = found.get(next) {
            let named = self[id].insts().filter_map(|inst| inst.op.function());
            found.extend(named.filter(|id| !std::mem::replace(&mut seen[id.0 as usize], true)));
            next += 1;
        }
        found
    }
}
