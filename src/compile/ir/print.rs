//! The text form of a unit. Functions, blocks and values are numbered in the order in which they are shown.

use std::fmt::{self, Display, Formatter};

use rustc_hash::FxHashMap;

use super::{Callee, Committed, Function, FunctionId, Inst, Known, Label, Op, Operand, Service, Type, Unit, Value};
use crate::compile::{Image, Kinds, Orders};
use crate::store::{Cell, Functor, Symbols, Tag, export_packet};
use crate::term::Term;

pub(super) const KINDS: [(&str, Kinds); 11] = [
    ("any", Kinds::ANY),
    ("data", Kinds::DATA),
    ("var", Kinds::VAR),
    ("integer", Kinds::INTEGER),
    ("float", Kinds::FLOAT),
    ("atom", Kinds::ATOM),
    ("string", Kinds::STRING),
    ("compound", Kinds::COMPOUND),
    ("eos", Kinds::EOS),
    ("entrance", Kinds::ENTRANCE),
    ("exit", Kinds::EXIT),
];

/// By the bits of [`Orders`].
pub(super) const ORDERS: [&str; 8] = ["never", "<", "=", "=<", ">", "<>", ">=", "always"];

/// The functions that the root of a unit needs.
pub(crate) struct Listing<'a> {
    pub unit: &'a Unit,
    pub image: &'a Image,
    pub symbols: &'a Symbols,
}

impl Display for Listing<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let ids = self.unit.reachable(FunctionId::ROOT);
        for (number, &id) in ids.iter().enumerate() {
            let function = &self.unit[id];
            let mut printer =
                Printer { listing: self, ids: &ids, function, order: function.order(), values: <_>::default() };
            printer.function(f, number)?;
        }
        Ok(())
    }
}

struct Printer<'a> {
    listing: &'a Listing<'a>,
    ids: &'a [FunctionId],
    function: &'a Function,
    order: Vec<Label>,
    values: FxHashMap<Value, usize>,
}

fn kinds(mut left: Kinds) -> String {
    let mut names = Vec::new();
    for (name, kinds) in KINDS {
        if kinds.within(left) {
            names.push(name);
            left = left.and(kinds.negated());
        }
    }
    names.join("|")
}

/// Whatever an operation of committed choice holds.
fn committed(op: Committed) -> String {
    let numbers = |floats| if floats { "float" } else { "integer" };
    match op {
        Committed::Await { integer: true } => numbers(false).to_owned(),
        Committed::Typed { function, floats } => format!("{} {}", numbers(floats), function.name()),
        Committed::TypedCompare { orders, floats } => format!("{} {}", numbers(floats), ORDERS[usize::from(orders.0)]),
        Committed::Test(number) => number.to_string(),
        Committed::Spawn { site, priority: None } => format!("site {site}"),
        Committed::Spawn { site, priority: Some(ranking) } => format!("site {site} {ranking:?}"),
        Committed::Spill(slot) | Committed::Reload(slot) => slot.to_string(),
        _ => String::new(),
    }
}

impl Printer<'_> {
    fn function(&mut self, f: &mut Formatter, number: usize) -> fmt::Result {
        for (position, label) in self.order.clone().into_iter().enumerate() {
            let params = self.definitions(&self.function[label].params);
            match position {
                0 => writeln!(f, "f{number}({params}):")?,
                _ if params.is_empty() => writeln!(f, "b{position}:")?,
                _ => writeln!(f, "b{position}({params}):")?,
            }
            self.function[label].insts.iter().try_for_each(|inst| self.inst(f, inst))?;
        }
        Ok(())
    }

    fn inst(&mut self, f: &mut Formatter, inst: &Inst) -> fmt::Result {
        let results = self.definitions(&inst.results);
        write!(f, "    {results}{}{}", if results.is_empty() { "" } else { " = " }, self.op(&inst.op))?;
        if !inst.args.is_empty() {
            write!(f, " {}", self.operands(&inst.args))?;
        }
        for (index, edge) in inst.exits.iter().enumerate() {
            f.write_str(if index == 0 { " -> " } else { ", " })?;
            match self.order.iter().position(|&label| label == edge.to) {
                None => f.write_str("fail")?,
                Some(number) if edge.args.is_empty() => write!(f, "b{number}")?,
                Some(number) => write!(f, "b{number}({})", self.operands(&edge.args))?,
            }
        }
        writeln!(f)
    }

    fn value(&mut self, value: Value) -> String {
        let next = self.values.len();
        format!("v{}", self.values.entry(value).or_insert(next))
    }

    fn definitions(&mut self, values: &[Value]) -> String {
        let definition = |&value: &Value| match (self.value(value), self.function.type_of(value)) {
            (name, Type::DATA) => name,
            (name, Type::Term(of)) => format!("{name}:{}", kinds(of)),
            (name, Type::Float) => format!("{name}:f64"),
            (name, Type::Token) => format!("{name}:token"),
        };
        values.iter().map(definition).collect::<Vec<_>>().join(", ")
    }

    fn operands(&mut self, operands: &[Operand]) -> String {
        let operand = |&operand: &Operand| match operand {
            Operand::Value(value) => self.value(value),
            Operand::Const(cell) => self.key(cell),
        };
        operands.iter().map(operand).collect::<Vec<_>>().join(", ")
    }

    fn functor(&self, functor: Functor) -> String {
        format!("{}/{}", Term::atom(self.listing.symbols.text(functor.name())), functor.arity())
    }

    fn key(&self, key: Cell) -> String {
        if key.is(Tag::Header) { self.functor(Functor::from_header(key)) } else { self.packet(&[key]) }
    }

    fn packet(&self, packet: &[Cell]) -> String {
        export_packet(packet, self.listing.symbols).map_or_else(|_| "?".to_owned(), |term| term.to_string())
    }

    fn local(&self, id: FunctionId) -> String {
        format!("f{}", self.ids.iter().position(|&known| known == id).unwrap_or_default())
    }

    fn callee(&self, callee: Callee) -> String {
        let image = self.listing.image;
        match callee {
            Callee::Local(id) => self.local(id),
            Callee::Procedure(id) => self.functor(image.procedure(id).functor),
            Callee::Builtin(id) => image.builtin_name(id).map_or_else(String::new, |functor| self.functor(functor)),
            Callee::Stored(functor) => format!("stored {}", self.functor(functor)),
            Callee::Closure(_) => "closure".to_owned(),
            Callee::Goal { is_own: true, .. } => self.local(FunctionId::ROOT),
            Callee::Goal { site, .. } => format!("site {site}"),
            Callee::Engine(Service::Stuck { .. }) => "stuck".to_owned(),
            Callee::Engine(service) => format!("{service:?}"),
        }
    }

    /// The operation's name, and in brackets whatever else it holds.
    fn op(&self, op: &Op) -> String {
        let orders = |orders: Orders| ORDERS[usize::from(orders.0)].to_owned();
        let compound = |functor: Functor, fresh: u16| {
            let fields = (0..functor.arity()).map(|index| if fresh >> index & 1 != 0 { '-' } else { '+' });
            format!("{} {}", self.functor(functor), fields.collect::<String>())
        };
        let detail = match *op {
            Op::Load(ref packet) | Op::Member(ref packet) | Op::IfBoxed(ref packet) => self.packet(packet),
            Op::Build { functor, fresh } | Op::Match { functor, fresh } => compound(functor, fresh),
            Op::NewWide(functor) | Op::PeekRecord(functor) | Op::InsertRecord(functor) => self.functor(functor),
            Op::Closure(Known::Named(functor)) => self.functor(functor),
            Op::Code(id) | Op::Goal { function: id, .. } | Op::Closure(Known::Compiled(id)) => self.local(id),
            Op::SetField(number) => number.to_string(),
            Op::Renew { kept: number } | Op::Peek(number) => number.to_string(),
            Op::Unpack { functor, first } => format!("{} {first}", self.functor(functor)),
            Op::IfKey(key) => self.key(key),
            Op::Switch(ref keys) => keys.iter().map(|&key| self.key(key)).collect::<Vec<_>>().join(" "),
            Op::IfKind(of) => kinds(of),
            Op::Compare(of) | Op::Order(of) | Op::FloatCompare(of) => orders(of),
            Op::Apply(function) | Op::FloatApply(function) => function.name().to_owned(),
            Op::Float(value) => format!("{value:?}"),
            Op::Inline(id) => self.callee(Callee::Builtin(id)),
            Op::Call(callee) | Op::TailCall(callee) => self.callee(callee),
            Op::Open { read, joinable } => format!("{read} {joinable}"),
            Op::Committed(op) => committed(op),
            _ => String::new(),
        };
        let name = if let Op::Committed(op) = op { format!("{op:?}") } else { format!("{op:?}") };
        let name: String = name.chars().take_while(char::is_ascii_alphabetic).collect();
        if detail.is_empty() { name } else { format!("{name}[{detail}]") }
    }
}
