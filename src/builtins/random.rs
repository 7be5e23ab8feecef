//! Chance and the clock.

use std::time::UNIX_EPOCH;

use dashu_int::UBig;

use super::{args, digest};
use crate::machine::{Flow, Machine};
use crate::store::{Cell, Fault, Outcome};

table! { "Random numbers and time";
    /// Float is random, and strictly between 0 and 1. None of these predicates is fit for secrets.
    Open Effect "random" ["-Float"] random;
    /// N is a random integer from Low to High, inclusive. Fails if there is none.
    Open Effect "random_between" ["+Low", "+High", "-N"] random_between;
    /// Item is a random item of List. Fails if it is empty.
    Open Effect "random_member" ["-Item", "+List"] random_member;
    /// Shuffled has the items of List in a random order.
    Open Effect "random_permutation" ["+List", "-Shuffled"] random_permutation;
    /// `seed(Seed)` makes the run's random numbers from now on depend on Seed alone. `seed(random)` starts afresh.
    Open Effect "set_random" ["+Option"] set_random;
    /// Seconds is the time since the start of 1970, as a float.
    Open Effect "get_time" ["-Seconds"] get_time;
}

fn random(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let value = machine.heap.float(machine.heap.dice().fraction());
    Ok(machine.unify(args[0], value).into())
}

fn random_between(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let heap = &mut machine.heap;
    let (low, high) = (args::exact_integer(heap, args[0])?, args::exact_integer(heap, args[1])?);
    let Ok(span) = UBig::try_from(high - &low) else { return Ok(Flow::False) };
    let value = heap.big(&(low + heap.dice().below(&(span + 1u8))));
    Ok(machine.unify(args[2], value).into())
}

fn random_member(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let items = args::list(&machine.heap, args[1])?;
    machine.charge(items.len() / 4);
    let item = machine.heap.dice().roll(|generator| generator.choice(items));
    Ok(item.is_some_and(|item| machine.unify(args[0], item)).into())
}

fn random_permutation(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let mut items = args::list(&machine.heap, args[0])?;
    machine.heap.admit(3 * items.len())?;
    machine.heap.dice().roll(|generator| generator.shuffle(&mut items));
    let shuffled = machine.heap.list(&items);
    Ok(machine.unify(args[1], shuffled).into())
}

fn set_random(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let option = args::bound(&machine.heap, args[0])?;
    let name = machine.heap.symbols().intern("seed");
    let [seed] = machine.heap.unpack_compound(option, name).ok_or_else(|| Fault::domain("random_option", option))?;
    if !machine.heap.is_ground(seed) {
        return Err(Fault::instantiation());
    }
    let seed = match machine.heap.as_atom_text(machine.heap.deref(seed)) {
        Some("random") => fastrand::u64(..),
        _ => digest::hash(machine, seed).ok_or_else(Fault::cyclic)?,
    };
    machine.heap.dice().seed(seed);
    Ok(Flow::True)
}

fn get_time(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let seconds = machine.heap.float(UNIX_EPOCH.elapsed().map_or(0.0, |time| time.as_secs_f64()));
    Ok(machine.unify(args[0], seconds).into())
}
