//! Parking and waking, a search's lanes, and the queue of ready processes.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::task::{Wake, Waker};

use loom::sync::atomic::AtomicUsize;
use loom::thread::spawn;

use crate::runtime::lanes::{Lanes, Leaving};
use crate::runtime::ready::{CarrierId, Errand, Helper, Ranked, Ready, Runner, Wanted};
use crate::runtime::status::Status;
use crate::{Sleeper, model};

/// A process that is run by whichever thread must schedule it, until `is_done` holds.
struct Process {
    status: Status,
    is_done: Box<dyn Fn() -> bool + Send + Sync>,
    // loom does not see these, so they order nothing.
    runners: std::sync::atomic::AtomicUsize,
    finishes: std::sync::atomic::AtomicUsize,
}

impl Wake for Process {
    fn wake(self: Arc<Self>) {
        if self.status.wake() {
            self.runners.fetch_add(1, SeqCst);
        }
    }
}

impl Process {
    fn new(is_done: impl Fn() -> bool + Send + Sync + 'static) -> Arc<Process> {
        Arc::new(Process { status: Status::new(), is_done: Box::new(is_done), runners: 1.into(), finishes: 0.into() })
    }

    fn waker(self: &Arc<Self>) -> Waker {
        self.clone().into()
    }

    /// Runs it, if it has been scheduled, until it parks or is done.
    fn run(&self) {
        let scheduled = self.runners.swap(0, SeqCst);
        assert!(scheduled <= 1, "it was scheduled twice");
        if scheduled == 0 {
            return;
        }
        loop {
            self.status.begin_turn();
            if (self.is_done)() {
                self.finishes.fetch_add(1, SeqCst);
                return;
            }
            if self.status.park() {
                return;
            }
        }
    }

    /// Runs it while other threads do these things, which are all that it waits for.
    fn finishes_after<const N: usize>(&self, actions: [Box<dyn FnOnce() + Send>; N]) {
        let threads = actions.map(spawn);
        self.run();
        self.run();
        threads.into_iter().for_each(|thread| thread.join().unwrap());
        self.run();
        assert_eq!(self.finishes.load(SeqCst), 1, "it slept through its waking");
    }
}

#[test]
fn a_process_sees_what_each_of_its_wakers_did() {
    model(2, || {
        let flags = Arc::new([AtomicUsize::new(0), AtomicUsize::new(0)]);
        let seen = flags.clone();
        let process = Process::new(move || seen.iter().all(|flag| flag.load(Relaxed) == 1));
        process.finishes_after([0, 1].map(|index| {
            let (flags, waker) = (flags.clone(), process.waker());
            Box::new(move || {
                flags[index].store(1, Relaxed);
                waker.wake();
            }) as _
        }));
    });
}

/// A search of this width with so many lanes, of which the last is a process that waits for `is_done`.
fn search(width: usize, lanes: u32, is_done: fn(&Lanes<u32>, u32) -> bool) -> (Arc<Lanes<u32>>, Arc<Process>) {
    let search = Arc::new(Lanes::new(width));
    let watched = search.clone();
    let process = Process::new(move || is_done(&watched, lanes - 1));
    for lane in 0..lanes {
        let waker = if lane == lanes - 1 { process.waker() } else { Waker::noop().clone() };
        assert_eq!(search.add(lane.checked_sub(1), waker), lane);
    }
    (search, process)
}

fn leave(search: &Arc<Lanes<u32>>, lane: u32) -> Box<dyn FnOnce() + Send> {
    let search = search.clone();
    Box::new(move || assert!(matches!(search.leave(lane, Vec::new()), Leaving::Left)))
}

#[test]
fn a_branch_hears_that_its_search_is_stopped() {
    model(2, || {
        let (search, process) = search(1, 1, |search, _| search.is_stopped());
        process.finishes_after([Box::new(move || search.stop())]);
    });
}

#[test]
fn a_branch_hears_that_it_has_become_the_leftmost() {
    model(2, || {
        let (search, process) = search(3, 3, Lanes::is_leftmost);
        process.finishes_after([leave(&search, 0), leave(&search, 1)]);
    });
}

#[test]
fn a_cramped_branch_hears_of_room() {
    let has_room = |search: &Lanes<u32>, lane| search.has_room(Some(lane));
    model(2, move || {
        let (search, process) = search(2, 3, has_room);
        process.finishes_after([leave(&search, 0), leave(&search, 1)]);
    });
    model(2, move || {
        let (search, process) = search(2, 2, has_room);
        process.finishes_after([Box::new(move || search.widen())]);
    });
}

#[test]
fn pieces_are_passed_on_in_order_whoever_leaves_first() {
    model(2, || {
        let (search, _) = search(3, 3, |_, _| true);
        let passed = Arc::new(std::sync::Mutex::new(Vec::new()));
        let threads = [0, 1, 2].map(|lane| {
            let (search, passed, mut pieces) = (search.clone(), passed.clone(), vec![lane]);
            spawn(move || {
                loop {
                    match search.leave(lane, std::mem::take(&mut pieces)) {
                        Leaving::PassOn(pieces) => passed.lock().unwrap().extend(pieces),
                        left => return matches!(left, Leaving::Last),
                    }
                }
            })
        });
        assert_eq!(threads.map(|thread| thread.join().unwrap()).iter().filter(|&&is_last| is_last).count(), 1);
        assert_eq!(*passed.lock().unwrap(), [0, 1, 2]);
    });
}

/// A job that makes this many others.
struct Job(u32);

impl Ranked for Job {
    fn rank(&self) -> u32 {
        self.0
    }
}

/// A queue, and how many jobs are left to run before it is closed.
type Crew = Arc<(Ready<Job>, AtomicUsize)>;

fn set_going(crew: &Crew, helper: Helper) {
    let crew = crew.clone();
    match helper {
        Helper::Idle(waker) => waker.wake(),
        Helper::New(id) => drop(spawn(move || carry(&crew, id))),
    }
}

fn carry(crew: &Crew, id: CarrierId) {
    let ((ready, left), (sleeper, waker)) = (&**crew, Sleeper::new());
    loop {
        match ready.ask(id, Wanted::LowestRank, &waker) {
            Errand::Run(Job(children)) => {
                let mut children = (0..children).map(|_| Job(0));
                ready.end_slice(Runner::Carrier, children.next(), children);
                if left.fetch_sub(1, Relaxed) == 1 {
                    assert!(ready.stillness().is_some());
                    ready.close();
                }
            }
            Errand::Summon(helper) => set_going(crew, helper),
            Errand::Rest => sleeper.sleep(),
            Errand::Leave => return,
        }
    }
}

#[test]
fn every_job_is_run_and_every_carrier_leaves() {
    model(2, || {
        let crew: Crew = Arc::new((Ready::new(2), AtomicUsize::new(4)));
        crew.0.push(Job(2));
        set_going(&crew, crew.0.summon().unwrap());
        crew.0.push(Job(0));
    });
}
