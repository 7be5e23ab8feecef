//! Host predicates: Rust closures that rules call.
//!
//! To the compiler a host predicate is a stored one. A run of a program that has any gives the machine
//! [`DISPATCH`] as its hook for stored goals, which looks among them before it looks in the database.

mod exception;
mod function;
mod reply;

use std::any::Any;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;

use futures_core::Stream;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::builtins::STORED;
use crate::machine::{Builtin, Flow, Machine};
use crate::store::{Cell, Functor, Outcome};
pub use exception::Exception;
use function::Call;
pub use function::{Data, HostFn};
use reply::{Reply, reply};

/// The fuel that a call costs. A closure's own work cannot be counted, so this makes the machine look at the clock often.
const CALL_COST: usize = 32;

type Solutions = Mutex<Pin<Box<dyn Stream<Item = Reply> + Send>>>;

/// A call that has been given its arguments.
enum Started {
    Done(Reply),
    Waiting(Pin<Box<dyn Future<Output = Reply> + Send>>),
    Searching(Solutions),
}

type Start = Box<dyn Fn(&mut Call) -> Result<Started, Exception> + Send + Sync>;

pub(super) struct Predicate {
    /// How many of its arguments the closure takes. Its result gives the others.
    pub inputs: usize,
    start: Start,
}

impl Predicate {
    fn new<A, F: HostFn<A>>(function: F, wrap: fn(F::Output) -> Started) -> Predicate {
        Predicate { inputs: F::INPUTS, start: Box::new(move |call| function.call(call).map(wrap)) }
    }

    pub fn plain<A, T: Serialize + 'static>(function: impl HostFn<A, Output = Result<T, Exception>>) -> Predicate {
        Predicate::new(function, |result| Started::Done(reply(result)))
    }

    pub fn waiting<A, F, T>(function: impl HostFn<A, Output = F>) -> Predicate
    where
        F: Future<Output = Result<T, Exception>> + Send + 'static,
        T: Serialize,
    {
        Predicate::new(function, |future| Started::Waiting(Box::pin(async { reply(future.await) })))
    }

    pub fn searching<A, S, T>(function: impl HostFn<A, Output = S>) -> Predicate
    where
        S: Stream<Item = Result<T, Exception>> + Send + 'static,
        T: Serialize + 'static,
    {
        Predicate::new(function, |stream| Started::Searching(Mutex::new(super::mapped::mapped(stream, reply))))
    }
}

pub(super) type Predicates = FxHashMap<Functor, Predicate>;

/// What a run needs to call its host.
pub(super) struct Host {
    pub predicates: Arc<Predicates>,
    /// At most one value of each type.
    pub data: Vec<Arc<dyn Any + Send + Sync>>,
}

pub(super) static DISPATCH: Builtin = Builtin::step("call", 1, |machine, args| {
    let (heap, goal) = (&machine.heap, machine.heap.deref(args[0]));
    let functor = heap.as_compound(goal).map(|it| it.0).or_else(|| Some(Functor::new(heap.atom_to_name(goal)?, 0)));
    match machine.world.host.as_ref().zip(functor).filter(|(host, functor)| host.defines(*functor)) {
        Some((host, functor)) => host.clone().call(machine, functor, goal),
        None => (STORED.function)(machine, args),
    }
});

impl crate::machine::Host for Host {
    fn defines(&self, functor: Functor) -> bool {
        self.predicates.contains_key(&functor)
    }

    fn call(self: Arc<Self>, machine: &mut Machine, functor: Functor, goal: Cell) -> Outcome<Flow> {
        let Predicate { inputs, ref start } = self.predicates[&functor];
        let started = {
            // The host's own code knows nothing of refusals.
            let _shift = crate::effort::until(None);
            let args = machine.heap.as_compound(goal).map_or(&[][..], |(_, args)| args);
            start(&mut Call::new(&machine.heap, args, &self.data))
        };
        machine.charge(CALL_COST);
        match started.unwrap_or_else(|exception| Started::Done(Err(exception))) {
            Started::Done(reply) => reply::give(machine, goal, inputs, reply),
            Started::Waiting(future) => {
                machine.wait_for(future, move |machine, args, reply| reply::give(machine, args[0], inputs, reply))
            }
            Started::Searching(solutions) => next_solution(machine, inputs, Arc::new(solutions)),
        }
    }
}

/// Its arguments are the goal, the number of its inputs, and a fence: copies of a machine must not share a stream.
static RETRY: Builtin = Builtin::step("call", 1, |machine, args| {
    let solutions = machine.take_attachment::<Solutions>();
    machine.charge(CALL_COST);
    next_solution(machine, args[1].index(), solutions)
});

fn next_solution(machine: &mut Machine, inputs: usize, solutions: Arc<Solutions>) -> Outcome<Flow> {
    let next = async move {
        let reply = poll_fn(|context| solutions.lock().as_mut().poll_next(context)).await?;
        Some((reply, solutions))
    };
    machine.wait_for(next, move |machine, args, next| {
        let Some((reply, solutions)) = next else { return Ok(Flow::False) };
        machine.push_choice_with(&RETRY, &[args[0], Cell::count(inputs), Cell::FENCE], solutions);
        reply::give(machine, args[0], inputs, reply)
    })
}
