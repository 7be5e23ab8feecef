//! The intermediate form, which knows no back end.
//!
//! A [`Unit`] is one procedure or query, with the functions that were made for it. A [`Function`] is blocks of
//! [`Inst`]ructions in SSA form: each [`Value`] has one definition and one [`Type`], and a block that paths join in takes
//! parameters. Any instruction may leave its block by one of its *exits*, and its results exist only if it does not.
//!
//! Blocks form no cycles: a loop is a function that ends by calling itself. So one walk in [`Function::order`] solves
//! any question of data flow. A choice point is an exit too, which is taken later, with the values of that moment.
//!
//! A pass may define a value several times, and use [`Op::Copy`] freely. [`Function::repair`] then restores the form.

mod build;
mod committed;
mod flow;
mod op;
#[cfg(test)]
mod parse;
mod print;
mod repair;
mod verify;

use smallvec::SmallVec;

pub(crate) use build::Builder;
pub(crate) use committed::{Committed, Ranking, Service};
pub(crate) use flow::ExitId;
pub(crate) use op::{Callee, Effects, Field, Known, Op};
#[cfg(test)]
pub(crate) use parse::parse;
pub(crate) use print::Listing;
pub(crate) use verify::verify;

use super::{Kinds, ProcedureId, Scope};
use crate::store::Cell;
use crate::syntax::Place;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub(crate) struct Value(pub u32);

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Operand {
    Value(Value),
    /// A small integer, an atom or `$eos`.
    Const(Cell),
}

impl From<Value> for Operand {
    fn from(value: Value) -> Operand {
        Operand::Value(value)
    }
}

impl Operand {
    pub fn value(self) -> Option<Value> {
        if let Operand::Value(value) = self { Some(value) } else { None }
    }

    pub fn constant(self) -> Option<Cell> {
        if let Operand::Const(cell) = self { Some(cell) } else { None }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) enum Type {
    /// A cell, which is of one of these kinds for as long as it lives. So one that may be unbound may be any data.
    Term(Kinds),
    /// A float that is not in a box.
    Float,
    /// A barrier, a claim or an address of code.
    Token,
}

impl Type {
    pub const DATA: Type = Type::Term(Kinds::DATA);

    pub fn kinds(self) -> Kinds {
        if let Type::Term(kinds) = self { kinds } else { Kinds::NONE }
    }

    /// The type of a parameter that takes both.
    pub fn or(self, other: Type) -> Type {
        if let Type::Term(kinds) = self { Type::Term(kinds.or(other.kinds())) } else { self }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) struct Label(pub u32);

impl Label {
    /// Its parameters are the function's.
    pub const ENTRY: Label = Label(0);
    /// Not a block: going here backtracks.
    pub const FAIL: Label = Label(u32::MAX);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, PartialEq, Debug)]
pub(crate) struct Edge {
    pub to: Label,
    pub args: Vec<Operand>,
}

impl From<Label> for Edge {
    fn from(to: Label) -> Edge {
        Edge { to, args: Vec::new() }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Inst {
    pub op: Op,
    pub args: SmallVec<[Operand; 3]>,
    pub results: SmallVec<[Value; 4]>,
    pub exits: Vec<Edge>,
    pub site: SiteId,
}

impl Inst {
    pub fn new(op: Op, args: &[Operand], results: &[Value], site: SiteId) -> Inst {
        Inst { op, args: args.into(), results: results.into(), exits: Vec::new(), site }
    }

    pub fn goto(edge: impl Into<Edge>, site: SiteId) -> Inst {
        Inst::new(Op::Goto, &[], &[], site).exit(edge)
    }

    pub fn copy(result: Value, operand: Operand, site: SiteId) -> Inst {
        Inst::new(Op::Copy, &[operand], &[result], site)
    }

    pub fn exit(mut self, edge: impl Into<Edge>) -> Inst {
        self.exits.push(edge.into());
        self
    }

    /// The exits that lead to blocks.
    pub fn edges(&self) -> impl DoubleEndedIterator<Item = &Edge> {
        self.exits.iter().filter(|edge| edge.to != Label::FAIL)
    }

    /// The values that it reads, or passes along an exit.
    pub fn uses(&self) -> impl Iterator<Item = Value> {
        self.args.iter().chain(self.exits.iter().flat_map(|edge| &edge.args)).filter_map(|arg| arg.value())
    }

    pub fn operands_mut(&mut self) -> impl Iterator<Item = &mut Operand> {
        self.args.iter_mut().chain(self.exits.iter_mut().flat_map(|edge| &mut edge.args))
    }
}

#[derive(Clone, Default, Debug)]
pub(crate) struct Block {
    pub params: Vec<Value>,
    /// The last one never falls through. A block that nothing leads to may be empty.
    pub insts: Vec<Inst>,
}

#[derive(Clone, Default, Debug)]
pub(crate) struct Function {
    pub blocks: Vec<Block>,
    /// By value.
    pub types: Vec<Type>,
    /// The head or goal that it was made from.
    pub site: SiteId,
}

impl Function {
    pub fn new(params: impl IntoIterator<Item = Type>, site: SiteId) -> Function {
        let types: Vec<Type> = params.into_iter().collect();
        let entry = Block { params: (0..types.len() as u32).map(Value).collect(), insts: Vec::new() };
        Function { blocks: vec![entry], types, site }
    }

    pub fn params(&self) -> &[Value] {
        &self.blocks[0].params
    }

    pub fn value(&mut self, of: Type) -> Value {
        self.types.push(of);
        Value(self.types.len() as u32 - 1)
    }

    pub fn type_of(&self, operand: impl Into<Operand>) -> Type {
        match operand.into() {
            Operand::Value(value) => self.types[value.0 as usize],
            Operand::Const(cell) => Type::Term(Kinds::of_key(cell)),
        }
    }

    pub fn kinds(&self, operand: impl Into<Operand>) -> Kinds {
        self.type_of(operand).kinds()
    }

    pub fn add_block(&mut self, insts: Vec<Inst>) -> Label {
        self.blocks.push(Block { params: Vec::new(), insts });
        Label(self.blocks.len() as u32 - 1)
    }

    pub fn insts(&self) -> impl Iterator<Item = &Inst> {
        self.blocks.iter().flat_map(|block| &block.insts)
    }

    pub fn insts_mut(&mut self) -> impl Iterator<Item = &mut Inst> {
        self.blocks.iter_mut().flat_map(|block| &mut block.insts)
    }

    pub fn size(&self) -> usize {
        self.blocks.iter().map(|block| block.insts.len()).sum()
    }
}

impl std::ops::Index<Label> for Function {
    type Output = Block;

    fn index(&self, label: Label) -> &Block {
        &self.blocks[label.index()]
    }
}

impl std::ops::IndexMut<Label> for Function {
    fn index_mut(&mut self, label: Label) -> &mut Block {
        &mut self.blocks[label.index()]
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) struct FunctionId(pub u32);

impl FunctionId {
    /// The procedure or query itself.
    pub const ROOT: FunctionId = FunctionId(0);
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Default, Debug)]
pub(crate) struct SiteId(pub u32);

/// The goal or head that an instruction came from.
#[derive(Clone, Debug)]
pub(crate) struct Site {
    pub place: Place,
    /// The procedure in whose text it is. `None` in a query.
    pub owner: Option<ProcedureId>,
    pub scope: Scope,
    /// The call that it was inlined at.
    pub caller: Option<SiteId>,
}

#[derive(Clone, Default)]
pub(crate) struct Unit {
    pub functions: Vec<Function>,
    pub sites: Vec<Site>,
}

impl Unit {
    pub fn add(&mut self, function: Function) -> FunctionId {
        self.functions.push(function);
        FunctionId(self.functions.len() as u32 - 1)
    }

    pub fn add_site(&mut self, site: Site) -> SiteId {
        self.sites.push(site);
        SiteId(self.sites.len() as u32 - 1)
    }

    pub fn site(&self, id: SiteId) -> &Site {
        &self.sites[id.0 as usize]
    }
}

impl std::ops::Index<FunctionId> for Unit {
    type Output = Function;

    fn index(&self, id: FunctionId) -> &Function {
        &self.functions[id.0 as usize]
    }
}

impl std::ops::IndexMut<FunctionId> for Unit {
    fn index_mut(&mut self, id: FunctionId) -> &mut Function {
        &mut self.functions[id.0 as usize]
    }
}
