//! A goal from the host, compiled as a clause whose arguments are its variables and the host's ends.

use std::sync::Arc;

use super::clause::{as_end, subterms};
use super::{Clause, Code, Image, MAX_ARITY, Scope};
use crate::store::Symbols;
use crate::syntax::{Diagnostic, Parsed, Source};
use crate::term::EndKind;

pub(crate) struct Query {
    /// Takes `variables` and then `ends`.
    pub code: Arc<Code>,
    /// The variables that answers show: those that do not start with `_`, in order of first use.
    pub variables: Vec<String>,
    /// The host's ends: the streams that the goal names by one end only.
    pub ends: Vec<(String, EndKind)>,
    /// The program's names and the goal's own. Each run takes a fork of them.
    pub symbols: Arc<Symbols>,
}

impl Query {
    /// Compiles a goal whose names go into `symbols`, which are the image's or a fork of them.
    pub fn compile(
        image: &Image,
        symbols: Arc<Symbols>,
        parsed: Parsed,
        source: &Arc<Source>,
    ) -> Result<Query, Vec<Diagnostic>> {
        let clause = Clause::for_query(parsed, source)?;
        let (parsed, goal) = (clause.parsed(), clause.parsed().term.as_ref());
        let names = parsed.variables.iter().zip(0..).filter_map(|(name, number)| Some((name.clone()?, number)));
        let (variables, numbers): (Vec<_>, Vec<_>) = names.filter(|(name, _)| !name.starts_with('_')).unzip();

        let mut named = vec![[false; 2]; parsed.streams.len()];
        subterms(goal).filter_map(as_end).for_each(|(kind, stream)| named[stream as usize][kind as usize] = true);
        let host_end = |(name, stream): (&Option<String>, u32)| {
            let kind = match named[stream as usize] {
                [true, false] => EndKind::Entrance,
                [false, true] => EndKind::Exit,
                _ => return None,
            };
            let joined = kind == EndKind::Entrance && image.may_join(Scope::Program, goal, (kind, stream));
            Some(((name.clone().filter(|_| !joined)?, kind), (kind, stream)))
        };
        let (ends, streams): (Vec<_>, Vec<_>) = parsed.streams.iter().zip(0..).filter_map(host_end).unzip();

        if variables.len() + ends.len() > MAX_ARITY {
            let error = Diagnostic::error(format!("a goal can show at most {MAX_ARITY} variables"));
            return Err(vec![
                error.label(clause.place(goal), "this has more").help("start the others' names with `_`"),
            ]);
        }
        let code = super::pipeline::query(image, &symbols, &clause, &numbers, &streams);
        Ok(Query { code: Arc::new(code), variables, ends, symbols })
    }
}
