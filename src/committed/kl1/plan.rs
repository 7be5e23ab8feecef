//! A predicate that has been checked, and whose goals have their sites. Compiling it can no longer fail.

use super::clause::{Priority, Tree, Variable};
use super::expression::Expression;
use crate::committed::program::SiteId;
use crate::compile::ir::Service;
use crate::compile::{Selection, Values};
use crate::syntax::Place;

pub(super) struct Plan {
    pub selection: Selection,
    /// Those that the guards build.
    pub terms: Vec<Tree>,
    /// By clause.
    pub bodies: Vec<Vec<Step>>,
}

impl Plan {
    /// One with no clauses, which leaves every goal to the service.
    pub fn new(arity: usize, place: Place, service: Service) -> Plan {
        let (guards, fallbacks, terms, bodies) = Default::default();
        Plan {
            selection: Selection { arity, place, values: Values::default(), guards, fallbacks, service },
            terms,
            bodies,
        }
    }
}

/// A part of a body. In its terms, a variable that has no value yet becomes a new one.
pub(super) enum Step {
    /// The term is the value of a variable that had none.
    Name(Variable, Tree),
    Unify(Tree, Tree, SiteId),
    /// If the sum cannot be done at once, `value` is a new variable, and a goal of `site` takes it and the operands.
    Sum {
        value: Variable,
        expression: Expression,
        site: SiteId,
        operands: Vec<Variable>,
    },
    Spawn(Child),
    /// The goal that runs next. `siblings` of its own priority were spawned.
    Become {
        site: SiteId,
        args: Vec<Tree>,
        siblings: u8,
        is_own: bool,
    },
    Proceed,
}

/// A goal for the queue.
pub(super) struct Child {
    pub site: SiteId,
    pub args: Vec<Tree>,
    pub priority: Option<Priority>,
}
