//! A process: what a run schedules, wakes and parks.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicUsize};
use std::task::{Wake, Waker};

use parking_lot::Mutex;

use super::branch::Branch;
use super::host::{Port, Source};
use super::ready::{Ranked, Ready};
use super::slice::{self, Slice};
use super::status::Status;
use super::{Ending, Run, carrier};

#[expect(clippy::large_enum_variant, reason = "nearly all are branches, and a box would be one more allocation")]
pub(super) enum Body {
    Branch(Branch),
    Source(Box<Source>),
    Port(Box<Port>),
}

/// How a process's turn ended.
#[derive(Clone, Copy)]
pub(super) enum Turn {
    Done,
    Yield,
    /// It was woken as it parked.
    Again,
    Park(Parking),
}

/// What a parked process means for a run in which nothing can go on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Parking {
    /// It waits for another process.
    Inside,
    /// It waits for a timer, the host or standard I/O.
    Outside,
    /// It waits for another process, but only until a deadline.
    Timed,
    /// It waits, or its alternatives do, because of a bound that can give way (F2).
    Bounded,
}

/// The processes of a run that can go on, and why the others cannot.
pub(super) struct Activity {
    pub ready: Ready<Arc<Process>>,
    /// By [`Parking`]. Those that wait inside are not counted.
    parked: [AtomicUsize; 4],
}

impl Activity {
    pub fn new(threads: usize) -> Arc<Activity> {
        Arc::new(Activity { ready: Ready::new(threads), parked: Default::default() })
    }

    /// Whether a process's last turn ended in this way.
    pub fn has_parked(&self, parking: Parking) -> bool {
        self.parked[parking as usize].load(SeqCst) > 0
    }
}

pub(super) struct Process {
    status: Status,
    /// The [`Parking`] that the run counts it under.
    parking: AtomicU8,
    /// How many turns it has begun, which only the thread that runs it changes.
    turns: AtomicU32,
    /// How many it had begun when it last counted as new.
    born: AtomicU32,
    /// Its place among the run's processes.
    key: AtomicU32,
    /// Not the run itself, for a host may keep a waker long after the run is over.
    pub activity: Arc<Activity>,
    pub body: Mutex<Option<Body>>,
}

impl Wake for Process {
    fn wake(self: Arc<Self>) {
        if self.status.wake() {
            slice::schedule(self, false);
        }
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if self.status.wake() {
            slice::schedule(self.clone(), false);
        }
    }
}

impl Ranked for Arc<Process> {
    fn rank(&self) -> u32 {
        u32::BITS - self.turns.load(Relaxed).wrapping_sub(self.born.load(Relaxed)).leading_zeros()
    }
}

impl Process {
    /// `body` is given the process's waker.
    pub fn create(run: &Arc<Run>, body: impl FnOnce(&Waker) -> Body) -> Unstarted {
        let process = Arc::new(Process {
            status: Status::new(),
            parking: AtomicU8::new(Parking::Inside as u8),
            turns: AtomicU32::new(0),
            born: AtomicU32::new(0),
            key: AtomicU32::new(0),
            activity: run.activity.clone(),
            body: Mutex::new(None),
        });
        let is_essential = process.body.lock().insert(body(&Waker::from(process.clone()))).is_essential();
        process.key.store(run.register(&process, is_essential) as u32, Relaxed);
        Unstarted(process)
    }

    pub fn is_parked(&self) -> bool {
        self.status.is_parked()
    }

    /// A token that stays the same while the process stays parked.
    pub fn stillness(&self) -> Option<u32> {
        self.is_parked().then(|| self.turns.load(Relaxed))
    }

    /// Runs a process that was scheduled. After [`Turn::Yield`] and [`Turn::Again`] the caller must schedule it again.
    #[inline]
    pub fn take_turn(self: &Arc<Self>, run: &Arc<Run>, slice: &mut Slice) -> Turn {
        self.status.begin_turn();
        self.turns.store(self.turns.load(Relaxed).wrapping_add(1), Relaxed);
        if let counted @ 1.. = self.parking.load(Relaxed) {
            self.parking.store(Parking::Inside as u8, Relaxed);
            self.activity.parked[usize::from(counted)].fetch_sub(1, SeqCst);
        }
        let (waker, mut slot) = (&Waker::from(self.clone()), self.body.lock());
        let turn = catch_unwind(AssertUnwindSafe(|| match &mut *slot {
            Some(Body::Branch(branch)) => branch.turn(run, waker, slice),
            Some(Body::Source(source)) => slice.after_service(source.turn(run, waker)),
            Some(Body::Port(port)) => slice.after_service(port.turn(run, waker)),
            None => Turn::Done,
        }));
        if let Some(Body::Branch(branch)) = &mut *slot
            && std::mem::take(&mut branch.is_new_stage)
        {
            self.born.store(self.turns.load(Relaxed), Relaxed);
        }
        drop(slot);
        let turn = turn.unwrap_or_else(|panic| {
            end_with_panic(run, &*panic);
            Turn::Done
        });
        match turn {
            Turn::Done => self.finish(run),
            Turn::Yield | Turn::Again => {}
            Turn::Park(parking) => {
                if parking != Parking::Inside {
                    self.parking.store(parking as u8, Relaxed);
                    self.activity.parked[parking as usize].fetch_add(1, SeqCst);
                }
                if !self.status.park() {
                    return Turn::Again;
                }
            }
        }
        turn
    }

    /// Takes the process out of its run. If it was not done, the run has ended.
    pub fn finish(&self, run: &Arc<Run>) {
        let Some(mut body) = self.body.lock().take() else { return };
        if let Body::Branch(branch) = &mut body {
            branch.give_up(run);
        }
        let is_essential = body.is_essential();
        // It may own the host's values, whose destructors may panic.
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| drop(body))) {
            end_with_panic(run, &*panic);
        }
        run.deregister(self.key.load(Relaxed) as usize, is_essential);
    }
}

fn end_with_panic(run: &Run, panic: &dyn Any) {
    let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    run.end(Ending::Panic(text.unwrap_or("a panic").to_owned()));
}

impl Body {
    /// Whether the run lasts as long as this does.
    fn is_essential(&self) -> bool {
        !matches!(self, Body::Source(_))
    }
}

/// A process that has yet to be scheduled for the first time.
#[must_use]
pub(super) struct Unstarted(Arc<Process>);

impl Unstarted {
    pub fn waker(&self) -> Waker {
        Waker::from(self.0.clone())
    }

    pub fn with_branch(&self, change: impl FnOnce(&mut Branch)) {
        if let Some(Body::Branch(branch)) = &mut *self.0.body.lock() {
            change(branch);
        }
    }

    pub fn start(self) {
        slice::schedule(self.0, true);
    }

    /// Gives the process its first slice on this thread.
    pub fn start_here(self, run: &Arc<Run>) {
        carrier::start_here(run, self.0);
    }
}
