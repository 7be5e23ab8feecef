//! A clause as it was read, and the checks that it must pass to load (E3).

use std::sync::{Arc, LazyLock};

use super::{MAX_ARITY, Scope, Signature};
use crate::store::{Functor, Symbols};
use crate::syntax::{Diagnostic, Parsed, Place, Source};
use crate::term::{EndKind, Shape, TermRef};

pub(crate) struct Clause {
    parsed: LazyLock<Parsed, Box<dyn FnOnce() -> Parsed + Send>>,
    source: Arc<Source>,
    scope: Scope,
    functor: Functor,
    signature: Signature,
    is_asserted: bool,
}

impl Clause {
    /// Checks `Head :- Body` or a fact, and interns its names.
    pub fn new(
        parsed: Parsed,
        source: &Arc<Source>,
        scope: Scope,
        symbols: &Symbols,
    ) -> Result<Clause, Vec<Diagnostic>> {
        for node in parsed.term.nodes() {
            if let Some((name, _)) = node.functor() {
                symbols.intern(name);
            }
        }
        let (head, body) = split(parsed.term.as_ref());
        let mut check = Check { parsed: &parsed, source, errors: Vec::new() };
        let functor = check.head(head).map(|(name, arity)| Functor::new(symbols.intern(name), arity));
        check.body(Some(head), body);
        match (functor, check.errors) {
            (Some(functor), errors) if errors.is_empty() => {
                let signature = signature(head.args().map(|arg| unchain(arg, "?").map_or(arg, |(exit, _)| exit)));
                Ok(Clause::deferred(move || parsed, source, scope, functor, signature))
            }
            (_, errors) => Err(errors),
        }
    }

    /// A clause from the database, which has no place in any text.
    pub(super) fn asserted(parsed: Parsed, source: &Arc<Source>, symbols: &Symbols) -> Option<Clause> {
        Some(Clause { is_asserted: true, ..Clause::new(parsed, source, Scope::Program, symbols).ok()? })
    }

    pub(super) fn is_asserted(&self) -> bool {
        self.is_asserted
    }

    /// Checks a goal, as the body of a clause with no head.
    pub(super) fn for_query(parsed: Parsed, source: &Arc<Source>) -> Result<Clause, Vec<Diagnostic>> {
        let mut check = Check { parsed: &parsed, source, errors: Vec::new() };
        check.body(None, Some(parsed.term.as_ref()));
        if !check.errors.is_empty() {
            return Err(check.errors);
        }
        Ok(Clause::deferred(move || parsed, source, Scope::Program, Functor::CONS, Signature::new()))
    }

    /// A clause that is read when it is first needed. It must pass the checks, and its names must be interned.
    pub fn deferred(
        read: impl FnOnce() -> Parsed + Send + 'static,
        source: &Arc<Source>,
        scope: Scope,
        functor: Functor,
        signature: Signature,
    ) -> Clause {
        Clause {
            parsed: LazyLock::new(Box::new(read)),
            source: source.clone(),
            scope,
            functor,
            signature,
            is_asserted: false,
        }
    }

    /// The same clause in other words, whose names must be interned.
    pub(super) fn rewritten(&self, parsed: Parsed) -> Clause {
        Clause::deferred(move || parsed, &self.source, self.scope, self.functor, self.signature())
    }

    pub fn functor(&self) -> Functor {
        self.functor
    }

    pub fn scope(&self) -> Scope {
        self.scope
    }

    pub fn parsed(&self) -> &Parsed {
        &self.parsed
    }

    pub fn head(&self) -> TermRef<'_> {
        split(self.parsed.term.as_ref()).0
    }

    pub fn body(&self) -> Option<TermRef<'_>> {
        split(self.parsed.term.as_ref()).1
    }

    pub fn place(&self, term: TermRef) -> Place {
        Place::new(&self.source, self.parsed.span(term.id()))
    }

    pub fn signature(&self) -> Signature {
        self.signature.clone()
    }
}

fn split(clause: TermRef) -> (TermRef, Option<TermRef>) {
    clause.unpack(":-").map_or((clause, None), |[head, body]| (head, Some(body)))
}

/// Which of these arguments are ends.
pub(crate) fn signature<'a>(args: impl Iterator<Item = TermRef<'a>>) -> Signature {
    args.zip(0..=u8::MAX).filter_map(|(arg, index)| Some((index, as_end(arg)?.0))).collect()
}

pub(crate) fn as_end(term: TermRef) -> Option<(EndKind, u32)> {
    match term.shape() {
        Shape::End(kind, stream) => Some((kind, stream)),
        _ => None,
    }
}

pub(super) fn as_variable(term: TermRef) -> Option<u32> {
    match term.shape() {
        Shape::Var(number) => Some(number),
        _ => None,
    }
}

/// The end and the operands of `End ! A ! B` or `End ? A ? B`.
pub(crate) fn unchain<'a>(mut term: TermRef<'a>, operator: &str) -> Option<(TermRef<'a>, Vec<TermRef<'a>>)> {
    let mut operands = Vec::new();
    while let Some([inner, operand]) = term.unpack(operator) {
        operands.push(operand);
        term = inner;
    }
    operands.reverse();
    (as_end(term).is_some() && !operands.is_empty()).then_some((term, operands))
}

/// A term and all its subterms, left to right.
pub(crate) fn subterms(term: TermRef) -> impl Iterator<Item = TermRef> {
    let mut pending = smallvec::SmallVec::<[TermRef; 16]>::from_elem(term, 1);
    std::iter::from_fn(move || pending.pop().inspect(|term| pending.extend(term.args().rev())))
}

/// The goals of a body, below its `,` `;` `->` and `*->`.
pub(crate) fn leaves(body: TermRef) -> impl Iterator<Item = TermRef> {
    let mut pending = vec![body];
    std::iter::from_fn(move || {
        loop {
            let goal = pending.pop()?;
            match goal.functor() {
                Some(("," | ";" | "|" | "->" | "*->", 2)) => pending.extend(goal.args().rev()),
                _ => return Some(goal),
            }
        }
    })
}

/// Whether the term can stand as a goal in a body.
pub(super) fn is_goal(term: TermRef) -> bool {
    matches!(term.shape(), Shape::Var(_) | Shape::Atom(_) | Shape::Compound(..))
}

struct Check<'a> {
    parsed: &'a Parsed,
    source: &'a Arc<Source>,
    errors: Vec<Diagnostic>,
}

impl<'a> Check<'a> {
    fn place(&self, term: TermRef) -> Place {
        Place::new(self.source, self.parsed.span(term.id()))
    }

    fn error(&self, message: impl Into<String>, term: TermRef, label: &str) -> Diagnostic {
        Diagnostic::error(message).label(self.place(term), label)
    }

    fn head(&mut self, head: TermRef<'a>) -> Option<(&'a str, usize)> {
        let error = match head.functor() {
            Some((_, arity)) if arity > MAX_ARITY => {
                self.error(format!("a predicate takes at most {MAX_ARITY} arguments"), head, "this has more")
            }
            Some(functor) => return Some(functor),
            None => self.error("a clause's head must be an atom or a compound", head, "this is not callable"),
        };
        self.errors.push(error);
        None
    }

    fn body(&mut self, head: Option<TermRef<'a>>, body: Option<TermRef<'a>>) {
        for goal in body.into_iter().flat_map(leaves).filter(|&goal| !is_goal(goal)).take(4) {
            self.errors.push(self.error(
                "a goal must be an atom, a compound or a variable",
                goal,
                "this is not callable",
            ));
        }
        if !self.parsed.streams.is_empty() {
            self.names();
            self.operations();
            head.zip(body).into_iter().for_each(|(head, body)| self.other_ends(head, body));
        }
    }

    fn names(&mut self) {
        let (parsed, whole) = (self.parsed, self.parsed.term.as_ref());
        let variables: rustc_hash::FxHashMap<_, _> = parsed.variables.iter().zip(0..).collect();
        for (name, stream) in parsed.streams.iter().zip(0..) {
            let (Some(text), Some(&number)) = (name, variables.get(name)) else { continue };
            let variable = subterms(whole).find(|term| matches!(term.shape(), Shape::Var(found) if found == number));
            let end = subterms(whole).find(|&term| as_end(term).is_some_and(|(_, found)| found == stream));
            if let Some((variable, end)) = variable.zip(end) {
                let error =
                    self.error(format!("`{text}` names both a stream and a variable"), variable, "a variable here");
                let help = format!("write `<{text}>` or `>{text}<` for the stream, or rename one of them");
                self.errors.push(error.label(self.place(end), "a stream here").help(help));
            }
        }
    }

    /// Checks each `!` and `?` that follows an end.
    fn operations(&mut self) {
        let parsed = self.parsed;
        // For each node: the end that it is a chain from, and an end anywhere in it.
        let mut facts: Vec<(Option<TermRef>, Option<TermRef>)> = Vec::new();
        for node in parsed.term.nodes() {
            let own = as_end(node).map(|_| node);
            let inside = own.or_else(|| node.args().find_map(|arg| facts[arg.id().index()].1));
            let operation = node.unpack("!").map(|args| (true, args)).or(node.unpack("?").map(|args| (false, args)));
            let chained = operation.and_then(|(_, [left, _])| facts[left.id().index()].0);
            if let Some(((inserts, [_, element]), end)) = operation.zip(chained) {
                self.operation(inserts, end, element, facts[element.id().index()].1);
            }
            facts.push((own.or(chained), inside));
        }
    }

    fn operation(&mut self, inserts: bool, end: TermRef, element: TermRef, end_in_element: Option<TermRef>) {
        let Some((kind, stream)) = as_end(end) else { return };
        let name = self.parsed.streams[stream as usize].as_deref().unwrap_or("_");
        let error = match (inserts, kind, end_in_element) {
            (true, EndKind::Exit, _) => self
                .error("`!` inserts into an entrance, not an exit", end, "this is an exit")
                .help(format!("insert with `<{name}> ! X`, or extract with `>{name}< ? X`")),
            (false, EndKind::Entrance, _) => self
                .error("`?` extracts from an exit, not an entrance", end, "this is an entrance")
                .help(format!("extract with `>{name}< ? X`, or insert with `<{name}> ! X`")),
            (_, _, Some(_)) if element.unpack::<2>("/").is_some() => self
                .error("a side that uses `!` or `?` needs parentheses", element, "all this is read as the element")
                .help(format!(
                    "`/` binds more tightly, so write `({} ...) / ...`",
                    if inserts { format!("<{name}> !") } else { format!(">{name}< ?") }
                )),
            (_, _, Some(inner)) => self
                .error("an element cannot hold an end", inner, "an end inside an element")
                .help("elements are copies; pass the end as an argument instead"),
            _ => return,
        };
        self.errors.push(error);
    }

    fn other_ends(&mut self, head: TermRef<'a>, body: TermRef<'a>) {
        let mut given = vec![[None; 2]; self.parsed.streams.len()];
        for (term, (kind, stream)) in subterms(head).filter_map(|term| Some((term, as_end(term)?))) {
            given[stream as usize][kind as usize] = Some(term);
        }
        for (term, (kind, stream)) in subterms(body).filter_map(|term| Some((term, as_end(term)?))) {
            let ends = &mut given[stream as usize];
            if let (None, Some(other)) = (ends[kind as usize], ends[1 - kind as usize]) {
                ends[kind as usize] = Some(term);
                let (has, lacks) = if kind == EndKind::Exit { ("entrance", "exit") } else { ("exit", "entrance") };
                let error =
                    self.error(format!("the head gives only this stream's {has}"), term, &format!("its {lacks}"));
                let help = format!("take the {lacks} as another argument, or give a new stream a name of its own");
                self.errors.push(error.label(self.place(other), format!("its {has}")).help(help));
            }
        }
    }
}
