//! Reads the text form back, for the tests of the passes. A mistake in it is a panic.

use std::sync::Arc;

use super::print::{KINDS, ORDERS};
use super::{
    Block, Callee, Edge, Function, FunctionId, Inst, Known, Label, Op, Operand, Site, SiteId, Type, Unit, Value,
};
use crate::arith;
use crate::compile::{BuiltinId, Kinds, Orders, Scope};
use crate::store::{Cell, Functor, Symbols, pack_term};
use crate::syntax::{Dialect, Place, Source, Span, Syntax, parse_goal};

pub(crate) fn parse(text: &str, symbols: &Symbols) -> Unit {
    let place = Place::new(&Arc::new(Source::new("test", text)), Span::default());
    let site = Site { place, owner: None, scope: Scope::Library, caller: None };
    let mut reader = Reader { symbols, unit: Unit { functions: Vec::new(), sites: vec![site] }, block: Label::ENTRY };
    text.lines().filter(|line| !line.trim().is_empty()).for_each(|line| reader.line(line));
    reader.unit
}

struct Reader<'a> {
    symbols: &'a Symbols,
    unit: Unit,
    block: Label,
}

fn numbered(word: &str, letter: char) -> Option<u32> {
    word.strip_prefix(letter)?.parse().ok()
}

fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split(',').map(str::trim).filter(|item| !item.is_empty())
}

/// `name(list)` or `name`.
fn applied(text: &str) -> (&str, &str) {
    text.split_once('(').map_or((text, ""), |(name, list)| (name, list.trim_end_matches(')')))
}

fn kinds(text: &str) -> Kinds {
    text.split('|').fold(Kinds::NONE, |all, name| all.or(KINDS.iter().find(|it| it.0 == name).unwrap().1))
}

impl Reader<'_> {
    fn function(&mut self) -> &mut Function {
        self.unit.functions.last_mut().unwrap()
    }

    fn line(&mut self, line: &str) {
        if line.starts_with(' ') {
            let (inst, block) = (self.inst(line.trim()), self.block);
            return self.function()[block].insts.push(inst);
        }
        let (name, params) = applied(line.trim_end_matches(':'));
        if name.starts_with('f') {
            self.unit.add(Function::default());
        }
        let (block, params) = (Label(numbered(name, 'b').unwrap_or(0)), self.definitions(params));
        let function = self.function();
        function.blocks.resize(function.blocks.len().max(block.index() + 1), Block::default());
        function[block].params = params;
        self.block = block;
    }

    fn definitions(&mut self, list: &str) -> Vec<Value> {
        let definition = |item: &str| {
            let (name, of) = item.split_once(':').unwrap_or((item, "data"));
            let (number, types) = (numbered(name, 'v').unwrap() as usize, &mut self.function().types);
            types.resize(types.len().max(number + 1), Type::DATA);
            types[number] = match of {
                "f64" => Type::Float,
                "token" => Type::Token,
                _ => Type::Term(kinds(of)),
            };
            Value(number as u32)
        };
        items(list).map(definition).collect()
    }

    fn operands(&self, list: &str) -> Vec<Operand> {
        items(list)
            .map(|it| numbered(it, 'v').map_or_else(|| Operand::Const(self.key(it)), |it| Value(it).into()))
            .collect()
    }

    fn packet(&self, text: &str) -> Vec<Cell> {
        let mut cells = Vec::new();
        pack_term(parse_goal(text, &Syntax::new(Dialect::Spl)).ok().unwrap().term.as_ref(), self.symbols, &mut cells);
        cells
    }

    fn functor(&self, text: &str) -> Functor {
        let (name, arity) = text.rsplit_once('/').unwrap();
        Functor::new(self.symbols.intern(name.trim_matches('\'')), arity.parse().unwrap())
    }

    fn key(&self, text: &str) -> Cell {
        if text.contains('/') { self.functor(text).header() } else { self.packet(text)[0] }
    }

    fn inst(&mut self, line: &str) -> Inst {
        let (line, exits) = line.split_once(" -> ").unwrap_or((line, ""));
        let (results, line) = line.split_once(" = ").unwrap_or(("", line));
        let (name, rest) = line.split_at(line.find([' ', '[']).unwrap_or(line.len()));
        let (detail, args) = rest.strip_prefix('[').and_then(|rest| rest.split_once(']')).unwrap_or(("", rest));
        let (args, results) = (self.operands(args), self.definitions(results));
        let mut inst = Inst::new(self.op(name, detail, args.len()), &args, &results, SiteId(0));
        let mut depth = 0;
        let separates = |c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            c == ',' && depth == 0
        };
        for (name, args) in exits.split(separates).map(str::trim).filter(|exit| !exit.is_empty()).map(applied) {
            inst.exits.push(Edge { to: numbered(name, 'b').map_or(Label::FAIL, Label), args: self.operands(args) });
        }
        inst
    }

    fn op(&self, name: &str, detail: &str, arity: usize) -> Op {
        let (first, second) = detail.split_once(' ').unwrap_or((detail, ""));
        let local = numbered(detail, 'f').map(FunctionId);
        let fresh = second.chars().rev().fold(0, |bits, mode| bits << 1 | u16::from(mode == '-'));
        let orders = || Orders(ORDERS.iter().position(|&it| it == detail).unwrap() as u8);
        let function = || arith::Function::find(detail, arity).unwrap();
        let callee = || match first {
            "closure" => Callee::Closure(BuiltinId(0)),
            "stored" => Callee::Stored(self.functor(second)),
            _ => Callee::Local(local.unwrap()),
        };
        match name {
            "Load" => Op::Load(self.packet(detail).into()),
            "Build" => Op::Build { functor: self.functor(first), fresh },
            "Match" => Op::Match { functor: self.functor(first), fresh },
            "Unpack" => Op::Unpack { functor: self.functor(first), first: second.parse().unwrap() },
            "Goal" => Op::Goal { function: local.unwrap(), is_pure: false },
            "Closure" => Op::Closure(local.map_or_else(|| Known::Named(self.functor(detail)), Known::Compiled)),
            "Renew" => Op::Renew { kept: detail.parse().unwrap() },
            "IfKey" => Op::IfKey(self.key(detail)),
            "Switch" => Op::Switch(detail.split(' ').map(|key| self.key(key)).collect()),
            "IfKind" => Op::IfKind(kinds(detail)),
            "Compare" => Op::Compare(orders()),
            "Order" => Op::Order(orders()),
            "Apply" => Op::Apply(function()),
            "Call" => Op::Call(callee()),
            "TailCall" => Op::TailCall(callee()),
            "Peek" => Op::Peek(detail.parse().unwrap()),
            _ => {
                use Op::*;
                let plain = [Copy, NewVar, Unify, Eval, Goto, Return, Try, Mark, Cut, Site, Advance, Insert, ToFloat];
                plain.into_iter().find(|op| format!("{op:?}") == name).unwrap_or_else(|| panic!("no operation {name}"))
            }
        }
    }
}
