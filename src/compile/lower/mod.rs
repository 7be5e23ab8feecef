//! From one clause's goals to IR.
//!
//! The clause's variables are names for values, so a variable costs nothing until it must live on the heap.

mod arithmetic;
mod closures;
mod control;
mod inspect;
mod observe;
mod streams;
mod terms;

pub(super) use closures::Functions;
pub(super) use streams::await_element;
pub(super) use terms::unpack;

use super::goals::{Arg, End, Form, Goal, Kind};
use super::guard::{self, Guard, ValueId, Values};
use super::ir::{Builder, Callee, Function, FunctionId, Label, Op, Type, Unit, Value};
use super::knowledge::{Knowledge, Status};
use super::text::Text;
use super::{Conduct, Kinds, MAX_REGS, Optimisation, Scope, Target};
use crate::store::{Atom, Cell, Functor};
use crate::term::{Term, TermRef};

/// How a clause is entered.
pub(super) struct Leaf<'a> {
    /// The function of its procedure.
    pub own: FunctionId,
    pub args: &'a [Value],
    pub barrier: Value,
    /// Whether there may be a choice point since the barrier.
    pub has_choices: bool,
}

/// What the decision tree has found out on the way to a clause.
#[derive(Clone, Copy)]
pub(super) struct Insight<'a> {
    pub known: &'a Knowledge,
    pub values: &'a Values,
    pub guard: &'a Guard,
}

/// The value of each variable, then of each stream's two ends and their claims.
type Names = Vec<Option<Value>>;

struct Lowering<'a, 'u> {
    out: &'a mut Builder<'u>,
    functions: &'a mut Functions,
    text: &'a Text<'a>,
    /// The function of the procedure that is being compiled.
    own: Option<FunctionId>,
    insight: Option<Insight<'a>>,
    names: Names,
    block: Label,
    /// What a cut goes back to.
    barrier: Value,
    has_choices: bool,
}

pub(super) fn clause(
    out: &mut Builder,
    functions: &mut Functions,
    block: Label,
    form: &Form,
    leaf: Leaf,
    insight: Insight,
) {
    let Leaf { own, args, barrier, has_choices } = leaf;
    let (text, names) = (form.text, no_names(form.text));
    let mut lowering =
        Lowering { out, functions, text, own: Some(own), insight: Some(insight), names, block, barrier, has_choices };
    lowering.at(text.clause.head());
    let Some(body) = &form.body else {
        let head_args = text.clause.head().args().map(TermRef::id).collect::<Vec<_>>();
        return lowering.interpret(args, |_| head_args, text.clause.body());
    };
    for (position, (&arg, &temp)) in form.args.iter().zip(args).enumerate() {
        lowering.match_term(arg, temp, insight.values.find(&guard::Value::Arg(position)));
    }
    let leading = insight.guard.roots.len();
    for (index, goal) in body[..leading].iter().enumerate() {
        lowering.at(goal.term);
        if !lowering.use_insight(goal, index, insight) {
            lowering.goal(goal, false);
        }
    }
    lowering.insight = None;
    lowering.goals(&body[leading..], true);
}

/// The query takes `variables` and then `ends`.
pub(super) fn query(form: &Form, variables: &[u32], ends: &[End]) -> Unit {
    let mut unit = Unit::default();
    let id = unit.add(Function::default());
    let (text, goal) = (form.text, form.text.clause.parsed().term.as_ref());
    let types = variables.iter().map(|_| Type::DATA).chain(ends.iter().map(|end| Type::Term(Kinds::of_end(end.0))));
    let mut out = Builder::new(&mut unit, types, text.site(goal));
    let (args, barrier) = (out.function.params().to_vec(), out.compute(Label::ENTRY, Op::Mark, &[], &[]));
    let (functions, names) = (&mut Functions::default(), no_names(text));
    let block = Label::ENTRY;
    let mut lowering = Lowering {
        out: &mut out,
        functions,
        text,
        own: None,
        insight: None,
        names,
        block,
        barrier,
        has_choices: false,
    };
    match &form.body {
        Some(body) => {
            let slots: Vec<usize> =
                variables.iter().map(|&it| it as usize).chain(ends.iter().map(|&it| lowering.slot(it))).collect();
            slots.into_iter().zip(args).for_each(|(slot, arg)| lowering.names[slot] = Some(arg));
            lowering.goals(body, true);
        }
        None => lowering.interpret(&args, |builder| variables.iter().map(|&it| builder.var(it)).collect(), Some(goal)),
    }
    out.finish(id);
    unit
}

fn no_names(text: &Text) -> Names {
    vec![None; text.occurrences.len() + 4 * text.clause.parsed().streams.len()]
}

impl Lowering<'_, '_> {
    fn at(&mut self, term: TermRef) {
        self.out.at(self.text.site(term));
    }

    fn emit(&mut self, op: Op, results: &[Value], args: &[Value], exits: &[Label]) {
        self.out.push(self.block, op, results, args, exits);
    }

    fn compute(&mut self, op: Op, args: &[Value]) -> Value {
        self.out.compute(self.block, op, args, &[])
    }

    fn constant(&mut self, value: Cell) -> Value {
        self.out.constant(self.block, value)
    }

    fn load(&mut self, term: TermRef) -> Value {
        self.compute(Op::Load(self.text.packet(term).into()), &[])
    }

    fn call_of(&mut self, callee: Callee, args: &[Value], is_last: bool) {
        self.emit(if is_last { Op::TailCall(callee) } else { Op::Call(callee) }, &[], args, &[]);
    }

    /// Calls a built-in that the compiler itself needs.
    fn call_builtin(&mut self, name: &str, args: &[Value], is_last: bool) {
        self.call_of(Callee::Builtin(self.text.image.builtin(name, args.len())), args, is_last);
    }

    /// Ends the block with a jump. What follows goes in a block that nothing leads to, until another is chosen.
    fn leave(&mut self, to: Label) {
        self.out.goto(self.block, to);
        self.block = self.out.block();
    }

    fn slot(&self, (kind, stream): End) -> usize {
        self.text.occurrences.len() + 4 * stream as usize + kind as usize
    }

    /// Does what is left of a leading goal, if the decision tree has done some of it.
    fn use_insight(&mut self, goal: &Goal, index: usize, insight: Insight) -> bool {
        let Insight { known, values, guard } = insight;
        let root: Option<(ValueId, Value)> = guard.roots[index].and_then(|root| Some((root, known.temp(root)?)));
        let holds = || {
            known
                .statuses(values, guard)
                .find(|(check, _)| check.goal == Some(index))
                .is_some_and(|it| it.1 == Status::Holds)
        };
        match (&goal.kind, root) {
            (Kind::Test(_), _) => return holds(),
            (Kind::Is(result, _), Some((_, temp))) => self.match_term(*result, temp, None),
            (&Kind::Member([.., pattern]), Some((value, temp))) => self.match_term(pattern, temp, Some(value)),
            (&Kind::Unify(left, right), Some((value, temp))) => {
                let is_root =
                    |term| super::clause::as_variable(term).is_some_and(|it| self.names[it as usize] == Some(temp));
                let Some(pattern) = is_root(left).then_some(right).or(is_root(right).then_some(left)) else {
                    return false;
                };
                self.match_term(pattern, temp, Some(value));
            }
            (&Kind::Extract(exit, pattern), Some((value, temp))) => {
                let exit = self.end(exit);
                self.emit(Op::Advance, &[], &[exit], &[]);
                self.note_extraction(exit, temp);
                self.match_term(pattern, temp, Some(value));
            }
            (&Kind::Extract(exit, _), None) if holds() => self.note_end(exit),
            _ => return false,
        }
        true
    }

    /// With `is_last`, every path through the goals returns to the caller.
    fn goals(&mut self, goals: &[Goal], is_last: bool) {
        let mut has_returned = false;
        for (index, goal) in goals.iter().enumerate() {
            self.at(goal.term);
            has_returned = self.goal(goal, is_last && index + 1 == goals.len());
        }
        if is_last && !has_returned {
            self.emit(Op::Return, &[], &[], &[]);
        }
    }

    /// Returns whether the goal, being last, has itself seen to returning.
    fn goal(&mut self, goal: &Goal, is_last: bool) -> bool {
        match &goal.kind {
            Kind::Call { target, functor, args } => return self.call(*target, *functor, args, is_last),
            Kind::If { condition, then, otherwise, soft } => {
                self.conditional(condition, then, otherwise, *soft, is_last)
            }
            Kind::Or(either, or) => self.disjunction(either, or, is_last),
            Kind::Fork { sides, handed } => self.fork(sides, handed, is_last),
            simple => {
                self.simple_goal(simple);
                return false;
            }
        }
        is_last
    }

    fn simple_goal(&mut self, kind: &Kind) {
        match *kind {
            Kind::Unify(left, right) => self.unify(left, right),
            Kind::Is(result, expression) => {
                let value = self.evaluate(expression);
                self.match_term(result, value, None);
            }
            Kind::Test(test) => self.test(test, Label::FAIL),
            Kind::Member(args) => self.member(args, Label::FAIL),
            Kind::Cut if std::mem::take(&mut self.has_choices) => self.emit(Op::Cut, &[], &[self.barrier], &[]),
            Kind::Fail => self.leave(Label::FAIL),
            Kind::Insert(entrance, element) => self.insert(entrance, element),
            Kind::Extract(exit, pattern) => self.extract(exit, pattern, Label::FAIL),
            Kind::Open { stream, read, joinable } => self.open(stream, read, joinable),
            Kind::Release(end) => {
                let claim = self.claim(end);
                self.emit(Op::Release, &[], &[claim], &[]);
            }
            _ => {}
        }
    }

    fn call(&mut self, target: Target, functor: Functor, args: &[Arg], is_last: bool) -> bool {
        let (image, options) = (self.text.image, self.text.image.options);
        let inspects = options.has(Optimisation::Primitives) && !options.profile;
        if matches!(target, Target::Builtin(info) if inspects && self.inspect(info.id, args)) {
            return false;
        }
        let build = |arg: &Arg| match arg {
            Arg::Term(term) => self.build(*term),
            Arg::Closure(closure) => self.quantified(closure, closure.whole),
        };
        let values: Vec<Value> = args.iter().map(build).collect();
        let callee = match target {
            Target::Builtin(info)
                if info.conduct == Conduct::Inline && values.len() <= MAX_REGS && !options.profile =>
            {
                self.emit(Op::Inline(info.id), &[], &values, &[Label::FAIL]);
                return false;
            }
            Target::Builtin(info) if functor.name() == Atom::CALL => Callee::Closure(info.id),
            Target::Builtin(info) => Callee::Builtin(info.id),
            Target::Stored { .. } => Callee::Stored(functor),
            Target::Procedure(id) if let Some(own) = self.own.filter(|_| self.text.owner == Some(id)) => {
                Callee::Local(own)
            }
            Target::Procedure(id) => {
                if self.text.place_scope() == Scope::Program && image.procedure(id).scope == Scope::Library {
                    self.emit(Op::Site, &[], &[], &[]);
                }
                Callee::Procedure(id)
            }
            Target::Mismatch => {
                self.leave(Label::FAIL);
                return false;
            }
        };
        self.call_of(callee, &values, is_last);
        if !is_last {
            self.note_return();
        }
        self.has_choices = true;
        is_last
    }

    /// Runs a clause as a term. `params` makes the terms to unify with `args`.
    fn interpret(
        &mut self,
        args: &[Value],
        params: impl FnOnce(&mut crate::term::Builder) -> Vec<crate::term::NodeId>,
        body: Option<TermRef>,
    ) {
        let parsed = self.text.clause.parsed();
        if !parsed.streams.is_empty() {
            let limit = Term::compound("representation_error", [Term::atom("max_clause_size")]);
            let advice = Term::atom("this clause names streams and is too large to compile; split it");
            let error = Term::compound("error", [limit, Term::compound("context", [Term::var(), advice])]);
            let ball = self.load(error.as_ref());
            return self.call_builtin("throw", &[ball], true);
        }
        let (mut builder, _) = parsed.term.clone().reopen();
        let mut parts = params(&mut builder);
        parts.push(body.map_or_else(|| builder.atom("true"), TermRef::id));
        let whole = builder.compound("call", &parts);
        let whole = self.load(builder.get(whole));
        let functor = Functor::new(Atom::CALL, parts.len());
        let part =
            |lowering: &mut Self, index: usize| lowering.compute(Op::Unpack { functor, first: index as u32 }, &[whole]);
        for (index, &arg) in args.iter().enumerate() {
            let param = part(self, index);
            self.emit(Op::Unify, &[], &[param, arg], &[]);
        }
        let body = part(self, args.len());
        self.call_builtin("$solve", &[body, self.barrier], true);
    }
}
