//! The operations, with what each takes, gives and does.

use std::ops::BitOr;
use std::sync::Arc;

use smallvec::SmallVec;

use super::{Committed, FunctionId, Inst, Operand, Service, SiteId, Value};
use crate::arith;
use crate::compile::{BuiltinId, Kinds, Orders, ProcedureId};
use crate::store::{Cell, Functor};

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) enum Callee {
    Procedure(ProcedureId),
    Local(FunctionId),
    Builtin(BuiltinId),
    /// A predicate that has no code: it is in the database, or unknown.
    Stored(Functor),
    /// The first argument, with the others added. This is the `call/N` for that many.
    Closure(BuiltinId),
    /// In committed choice, the goal of this site, which follows the `siblings` that its body has spawned.
    /// `is_own` if it is of the predicate in hand.
    Goal {
        site: u32,
        siblings: u8,
        is_own: bool,
    },
    /// The engine of committed choice, which takes the goal in hand.
    Engine(Service),
}

/// What calling a closure does.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub(crate) enum Known {
    /// Calls the program's predicate of this name, on the closure's parts and then the further arguments.
    Named(Functor),
    /// Calls the function in the same way, if it takes that many.
    Compiled(FunctionId),
}

/// Each line gives `results = operands`, and then the exits. An exit in brackets may be left out.
///
/// An arithmetic error goes to `rescue`, and is raised if there is none. In `fresh`, bit *i* says that field *i* is a
/// result, which is a new variable if the term is built; see [`Inst::fields`].
#[derive(Clone, PartialEq, Debug)]
#[rustfmt::skip]
pub(crate) enum Op {
    // Building.
    /// `value = operand`
    Copy,
    /// `term =` a copy of the packet.
    Load(Arc<[Cell]>),
    /// `variable =`
    NewVar,
    /// `fresh fields, term = other fields`
    Build { functor: Functor, fresh: u16 },
    /// `term =` one whose fields are new variables, for `SetField` to fill.
    NewWide(Functor),
    /// `term, value`
    SetField(u32),
    /// `address =` of the function.
    Code(FunctionId),
    /// `term = arguments`: a goal that calls the function on them.
    Goal { function: FunctionId, is_pure: bool },
    /// `term = term, parts`: the term is a closure that is only ever called.
    Closure(Known),
    /// `copies = kept terms, terms`: one copy of all the terms, with new variables but for those in the kept ones.
    Renew { kept: u8 },

    // Taking apart.
    /// `fields = term`, from this one on, of a term that has this functor.
    Unpack { functor: Functor, first: u32 },
    /// `argument = number, term -> unusual`
    ArgAt,
    /// `name, arity = term -> unusual`
    NameAndArity,
    /// `value = object -> absent, [rescue]`, for the key in this packet.
    Member(Arc<[Cell]>),

    // Unification, which backtracks if it fails.
    /// `left, right`
    Unify,
    /// `fresh fields = term, other fields`
    Match { functor: Functor, fresh: u16 },

    // Tests, which fall through if they hold.
    /// `term -> no, unbound`: is it this constant, or has it this header?
    IfKey(Cell),
    /// `term -> no, unbound`: is it the string or number in this packet?
    IfBoxed(Arc<[Cell]>),
    /// `term -> no, unbound, one for each key`
    Switch(Arc<[Cell]>),
    /// `term -> no`
    IfKind(Kinds),
    /// `left, right -> no, [rescue]`, by their values.
    Compare(Orders),
    /// `left, right -> no, [unsure]`, in the standard order. It is unsure if a binding could change the answer.
    Order(Orders),

    // Arithmetic on any terms.
    /// `number = term -> [rescue]`
    Eval,
    /// `number = operands -> [rescue]`
    Apply(arith::Function),

    // Arithmetic on floats that are not in boxes.
    /// `float =`
    Float(f64),
    /// `float = term -> [rescue]`, evaluated and converted.
    ToFloat,
    /// `term = float`
    FromFloat,
    /// `float = floats -> [rescue]`
    FloatApply(arith::Function),
    /// `float, float -> no`
    FloatCompare(Orders),

    // Control.
    /// `arguments -> no`: a built-in that needs no frame.
    Inline(BuiltinId),
    /// `arguments`
    Call(Callee),
    /// `arguments`: the callee returns in this function's place.
    TailCall(Callee),
    /// `-> to`
    Goto,
    Return,
    /// `-> alternative`, on backtracking.
    Try,
    /// `barrier =`, which is older than any choice point made from now on.
    Mark,
    /// `barrier`: discards the younger choice points.
    Cut,
    /// `barrier`: discards only the oldest of them.
    SoftCut,
    /// Notes this place in the program, for errors and waits in the library code that follows.
    Site,

    // Streams.
    /// `entrance, exit =`. It has an exit if `read`, and its entrance keeps its start if `joinable`.
    Open { read: bool, joinable: bool },
    /// `claim = end`
    Claim,
    /// `claim`: the clause has done with the end.
    Release,
    /// `element = exit -> end, empty`, this many places on.
    Peek(u8),
    /// `fields = exit -> other`, if the next element is at hand and has this functor.
    PeekRecord(Functor),
    /// `exit`: moves past the element that was peeked.
    Advance,
    /// `entrance, element -> slow`. If it goes there, it has done nothing.
    Insert,
    /// `entrance, fields -> slow`, likewise.
    InsertRecord(Functor),

    Committed(Committed),
}

/// What an operation does, besides giving its results and taking its exits.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) struct Effects(u8);

impl Effects {
    pub const NONE: Effects = Effects(0);
    /// It may throw.
    pub const RAISES: Effects = Effects(1);
    /// It may bind variables or fill a term, and may backtrack.
    pub const BINDS: Effects = Effects(2);
    /// It may leave choice points.
    pub const CHOOSES: Effects = Effects(4);
    /// It does something else, which must be done exactly once.
    pub const ACTS: Effects = Effects(8);
    /// Other code runs, which may change any term in place.
    pub const CALLS: Effects = Effects(16);

    pub fn meets(self, other: Effects) -> bool {
        self.0 & other.0 != 0
    }
}

impl BitOr for Effects {
    type Output = Effects;

    fn bitor(self, other: Effects) -> Effects {
        Effects(self.0 | other.0)
    }
}

impl Op {
    pub fn effects(&self) -> Effects {
        use Op::*;
        match self {
            Copy | Load(_) | NewVar | Build { .. } | NewWide(_) | Code(_) | Goal { .. } | Closure(_) | Renew { .. } => {
                Effects::NONE
            }
            Unpack { .. } | ArgAt | NameAndArity | Float(_) | FromFloat | FloatCompare(_) | Goto | Mark | Claim => {
                Effects::NONE
            }
            IfKey(_) | IfBoxed(_) | Switch(_) | IfKind(_) | Order(_) | Peek(_) | PeekRecord(_) => Effects::NONE,
            Apply(function) if !function.is_pure() => Effects::RAISES | Effects::ACTS,
            Member(_) | Compare(_) | Eval | Apply(_) | ToFloat | FloatApply(_) => Effects::RAISES,
            Unify | Match { .. } | SetField(_) => Effects::BINDS,
            Inline(_) => Effects::RAISES | Effects::BINDS | Effects::ACTS,
            Call(_) | TailCall(_) => {
                Effects::RAISES | Effects::BINDS | Effects::CHOOSES | Effects::ACTS | Effects::CALLS
            }
            Try => Effects::CHOOSES,
            Committed(op) => op.effects(),
            Return | Cut | SoftCut | Site | Open { .. } | Release | Advance | Insert | InsertRecord(_) => Effects::ACTS,
        }
    }

    /// Whether it never falls through.
    pub fn ends_block(&self) -> bool {
        matches!(self, Op::Goto | Op::Return | Op::TailCall(_) | Op::Switch(_))
    }

    /// Whether this exit is for what seldom happens: an unbound variable, an error, a wait.
    pub fn is_rare_exit(&self, exit: usize) -> bool {
        use Op::*;
        match self {
            IfKey(_) | IfBoxed(_) | Switch(_) | Compare(_) | Order(_) | Member(_) | Peek(_) => exit == 1,
            ArgAt | NameAndArity | Eval | Apply(_) | ToFloat | FloatApply(_) | Insert | InsertRecord(_) => true,
            PeekRecord(_) => true,
            _ => false,
        }
    }

    pub fn callee(&self) -> Option<Callee> {
        if let Op::Call(callee) | Op::TailCall(callee) = *self { Some(callee) } else { None }
    }

    /// The function of the unit that it names.
    pub fn function(&self) -> Option<FunctionId> {
        match *self {
            Op::Code(function) | Op::Goal { function, .. } | Op::Closure(Known::Compiled(function)) => Some(function),
            Op::Call(Callee::Local(function)) | Op::TailCall(Callee::Local(function)) => Some(function),
            _ => None,
        }
    }
}

/// An argument of a compound that is built or matched.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Field {
    Fresh(Value),
    Given(Operand),
}

impl Inst {
    /// Whether it can be left out when nothing reads its results.
    pub fn is_removable(&self) -> bool {
        self.exits.is_empty() && self.op.effects() == Effects::NONE
    }

    pub fn build(term: Value, functor: Functor, fields: &[Field], site: SiteId) -> Inst {
        let mut inst = Inst::new(Op::Copy, &[], &[], site);
        inst.op = Op::Build { functor, fresh: inst.add_fields(fields) };
        inst.results.push(term);
        inst
    }

    pub fn matching(term: Operand, functor: Functor, fields: &[Field], site: SiteId) -> Inst {
        let mut inst = Inst::new(Op::Copy, &[term], &[], site);
        inst.op = Op::Match { functor, fresh: inst.add_fields(fields) };
        inst
    }

    fn add_fields(&mut self, fields: &[Field]) -> u16 {
        let mut fresh = 0;
        for (index, &field) in fields.iter().enumerate() {
            match field {
                Field::Given(operand) => self.args.push(operand),
                Field::Fresh(value) => {
                    self.results.push(value);
                    fresh |= 1 << index;
                }
            }
        }
        fresh
    }

    /// The fields of a `Build` or a `Match`, in order.
    pub fn fields(&self) -> SmallVec<[Field; 4]> {
        let (functor, fresh, given) = match self.op {
            Op::Build { functor, fresh } => (functor, fresh, &self.args[..]),
            Op::Match { functor, fresh } => (functor, fresh, &self.args[1..]),
            _ => return SmallVec::new(),
        };
        let (mut given, mut results) = (given.iter().copied(), self.results.iter().copied());
        let field = |index| {
            if fresh >> index & 1 != 0 { results.next().map(Field::Fresh) } else { given.next().map(Field::Given) }
        };
        (0..functor.arity()).filter_map(field).collect()
    }
}
