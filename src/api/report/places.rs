//! From code addresses to places in the source, and the predicates that they lie in.

use rustc_hash::FxHashMap;

use crate::builtins::show_indicator;
use crate::compile::{self, Code, Image, Scope};
use crate::machine::Trace;
use crate::syntax::Place;

#[derive(Clone)]
pub(super) struct Site {
    pub place: Place,
    /// `Name/Arity`, or `None` in the query.
    pub predicate: Option<String>,
    pub is_library: bool,
}

impl Site {
    pub fn owner(&self) -> &str {
        self.predicate.as_deref().unwrap_or("the goal")
    }

    /// Equal for sites at one place.
    pub fn key(&self) -> (usize, u32, u32) {
        (std::sync::Arc::as_ptr(&self.place.source).addr(), self.place.span.start, self.place.span.end)
    }
}

/// Remembers what it finds, since a deadlock may have a million processes at a few addresses.
pub(super) struct Places<'a> {
    query: &'a Code,
    image: &'a Image,
    known: FxHashMap<usize, Vec<Site>>,
}

impl<'a> Places<'a> {
    pub fn new(query: &'a Code, image: &'a Image) -> Places<'a> {
        Places { query, image, known: FxHashMap::default() }
    }

    /// The place of an instruction, and then of each call that it was inlined at.
    fn sites(&mut self, address: usize) -> &[Site] {
        let Places { query, image, .. } = *self;
        let show = |site: &compile::Site| Site {
            place: site.place.clone(),
            predicate: site.owner.map(|id| show_indicator(&image.symbols, image.procedure(id).functor)),
            is_library: site.scope == Scope::Library,
        };
        self.known.entry(address).or_insert_with(|| image.sites(query, address).map(show).collect())
    }

    /// The innermost of those that is the program's own, or else the innermost.
    pub fn site(&mut self, address: usize) -> Option<Site> {
        let sites = self.sites(address);
        sites.iter().find(|site| !site.is_library).or(sites.first()).cloned()
    }

    /// The program's own places in a trace, innermost first.
    pub fn chain(&mut self, trace: &Trace) -> Vec<Site> {
        let mut own = |address| self.sites(address).iter().filter(|site| !site.is_library).cloned().collect::<Vec<_>>();
        let first = trace.addresses.first().map(|&address| own(address)).filter(|sites| !sites.is_empty());
        let first = first.unwrap_or_else(|| own(trace.site));
        let mut callers =
            trace.addresses.iter().skip(1).map(|&address| own(address)).filter(|it| !it.is_empty()).peekable();
        // A call of the library is both the stand-in and the innermost caller.
        callers.next_if(|caller| first.first().is_some_and(|first| first.key() == caller[0].key()));
        first.into_iter().chain(callers.flatten()).collect()
    }
}
