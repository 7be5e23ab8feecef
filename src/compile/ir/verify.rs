//! Checks that a function keeps the rules of the form. Debug builds do this for all code.

use super::{Callee, Function, Inst, Label, Op, Operand, Type, Unit, Value};
use crate::compile::Kinds;

/// A block, by its place in the order, and how many of its instructions have fallen through.
type Point = (usize, usize);

/// For each block but the first: the last point that every path to it has passed.
struct Dominators(Vec<Option<Point>>);

impl Dominators {
    fn common(&self, mut one: Point, mut other: Point) -> Point {
        while one.0 != other.0 {
            let later = if one.0 > other.0 { &mut one } else { &mut other };
            *later = self.0[later.0].unwrap_or_default();
        }
        one.min(other)
    }
}

/// Says what is wrong with the function, if anything.
pub(crate) fn verify(unit: &Unit, function: &Function) -> Result<(), String> {
    let (order, mut places) = (function.order(), vec![0; function.blocks.len()]);
    order.iter().enumerate().for_each(|(place, label)| places[label.index()] = place);
    let (mut dominators, mut definitions) = (Dominators(vec![None; order.len()]), vec![None; function.types.len()]);
    let define = |definitions: &mut [Option<Point>], values: &[Value], at: Point| {
        let again = values.iter().find(|value| definitions[value.0 as usize].replace(at).is_some());
        again.map_or(Ok(()), |value| Err(format!("v{} is defined twice", value.0)))
    };
    for (place, &label) in order.iter().enumerate() {
        define(&mut definitions, &function[label].params, (place, 0))?;
        let insts = &function[label].insts;
        if insts.iter().position(|inst| inst.op.ends_block()).map(|index| index + 1) != Some(insts.len()) {
            return Err(format!("b{place} does not end at its last instruction"));
        }
        for (index, inst) in insts.iter().enumerate() {
            let (here, fault) = ((place, index), |what: &str| Err(format!("in b{place}, {:?} {what}", inst.op)));
            if !inst
                .uses()
                .all(|value| definitions[value.0 as usize].is_some_and(|at| dominators.common(at, here) == at))
            {
                return fault("uses a value that some path does not define");
            }
            if !has_shape(inst) {
                return fault("has the wrong number of operands, results or exits");
            }
            if !has_types(unit, function, inst) {
                return fault("has an operand or result of the wrong type");
            }
            for edge in &inst.exits {
                let params = if edge.to == Label::FAIL { &[][..] } else { &function[edge.to].params };
                if !fits(function, &edge.args, params.iter().map(|&param| function.type_of(param))) {
                    return fault("does not give its target what that takes");
                }
                match places.get(edge.to.index()) {
                    Some(&to) if to <= place => return fault("leads back"),
                    Some(&to) => {
                        dominators.0[to] = Some(dominators.0[to].map_or(here, |it| dominators.common(it, here)))
                    }
                    None => {}
                }
            }
            define(&mut definitions, &inst.results, (place, index + 1))?;
        }
    }
    Ok(())
}

fn is_alike(one: Type, other: Type) -> bool {
    std::mem::discriminant(&one) == std::mem::discriminant(&other)
}

fn fits(function: &Function, args: &[Operand], params: impl ExactSizeIterator<Item = Type>) -> bool {
    args.len() == params.len() && args.iter().zip(params).all(|(&arg, of)| is_alike(function.type_of(arg), of))
}

fn has_shape(inst: &Inst) -> bool {
    use Op::*;
    let (args, results) = (inst.args.len(), inst.results.len());
    let (wanted_args, wanted_results, exits) = match &inst.op {
        Load(_) | NewVar | NewWide(_) | Code(_) | Float(_) | Mark => (0, 1, 0..=0),
        Copy | FromFloat | Claim => (1, 1, 0..=0),
        Build { functor, fresh } => {
            (functor.arity() - fresh.count_ones() as usize, fresh.count_ones() as usize + 1, 0..=0)
        }
        Match { functor, fresh } => {
            (functor.arity() - fresh.count_ones() as usize + 1, fresh.count_ones() as usize, 0..=0)
        }
        SetField(_) | Unify => (2, 0, 0..=0),
        Goal { .. } => (args, 1, 0..=0),
        Closure(_) => (args.max(1), 1, 0..=0),
        Renew { kept } => (usize::from(*kept) + results, results, 0..=0),
        Unpack { functor, first } => (1, results.min(functor.arity() - *first as usize), 0..=0),
        ArgAt => (2, 1, 1..=1),
        NameAndArity => (1, 2, 1..=1),
        Member(_) => (1, 1, 1..=2),
        IfKey(_) | IfBoxed(_) => (1, 0, 2..=2),
        Switch(keys) => (1, 0, keys.len() + 2..=keys.len() + 2),
        IfKind(_) => (1, 0, 1..=1),
        Compare(_) | Order(_) => (2, 0, 1..=2),
        Eval | ToFloat => (1, 1, 0..=1),
        Apply(function) | FloatApply(function) => (function.arity(), 1, 0..=1),
        FloatCompare(_) | Insert => (2, 0, 1..=1),
        Inline(_) => (args, 0, 1..=1),
        Call(_) | TailCall(_) => (args, 0, 0..=0),
        Goto | Try => (0, 0, 1..=1),
        Return | Site => (0, 0, 0..=0),
        Cut | SoftCut | Release | Advance => (1, 0, 0..=0),
        Open { .. } => (0, 2, 0..=0),
        Peek(_) => (1, 1, 2..=2),
        PeekRecord(functor) => (1, functor.arity(), 1..=1),
        InsertRecord(functor) => (functor.arity() + 1, 0, 1..=1),
        Committed(op) => op.shape(args, results),
    };
    (args, results) == (wanted_args, wanted_results) && exits.contains(&inst.exits.len())
}

fn has_types(unit: &Unit, function: &Function, inst: &Inst) -> bool {
    use Op::*;
    let takes = |of: Type| inst.args.iter().all(|&arg| is_alike(function.type_of(arg), of));
    let gives = |of: Type| inst.results.iter().all(|&result| is_alike(function.type_of(result), of));
    let is_at = |end: Kinds| function.kinds(inst.args[0]).meets(end);
    let has_no_float = || inst.args.iter().all(|&arg| function.type_of(arg) != Type::Float);
    match inst.op {
        Copy => gives(function.type_of(inst.args[0])),
        Float(_) | FloatApply(_) | FloatCompare(_) => takes(Type::Float) && gives(Type::Float),
        ToFloat => takes(Type::DATA) && gives(Type::Float),
        FromFloat => takes(Type::Float) && gives(Type::DATA),
        Mark | Cut | SoftCut | Release | Code(_) => takes(Type::Token) && gives(Type::Token),
        Claim => takes(Type::DATA) && gives(Type::Token),
        Peek(_) | PeekRecord(_) | Advance => is_at(Kinds::EXIT) && gives(Type::DATA),
        Insert | InsertRecord(_) => is_at(Kinds::ENTRANCE) && takes(Type::DATA),
        Call(Callee::Local(id)) | TailCall(Callee::Local(id)) | Goal { function: id, .. } => {
            // A function that is being worked on is not in its unit.
            let callee = &unit[id];
            callee.blocks.is_empty() || fits(function, &inst.args, callee.params().iter().map(|&it| callee.type_of(it)))
        }
        Build { .. } | SetField(_) | Call(Callee::Builtin(_)) | TailCall(Callee::Builtin(_)) => has_no_float(),
        _ => takes(Type::DATA) && gives(Type::DATA),
    }
}
