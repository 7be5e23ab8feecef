//! The event stages: their state, and all their work that calls no closure.
//!
//! ```text
//! input ─▶ intake ─▶ stage ─▶ output          intake ─▶ forward ─┬▶ relay ─▶ stage ─┬▶ merged by stamps
//!                                                                └▶ relay ─▶ stage ─┘
//! ```
//!
//! The `intake` checks events, keeps the watermark, and puts them in order. A `stage` files a state under each key, and
//! hands events and timers to its `Logic`: `keyed`, `window`, `join` or `pattern`. With `workers(N)`, on the right, one
//! process has the intake and each of the others has a share of the keys. `totals` are the stages without time.
//!
//! Each is a [`Resident`] of its machine. The loop in `stdlib/events.spl` resumes it, and gets the elements to insert
//! and a *task*: to wait, or to call a closure. What the task gives is the *reply* to the next resumption.
//!
//! State is numbers and packets. What only closures read, which may be large and change at each event, stays on the
//! machine's heap instead, on the `shelf`.

mod aggregate;
mod desk;
mod forms;
mod forward;
mod grid;
mod intake;
mod join;
mod kept;
mod keyed;
mod keys;
mod late;
mod pattern;
mod plan;
mod relay;
mod resident;
mod shelf;
mod sign;
mod stage;
mod steps;
mod stored;
#[cfg(test)]
mod tests;
mod time;
mod totals;
mod window;

use crate::machine::{Machine, Resident};
use forward::Forward;
use intake::Intake;
use plan::{Job, Shape};
pub(crate) use plan::{Kind, Plan, check_arguments};
use resident::{Work, house};
use stage::{Source, Stage};
pub(crate) use steps::plain_pattern;

/// What one process does of a stage.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Whole,
    Dealer,
    Worker,
}

pub(crate) fn open(machine: &mut Machine, plan: Plan, role: Role) -> Box<dyn Resident> {
    let Plan { kind, job, options } = plan;
    let intake = || Intake::new(&options, kind);
    let source = || if role == Role::Worker { Source::Relay(Default::default()) } else { Source::Intake(intake()) };
    let work: Box<dyn Work> = match job {
        _ if role == Role::Dealer => Box::new(Forward::dealing(intake(), options.workers)),
        Job::Merge => Box::new(Forward::plain(intake())),
        Job::Keyed(initial) => Box::new(Stage::new(source(), keyed::Keyed::new(initial, options.ttl))),
        Job::Window(Shape::Regular(grid), aggregates) => {
            Box::new(Stage::new(source(), window::Regular { grid, aggregates }))
        }
        Job::Window(Shape::Session(gap), aggregates) => {
            Box::new(Stage::new(source(), window::Sessions { gap, aggregates }))
        }
        Job::Join(span) => Box::new(Stage::new(source(), join::Join { span })),
        Job::Match => Box::new(Stage::new(source(), pattern::Match::new(&options))),
        Job::Group(aggregates) => Box::new(totals::Groups::new(aggregates)),
        Job::Distinct => Box::new(totals::Distinct::default()),
        Job::Sort => Box::new(totals::Ranking::new(None)),
        Job::Top(count) => Box::new(totals::Ranking::new(Some(count))),
    };
    house(machine, work, kind, options.title(kind))
}
