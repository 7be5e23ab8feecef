//! Writing a function, one instruction after another.

use super::{Function, FunctionId, Inst, Label, Op, Operand, Site, SiteId, Type, Unit, Value};

pub(crate) struct Builder<'u> {
    pub unit: &'u mut Unit,
    pub function: Function,
    /// Where the instructions that follow come from.
    pub site: SiteId,
}

impl<'u> Builder<'u> {
    pub fn new(unit: &'u mut Unit, params: impl IntoIterator<Item = Type>, site: Site) -> Builder<'u> {
        let site = unit.add_site(site);
        Builder { unit, function: Function::new(params, site), site }
    }

    /// Puts the function in the place that was kept for it.
    pub fn finish(mut self, id: FunctionId) {
        self.function.repair();
        self.unit[id] = self.function;
    }

    pub fn at(&mut self, site: Site) {
        self.site = self.unit.add_site(site);
    }

    pub fn block(&mut self) -> Label {
        self.function.add_block(Vec::new())
    }

    pub fn term(&mut self) -> Value {
        self.function.value(Type::DATA)
    }

    pub fn terms(&mut self, count: usize) -> Vec<Value> {
        (0..count).map(|_| self.term()).collect()
    }

    pub fn add(&mut self, block: Label, inst: Inst) {
        self.function[block].insts.push(inst);
    }

    pub fn push(&mut self, block: Label, op: Op, results: &[Value], args: &[Value], exits: &[Label]) {
        let args = args.iter().copied().map(Operand::Value).collect();
        let exits = exits.iter().map(|&exit| exit.into()).collect();
        self.add(block, Inst { op, args, results: results.into(), exits, site: self.site });
    }

    /// Adds an instruction with one result.
    pub fn compute(&mut self, block: Label, op: Op, args: &[Value], exits: &[Label]) -> Value {
        let result = self.function.value(match op {
            Op::Mark | Op::Claim => Type::Token,
            _ => Type::DATA,
        });
        self.push(block, op, &[result], args, exits);
        result
    }

    pub fn constant(&mut self, block: Label, cell: crate::store::Cell) -> Value {
        let result = self.term();
        self.add(block, Inst::copy(result, Operand::Const(cell), self.site));
        result
    }

    pub fn goto(&mut self, block: Label, to: Label) {
        self.add(block, Inst::goto(to, self.site));
    }
}
