//! What a built-in is, and what it can ask of the machine.

use super::{Machine, Stop, Wait};
use crate::compile::Conduct;
use crate::effort::{self, Refused};
use crate::store::{Cell, Outcome, Packed};
use crate::stream::Output;

/// A predicate written in Rust, or a step of one; see [`Machine::push_choice`] and [`Machine::push_continuation`].
pub(crate) struct Builtin {
    /// The name and arity that errors show.
    pub name: &'static str,
    pub arity: usize,
    pub conduct: Conduct,
    /// The arguments are not dereferenced. Cells stay valid while it runs, for no collection happens then.
    pub function: fn(&mut Machine, &[Cell]) -> Outcome<Flow>,
}

impl Builtin {
    /// A later step of the predicate `name/arity`, which may have any number of arguments of its own.
    pub const fn step(
        name: &'static str,
        arity: usize,
        function: fn(&mut Machine, &[Cell]) -> Outcome<Flow>,
    ) -> Builtin {
        Builtin { name, arity, conduct: Conduct::Effect, function }
    }
}

/// How the machine goes on after a built-in.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Flow {
    True,
    False,
    /// As `call/1` would.
    Call(Cell),
    /// As `call/N` would, on the built-in's own arguments.
    Apply,
    /// Like `Call`, but a cut in the goal cuts back to the [`Machine::barrier`].
    CallWithin {
        goal: Cell,
        barrier: Cell,
    },
    /// Goes on with part of a body that has been checked. The barrier is `[]` if that part has no cut.
    Solve {
        body: Cell,
        barrier: Cell,
    },
    /// From [`Machine::stop_and_retry`].
    Retry,
    /// From [`Machine::stop_and_succeed`].
    Stop,
}

impl From<bool> for Flow {
    #[inline(always)]
    fn from(succeeded: bool) -> Flow {
        if succeeded { Flow::True } else { Flow::False }
    }
}

/// Finishes a built-in that waited, given its arguments.
pub(crate) type Resumption = Box<dyn FnOnce(&mut Machine, &[Cell]) -> Outcome<Flow> + Send>;

/// What [`Machine::metered`] work gives.
pub(super) trait Refusable {
    /// The work was refused, and so may have given anything. This is in place, since moving a result stalls.
    fn refuse(&mut self) {}
}

impl<T> Refusable for Outcome<T> {
    #[cold]
    fn refuse(&mut self) {
        *self = Err(Refused.into());
    }
}

// Unpacking is never refused.
impl Refusable for Cell {}
impl Refusable for super::Peeked {}

impl Machine {
    /// Charges for the cells that `work` makes and for its [`effort`], so that a loop of large steps soon stops.
    #[inline(always)]
    pub(super) fn metered<T: Refusable>(&mut self, work: impl FnOnce(&mut Machine) -> T) -> T {
        let before = self.heap.len();
        let mut result = work(self);
        self.charge(self.heap.len().saturating_sub(before) / 4);
        if self.pay_for_effort() && effort::is_refused() {
            result.refuse();
        }
        result
    }

    /// Charges for the [`effort`] since the last payment. Returns whether there was any to speak of.
    #[inline(always)]
    pub(super) fn pay_for_effort(&mut self) -> bool {
        effort::take().map(|units| self.charge(units)).is_some()
    }

    /// Stops the machine. When it runs again, the built-in is called again with the same arguments.
    pub fn stop_and_retry(&mut self, stop: Stop) -> Outcome<Flow> {
        self.stop = Some(stop);
        Ok(Flow::Retry)
    }

    /// Stops the machine. When it runs again, the built-in has succeeded.
    #[inline]
    pub fn stop_and_succeed(&mut self, stop: Stop) -> Outcome<Flow> {
        self.stop = Some(stop);
        Ok(Flow::Stop)
    }

    /// Stops the machine, unless it has another reason to. When it runs again, `resumption` stands in for the built-in.
    pub fn stop_and_resume(&mut self, stop: Stop, resumption: Resumption) -> Outcome<Flow> {
        self.stop.get_or_insert(stop);
        self.deliver(resumption);
        Ok(Flow::Retry)
    }

    /// The stop of a built-in that another has called.
    pub fn take_stop(&mut self) -> Stop {
        self.stop.take().unwrap_or(Stop::Slice)
    }

    /// Waits for the world outside, without holding a thread. Then `then` stands in for the built-in.
    ///
    /// Cells do not survive the wait, so `then` must take them from its arguments. If the branch is cancelled, the
    /// future is dropped.
    pub fn wait_for<T: Send + 'static>(
        &mut self,
        future: impl Future<Output = T> + Send + 'static,
        then: impl FnOnce(&mut Machine, &[Cell], T) -> Outcome<Flow> + Send + 'static,
    ) -> Outcome<Flow> {
        let resumption = async move {
            let value = future.await;
            Box::new(move |machine: &mut Machine, args: &[Cell]| then(machine, args, value)) as Resumption
        };
        self.stop_and_retry(Stop::Wait(Wait::Outside(Box::pin(resumption))))
    }

    /// Makes `resumption` stand in for the built-in that the machine is about to resume.
    pub fn deliver(&mut self, resumption: Resumption) {
        self.rare().delivered = Some(resumption);
    }

    /// Sends bytes to standard output, whole. The machine waits at its next call if the host is too far behind.
    pub fn write_output(&mut self, bytes: &[u8]) {
        let fits = self.world.outbox.push_text(bytes);
        self.sent(fits);
    }

    /// Like [`Machine::write_output`], for anything else that goes to the host. False if it is past the output limit.
    pub fn send(&mut self, output: Output) -> bool {
        let fits = self.world.outbox.push(output);
        self.sent(fits);
        fits
    }

    /// Like [`Machine::send`], for an element of one of the host's ends that its encoder can write as it lies on the
    /// heap. False for any other.
    pub fn send_encoded(&mut self, element: Cell) -> bool {
        let fits = self.world.outbox.push_encoded((Packed::of_heap(&self.heap), element));
        fits.map(|fits| self.sent(fits)).is_some()
    }

    fn sent(&mut self, fits: bool) {
        self.ends.wrote_output = true;
        self.charge(4);
        if !fits {
            self.stop = None;
            self.interrupt(Stop::TooMuchOutput);
        } else if self.world.outbox.is_full() {
            self.interrupt(Stop::Yield);
        }
    }
}
