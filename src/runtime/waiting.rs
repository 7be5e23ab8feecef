//! What a branch waits for, and how it finds out that it can go on.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::task::{Context, Poll, Waker};
use std::time::Instant;

use tokio::time::Sleep;

use super::Run;
use super::branch::Branch;
use super::forking::Join;
use super::process::Parking;
use crate::machine::{Machine, Wait};

/// Made only once there is something to wait for.
pub(super) type Timer = Option<Pin<Box<Sleep>>>;

pub(super) enum Blocked {
    /// What the machine asked for, and the timer for its deadline.
    On(Wait, Timer),
    Join(Join),
    /// The host is too far behind.
    Outbox,
    /// An ordered search holds back all the solutions that it may.
    Order,
}

impl Blocked {
    pub fn on(wait: Wait) -> Blocked {
        Blocked::On(wait, None)
    }
}

/// Whether the deadline is still to come. If so, `waker` is woken then.
pub(super) fn is_before(deadline: Instant, timer: &mut Timer, waker: &Waker) -> bool {
    if Instant::now() >= deadline {
        return false;
    }
    let timer = timer.get_or_insert_with(|| Box::pin(tokio::time::sleep_until(deadline.into())));
    timer.as_mut().poll(&mut Context::from_waker(waker)).is_pending()
}

impl Branch {
    /// Looks at what the branch is blocked on. Returns how to park, having arranged to be woken; or clears the block.
    #[inline]
    pub fn wait(&mut self, run: &Arc<Run>, waker: &Waker) -> Option<Parking> {
        let parking = match self.blocked {
            Some(Blocked::On(Wait::Element { exit, skip: 0, deadline: None }, None)) => {
                let waits = self.machine.ends.exits[exit].reader.wait(waker);
                if !waits {
                    // It owns nothing, and dropping it would be a call.
                    std::mem::forget(self.blocked.take());
                }
                waits.then_some(Parking::Inside)
            }
            _ => {
                let parking = self.look(run, waker);
                self.blocked.take_if(|_| parking.is_none());
                parking
            }
        };
        let Some(parking) = parking else {
            self.splitting.timer = None;
            return None;
        };
        self.account_if_changed(run);
        // Only a clean-up goal waits in a search that is stopped, and its wait may have to be cut short.
        let parking = if parking == Parking::Inside && self.search.is_stopped() { Parking::Bounded } else { parking };
        if matches!(self.blocked, Some(Blocked::Outbox | Blocked::Order)) || !self.machine.has_choices() {
            return Some(parking);
        }
        // A branch that waits holds up none of its alternatives (O1).
        Some(match (parking, self.share_while_waiting(run, waker)) {
            (Parking::Outside | Parking::Timed, _) | (_, Parking::Inside) => parking,
            (_, alternatives) => alternatives,
        })
    }

    #[inline(never)]
    fn look(&mut self, run: &Run, waker: &Waker) -> Option<Parking> {
        let machine = &mut self.machine;
        match self.blocked.as_mut()? {
            Blocked::On(wait, timer) => look_at(wait, timer, machine, waker),
            Blocked::Join(join) => join.poll(machine, waker).is_pending().then_some(Parking::Inside),
            Blocked::Outbox => run.world.outbox.wait_for_room(waker).then_some(Parking::Outside),
            Blocked::Order => {
                let is_full = self.search.held.load(Ordering::Relaxed) > run.settings.hold_back;
                let may_hold_more = self.held.as_ref().is_some_and(|held| held.cells.len() < held.allowance);
                (machine.ends.follows && is_full && !may_hold_more).then_some(Parking::Bounded)
            }
        }
    }
}

fn look_at(wait: &mut Wait, timer: &mut Timer, machine: &mut Machine, waker: &Waker) -> Option<Parking> {
    let ends = &mut machine.ends;
    match wait {
        &mut Wait::Element { exit, skip, deadline } => {
            let reader = &mut ends.exits[exit].reader;
            if !reader.ahead(skip, |reader| reader.wait(waker)) {
                return None;
            }
            match deadline {
                None => Some(Parking::Inside),
                Some(deadline) if is_before(deadline, timer, waker) => Some(Parking::Timed),
                Some(_) => {
                    reader.stop_waiting(waker);
                    None
                }
            }
        }
        Wait::Room { entrance } => ends.entrances[*entrance].writer.wait_for_room(waker).then_some(Parking::Bounded),
        Wait::Demand { entrance } => ends.entrances[*entrance].writer.wait_for_demand(waker).then_some(Parking::Inside),
        Wait::Turn => (ends.follows && !ends.has_turn).then_some(Parking::Bounded),
        Wait::Until(deadline) => is_before(*deadline, timer, waker).then_some(Parking::Outside),
        Wait::Any(waits) => waits.iter_mut().try_fold(Parking::Inside, |all, wait| {
            look_at(wait, timer, machine, waker).map(|parking| if parking == Parking::Inside { all } else { parking })
        }),
        Wait::Outside(future) => match future.as_mut().poll(&mut Context::from_waker(waker)) {
            Poll::Ready(resumption) => {
                machine.deliver(resumption);
                None
            }
            Poll::Pending => Some(Parking::Outside),
        },
    }
}
