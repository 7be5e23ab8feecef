//! The clauses of a dynamic predicate, compiled as they are at one moment.
//!
//! The code calls every dynamic predicate through the database, its own too. So it depends on these clauses alone.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Clause, Code, Image, Optimisation, subterms};
use crate::store::{Cell, Symbols, export_packet, packets};
use crate::syntax::{Parsed, Source, Span};
use crate::term::{Builder, NodeId, Shape, Term};

impl Image {
    /// Whether dynamic predicates may be compiled. An observer knows only the program's own code.
    pub fn compiles_asserted(&self) -> bool {
        let options = self.options;
        options.has(Optimisation::Compile)
            && options.has(Optimisation::Asserted)
            && !(options.observe || options.profile || options.trace)
    }

    /// Code for the clauses of one predicate, which are packets end to end, unless one has no form as text.
    pub fn compile_asserted(&self, symbols: &Symbols, cells: &[Cell]) -> Option<Code> {
        let source = Arc::new(Source::new("asserted", ""));
        let clause = |packet| Clause::asserted(as_written(&export_packet(packet, symbols).ok()?)?, &source, symbols);
        let clauses: Vec<Clause> = packets(cells).map(clause).collect::<Option<_>>()?;
        (!clauses.is_empty()).then(|| super::pipeline::asserted(self, symbols, &clauses))
    }
}

/// The term as if it had been read, if it is a tree.
fn as_written(term: &Term) -> Option<Parsed> {
    let count = term.nodes().len();
    if subterms(term.as_ref()).nth(count).is_some() {
        return None;
    }
    let (mut builder, mut made, mut numbers) = (Builder::default(), Vec::<NodeId>::new(), FxHashMap::default());
    for node in term.nodes() {
        made.push(match node.shape() {
            Shape::Var(variable) => {
                let next = numbers.len() as u32;
                builder.var(*numbers.entry(variable).or_insert(next))
            }
            Shape::Compound(name, args) => {
                let args: SmallVec<[NodeId; 8]> = args.iter().map(|arg| made[arg.index()]).collect();
                builder.compound(name, &args)
            }
            _ => builder.copy(node),
        });
    }
    let term = builder.finish(made[term.as_ref().id().index()]);
    let spans = vec![Span::new(0, 0); term.nodes().len()];
    Some(Parsed { term, spans, variables: vec![None; numbers.len()], streams: Vec::new() })
}
