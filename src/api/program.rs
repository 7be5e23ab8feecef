//! A program that has loaded.

use std::fmt;
use std::sync::Arc;

use super::loaded::Loaded;
use super::prepared::Prepared;
use super::terms::Terms;
use super::{Query, Result, Session};
use crate::Diagnostic;
use crate::compile::{Definition, Scope, Target};
use crate::store::Functor;

/// Rules, compiled once and shared by any number of runs on any threads. Cloning it is cheap.
///
/// Each run starts from the program as it loaded: what one run asserts, and the flags and operators that it sets,
/// never reach another. To keep them, use a [`Session`].
///
/// ```
/// let program = spl::Program::new("parent(ann, bob). parent(bob, cy).")?;
/// let query = program.query("parent(ann, Child), parent(Child, Grandchild)")?;
/// for answer in query.run().answers().blocking() {
///     assert_eq!(answer?.get::<&str>("Grandchild")?, "cy");
/// }
/// # Ok::<(), spl::Error>(())
/// ```
#[derive(Clone)]
pub struct Program(pub(super) Arc<Loaded>);

impl Program {
    /// Prepares a goal, written in SPL with the program's operators. Its full stop may be left out.
    ///
    /// If the program's first source is KL1 or Concurrent Prolog, so is a goal that names no end of a stream.
    pub fn query(&self, goal: &str) -> Result<Query> {
        let prepared = Prepared::parse(goal, &self.0.image, self.0.committed.as_deref(), &self.0.state, None)?;
        Ok(Query { program: self.0.clone(), session: None, prepared })
    }

    /// Starts a series of runs in which each sees what the earlier ones changed.
    pub fn session(&self) -> Session {
        Session::new(&self.0)
    }

    /// What loading found suspicious.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.0.warnings
    }

    /// The goals of its `initialization/1,2` directives, in the order to run them. Loading does not run them.
    pub fn initializations(&self) -> Vec<Query> {
        self.goals(&self.0.initializations)
    }

    /// The goals that its text gives as `?- Goal.` Loading does not run them.
    pub fn queries(&self) -> Vec<Query> {
        self.goals(&self.0.queries)
    }

    fn goals(&self, goals: &[Arc<Prepared>]) -> Vec<Query> {
        goals.iter().map(|goal| Query { program: self.0.clone(), session: None, prepared: goal.clone() }).collect()
    }

    /// The first of `main(>In<, <Out>)`, `main(<Out>)`, `main` and `main(>In<)` that the program defines with just those ends.
    pub fn main(&self) -> Result<Option<Query>> {
        let forms = [(2, "main(>In<, <Out>)"), (1, "main(<Out>)"), (0, "main"), (1, "main(>In<)")];
        for (_, goal) in forms.into_iter().filter(|&(arity, _)| self.defines("main", arity)) {
            let query = self.query(goal)?;
            let target = self.0.image.target(Scope::Program, query.prepared.goal.parsed.term.as_ref(), 0);
            if !matches!(target, Target::Mismatch) {
                return Ok(Some(query));
            }
        }
        Ok(None)
    }

    /// The compiler's IR for a predicate, if that has clauses to compile. With `each_step`, also after each pass, and as
    /// bytecode. For the command; the text changes with the compiler.
    #[doc(hidden)]
    pub fn listing(&self, name: &str, arity: u8, each_step: bool) -> Option<String> {
        let image = &self.0.image;
        let functor = Functor::new(image.symbols.find(name)?, arity.into());
        let Some(Definition::Compiled(ids)) = image.definition(Scope::Program, functor) else {
            return self.0.committed.as_ref()?.listing(image, functor, each_step);
        };
        Some(ids.iter().map(|&id| image.listing(id, each_step)).collect())
    }

    /// Whether the program itself, rather than the library, defines a predicate.
    pub fn defines(&self, name: &str, arity: usize) -> bool {
        let Loaded { image, state, committed, .. } = &*self.0;
        let functor = image.symbols.find(name).filter(|_| arity <= crate::compile::MAX_ARITY);
        functor.map(|name| Functor::new(name, arity)).is_some_and(|functor| {
            image.own_definition(Scope::Program, functor).is_some()
                || state.database.summary(functor).is_some()
                || committed.as_ref().is_some_and(|it| it.defines(&image.symbols, functor))
        })
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Terms { limits, grants, .. } = &*self.0.terms;
        f.debug_struct("Program").field("limits", limits).field("grants", grants).finish_non_exhaustive()
    }
}
