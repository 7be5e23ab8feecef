//! Turns each object pattern into its variable, and goals that look up its keys.
//!
//! `p(E{a: _{b: B}}) :- q` becomes `p(E) :- '_{key}'(E, "a", V), '_{key}'(V, "b", B), q`. The goals of a head or of a
//! lambda's parameters come first in its body, and those of a `?` or an `=` right after it. So nothing beyond the
//! reader knows of patterns, and a clause with one can be asserted like any other.
//!
//! One pass, from the root down, finds each node's [`Role`]. Another, from the leaves up, makes the new term.

use super::error::Fallible;
use super::{Parsed, Span, SyntaxError, Whole};
use crate::term::{Builder, NIL, NodeId, Shape, TermRef};

/// The built-in `'_{key}'(Object, Key, Value)`, which looks up one key of a pattern.
pub(crate) const HAS_KEY: &str = "_{key}";
/// The built-in `'_{}'(Object)`, for a pattern with no keys.
pub(crate) const IS_OBJECT: &str = "_{}";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Clause,
    /// A goal, or a term that a goal is given.
    Plain,
    /// A part of something that is matched, where a pattern may stand.
    Matched,
    /// What is left of a `?`, which may be another.
    Extracting,
    /// What follows the `\` or a `^` of `\X^Y^Body`.
    Hatted,
}

/// What a term has to do with the patterns in it.
enum Form<'a> {
    Fact,
    /// `Head :- Body` or `Head --> Body`.
    Rule(TermRef<'a>, TermRef<'a>),
    /// `assertz(Clause)` and its kin, or `Module:Clause`.
    HoldsClause,
    Unification,
    Extraction,
    /// `Parameters>>Body`.
    Lambda(TermRef<'a>, TermRef<'a>),
    /// `\X^Y^Body`, with what follows the `\`.
    HatLambda(TermRef<'a>),
    Other,
}

impl<'a> Form<'a> {
    fn of(term: TermRef<'a>, role: Role) -> Form<'a> {
        let Shape::Compound(name, args) = term.shape() else { return Form::Other };
        let [first, last] = [args[0], args[args.len() - 1]].map(|arg| term.at(arg));
        let parameters = first.unpack("/").map_or(first, |[_, parameters]| parameters);
        match (name, args.len(), role) {
            (":-", 2, Role::Clause | Role::Plain) | ("-->", 2, Role::Clause) => Form::Rule(first, last),
            (":-" | "?-", 1, Role::Clause) => Form::Other,
            (":", 2, Role::Clause) => Form::HoldsClause,
            (_, _, Role::Clause) => Form::Fact,
            (">>", 2, _) if parameters.as_cons().is_some() || parameters.as_atom() == Some(NIL) => {
                Form::Lambda(first, last)
            }
            ("\\", 1, _) if first.functor() == Some(("^", 2)) => Form::HatLambda(first),
            (_, _, Role::Matched) => Form::Other,
            ("assert" | "asserta" | "assertz", 1, _) => Form::HoldsClause,
            ("=", 2, _) => Form::Unification,
            ("?", 2, _) => Form::Extraction,
            _ => Form::Other,
        }
    }
}

/// `patterns` are the nodes `{}(Variable, Key, Value, ...)` that stand for patterns, in ascending order.
pub(super) fn expand(parsed: Parsed, patterns: &[NodeId], whole: Whole) -> Fallible<Parsed> {
    let roles = roles(&parsed, whole);
    let heads = parsed.term.nodes().filter_map(|node| match Form::of(node, roles[node.id().index()]) {
        Form::Rule(head, _) => Some(head.id()).filter(|head| patterns.binary_search(head).is_ok()),
        _ => None,
    });
    let unmatched = patterns.iter().rev().copied().filter(|pattern| roles[pattern.index()] != Role::Matched);
    if let Some(misplaced) = unmatched.chain(heads).next() {
        return Err(SyntaxError::new("a pattern cannot stand here", parsed.span(misplaced), "this only matches").with_hint(
            "to build an object, write `json{key: Value}`. A pattern stands in a head, after `?`, beside `=` or in a \
             lambda's parameters",
        ));
    }
    let mut rewrite = Rewrite { old: &parsed, patterns, roles, new: Spanned::default(), made: Vec::new() };
    for node in parsed.term.nodes() {
        let made = rewrite.node(node);
        rewrite.made.push(made);
    }
    let root = rewrite.made(parsed.term.as_ref());
    let (tree, root) = rewrite.new.tree(root);
    Ok(Parsed { term: tree.builder.finish(root), spans: tree.spans, ..parsed })
}

fn roles(parsed: &Parsed, whole: Whole) -> Vec<Role> {
    let mut roles = vec![Role::Plain; parsed.spans.len()];
    roles[parsed.term.as_ref().id().index()] = if whole == Whole::Clause { Role::Clause } else { Role::Plain };
    for node in parsed.term.nodes().rev() {
        let role = roles[node.id().index()];
        let [first, others] = match (Form::of(node, role), role) {
            (Form::Rule(..) | Form::Lambda(..), _) => [Role::Matched, Role::Plain],
            (Form::HatLambda(_), _) => [Role::Hatted; 2],
            (Form::HoldsClause, _) => [Role::Clause; 2],
            (Form::Extraction, _) => [Role::Extracting, Role::Matched],
            (Form::Fact | Form::Unification, _) | (_, Role::Matched) => [Role::Matched; 2],
            (_, Role::Hatted) if node.functor() == Some(("^", 2)) => [Role::Matched, Role::Hatted],
            (Form::Other, _) => [Role::Plain; 2],
        };
        for (position, arg) in node.args().enumerate() {
            roles[arg.id().index()] = if position == 0 { first } else { others };
        }
    }
    roles
}

/// The `Exit` and the elements of `Exit ? A ? B`. Any other term has no elements.
fn extractions(mut term: TermRef) -> (TermRef, Vec<TermRef>) {
    let mut elements = Vec::new();
    while let Some([inner, element]) = term.unpack("?") {
        elements.push(element);
        term = inner;
    }
    elements.reverse();
    (term, elements)
}

struct Rewrite<'a> {
    old: &'a Parsed,
    patterns: &'a [NodeId],
    roles: Vec<Role>,
    new: Spanned,
    /// What each old node has become.
    made: Vec<NodeId>,
}

impl<'a> Rewrite<'a> {
    fn made(&self, term: TermRef) -> NodeId {
        self.made[term.id().index()]
    }

    fn is_pattern(&self, term: TermRef) -> bool {
        self.patterns.binary_search(&term.id()).is_ok()
    }

    fn compound(&mut self, name: &str, args: &[NodeId], like: TermRef) -> NodeId {
        self.new.add(self.old.span(like.id()), |builder| builder.compound(name, args))
    }

    /// A term like this one, with these arguments.
    fn with_args(&mut self, term: TermRef, args: &[NodeId]) -> NodeId {
        self.new.add(self.old.span(term.id()), |builder| copy_top(builder, term, args))
    }

    fn node(&mut self, term: TermRef<'a>) -> NodeId {
        let args: Vec<NodeId> = term.args().map(|arg| self.made(arg)).collect();
        if self.is_pattern(term) {
            return args[0];
        }
        let role = self.roles[term.id().index()];
        match Form::of(term, role) {
            Form::Fact => match self.head(term, &args) {
                (head, goals) if goals.is_empty() => head,
                (head, goals) => {
                    let body = self.conjunction(&goals);
                    self.compound(":-", &[head, body], term)
                }
            },
            Form::Rule(head, body) => {
                let args: Vec<NodeId> = head.args().map(|arg| self.made(arg)).collect();
                let (new_head, mut goals) = self.head(head, &args);
                if term.functor() == Some(("-->", 2)) && !goals.is_empty() {
                    let tests = self.conjunction(&goals);
                    goals = vec![self.compound("{}", &[tests], head)];
                }
                let body = self.before(goals, body);
                self.with_args(term, &[new_head, body])
            }
            Form::Unification => {
                let mut goals = vec![self.with_args(term, &args)];
                term.args().for_each(|side| self.look_ups(side, &mut goals));
                self.conjunction(&goals)
            }
            Form::Extraction if role != Role::Extracting => {
                let mut later = Vec::new();
                let first = self.extract(term, &mut later);
                later.insert(0, first);
                self.conjunction(&later)
            }
            Form::Lambda(parameters, body) => {
                let mut goals = Vec::new();
                self.look_ups(parameters, &mut goals);
                let body = self.before(goals, body);
                self.with_args(term, &[args[0], body])
            }
            Form::HatLambda(hats) => {
                let inner = self.hats(hats);
                self.with_args(term, &[inner])
            }
            _ => self.with_args(term, &args),
        }
    }

    /// The new head, and the goals that finish matching it. Its extractions come after its other arguments (S3).
    fn head(&mut self, head: TermRef<'a>, args: &[NodeId]) -> (NodeId, Vec<NodeId>) {
        let (mut args, mut goals) = (args.to_vec(), Vec::new());
        let extracts = |arg: TermRef| matches!(extractions(arg).0.shape(), Shape::End(..));
        head.args().filter(|&arg| !extracts(arg)).for_each(|arg| self.look_ups(arg, &mut goals));
        for (arg, made) in head.args().zip(&mut args).filter(|(arg, _)| extracts(*arg)) {
            *made = self.extract(arg, &mut goals);
        }
        (self.with_args(head, &args), goals)
    }

    /// As much of `Exit ? A ? B` as can happen before any of the `goals`. The rest is added to them, so that nothing
    /// waits for an element once a pattern has failed.
    fn extract(&mut self, chain: TermRef<'a>, goals: &mut Vec<NodeId>) -> NodeId {
        let (exit, elements) = extractions(chain);
        let mut first = self.made(exit);
        for element in elements {
            let span = self.old.span(exit.id()).to(self.old.span(element.id()));
            let args = [if goals.is_empty() { first } else { self.made(exit) }, self.made(element)];
            let extraction = self.new.add(span, |builder| builder.compound("?", &args));
            if goals.is_empty() {
                first = extraction
            } else {
                goals.push(extraction)
            }
            self.look_ups(element, goals);
        }
        first
    }

    fn hats(&mut self, mut rest: TermRef<'a>) -> NodeId {
        let (mut hats, mut goals) = (Vec::new(), Vec::new());
        while let Some([parameter, inner]) = rest.unpack("^") {
            self.look_ups(parameter, &mut goals);
            hats.push((rest, self.made(parameter)));
            rest = inner;
        }
        let body = self.before(goals, rest);
        hats.into_iter().rfold(body, |inner, (hat, parameter)| self.with_args(hat, &[parameter, inner]))
    }

    /// Adds the goals for the patterns in a matched term, in the order of the text.
    fn look_ups(&mut self, term: TermRef<'a>, goals: &mut Vec<NodeId>) {
        // Each term, after the object and the key whose value it is.
        let mut pending = vec![(None::<(NodeId, TermRef)>, term)];
        while let Some((member, term)) = pending.pop() {
            if let Some((object, key)) = member {
                let args = [object, self.made(key), self.made(term)];
                let span = self.old.span(key.id()).to(self.old.span(term.id()));
                goals.push(self.new.add(span, |builder| builder.compound(HAS_KEY, &args)));
            }
            if self.is_pattern(term) {
                let (object, parts) = (self.made(term), term.args().skip(1).collect::<Vec<_>>());
                pending.extend(parts.as_chunks().0.iter().rev().map(|&[key, value]| (Some((object, key)), value)));
                if parts.is_empty() {
                    goals.push(self.compound(IS_OBJECT, &[object], term));
                }
            } else if matches!(Form::of(term, Role::Matched), Form::Other) {
                pending.extend(term.args().rev().map(|arg| (None, arg)));
            }
        }
    }

    /// The goals, and then a body.
    fn before(&mut self, mut goals: Vec<NodeId>, body: TermRef) -> NodeId {
        goals.push(self.made(body));
        self.conjunction(&goals)
    }

    fn conjunction(&mut self, goals: &[NodeId]) -> NodeId {
        let join = |rest: NodeId, goal: NodeId| {
            let [one, other] = [goal, rest].map(|node| self.new.spans[node.index()]);
            let span = Span { start: one.start.min(other.start), end: one.end.max(other.end) };
            self.new.add(span, |builder| builder.compound(",", &[goal, rest]))
        };
        goals.iter().copied().rev().reduce(join).expect("a conjunction has a goal")
    }
}

/// A term under construction, with a span for each node.
#[derive(Default)]
struct Spanned {
    builder: Builder,
    spans: Vec<Span>,
}

impl Spanned {
    fn add(&mut self, span: Span, build: impl FnOnce(&mut Builder) -> NodeId) -> NodeId {
        let node = build(&mut self.builder);
        self.spans.resize(node.index() + 1, span);
        node
    }

    /// A copy of one node's term in which no node is shared or left over, as in any other [`Parsed`].
    fn tree(&self, root: NodeId) -> (Spanned, NodeId) {
        let (mut tree, mut done) = (Spanned::default(), Vec::new());
        let mut pending = vec![(self.builder.get(root), false)];
        while let Some((term, has_args)) = pending.pop() {
            if has_args {
                let first = done.len() - term.args().len();
                let node = tree.add(self.spans[term.id().index()], |builder| copy_top(builder, term, &done[first..]));
                done.truncate(first);
                done.push(node);
            } else {
                pending.push((term, true));
                pending.extend(term.args().rev().map(|arg| (arg, false)));
            }
        }
        (tree, done[0])
    }
}

fn copy_top(builder: &mut Builder, term: TermRef, args: &[NodeId]) -> NodeId {
    match term.shape() {
        Shape::Var(number) => builder.var(number),
        Shape::Int(value) => builder.int(value),
        Shape::Big(value) => builder.big(value.clone()),
        Shape::Float(value) => builder.float(value),
        Shape::Str(text) => builder.string(text),
        Shape::Eos => builder.eos(),
        Shape::End(kind, stream) => builder.end(kind, stream),
        Shape::Atom(name) | Shape::Compound(name, _) => builder.compound(name, args),
    }
}
