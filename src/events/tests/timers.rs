//! `$keyed`, with timers in the future and the past, forgetting and `ttl`.

use std::collections::{BTreeMap, BTreeSet};

use super::{Event, Halves, KEYS, trials};

const RULES: &str = "
    step(event(K, T, V), N0, N, [emit(e(K, T, N))|More]) :-
        N is (N0 * 3 + V) mod 101, Due is T + V - 2,
        ( V mod 2 =:= 0 -> More = [timer(Due), timer(Due)] ; V =:= 1 -> More = [forget] ; More = [] ).
    step(timer(K, T), N0, N, [emit(t(K, T, N))|More]) :-
        N is N0 + 1, Later is T + 3, Earlier is T - 1,
        ( N mod 4 =:= 0 -> More = [timer(Later)] ; N mod 4 =:= 1 -> More = [timer(Earlier)]
        ; N mod 8 =:= 2 -> More = [forget] ; More = [] ).
    step(end(K), N, N, [emit(z(K, N))]) :- N mod 3 > 0.
";

#[derive(Default)]
struct Model {
    states: BTreeMap<usize, i64>,
    /// By time and key. An expiry comes after a timer of the same time.
    timers: BTreeSet<(Halves, usize, bool)>,
    is_over: bool,
    outputs: Vec<String>,
}

impl Model {
    fn forget(&mut self, key: usize) {
        self.states.remove(&key);
        self.timers.retain(|timer| timer.1 != key);
    }

    fn fire_until(&mut self, watermark: Halves) {
        while let Some((time, key, is_expiry)) = self.timers.first().copied().filter(|timer| timer.0 <= watermark) {
            self.timers.pop_first();
            if is_expiry && self.is_over {
                self.timers.retain(|timer| timer.1 != key);
            } else if is_expiry {
                self.forget(key);
            } else {
                self.fire(key, time);
            }
        }
    }

    fn fire(&mut self, key: usize, time: Halves) {
        let state = *self.states.entry(key).and_modify(|state| *state += 1).or_insert(1);
        self.outputs.push(format!("t({},{time},{state})", KEYS[key]));
        match state % 8 {
            2 => self.forget(key),
            _ if self.is_over => {}
            0 | 4 => _ = self.timers.insert((time.plus(3), key, false)),
            1 | 5 => _ = self.timers.insert((time.plus(-1), key, false)),
            _ => {}
        }
    }

    fn handle(&mut self, Event { key, time, value }: Event, ttl: i64) {
        self.fire_until(time);
        self.timers.retain(|&(_, other, is_expiry)| other != key || !is_expiry);
        self.timers.insert((time.plus(ttl), key, true));
        let state = (self.states.get(&key).unwrap_or(&0) * 3 + value) % 101;
        self.states.insert(key, state);
        self.outputs.push(format!("e({},{time},{state})", KEYS[key]));
        if value % 2 == 0 {
            self.timers.insert((time.plus(value - 2), key, false));
        } else if value == 1 {
            self.forget(key);
        }
        self.fire_until(time);
    }
}

#[test]
fn a_key_gets_its_events_and_timers_in_the_order_of_time() {
    for mut trial in trials() {
        let (input, mut model) = (trial.input(), Model::default());
        let ttl = trial.rng.bool().then(|| trial.rng.i64(1..9));
        input.kept.iter().for_each(|&event| model.handle(event, ttl.unwrap_or(1_000_000)));
        model.is_over = true;
        model.fire_until(Halves(i64::MAX));
        let ends = model.states.iter().filter(|&(_, state)| state % 3 > 0);
        model.outputs.extend(ends.map(|(&key, state)| format!("z({},{state})", KEYS[key])));
        let option = ttl.map(|ttl| format!("ttl({ttl}), ")).unwrap_or_default();
        trial.check(RULES, &format!("$keyed(step, 0, [{option}"), &[&input], &model.outputs);
    }
}
