//! What becomes of late events (V3).
//!
//! A host may not have granted standard error, so its log is told too, though not of the events themselves.

use super::desk::Desk;
use super::plan::Late;
use super::time::Time;
use crate::store::{Cell, Fault, Outcome};
use crate::stream::Output;

pub(super) struct Latecomers {
    policy: Late,
    /// The stage's.
    title: String,
    pub count: u64,
    /// The lateness that would have kept them all.
    greatest: Time,
}

impl Latecomers {
    pub fn new(policy: Late, title: String) -> Latecomers {
        Latecomers { policy, title, count: 0, greatest: Time::ZERO }
    }

    /// What to insert for an event that only a lateness of `needed` would have kept.
    #[cold]
    pub fn meet(&mut self, desk: &mut Desk, event: Cell, needed: Time) -> Outcome<Option<Cell>> {
        self.count += 1;
        self.greatest = self.greatest.max(needed);
        let remedy = || format!("lateness({}) would have kept it", needed.shown());
        match self.policy {
            Late::Emit => return Ok(Some(desk.term(desk.names.late, &[event]))),
            Late::Error => {
                return Err(Fault::domain("punctual_event", event).explained(format!("it is late; {}", remedy())));
            }
            Late::Drop if self.count > 1 => {}
            Late::Drop => {
                tracing::warn!(stage = self.title, lateness = needed.to_f64(), "a late event was dropped");
                self.warn(desk, &format!("a late event, {}; {}", desk.show(event), remedy()));
            }
        }
        Ok(None)
    }

    /// For the end of the input.
    pub fn sum_up(&self, desk: &mut Desk) {
        if self.policy == Late::Drop && self.count > 0 {
            let lateness = self.greatest.to_f64();
            tracing::warn!(stage = self.title, count = self.count, lateness, "late events were dropped");
        }
        match (self.policy, self.count, self.greatest.shown()) {
            (Late::Drop, 1, _) => self.warn(desk, "1 late event in all"),
            (Late::Drop, count @ 2.., needed) => {
                self.warn(desk, &format!("{count} late events in all; lateness({needed}) would have kept them"));
            }
            _ => {}
        }
    }

    fn warn(&self, desk: &mut Desk, what: &str) {
        desk.machine.send(Output::ErrorText(format!("warning: {} dropped {what}\n", self.title).into()));
    }
}
