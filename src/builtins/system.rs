//! The run and its surroundings: stopping, the environment, and statistics.

use std::time::UNIX_EPOCH;

use super::args::{atom, atomic_text, integer};
use crate::machine::{Builtin, Flow, Machine, Stop};
use crate::state::GlobalKind;
use crate::store::{Cell, Fault, Outcome};

table! { "The system";
    /// Ends the run, with status 0.
    Fixed Effect "halt" [] |machine, _| halt(machine, Cell::ZERO);
    /// Ends the run, with Status.
    Fixed Effect "halt" ["+Status"] |machine, args| halt(machine, args[0]);
    /// The environment variable Name is the atom Value.
    Open Effect "getenv" ["+Name", "-Value"] getenv;
    /// Value is the `cputime` of the whole process in seconds, the run's `inferences` or `memory` in use; or for
    /// `runtime` (CPU) and `walltime`, a list of the milliseconds in all and since the last such call.
    /// `real_time` is such a list of seconds since 1970.
    Open Effect "statistics" ["+Key", "-Value"] statistics;
}

fn halt(machine: &mut Machine, status: Cell) -> Outcome<Flow> {
    let code = integer(&machine.heap, status)?;
    if !machine.state().grants.halt {
        return Err(Fault::permission("halt", "run", status).explained("the host has not granted `halt`"));
    }
    machine.stop_and_succeed(Stop::Halt(code.clamp(i32::MIN.into(), i32::MAX.into()) as i32))
}

fn getenv(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let name = atomic_text(&machine.heap, args[0])?;
    if !machine.state().grants.environment {
        return Err(
            Fault::permission("access", "environment", args[0]).explained("the host has not granted the environment")
        );
    }
    let Some(value) = std::env::var_os(&*name) else { return Ok(Flow::False) };
    let value = machine.heap.atom(&value.to_string_lossy());
    Ok(machine.unify(args[1], value).into())
}

static INFERENCES: Builtin = Builtin::step("statistics", 2, |machine, args| {
    let count = machine.world.inferences.load(std::sync::atomic::Ordering::Relaxed) + machine.counts().inferences;
    Ok(machine.unify(args[0], Cell::count(count as usize)).into())
});

fn statistics(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let cpu_time = || cpu_time::ProcessTime::try_now().map(|time| time.as_duration()).unwrap_or_default();
    let value = match atom(&machine.heap, args[0])? {
        "cputime" | "process_cputime" => machine.heap.float(cpu_time().as_secs_f64()),
        "memory" => Cell::count(machine.heap.budget().used()),
        "runtime" => reading(machine, "runtime", cpu_time().as_millis())?,
        "walltime" => reading(machine, "walltime", machine.world.started.elapsed().as_millis())?,
        "real_time" => reading(machine, "real_time", UNIX_EPOCH.elapsed().unwrap_or_default().as_secs().into())?,
        "inferences" => {
            // A machine's calls are counted when it stops.
            machine.push_continuation(&INFERENCES, &args[1..]);
            return machine.stop_and_succeed(Stop::Yield);
        }
        _ => return Err(Fault::domain("statistics_key", args[0])),
    };
    Ok(machine.unify(args[1], value).into())
}

/// `[Total, SinceLast]`
fn reading(machine: &mut Machine, key: &str, time: u128) -> Outcome<Cell> {
    let Machine { heap, world, .. } = machine;
    let (total, mut globals) = (Cell::count(time as usize), world.state().globals.lock());
    let last = globals.get(GlobalKind::Reading, key).map_or(0, |packet| packet[0].index());
    globals.set(GlobalKind::Reading, key, &[total])?;
    Ok(heap.list(&[total, Cell::count(total.index().saturating_sub(last))]))
}
