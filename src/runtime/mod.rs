//! Running a query: machines as tokio tasks.
//!
//! A [`Run`] has *processes*, each one task. Most are [`branch`]es, which own a machine. The branches of one side are
//! a [`search`], and the sides of one `/` are a [`group`], for which their parent waits. The run counts the processes
//! that can go on; when none can, [`stall`] looks for a buffer to grow, or reports a deadlock.

mod branch;
mod courtesy;
mod forking;
mod group;
mod host;
pub(crate) mod observe;
mod process;
mod run;
mod search;
mod settings;
mod slice;
mod solutions;
mod stall;
mod wait_graph;
mod waiting;

pub(crate) use host::{HostEnd, HostInput};
pub(crate) use run::{Ending, Launch, Limit, Run, Stats};
pub(crate) use settings::{Limits, Pool, Settings};
pub(crate) use stall::{Awaited, Stuck};
