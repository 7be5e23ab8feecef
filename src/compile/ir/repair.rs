//! Bringing a function back to its plain form after a change.
//!
//! Blocks that nothing leads to are emptied, needless jumps go, and so do all copies. A value with several definitions
//! gets a name for each, and a block that two of them reach gets a parameter.

use std::mem::take;
use std::rc::Rc;

use super::{Block, ExitId, Function, Inst, Label, Op, Operand, Value};

/// What each value with several definitions stands for on one path, in order.
type Meanings = Rc<Vec<(Value, Operand)>>;

fn meaning(meanings: &Meanings, value: Value) -> Option<Operand> {
    meanings.binary_search_by_key(&value, |entry| entry.0).ok().map(|index| meanings[index].1)
}

struct Renamer<'f> {
    function: &'f mut Function,
    /// By value: how often it is defined, up to 2.
    definitions: Vec<u8>,
    /// By value with one definition: what it is a copy of.
    copies: Vec<Option<Operand>>,
    meanings: Meanings,
}

impl Function {
    pub fn repair(&mut self) {
        self.skip_jumps();
        let order = self.drop_unreached();
        let mut definitions = vec![0u8; self.types.len()];
        for block in &self.blocks {
            for value in block.params.iter().chain(block.insts.iter().flat_map(|inst| &inst.results)) {
                definitions[value.0 as usize] = (definitions[value.0 as usize] + 1).min(2);
            }
        }
        let mut arrivals = vec![Vec::new(); self.blocks.len()];
        let copies = vec![None; definitions.len()];
        let mut renamer = Renamer { function: self, definitions, copies, meanings: Meanings::default() };
        for &label in &order {
            if label != Label::ENTRY {
                renamer.arrive(label, &take(&mut arrivals[label.index()]));
            }
            renamer.block(label, &mut arrivals);
        }
        self.join_blocks(&order);
    }

    fn drop_unreached(&mut self) -> Vec<Label> {
        let (order, mut is_reached) = (self.order(), vec![false; self.blocks.len()]);
        order.iter().for_each(|label| is_reached[label.index()] = true);
        self.blocks.iter_mut().zip(is_reached).filter(|(_, is)| !is).for_each(|(block, _)| *block = Block::default());
        order
    }

    /// Aims exits past the blocks that only jump on, and puts a lone last call or return in place of a jump to it.
    ///
    /// A block that only fails stays, since its site says where the failure is.
    fn skip_jumps(&mut self) {
        for label in self.order().into_iter().rev() {
            let mut insts = take(&mut self[label].insts);
            for edge in insts.iter_mut().flat_map(|inst| &mut inst.exits).filter(|edge| edge.to != Label::FAIL) {
                if let ([], [Inst { op: Op::Goto, exits, .. }]) = (&self[edge.to].params[..], &self[edge.to].insts[..])
                    && exits[0].to != Label::FAIL
                {
                    *edge = exits[0].clone();
                }
            }
            if let Some(jump) = insts.pop_if(|inst| inst.op == Op::Goto && self.only_leaves(inst.exits[0].to)) {
                let Block { params, insts: last } = &self[jump.exits[0].to];
                let mut last = last[0].clone();
                for operand in last.operands_mut() {
                    let position = params.iter().position(|&param| *operand == param.into());
                    *operand = position.map_or(*operand, |position| jump.exits[0].args[position]);
                }
                insts.push(last);
            }
            self[label].insts = insts;
        }
    }

    fn only_leaves(&self, label: Label) -> bool {
        label != Label::FAIL && matches!(&self[label].insts[..], [only] if only.edges().next().is_none())
    }

    /// Appends each block that only one jump leads to.
    fn join_blocks(&mut self, order: &[Label]) {
        let mut entries = vec![0u32; self.blocks.len()];
        self.insts().flat_map(Inst::edges).for_each(|edge| entries[edge.to.index()] += 1);
        let is_sole = |inst: &mut Inst| inst.op == Op::Goto && entries.get(inst.exits[0].to.index()) == Some(&1);
        for &label in order {
            while let Some(jump) = self[label].insts.pop_if(is_sole) {
                let mut rest = take(&mut self[jump.exits[0].to].insts);
                self[label].insts.append(&mut rest);
            }
        }
    }
}

impl Renamer<'_> {
    fn define(&mut self, value: Value, operand: Operand) {
        if self.definitions[value.0 as usize] < 2 {
            self.copies[value.0 as usize] = Some(operand);
            return;
        }
        let meanings = Rc::make_mut(&mut self.meanings);
        match meanings.binary_search_by_key(&value, |entry| entry.0) {
            Ok(index) => meanings[index].1 = operand,
            Err(index) => meanings.insert(index, (value, operand)),
        }
    }

    fn resolve(&self, operand: Operand) -> Operand {
        let found = match operand {
            Operand::Value(value) if self.definitions[value.0 as usize] < 2 => self.copies[value.0 as usize],
            Operand::Value(value) => meaning(&self.meanings, value),
            Operand::Const(_) => None,
        };
        found.unwrap_or(operand)
    }

    /// Decides the block's parameters, and what each value means in it.
    fn arrive(&mut self, label: Label, arrivals: &[(ExitId, Meanings)]) {
        let params = take(&mut self.function[label].params);
        let given: Vec<_> = arrivals.iter().map(|&(at, _)| take(&mut self.function.exit_mut(at).args)).collect();
        let first = &arrivals[0].1;
        self.meanings = first.clone();
        if arrivals.iter().any(|(_, meanings)| !Rc::ptr_eq(meanings, first)) {
            self.meanings = Meanings::default();
            for &(value, _) in first.iter() {
                // A value that one path lacks is not used from here on.
                if let Some(operands) = arrivals.iter().map(|it| meaning(&it.1, value)).collect::<Option<Vec<_>>>() {
                    self.merge(label, value, &operands, arrivals);
                }
            }
        }
        for (position, param) in params.into_iter().enumerate() {
            self.merge(label, param, &given.iter().map(|args| args[position]).collect::<Vec<_>>(), arrivals);
        }
    }

    /// Makes `value` stand for whichever of the operands the path that was taken has.
    fn merge(&mut self, label: Label, value: Value, operands: &[Operand], arrivals: &[(ExitId, Meanings)]) {
        if operands.iter().all(|&operand| operand == operands[0]) {
            return self.define(value, operands[0]);
        }
        let of = operands.iter().fold(self.function.type_of(operands[0]), |of, &it| of.or(self.function.type_of(it)));
        let param = self.function.value(of);
        self.function[label].params.push(param);
        arrivals.iter().zip(operands).for_each(|(&(at, _), &operand)| self.function.exit_mut(at).args.push(operand));
        self.define(value, param.into());
    }

    fn block(&mut self, label: Label, arrivals: &mut [Vec<(ExitId, Meanings)>]) {
        let (mut insts, mut kept) = (take(&mut self.function[label].insts), 0);
        insts.retain_mut(|inst| {
            inst.operands_mut().for_each(|operand| *operand = self.resolve(*operand));
            if inst.op == Op::Copy {
                self.define(inst.results[0], inst.args[0]);
                return false;
            }
            for (exit, edge) in inst.exits.iter().enumerate().filter(|(_, edge)| edge.to != Label::FAIL) {
                arrivals[edge.to.index()].push((ExitId { block: label, inst: kept, exit }, self.meanings.clone()));
            }
            for result in &mut inst.results {
                if self.definitions[result.0 as usize] > 1 {
                    let renamed = self.function.value(self.function.type_of(*result));
                    self.define(std::mem::replace(result, renamed), renamed.into());
                }
            }
            kept += 1;
            true
        });
        self.function[label].insts = insts;
    }
}
