//! `$merge_events` and `$join`.

use super::{Event, Input, KEYS, trials};

/// Each event with whether it is of the second input.
fn merged(first: &Input, second: &Input) -> Vec<(Event, bool)> {
    let tagged = [(first, false), (second, true)].map(|(input, tag)| input.kept.iter().map(move |&event| (event, tag)));
    let mut events: Vec<_> = tagged.into_iter().flatten().collect();
    events.sort_by_key(|(event, _)| event.time);
    events
}

#[test]
fn a_merge_is_a_stable_sort() {
    for mut trial in trials() {
        let (first, second) = (trial.input(), trial.input());
        let expected: Vec<String> = merged(&first, &second).iter().map(|(event, _)| event.to_string()).collect();
        trial.check("", "$merge_events([", &[&first, &second], &expected);
    }
}

#[test]
fn a_join_gives_every_pair_that_is_close_enough() {
    for mut trial in trials() {
        let (first, second, seconds) = (trial.input(), trial.input(), trial.rng.i64(1..6));
        let (events, mut expected) = (merged(&first, &second), Vec::new());
        for (position, &(later, is_second)) in events.iter().enumerate() {
            for &(earlier, _) in events[..position].iter().filter(|(_, other)| *other != is_second) {
                if earlier.key == later.key && later.time < earlier.time.plus(seconds) {
                    let (x, y) = if is_second { (earlier, later) } else { (later, earlier) };
                    expected.push(format!("event({},{},{}-{})", KEYS[later.key], later.time, x.value, y.value));
                }
            }
        }
        trial.check("", &format!("$join({seconds}, ["), &[&first, &second], &expected);
    }
}
