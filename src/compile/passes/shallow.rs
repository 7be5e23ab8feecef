//! Shallow backtracking: does without a choice point where nothing would have to be undone.
//!
//! From a `Try`, each path is copied as far as the cut that discards it. In the copy a failure jumps to the alternative,
//! a unification only tests, and an exit moves at the cut. If the unusual happens first, such as an unbound variable,
//! the copy has done nothing yet, and so starts again at the real `Try`.
//!
//! Inner choice points are done first, so that `forall` and `\+` within a condition lose theirs too.

use rustc_hash::FxHashSet;

use crate::compile::ir::{Edge, Effects, Field, Function, Inst, Label, Op, Operand, Value};
use crate::compile::{Kinds, Orders};

/// The most instructions that are copied for one choice point.
const MAX_COPIED: usize = 96;

/// What one path of the copy has done.
#[derive(Clone, Default)]
struct Path {
    /// The barriers made since the `Try`, which a cut to leaves it alone.
    inner: Vec<Operand>,
    /// The `Advance` that has been put off.
    advance: Option<Inst>,
    /// Whether it has done something that must not be done again.
    has_acted: bool,
}

struct Tracer<'f> {
    function: &'f mut Function,
    /// The values that are new variables when they are made, and so most likely still are.
    variables: &'f FxHashSet<Value>,
    alternative: Edge,
    /// The block with the real `Try`.
    original: Label,
    left: usize,
}

pub(super) fn run(function: &mut Function) -> bool {
    if !function.insts().any(|inst| inst.op == Op::Try) || !function.insts().any(|inst| inst.op == Op::Cut) {
        return false;
    }
    let variables = function.insts().flat_map(new_variables).copied().collect();
    let mut heads = Vec::new();
    for label in function.order().into_iter().rev() {
        heads.extend(split(function, label));
    }
    for head in heads {
        let original = function[head].insts[function[head].insts.len() - 1].exits[0].to;
        let start = function[original].insts.iter().take_while(|inst| inst.op == Op::Mark).count();
        let (mut code, alternative) =
            (function[original].insts[..start].to_vec(), function[original].insts[start].exits[0].clone());
        let mut tracer = Tracer { function, variables: &variables, alternative, original, left: MAX_COPIED };
        if tracer.follow(original, start + 1, Path::default(), &mut code).is_some() {
            function[head].insts.pop();
            function[head].insts.append(&mut code);
        }
    }
    true
}

fn new_variables(inst: &Inst) -> &[Value] {
    match inst.op {
        Op::NewVar => &inst.results,
        Op::Build { .. } => &inst.results[..inst.results.len() - 1],
        _ => &[],
    }
}

/// Starts a block after each cut, and before each `Try` and its barrier. Returns the blocks that lead to the latter,
/// the last first.
fn split(function: &mut Function, label: Label) -> Vec<Label> {
    let (mut heads, mut index, mut leads_to_try) = (Vec::new(), function[label].insts.len(), false);
    while let Some(previous) = index.checked_sub(1) {
        let insts = &function[label].insts;
        let is_try = insts[previous].op == Op::Try;
        index = previous
            - if is_try { insts[..previous].iter().rev().take_while(|it| it.op == Op::Mark).count() } else { 0 };
        if is_try || insts[previous].op == Op::Cut {
            let next = function.split(label, if is_try { index } else { index + 1 });
            heads.extend(leads_to_try.then_some(next));
            leads_to_try = is_try;
        }
    }
    heads.extend(leads_to_try.then_some(label));
    heads
}

impl Tracer<'_> {
    /// Copies a path into `code`, from the instruction `index` of a block. `None` if it needs the choice point.
    fn follow(&mut self, label: Label, index: usize, mut path: Path, code: &mut Vec<Inst>) -> Option<()> {
        for index in index..self.function[label].insts.len() {
            self.left = self.left.checked_sub(1)?;
            let inst = self.function[label].insts[index].clone();
            match inst.op {
                Op::Goto => return self.enter(&inst.exits[0], path, code, &inst),
                Op::Cut if path.inner.contains(&inst.args[0]) => {}
                Op::Cut => {
                    code.extend(path.advance.into_iter().chain([inst]));
                    code.extend_from_slice(&self.function[label].insts[index + 1..]);
                    return Some(());
                }
                Op::Mark => path.inner.push(code.push_mut(inst).results[0].into()),
                Op::Advance if path.advance.is_none() => path.advance = Some(inst),
                Op::Peek(_) if path.advance.is_some() => return None,
                Op::Unify | Op::Match { .. } if !path.has_acted => self.test_instead(&inst, code)?,
                Op::Insert => {
                    code.push(self.with_exits(inst, &path)?);
                    path.has_acted = true;
                }
                Op::Site => code.push(inst),
                ref op if op.effects() == Effects::NONE || op.effects() == Effects::RAISES => {
                    code.push(self.with_exits(inst, &path)?);
                }
                _ => return None,
            }
        }
        Some(())
    }

    /// Copies the path that goes on along an exit of `from`.
    fn enter(&mut self, edge: &Edge, mut path: Path, code: &mut Vec<Inst>, from: &Inst) -> Option<()> {
        if edge.to == Label::FAIL {
            code.push(Inst::goto(self.alternative.clone(), from.site));
            return Some(());
        }
        for (&param, &arg) in self.function[edge.to].params.iter().zip(&edge.args) {
            code.push(Inst::copy(param, arg, from.site));
            path.inner.extend(path.inner.contains(&arg).then_some(Operand::from(param)));
        }
        self.follow(edge.to, 0, path, code)
    }

    fn with_exits(&mut self, mut inst: Inst, path: &Path) -> Option<Inst> {
        for exit in 0..inst.exits.len() {
            let (mut code, left) = (Vec::new(), self.left);
            let to = match self.enter(&inst.exits[exit], path.clone(), &mut code, &inst) {
                Some(()) => self.function.add_block(code),
                None if inst.op.is_rare_exit(exit) && !path.has_acted => {
                    self.left = left.saturating_sub(1);
                    self.original
                }
                None => return None,
            };
            inst.exits[exit] = to.into();
        }
        Some(inst)
    }

    /// Does a unification as tests, which start again where it would bind.
    fn test_instead(&mut self, inst: &Inst, code: &mut Vec<Inst>) -> Option<()> {
        if inst.uses().any(|value| self.variables.contains(&value)) {
            return None;
        }
        let test = |op, args: &[Operand]| {
            Inst::new(op, args, &[], inst.site).exit(self.alternative.clone()).exit(self.original)
        };
        let Op::Match { functor, .. } = inst.op else {
            let (left, right) = (inst.args[0], inst.args[1]);
            let is_settled = |it| !self.function.kinds(it).meets(Kinds::VAR.or(Kinds::COMPOUND).or(Kinds::END));
            code.push(match (left, right) {
                (term, Operand::Const(key)) | (Operand::Const(key), term) => test(Op::IfKey(key), &[term]),
                _ if is_settled(left) || is_settled(right) => test(Op::Order(Orders::EQUAL), &[left, right]),
                _ => return None,
            });
            return Some(());
        };
        let (mut results, mut tests) = (Vec::new(), Vec::new());
        for field in inst.fields() {
            results.push(match field {
                Field::Fresh(value) => value,
                Field::Given(given) => {
                    let value = self.function.value(crate::compile::ir::Type::DATA);
                    tests.push(test(Op::IfKey(given.constant()?), &[value.into()]));
                    value
                }
            });
        }
        let unpack = Inst::new(Op::Unpack { functor, first: 0 }, &inst.args[..1], &results, inst.site);
        code.extend([test(Op::IfKey(functor.header()), &inst.args[..1]), unpack].into_iter().chain(tests));
        Some(())
    }
}
