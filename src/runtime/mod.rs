//! Running a query: machines as processes, carried by tokio tasks.
//!
//! A [`Run`] has *processes*, which its [`carrier`]s take from its [`ready`] queue. Most are [`branch`]es, which own a machine. The branches of one side are
//! a [`search`], and the sides of one `/` are a [`group`], for which their parent waits.
//! When no process can go on, [`stall`] looks for a buffer to grow, or reports a deadlock.

mod branch;
mod carrier;
mod courtesy;
mod forking;
mod group;
mod host;
mod lanes;
pub(crate) mod observe;
mod process;
mod ready;
mod run;
mod search;
mod settings;
mod slice;
mod solutions;
mod stall;
mod status;
mod survey;
mod unread;
mod wait_graph;
mod waiting;

pub(crate) use host::{HostEnd, HostInput};
pub(crate) use run::{Ending, Launch, Limit, Run, Stats};
pub(crate) use settings::{Limits, Pool, Settings};
pub(crate) use stall::Stuck;
pub(crate) use survey::Awaited;
