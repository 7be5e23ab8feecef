//! Makes a plan's bodies and terms into IR.

use super::clause::{Tree, Variable};
use super::expression::Expression;
use super::plan::{Child, Plan, Step};
use crate::compile::ir::{Builder, Callee, Committed, Edge, Field, Inst, Label, Op, Operand, Ranking, Value};
use crate::compile::{Bodies, MAX_REGS};
use crate::store::Functor;

struct Lowering<'a, 'u> {
    out: &'a mut Builder<'u>,
    block: Label,
    variables: Vec<Option<Operand>>,
}

impl Bodies for Plan {
    fn term(&self, out: &mut Builder, block: Label, term: usize, variables: Vec<Option<Operand>>) -> Operand {
        Lowering { out, block, variables }.term(&self.terms[term])
    }

    fn body(&self, out: &mut Builder, block: Label, clause: usize, variables: Vec<Option<Operand>>) {
        let mut lowering = Lowering { out, block, variables };
        self.bodies[clause].iter().for_each(|step| lowering.step(step));
    }
}

impl Lowering<'_, '_> {
    fn emit(&mut self, op: impl Into<Op>, args: &[Operand], results: &[Value]) {
        self.out.add(self.block, Inst::new(op.into(), args, results, self.out.site));
    }

    fn compute(&mut self, op: impl Into<Op>, args: &[Operand]) -> Operand {
        let result = self.out.term();
        self.emit(op, args, &[result]);
        result.into()
    }

    fn name(&mut self, variable: Variable, value: Operand) -> Operand {
        self.variables.resize(self.variables.len().max(variable + 1), None);
        *self.variables[variable].insert(value)
    }

    fn new_variable(&self, tree: &Tree) -> Option<Variable> {
        match *tree {
            Tree::Var(variable) if self.variables[variable].is_none() => Some(variable),
            _ => None,
        }
    }

    fn step(&mut self, step: &Step) {
        match *step {
            Step::Name(variable, ref tree) => {
                let value = self.term(tree);
                self.name(variable, value);
            }
            Step::Unify(ref left, ref right, site) => self.unify(left, right, site.0),
            Step::Sum { value, ref expression, site, ref operands } => {
                let result = self.sum(expression, site.0, operands);
                self.name(value, result);
            }
            Step::Spawn(Child { site, ref args, ref priority }) => {
                let args: Vec<_> = priority.iter().map(|it| &it.amount).chain(args).map(|arg| self.term(arg)).collect();
                let priority =
                    priority.as_ref().map(|it| if it.is_relative { Ranking::Lower } else { Ranking::Absolute });
                self.emit(Committed::Spawn { site: site.0, priority }, &args, &[]);
            }
            Step::Become { site, ref args, siblings, is_own } => {
                let args: Vec<_> = args.iter().map(|arg| self.term(arg)).collect();
                self.emit(Op::TailCall(Callee::Goal { site: site.0, siblings, is_own }), &args, &[]);
            }
            Step::Proceed => self.emit(Op::Return, &[], &[]),
        }
    }

    fn unify(&mut self, left: &Tree, right: &Tree, site: u32) {
        let left = self.term(left);
        if let Tree::List(items, tail) = right
            && let ([head], Some(variable)) = (&items[..], self.new_variable(tail))
            && head.all_variables(|other| other != variable)
        {
            let head = self.term(head);
            let tail = self.compute(Committed::Send { site }, &[left, head]);
            self.name(variable, tail);
        } else {
            let right = self.term(right);
            self.emit(Committed::Tell { site }, &[left, right], &[]);
        }
    }

    /// The expression's value, or else a variable that a goal of `site` will bind to it.
    fn sum(&mut self, expression: &Expression, site: u32, operands: &[Variable]) -> Operand {
        let (detour, next, result) = (self.out.block(), self.out.block(), self.out.term());
        self.out.function[next].params.push(result);
        let value = self.expression(expression, detour);
        self.go_to(next, value);

        self.block = detour;
        let promise = self.compute(Op::NewVar, &[]);
        let operands = operands.iter().filter_map(|&variable| self.variables[variable]);
        let args: Vec<_> = [promise].into_iter().chain(operands).collect();
        self.emit(Committed::Spawn { site, priority: None }, &args, &[]);
        self.go_to(next, promise);

        self.block = next;
        result.into()
    }

    fn go_to(&mut self, to: Label, value: Operand) {
        self.out.add(self.block, Inst::goto(Edge { to, args: vec![value] }, self.out.site));
    }

    fn expression(&mut self, expression: &Expression, detour: Label) -> Operand {
        match *expression {
            Expression::Term(ref tree) => self.term(tree),
            Expression::Apply { function, floats, ref operands } => {
                let operands: Vec<_> = operands.iter().map(|operand| self.expression(operand, detour)).collect();
                let (op, result) = (Committed::Typed { function, floats }.into(), self.out.term());
                self.out.add(self.block, Inst::new(op, &operands, &[result], self.out.site).exit(detour));
                result.into()
            }
        }
    }

    fn term(&mut self, tree: &Tree) -> Operand {
        match *tree {
            Tree::Var(variable) => self.variables[variable].unwrap_or_else(|| {
                let value = self.compute(Op::NewVar, &[]);
                self.name(variable, value)
            }),
            Tree::Const(cell) => Operand::Const(cell),
            Tree::Boxed(ref packet) => self.compute(Op::Load(packet[..].into()), &[]),
            Tree::Struct(functor, ref args) if args.len() > MAX_REGS => {
                let wide = self.compute(Op::NewWide(functor), &[]);
                for (arg, index) in args.iter().zip(0..) {
                    let value = self.term(arg);
                    self.emit(Op::SetField(index), &[wide, value], &[]);
                }
                wide
            }
            Tree::Struct(functor, ref args) => self.compound(functor, &args.iter().collect::<Vec<_>>(), None),
            // From its end, so that few values are waiting.
            Tree::List(ref items, ref tail) => {
                let (last, others) = items.split_last().expect("a list has an item");
                let end = self.compound(Functor::CONS, &[last, tail], None);
                others.iter().rfold(end, |rest, item| self.compound(Functor::CONS, &[item], Some(rest)))
            }
        }
    }

    /// A compound of `args`, and then `last` if there is one. A new variable that it names once is made in its place.
    fn compound(&mut self, functor: Functor, args: &[&Tree], last: Option<Operand>) -> Operand {
        let is_lone_variable =
            |arg: &Tree| matches!(arg, Tree::Var(_)) && args.iter().filter(|&&it| it == arg).count() == 1;
        let built: Vec<_> = args.iter().map(|arg| (!is_lone_variable(arg)).then(|| self.term(arg))).collect();
        let field = |(arg, built): (&&Tree, Option<Operand>)| match self.new_variable(arg) {
            Some(variable) => {
                let value = self.out.term();
                self.name(variable, value.into());
                Field::Fresh(value)
            }
            None => Field::Given(built.unwrap_or_else(|| self.term(arg))),
        };
        let fields: Vec<_> = args.iter().zip(built).map(field).chain(last.map(Field::Given)).collect();
        let term = self.out.term();
        self.out.add(self.block, Inst::build(term, functor, &fields, self.out.site));
        term.into()
    }
}
