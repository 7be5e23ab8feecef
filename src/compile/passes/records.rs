//! Lets a record go between a stream and the registers without being built on the heap.
//!
//! That is where an element is only taken apart, or a compound is only inserted. The instructions that this replaces
//! stay, for when the stream cannot do it at once.

use crate::compile::MAX_REGS;
use crate::compile::ir::{Field, Function, Inst, Label, Op, Operand, Type, Value};
use crate::store::{Functor, Tag};

/// What to do first, in place of so many instructions. Its first instruction has yet to get its exit.
struct Shortcut {
    code: Vec<Inst>,
    covers: usize,
    record: Value,
}

pub(super) fn run(function: &mut Function) -> bool {
    let (mut pending, mut changed) = (function.order(), false);
    while let Some(label) = pending.pop() {
        for index in 0..function[label].insts.len() {
            if !matches!(function[label].insts[index].op, Op::Peek(0) | Op::Build { fresh: 0, .. }) {
                continue;
            }
            let Some(Shortcut { mut code, covers, record }) =
                writing(&function[label].insts[index..]).or_else(|| reading(function, label, index))
            else {
                continue;
            };
            if !function.is_used_from(label, index + covers, record) {
                let (rest, long_way) = (function.split(label, index + covers), function.split(label, index));
                code[0].exits.push(long_way.into());
                code.push(Inst::goto(rest, code[0].site));
                function[label].insts.splice(index.., code);
                pending.push(rest);
                changed = true;
                break;
            }
        }
    }
    changed
}

fn is_record(functor: Functor) -> bool {
    functor != Functor::CONS && !functor.holds_ends() && functor.arity() <= MAX_REGS
}

fn writing(insts: &[Inst]) -> Option<Shortcut> {
    let [build @ Inst { op: Op::Build { functor, .. }, .. }, insert @ Inst { op: Op::Insert, .. }, ..] = insts else {
        return None;
    };
    let (record, args) = (build.results[0], [&insert.args[..1], &build.args].concat());
    let code = vec![Inst::new(Op::InsertRecord(*functor), &args, &[], insert.site)];
    (is_record(*functor) && insert.args[1] == record.into()).then_some(Shortcut { code, covers: 2, record })
}

fn reading(function: &mut Function, label: Label, index: usize) -> Option<Shortcut> {
    let [peek @ Inst { op: Op::Peek(_), .. }, rest @ ..] = &function[label].insts[index..] else { return None };
    let (between, rest) =
        rest.split_at(rest.iter().take_while(|inst| matches!(inst.op, Op::Advance | Op::Mark)).count());
    let record = peek.results[0];
    let is_on_record = |inst: &&Inst| inst.args.first() == Some(&Operand::from(record));
    let (functor, first, fields, covers) =
        match (&rest.first().filter(is_on_record)?.op, rest.get(1).filter(is_on_record)) {
            (&Op::Match { functor, .. }, _)
                if rest[0].fields().iter().all(|field| matches!(field, Field::Fresh(_))) =>
            {
                (functor, 0, rest[0].results.clone(), 1)
            }
            (&Op::IfKey(_), Some(Inst { op: Op::Unpack { functor, first }, results, .. })) => {
                (*functor, *first, results.clone(), 2)
            }
            (&Op::IfKey(key), _) if key.is(Tag::Header) => (Functor::from_header(key), 0, Default::default(), 1),
            _ => return None,
        };
    let (mut quick, between) = (Inst::new(Op::PeekRecord(functor), &peek.args, &[], peek.site), between.to_vec());
    let field = |index: usize| index.checked_sub(first as usize).and_then(|index| fields.get(index).copied());
    let arity = is_record(functor).then_some(functor.arity())?;
    quick.results = (0..arity).map(|index| field(index).unwrap_or_else(|| function.value(Type::DATA))).collect();
    Some(Shortcut { covers: 1 + between.len() + covers, code: [vec![quick], between].concat(), record })
}
