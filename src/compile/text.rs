//! A clause's terms, and what the compiler asks about them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::clause::{as_end, as_variable, subterms};
use super::closures::{Extras, Lambda, called_in};
use super::ir::Site;
use super::{Clause, Image, Optimisation, ProcedureId, Scope};
use crate::store::{Cell, Functor, Packet, Symbols, pack_term};
use crate::term::{NodeId, Shape, TermRef};

pub(super) struct Text<'a> {
    pub image: &'a Image,
    pub symbols: &'a Symbols,
    pub clause: &'a Clause,
    /// By node: how deep its variables and ends lie; 0 if it has none.
    heights: Vec<u8>,
    /// By variable.
    pub occurrences: Vec<u32>,
    /// The procedure that the clause is of. `None` for a query or an asserted clause.
    pub owner: Option<ProcedureId>,
    shown: &'a [u32],
    called: FxHashMap<NodeId, Extras>,
}

impl<'a> Text<'a> {
    /// `shown` are the variables that are also seen from outside the term.
    pub fn new(
        image: &'a Image,
        symbols: &'a Symbols,
        clause: &'a Clause,
        owner: Option<ProcedureId>,
        shown: &'a [u32],
    ) -> Text<'a> {
        let parsed = clause.parsed();
        let mut heights: Vec<u8> = Vec::with_capacity(parsed.term.nodes().len());
        for node in parsed.term.nodes() {
            let below = node.args().map(|arg| heights[arg.id().index()]).max().filter(|&below| below > 0);
            let own = u8::from(matches!(node.shape(), Shape::Var(_) | Shape::End(..)));
            heights.push(below.map_or(own, |below| below.saturating_add(1)));
        }
        let mut occurrences = vec![0; parsed.variables.len()];
        let variables = subterms(parsed.term.as_ref()).filter_map(as_variable).chain(shown.iter().copied());
        variables.for_each(|variable| occurrences[variable as usize] += 1);
        let body = if owner.is_some() || clause.is_asserted() { clause.body() } else { Some(parsed.term.as_ref()) };
        let called = called_in(image, clause, body, &occurrences);
        Text { image, symbols, clause, heights, occurrences, owner, shown, called }
    }

    pub fn is_ground(&self, term: TermRef) -> bool {
        self.heights[term.id().index()] == 0
    }

    /// The term's cell, if it needs no heap.
    pub fn constant(&self, term: TermRef) -> Option<Cell> {
        match term.shape() {
            Shape::Int(value) => Cell::try_int(value),
            Shape::Atom(name) => self.symbols.immediate(name).map(Cell::atom),
            Shape::Eos => Some(Cell::EOS),
            _ => None,
        }
    }

    /// The functor of a compound that is worth matching piece by piece: one with variables, or a small one.
    pub fn pattern(&self, term: TermRef) -> Option<Functor> {
        let Shape::Compound(name, args) = term.shape() else { return None };
        let functor = Functor::new(self.symbols.intern(name), args.len());
        let functor = if term.args().any(|arg| as_end(arg).is_some()) { functor.with_ends() } else { functor };
        (!self.is_ground(term) || subterms(term).nth(12).is_none()).then_some(functor)
    }

    pub fn packet(&self, term: TermRef) -> Packet {
        let mut cells = Vec::new();
        pack_term(term, self.symbols, &mut cells);
        cells.into()
    }

    pub fn height(&self, term: TermRef) -> u8 {
        self.heights[term.id().index()]
    }

    pub fn node(&self, id: NodeId) -> TermRef<'a> {
        self.clause.parsed().term.get(id)
    }

    pub fn site(&self, term: TermRef) -> Site {
        Site { place: self.clause.place(term), owner: self.owner, scope: self.place_scope(), caller: None }
    }

    /// What goes wrong in an asserted clause is shown where the program called it, as for the library.
    pub fn place_scope(&self) -> Scope {
        if self.clause.is_asserted() { Scope::Library } else { self.clause.scope() }
    }

    /// How the term is called, if it is a closure that is only ever called.
    pub fn extras(&self, term: TermRef) -> Option<Extras> {
        self.called.get(&term.id()).copied().filter(|_| self.image.options.has(Optimisation::Specialise))
    }

    pub fn has_closures(&self) -> bool {
        !self.called.is_empty()
    }

    /// The variables that may have a value when this goal or lambda expression is called, or that it may give one.
    ///
    /// One that only stands in other lambda expressions has none, since each call of those works on a copy.
    pub fn seen_outside(&self, within: TermRef) -> FxHashSet<u32> {
        let (mut seen, mut pending) =
            (FxHashSet::from_iter(self.shown.iter().copied()), vec![self.clause.parsed().term.as_ref()]);
        while let Some(term) = pending.pop() {
            let is_around = || subterms(term).skip(1).any(|part| part.id() == within.id());
            match self.called.get(&term.id()).and_then(|_| Lambda::of(self.image, term)).filter(|_| !is_around()) {
                Some(other) => pending.extend(other.free),
                None => pending.extend(term.args()),
            }
            seen.extend(as_variable(term));
        }
        seen
    }
}
