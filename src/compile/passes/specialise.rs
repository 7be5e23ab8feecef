//! Calls known closures directly, and gives a function that is passed one a copy of its own.
//!
//! The copy takes the closure's parts as further parameters, and starts by saying what the closure is. So its calls are
//! direct in turn, and where it passes the closure to itself it finds the same copy. The closure's term is still
//! passed, for whatever tests its type; [`super::params`] drops it where nothing does.

use std::mem::take;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Context;
use crate::compile::ir::{Callee, Function, FunctionId, Inst, Known, Label, Op, Operand, Type, Unit, Value};
use crate::compile::{Conduct, Kinds, MAX_ARITY, MAX_REGS, MAX_RENEWED, ProcedureId, Scope, Signature, Target};
use crate::store::Functor;
use crate::term::EndKind;

/// How deep closures within closures are known. A recursion may wrap its closure again at each step.
const MAX_NESTING: usize = 12;
const MAX_PARAMS: usize = 48;

/// What is known of an argument.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Shape {
    Opaque(Type),
    Closure(Known, Vec<Shape>),
}

/// What becomes of a `call/N`.
enum Resolved {
    To(Callee),
    Instead(Inst),
}

pub(super) struct Specialiser {
    /// The procedures whose code is in the unit, to be copied.
    templates: FxHashMap<ProcedureId, FunctionId>,
    instances: FxHashMap<(FunctionId, Vec<Shape>), FunctionId>,
    seen: FxHashSet<FunctionId>,
    /// How many more instructions the copies may have.
    room: usize,
}

/// The pass over one function.
struct Rewriter<'a, 'c> {
    specialiser: &'a mut Specialiser,
    unit: &'a mut Unit,
    context: Context<'c>,
    function: Function,
    /// What each `Closure` so far was given: the term, and then its parts.
    closures: FxHashMap<Value, (Known, Vec<Operand>)>,
    /// The function of each `Goal` so far, and its arguments.
    goals: FxHashMap<Value, (FunctionId, Vec<Operand>)>,
    code: Vec<Inst>,
}

impl Specialiser {
    pub fn new(room: usize) -> Specialiser {
        let (templates, instances, seen) = Default::default();
        Specialiser { templates, instances, seen, room }
    }

    pub fn has_instances(&self) -> bool {
        !self.instances.is_empty()
    }

    /// Rewrites the function, and all that it comes to name.
    pub fn run(&mut self, unit: &mut Unit, root: FunctionId, context: Context) -> bool {
        let (mut pending, mut changed) = (vec![root], false);
        while let Some(id) = pending.pop() {
            if !self.seen.insert(id) {
                continue;
            }
            if unit[id].insts().any(|inst| matches!(inst.op, Op::Closure(_))) || calls_a_goal(&unit[id]) {
                let (function, (closures, goals, code)) = (unit[id].clone(), Default::default());
                let rewriter = Rewriter { specialiser: self, unit, context, function, closures, goals, code };
                unit[id] = rewriter.rewrite();
                changed = true;
            }
            pending.extend(unit[id].insts().filter_map(|inst| inst.op.function()));
        }
        changed
    }
}

fn calls_a_goal(function: &Function) -> bool {
    function.insts().any(|inst| matches!(inst.op, Op::Goal { .. }))
        && function.insts().any(|inst| matches!(inst.op.callee(), Some(Callee::Closure(_))))
}

impl Rewriter<'_, '_> {
    fn rewrite(mut self) -> Function {
        for label in self.function.order() {
            for inst in take(&mut self.function[label].insts) {
                self.inst(inst);
                if self.code.last().is_some_and(|last| last.op.ends_block()) {
                    break;
                }
            }
            self.function[label].insts = take(&mut self.code);
        }
        self.function.repair();
        self.function
    }

    fn inst(&mut self, mut inst: Inst) {
        match inst.op {
            Op::Closure(known) => {
                self.closures.insert(inst.results[0], (known, inst.args.to_vec()));
                inst = Inst::copy(inst.results[0], inst.args[0], inst.site);
            }
            Op::Renew { kept } => return self.renew(inst, kept.into()),
            Op::Goal { function, is_pure } => {
                self.goals.insert(inst.results[0], (function, inst.args.to_vec()));
                // A goal's ends come first, and the parts of a closure last.
                let is_data = |part: &Operand| self.function.kinds(*part).within(Kinds::DATA);
                if inst.args.iter().all(|&arg| self.parts(arg, 0).iter().all(is_data))
                    && let Some(function) = self.instance(Callee::Local(function), &mut inst)
                {
                    inst.op = Op::Goal { function, is_pure };
                }
            }
            Op::Call(callee) | Op::TailCall(callee) => return self.call(callee, inst),
            _ => {}
        }
        self.code.push(inst);
    }

    fn closure(&self, operand: Operand, nesting: usize) -> Option<&(Known, Vec<Operand>)> {
        self.closures.get(&operand.value().filter(|_| nesting < MAX_NESTING)?)
    }

    /// The parts of a known closure, each followed by its own.
    fn parts(&self, operand: Operand, nesting: usize) -> Vec<Operand> {
        let parts = self.closure(operand, nesting).map_or(&[][..], |(_, args)| &args[1..]);
        parts.iter().flat_map(|&part| [part].into_iter().chain(self.parts(part, nesting + 1))).collect()
    }

    fn shape(&self, operand: Operand, nesting: usize) -> Shape {
        match (self.closure(operand, nesting), self.function.kinds(operand)) {
            (Some((known, args)), _) => {
                Shape::Closure(*known, args[1..].iter().map(|&it| self.shape(it, nesting + 1)).collect())
            }
            (None, kinds) => Shape::Opaque(if kinds.meets(Kinds::END) { Type::Term(kinds) } else { Type::DATA }),
        }
    }

    /// The copy of a known closure is the same closure, over the copies of its parts.
    fn renew(&mut self, mut inst: Inst, kept: usize) {
        let (mut copies, mut after) = (inst.results.to_vec(), Vec::new());
        for position in 0..copies.len() {
            let original = inst.args[kept + position];
            let parts = self.parts(original, 0);
            if let Shape::Closure(known, shapes) = self.shape(original, 0)
                && inst.args.len() + parts.len() <= MAX_RENEWED
            {
                let term = self.function.value(Type::DATA);
                let closure = std::mem::replace(&mut copies[position], term);
                declare(&mut self.function, (closure, term), known, &shapes, &mut copies, &mut after);
                inst.args.extend(parts);
            }
        }
        self.code.push(Inst { results: copies.into(), ..inst });
        after.into_iter().for_each(|inst| self.inst(inst));
    }

    fn call(&mut self, mut callee: Callee, mut inst: Inst) {
        let is_last = matches!(inst.op, Op::TailCall(_));
        if let Callee::Closure(_) = callee {
            match self.resolve(&mut inst) {
                None => {}
                Some(Resolved::To(direct)) => callee = direct,
                Some(Resolved::Instead(instead)) => {
                    let returns =
                        (is_last && !instead.op.ends_block()).then(|| Inst::new(Op::Return, &[], &[], inst.site));
                    return self.code.extend([instead].into_iter().chain(returns));
                }
            }
        }
        let callee = self.instance(callee, &mut inst).map_or(callee, Callee::Local);
        inst.op = if is_last { Op::TailCall(callee) } else { Op::Call(callee) };
        self.code.push(inst);
    }

    /// For a direct call, it puts the arguments right.
    fn resolve(&mut self, inst: &mut Inst) -> Option<Resolved> {
        let (image, closure, more) = (self.context.image, inst.args[0].value()?, &inst.args[1..]);
        let (known, parts) = match self.goals.get(&closure) {
            Some((function, args)) => (Known::Compiled(*function), &args[..]),
            None => self.closures.get(&closure).map(|(known, args)| (*known, &args[1..]))?,
        };
        let args = [parts, more].concat();
        let name = match known {
            Known::Named(functor) => functor.name(),
            Known::Compiled(id) => {
                // A lambda expression takes no ends.
                let fits = self.unit[id].params().len() == args.len();
                let fits = fits && more.iter().all(|&arg| self.function.kinds(arg).within(Kinds::DATA));
                return fits.then(|| inst.args = args.into()).map(|()| Resolved::To(Callee::Local(id)));
            }
        };
        let functor = Functor::new(name, Some(args.len()).filter(|&arity| arity <= MAX_ARITY)?);
        let callee = match image.resolve(Scope::Program, functor, &self.signature(&args)?) {
            Target::Mismatch => return Some(Resolved::Instead(Inst::goto(Label::FAIL, inst.site))),
            Target::Builtin(info)
                if info.conduct == Conduct::Inline && args.len() <= MAX_REGS && !image.options.profile =>
            {
                return Some(Resolved::Instead(
                    Inst::new(Op::Inline(info.id), &args, &[], inst.site).exit(Label::FAIL),
                ));
            }
            Target::Builtin(info) => Callee::Builtin(info.id),
            Target::Stored { .. } => Callee::Stored(functor),
            Target::Procedure(id) => {
                if self.unit.site(inst.site).scope == Scope::Program && image.procedure(id).scope == Scope::Library {
                    self.code.push(Inst::new(Op::Site, &[], &[], inst.site));
                }
                Callee::Procedure(id)
            }
        };
        inst.args = args.into();
        Some(Resolved::To(callee))
    }

    /// Which arguments are ends, if that is known.
    fn signature(&self, args: &[Operand]) -> Option<Signature> {
        let ends = args.iter().zip(0..).filter(|&(&arg, _)| self.function.kinds(arg).meets(Kinds::END));
        let end = |(&arg, position)| match self.function.kinds(arg) {
            Kinds::ENTRANCE => Some((position, EndKind::Entrance)),
            Kinds::EXIT => Some((position, EndKind::Exit)),
            _ => None,
        };
        ends.map(end).collect()
    }

    /// The callee's copy for the closures among the instruction's arguments, to which their parts are then added.
    fn instance(&mut self, callee: Callee, inst: &mut Inst) -> Option<FunctionId> {
        let takes_closure = |position| match callee {
            Callee::Procedure(id) => self.context.image.closure_extras(id, position) != 0,
            _ => matches!(callee, Callee::Local(_)),
        };
        let known = |(position, &arg): (usize, &Operand)| self.closure(arg, 0).is_some() && takes_closure(position);
        let is_known: Vec<bool> = inst.args.iter().enumerate().map(known).collect();
        let closures = inst.args.iter().zip(&is_known).filter(|it| *it.1).map(|it| *it.0);
        let parts: Vec<Operand> = closures.flat_map(|arg| self.parts(arg, 0)).collect();
        if !is_known.contains(&true) || inst.args.len() + parts.len() > MAX_PARAMS {
            return None;
        }
        let shape =
            |(&arg, is_known): (&Operand, bool)| if is_known { self.shape(arg, 0) } else { Shape::Opaque(Type::DATA) };
        let shapes: Vec<Shape> = inst.args.iter().zip(is_known).map(shape).collect();
        let Rewriter { specialiser, unit, context, .. } = self;
        let template = match callee {
            Callee::Procedure(id) if specialiser.room > 0 => {
                *specialiser.templates.entry(id).or_insert_with(|| (context.lower)(unit, id))
            }
            Callee::Local(id) => id,
            _ => return None,
        };
        let key = (template, shapes);
        let instance = match specialiser.instances.get(&key) {
            Some(&instance) => instance,
            None => {
                specialiser.room = specialiser.room.checked_sub(unit[template].size())?;
                let instance = unit.add(copy_for(&unit[template], &key.1));
                *specialiser.instances.entry(key).or_insert(instance)
            }
        };
        inst.args.extend(parts);
        Some(instance)
    }
}

/// A copy of the function that takes the parts of the closures too.
fn copy_for(template: &Function, shapes: &[Shape]) -> Function {
    let mut function = template.clone();
    let (mut params, mut prologue) = (take(&mut function[Label::ENTRY].params), Vec::new());
    for (position, shape) in shapes.iter().enumerate() {
        if let Shape::Closure(known, parts) = shape {
            let (closure, term) = (params[position], function.value(Type::DATA));
            params[position] = term;
            declare(&mut function, (closure, term), *known, parts, &mut params, &mut prologue);
        }
    }
    function[Label::ENTRY].params = params;
    function[Label::ENTRY].insts.splice(..0, prologue);
    function
}

/// Adds to `code` that `closure` is `term`, whose parts are new values. Those go in `parts`, in the order of
/// [`Rewriter::parts`].
fn declare(
    function: &mut Function,
    (closure, term): (Value, Value),
    known: Known,
    shapes: &[Shape],
    parts: &mut Vec<Value>,
    code: &mut Vec<Inst>,
) {
    let mut args = vec![term.into()];
    for shape in shapes {
        let part = function.value(if let Shape::Opaque(of) = shape { *of } else { Type::DATA });
        parts.push(part);
        args.push(match shape {
            Shape::Opaque(_) => part.into(),
            Shape::Closure(known, shapes) => {
                let inner = function.value(Type::DATA);
                declare(function, (inner, part), *known, shapes, parts, code);
                inner.into()
            }
        });
    }
    code.push(Inst::new(Op::Closure(known), &args, &[closure], function.site));
}
