//! From a clause's terms to goals whose meaning is known.
//!
//! Names are resolved, control constructs become trees, and a goal that is an argument of `findall`, `catch`, `/`
//! and their kin becomes a *closure*, to be compiled with its clause. Nesting is bounded here, so the later passes
//! may recurse; a clause past the bounds is interpreted instead.

use super::analysis::{goal_arguments, unquantified};
use super::clause::{as_end, as_variable, is_goal, leaves, subterms, unchain};
use super::text::Text;
use super::{Kinds, MAX_ARITY, Optimisation, Orders, Scope, Target, TooLarge, scopes};
use crate::store::{Cell, Functor};
use crate::syntax::HAS_KEY;
use crate::term::{EndKind, Shape, TermRef};

/// Stands in for the second side of a `/` whose stages have all been joined into one.
pub(super) const NO_SIDE: &str = "$fused_away";

const MAX_NESTING: usize = 100;
const MAX_HEIGHT: u8 = 200;
const MAX_NAMES: usize = 2000;

/// An end, by its stream's number in the clause.
pub(super) type End = (EndKind, u32);
pub(super) type Body<'a> = Vec<Goal<'a>>;

pub(super) struct Goal<'a> {
    pub kind: Kind<'a>,
    /// What it was made from.
    pub term: TermRef<'a>,
}

pub(super) enum Kind<'a> {
    Call {
        target: Target,
        functor: Functor,
        args: Vec<Arg<'a>>,
    },
    Unify(TermRef<'a>, TermRef<'a>),
    Is(TermRef<'a>, TermRef<'a>),
    Test(Test<'a>),
    /// An object, a key that is written out, and what the key's value is unified with.
    Member([TermRef<'a>; 3]),
    Cut,
    Fail,
    If {
        condition: Body<'a>,
        then: Body<'a>,
        otherwise: Body<'a>,
        soft: bool,
    },
    Or(Body<'a>, Body<'a>),
    Insert(End, TermRef<'a>),
    Extract(End, TermRef<'a>),
    /// `handed` are the ends that the clause names for the last time.
    Fork {
        sides: Vec<Closure<'a>>,
        handed: Vec<End>,
    },
    Open {
        stream: u32,
        read: bool,
        joinable: bool,
    },
    Release(End),
    /// Where a condition ends, while [`scopes`] takes it and its `then` as one conjunction.
    Then,
}

/// A goal that binds nothing.
#[derive(Clone, Copy)]
pub(super) enum Test<'a> {
    Compare(TermRef<'a>, TermRef<'a>, Orders),
    Order(TermRef<'a>, TermRef<'a>, Orders),
    Kind(TermRef<'a>, Kinds),
    /// `\=`
    Differ(TermRef<'a>, TermRef<'a>),
    /// Whether `Integer is Expression`, or not.
    Value {
        integer: Cell,
        expression: TermRef<'a>,
        holds: bool,
    },
}

pub(super) enum Arg<'a> {
    Term(TermRef<'a>),
    Closure(Closure<'a>),
}

pub(super) struct Closure<'a> {
    /// The goal, with any `V^` before it.
    pub whole: TermRef<'a>,
    pub term: TermRef<'a>,
    pub body: Body<'a>,
    /// Whether it shows even the variables that are its alone, as `bagof` needs.
    pub shows_all: bool,
    pub is_pure: bool,
}

/// A clause, ready to be lowered.
pub(super) struct Form<'a> {
    pub text: &'a Text<'a>,
    /// The head's arguments. Its extractions have become the first goals.
    pub args: Vec<TermRef<'a>>,
    /// `None` if the clause is not compiled.
    pub body: Option<Body<'a>>,
}

impl<'a> Text<'a> {
    pub fn clause_form(&'a self) -> Result<Form<'a>, TooLarge> {
        let (mut args, mut body) = (Vec::new(), Vec::new());
        for arg in self.clause.head().args() {
            let extraction = unchain(arg, "?");
            args.push(extraction.as_ref().map_or(self.checked(arg), |&(exit, _)| Ok(exit))?);
            if extraction.is_some() {
                self.add(arg, 0, &mut body)?;
            }
        }
        self.clause.body().map_or(Ok(()), |goal| self.add(goal, 0, &mut body))?;
        let given = args.iter().flat_map(|&arg| subterms(arg)).filter_map(as_end).collect::<Vec<_>>();
        self.form(args, body, &given)
    }

    pub fn query_form(&'a self, given: &[End]) -> Result<Form<'a>, TooLarge> {
        self.form(Vec::new(), self.body(self.clause.parsed().term.as_ref(), 0)?, given)
    }

    /// The goals of a term that is called, if they can be known now.
    pub fn called_body(&self, term: TermRef<'a>) -> Option<Body<'a>> {
        self.is_known_body(term).then(|| self.body(term, 0).ok()).flatten()
    }

    pub fn uncompiled_form(&'a self) -> Form<'a> {
        Form { text: self, args: Vec::new(), body: None }
    }

    fn form(&'a self, args: Vec<TermRef<'a>>, mut body: Body<'a>, given: &[End]) -> Result<Form<'a>, TooLarge> {
        if self.occurrences.len() + self.clause.parsed().streams.len() > MAX_NAMES {
            return Err(TooLarge);
        }
        scopes::place(self, &mut body, given);
        Ok(Form { text: self, args, body: Some(body) })
    }

    fn checked(&self, term: TermRef<'a>) -> Result<TermRef<'a>, TooLarge> {
        if self.height(term) > MAX_HEIGHT { Err(TooLarge) } else { Ok(term) }
    }

    fn body(&self, term: TermRef<'a>, depth: usize) -> Result<Body<'a>, TooLarge> {
        let mut body = Vec::new();
        self.add(term, depth + 1, &mut body)?;
        Ok(body)
    }

    /// Appends the goals of a conjunction.
    fn add(&self, term: TermRef<'a>, depth: usize, body: &mut Body<'a>) -> Result<(), TooLarge> {
        if depth > MAX_NESTING {
            return Err(TooLarge);
        }
        let mut pending = vec![term];
        while let Some(term) = pending.pop() {
            if let Some([first, second]) = term.unpack(",") {
                pending.extend([second, first]);
            } else if let Some((end, elements)) = unchain(term, "!").or_else(|| unchain(term, "?")) {
                let Some(end) = as_end(end) else { continue };
                for element in elements {
                    let kind = if end.0 == EndKind::Entrance { Kind::Insert } else { Kind::Extract };
                    body.push(Goal { kind: kind(end, self.checked(element)?), term });
                }
            } else if term.functor() != Some(("true", 0)) {
                let kind = match self.control(term, depth)? {
                    Some(kind) => kind,
                    None => self.inline(term)?.map_or_else(|| self.call(term, depth), Ok)?,
                };
                body.push(Goal { kind, term });
            }
        }
        Ok(())
    }

    fn is_standard(&self, goal: TermRef) -> bool {
        goal.functor().is_some_and(|(name, arity)| self.image.is_standard(self.clause.scope(), name, arity))
    }

    /// Whether an argument that is called can be compiled now. ISO makes it a body only as it is called, so a number in
    /// it is an error of the whole, and a variable in it may by then be a cut or a `->`. The library and goals with
    /// ends rely on neither.
    fn is_known_body(&self, arg: TermRef) -> bool {
        let may_change = || {
            self.clause.scope() == Scope::Program
                && leaves(arg).any(|goal| as_variable(goal).is_some() && goal.id() != arg.id())
                && subterms(arg).all(|term| as_end(term).is_none())
        };
        leaves(arg).all(is_goal) && !may_change()
    }

    fn control(&self, term: TermRef<'a>, depth: usize) -> Result<Option<Kind<'a>>, TooLarge> {
        let Some(functor) = term.functor().filter(|&(_, arity)| arity <= 2) else { return Ok(None) };
        let args: Vec<TermRef> = term.args().collect();
        let part = |term| self.body(term, depth);
        let fail = || vec![Goal { kind: Kind::Fail, term }];
        let branch = |condition, then, otherwise| Kind::If { condition, then, otherwise, soft: false };
        let conditional = |arrow: TermRef<'a>, otherwise: Option<TermRef<'a>>| -> Result<Option<Kind<'a>>, TooLarge> {
            let Some([condition, then]) = arrow.unpack("->").or(arrow.unpack("*->")) else { return Ok(None) };
            let (otherwise, soft) = (otherwise.map_or(Ok(fail()), part)?, arrow.unpack::<2>("*->").is_some());
            Ok(Some(Kind::If { condition: part(condition)?, then: part(then)?, otherwise, soft }))
        };
        let is_inlined = || self.is_standard(term) && args.iter().all(|&arg| self.is_known_body(arg));
        Ok(Some(match functor {
            ("!", 0) => Kind::Cut,
            ("fail" | "false", 0) => Kind::Fail,
            ("->" | "*->", 2) => return conditional(term, None),
            (";" | "|", 2) => match conditional(args[0], Some(args[1]))? {
                Some(kind) => kind,
                None => Kind::Or(part(args[0])?, part(args[1])?),
            },
            ("\\+" | "not", 1) if is_inlined() => negation(part(args[0])?, term),
            ("once", 1) if is_inlined() => branch(part(args[0])?, Vec::new(), fail()),
            ("ignore", 1) if is_inlined() => branch(part(args[0])?, Vec::new(), Vec::new()),
            ("forall", 2) if is_inlined() && !leaves(args[0]).any(|goal| goal.functor() == Some(("!", 0))) => {
                let mut counterexample = part(args[0])?;
                counterexample.push(Goal { kind: negation(self.body(args[1], depth + 1)?, args[1]), term: args[1] });
                negation(counterexample, term)
            }
            ("/", 2) => {
                let (mut first, mut sides) = (term, Vec::new());
                while let Some([left, right]) = first.unpack("/") {
                    sides.push(right);
                    first = left;
                }
                sides.push(first);
                sides.retain(|side| side.functor() != Some((NO_SIDE, 0)));
                if !sides.iter().all(|&side| leaves(side).all(is_goal)) {
                    return Ok(None);
                }
                let sides = sides.into_iter().rev().map(|side| self.closure(side, side, false, depth));
                Kind::Fork { sides: sides.collect::<Result<_, _>>()?, handed: Vec::new() }
            }
            _ => return Ok(None),
        }))
    }

    /// Unification, arithmetic and tests.
    fn inline(&self, term: TermRef<'a>) -> Result<Option<Kind<'a>>, TooLarge> {
        let Some((name, 1..=3)) = term.functor().filter(|_| self.image.options.has(Optimisation::Primitives)) else {
            return Ok(None);
        };
        let args: Vec<TermRef> = term.args().collect();
        let kind = match args[..] {
            [arg] => Kinds::tested_by(name).map(|kinds| Kind::Test(Test::Kind(arg, kinds))),
            [left, right] => match (name, orders(name)) {
                ("=", _) => Some(Kind::Unify(left, right)),
                ("\\=", _) => Some(Kind::Test(Test::Differ(left, right))),
                ("is", _) => Some(match self.constant(left).filter(|left| left.as_int().is_some()) {
                    Some(integer) => Kind::Test(Test::Value { integer, expression: right, holds: true }),
                    None => Kind::Is(left, right),
                }),
                (_, Some((orders, true))) => Some(Kind::Test(Test::Compare(left, right, orders))),
                (_, Some((orders, false))) => Some(Kind::Test(Test::Order(left, right, orders))),
                _ => None,
            },
            [object, key, value]
                if name == HAS_KEY && matches!(key.shape(), Shape::Str(_)) && as_end(value).is_none() =>
            {
                Some(Kind::Member([object, key, value]))
            }
            _ => None,
        };
        let kind = kind.filter(|_| self.is_standard(term) && !args.iter().any(|&arg| self.has_own_stream(arg)));
        kind.map(|kind| self.checked(term).map(|_| kind)).transpose()
    }

    fn call(&self, term: TermRef<'a>, depth: usize) -> Result<Kind<'a>, TooLarge> {
        let Some((name, arity)) = term.functor().filter(|&(_, arity)| arity <= MAX_ARITY) else {
            let functor = Functor::new(crate::store::Atom::CALL, 1);
            let target = self.image.resolve(Scope::Library, functor, &[]);
            return Ok(Kind::Call { target, functor, args: vec![Arg::Term(self.checked(term)?)] });
        };
        let goals = goal_arguments(name, arity).filter(|_| self.is_standard(term)).map_or(&[][..], |(goals, _)| goals);
        let quantifies = matches!(name, "bagof" | "setof");
        let gathers = quantifies || matches!(name, "findall" | "aggregate_all");
        let arg = |(position, arg): (usize, TermRef<'a>)| {
            let goal = if quantifies { unquantified(arg) } else { arg };
            let is_lifted = (goals.contains(&position) || self.has_own_stream(arg)) && goal.functor().is_some();
            if !is_lifted || !self.is_known_body(goal) {
                return self.checked(arg).map(Arg::Term);
            }
            let closure = self.closure(arg, goal, quantifies, depth)?;
            let is_pure = gathers && self.image.is_pure(self.clause.scope(), goal);
            Ok(Arg::Closure(Closure { is_pure, ..closure }))
        };
        let args = term.args().enumerate().map(arg).collect::<Result<_, _>>()?;
        let functor = Functor::new(self.symbols.intern(name), arity);
        Ok(Kind::Call { target: self.image.target(self.clause.scope(), term, 0), functor, args })
    }

    fn closure(
        &self,
        whole: TermRef<'a>,
        term: TermRef<'a>,
        shows_all: bool,
        depth: usize,
    ) -> Result<Closure<'a>, TooLarge> {
        if shows_all {
            self.checked(whole)?;
        }
        Ok(Closure { whole, term, body: self.body(term, depth)?, shows_all, is_pure: false })
    }

    /// Whether the argument is a conjunction or a `/` that holds all the uses of some stream, and so must be a goal (E2).
    fn has_own_stream(&self, arg: TermRef<'a>) -> bool {
        let parsed = self.clause.parsed();
        if parsed.streams.is_empty() || !matches!(arg.functor(), Some(("," | "/" | ";" | "->", 2))) {
            return false;
        }
        let mut outside = vec![0usize; parsed.streams.len()];
        subterms(parsed.term.as_ref()).filter_map(as_end).for_each(|(_, stream)| outside[stream as usize] += 1);
        subterms(arg).filter_map(as_end).any(|(_, stream)| {
            outside[stream as usize] -= 1;
            outside[stream as usize] == 0
        })
    }
}

/// `\+ Body`, which is itself a test if the body is one.
fn negation<'a>(body: Body<'a>, term: TermRef<'a>) -> Kind<'a> {
    let test = match body[..] {
        [Goal { kind: Kind::Unify(left, right), .. }] => Some(Test::Differ(left, right)),
        [Goal { kind: Kind::Test(test), .. }] => match test {
            Test::Compare(left, right, orders) => Some(Test::Compare(left, right, orders.negated())),
            Test::Order(left, right, orders) => Some(Test::Order(left, right, orders.negated())),
            Test::Kind(term, kinds) => Some(Test::Kind(term, kinds.negated())),
            Test::Value { integer, expression, holds } => Some(Test::Value { integer, expression, holds: !holds }),
            Test::Differ(..) => None,
        },
        _ => None,
    };
    let then = vec![Goal { kind: Kind::Fail, term }];
    test.map_or(Kind::If { condition: body, then, otherwise: Vec::new(), soft: false }, Kind::Test)
}

/// Whether the goal only matches, tests or computes, in a few instructions.
pub(super) fn is_primitive(name: &str, arity: usize) -> bool {
    match arity {
        0 => matches!(name, "true" | "fail" | "false" | "!"),
        1 => Kinds::tested_by(name).is_some(),
        2 => matches!(name, "=" | "is") || orders(name).is_some(),
        _ => (name, arity) == (HAS_KEY, 3),
    }
}

/// The outcomes that a comparison accepts, and whether it is arithmetic.
fn orders(name: &str) -> Option<(Orders, bool)> {
    let orders = match name.strip_prefix('@').unwrap_or(name) {
        "<" => Orders::LESS,
        "=<" => Orders::AT_MOST,
        ">" => Orders::GREATER,
        ">=" => Orders::AT_LEAST,
        _ => {
            let equalities =
                [("=:=", Orders::EQUAL, true), ("=\\=", Orders::UNEQUAL, true), ("==", Orders::EQUAL, false)];
            let mut all = equalities.into_iter().chain([("\\==", Orders::UNEQUAL, false)]);
            return all.find(|equality| equality.0 == name).map(|(_, orders, arithmetic)| (orders, arithmetic));
        }
    };
    Some((orders, !name.starts_with('@')))
}
