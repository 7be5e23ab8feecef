//! What goes wrong in a built-in, before it becomes an ISO error term.

use super::{Atom, Cell, Heap};
use crate::effort::Refused;

pub(crate) type Outcome<T> = Result<T, Fault>;

/// Boxed, so that an `Outcome<Cell>` travels in two registers.
#[derive(Debug)]
pub(crate) struct Fault(Box<FaultKind>);

/// Each kind before `Formal` is the ISO error of that name, with the same arguments.
#[derive(Debug)]
pub(crate) enum FaultKind {
    Instantiation,
    Uninstantiation(Cell),
    Type(&'static str, Cell),
    Domain(&'static str, Cell),
    Existence(&'static str, Cell),
    Permission(&'static str, &'static str, Cell),
    Representation(&'static str),
    Evaluation(&'static str),
    Resource(&'static str),
    Syntax(String),
    System(String),
    /// Any other first argument of `error/2`.
    Formal(Cell),
    /// A fault with a sentence for its reader, which goes in `context(Predicate, Message)`.
    Explained(Fault, String),
    /// A ball to throw as it is.
    Ball(Cell),
    /// The run's memory limit, which a program cannot catch.
    OutOfMemory,
    /// The run's time limit, likewise; see [`crate::effort`].
    OutOfTime,
}

impl From<Refused> for Fault {
    fn from(_: Refused) -> Fault {
        Fault::new(FaultKind::OutOfTime)
    }
}

impl Fault {
    #[cold]
    pub fn new(kind: FaultKind) -> Fault {
        Fault(Box::new(kind))
    }

    pub fn instantiation() -> Fault {
        Fault::new(FaultKind::Instantiation)
    }

    pub fn wrong_type(expected: &'static str, culprit: Cell) -> Fault {
        Fault::new(FaultKind::Type(expected, culprit))
    }

    pub fn domain(domain: &'static str, culprit: Cell) -> Fault {
        Fault::new(FaultKind::Domain(domain, culprit))
    }

    pub fn existence(kind: &'static str, culprit: Cell) -> Fault {
        Fault::new(FaultKind::Existence(kind, culprit))
    }

    pub fn permission(action: &'static str, kind: &'static str, culprit: Cell) -> Fault {
        Fault::new(FaultKind::Permission(action, kind, culprit))
    }

    pub fn representation(limit: &'static str) -> Fault {
        Fault::new(FaultKind::Representation(limit))
    }

    pub fn evaluation(what: &'static str) -> Fault {
        Fault::new(FaultKind::Evaluation(what))
    }

    pub fn cyclic() -> Fault {
        Fault::representation("cyclic_term")
    }

    pub fn explained(self, message: impl Into<String>) -> Fault {
        Fault::new(FaultKind::Explained(self, message.into()))
    }

    pub fn kind(&self) -> &FaultKind {
        &self.0
    }

    /// The ball to throw from `predicate`, a `Name/Arity` term or a variable. `None` if the fault cannot be caught.
    pub fn into_ball(self, heap: &mut Heap, predicate: Cell) -> Option<Cell> {
        let mut kind = *self.0;
        let mut message = None;
        while let FaultKind::Explained(inner, text) = kind {
            message.get_or_insert(text);
            kind = *inner.0;
        }
        let mut formal = |name: &str, words: &[&str], culprit: Option<Cell>| {
            let mut args: Vec<Cell> = words.iter().map(|word| heap.atom(word)).collect();
            args.extend(culprit);
            heap.named(name, &args)
        };
        let formal = match kind {
            FaultKind::Instantiation => formal("instantiation_error", &[], None),
            FaultKind::Uninstantiation(culprit) => formal("uninstantiation_error", &[], Some(culprit)),
            FaultKind::Type(expected, culprit) => formal("type_error", &[expected], Some(culprit)),
            FaultKind::Domain(domain, culprit) => formal("domain_error", &[domain], Some(culprit)),
            FaultKind::Existence(kind, culprit) => formal("existence_error", &[kind], Some(culprit)),
            FaultKind::Permission(action, kind, culprit) => formal("permission_error", &[action, kind], Some(culprit)),
            FaultKind::Representation(limit) => formal("representation_error", &[limit], None),
            FaultKind::Evaluation(what) => formal("evaluation_error", &[what], None),
            FaultKind::Resource(what) => formal("resource_error", &[what], None),
            FaultKind::Syntax(text) => formal("syntax_error", &[&text], None),
            FaultKind::System(text) => formal("system_error", &[&text], None),
            FaultKind::Formal(formal) => formal,
            FaultKind::Ball(ball) => return Some(ball),
            FaultKind::OutOfMemory | FaultKind::OutOfTime | FaultKind::Explained(..) => return None,
        };
        let message = match message {
            Some(text) => heap.atom(&text),
            None => heap.variable(),
        };
        let context = heap.compound(Atom::CONTEXT, &[predicate, message]);
        Some(heap.compound(Atom::ERROR, &[formal, context]))
    }
}
