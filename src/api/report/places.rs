//! From code addresses to places in the source, and the predicates that they lie in.

use rustc_hash::FxHashMap;

use crate::builtins::show_indicator;
use crate::compile::{Code, Image, Scope};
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
    known: FxHashMap<usize, Option<Site>>,
}

impl<'a> Places<'a> {
    pub fn new(query: &'a Code, image: &'a Image) -> Places<'a> {
        Places { query, image, known: FxHashMap::default() }
    }

    pub fn site(&mut self, address: usize) -> Option<Site> {
        let Places { query, image, .. } = *self;
        let find = || {
            if let Some(place) = query.site(address) {
                return Some(Site { place: place.clone(), predicate: None, is_library: false });
            }
            let (procedure, code) = image.code_at(address)?;
            let predicate = Some(show_indicator(&image.symbols, procedure.functor));
            Some(Site { place: code.site(address)?.clone(), predicate, is_library: procedure.scope == Scope::Library })
        };
        self.known.entry(address).or_insert_with(find).clone()
    }

    /// The program's own places in a trace, innermost first.
    pub fn chain(&mut self, trace: &Trace) -> Vec<Site> {
        let mut own = |address| self.site(address).filter(|site| !site.is_library);
        let first = trace.addresses.first().and_then(|&address| own(address)).or_else(|| own(trace.site));
        let mut callers = trace.addresses.iter().skip(1).filter_map(|&address| own(address)).peekable();
        // A call of the library is both the stand-in and the innermost caller.
        callers.next_if(|caller| first.as_ref().is_some_and(|first| first.key() == caller.key()));
        first.into_iter().chain(callers).collect()
    }
}
