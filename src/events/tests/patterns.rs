//! `$match`, on random rules. The model follows each attempt by itself, with every `times` written out.

use fastrand::Rng;

use super::{Event, Halves, KEYS, list, trials};

/// What one event must be.
#[derive(Clone, Copy)]
enum Test {
    Either(i64, i64),
    Below(i64),
    /// Of the same parity as the rule's variable, which the first such step binds.
    Parity,
}

#[derive(Clone, Copy)]
enum Step {
    One(Test),
    Times(usize, Test),
    Not(Test),
}

struct Rule {
    seconds: i64,
    steps: Vec<Step>,
    /// Whether the output has the time of the first step, so that no two attempts are alike.
    is_timed: bool,
}

#[derive(Clone)]
struct Attempt {
    rule: usize,
    key: usize,
    deadline: Halves,
    /// The next one last. `times` is a run of `Times(1, _)`.
    left: Vec<Step>,
    parity: Option<i64>,
    /// When the first step was complete.
    stamp: Option<Halves>,
    /// How many events the first step still needs.
    unstamped: usize,
}

impl Test {
    fn random(rng: &mut Rng) -> Test {
        [Test::Either(rng.i64(0..12), rng.i64(0..12)), Test::Below(rng.i64(2..12)), Test::Parity][rng.usize(..3)]
    }

    fn text(self, position: usize) -> String {
        match self {
            Test::Either(one, other) => format!("({one} ; {other})"),
            Test::Below(bound) => format!("where(V{position}, V{position} < {bound})"),
            Test::Parity => format!("where(V{position}, Parity is V{position} mod 2)"),
        }
    }

    fn fits(self, value: i64, parity: Option<i64>) -> bool {
        match self {
            Test::Either(one, other) => value == one || value == other,
            Test::Below(bound) => value < bound,
            Test::Parity => parity.is_none_or(|parity| parity == value % 2),
        }
    }
}

impl Rule {
    fn random(rng: &mut Rng) -> Rule {
        let (seconds, is_timed, count) = (rng.i64(2..30), rng.bool(), rng.usize(1..5));
        let step = |position| match (rng.u8(..4), Test::random(rng)) {
            (0, test) if position > 0 => Step::Not(test),
            (1, test) => Step::Times(rng.usize(1..4), test),
            (_, test) => Step::One(test),
        };
        Rule { seconds, steps: (0..count).map(step).collect(), is_timed }
    }

    fn text(&self, number: usize) -> String {
        let step = |(position, step): (usize, &Step)| {
            let text = match *step {
                Step::One(test) => test.text(position),
                Step::Times(count, test) => format!("times({count}, {})", test.text(position)),
                Step::Not(test) => format!("not({})", test.text(position)),
            };
            if position == 0 { format!("at({text}, Time)") } else { text }
        };
        let (steps, time) = (list(self.steps.iter().enumerate().map(step)), if self.is_timed { "Time" } else { "x" });
        format!("rule(Key, within({}, {steps}), m({number}, Key, {time})).\n", self.seconds)
    }

    fn attempt(&self, rule: usize, event: Event) -> Attempt {
        let written_out = |&step: &Step| match step {
            Step::Times(count, test) => vec![Step::Times(1, test); count],
            step => vec![step],
        };
        let (left, deadline) = (self.steps.iter().rev().flat_map(written_out).collect(), event.time.plus(self.seconds));
        let unstamped = written_out(&self.steps[0]).len();
        Attempt { rule, key: event.key, deadline, left, parity: None, stamp: None, unstamped }
    }
}

impl Attempt {
    fn next_event(&self) -> Option<usize> {
        self.left.iter().rposition(|step| !matches!(step, Step::Not(_)))
    }

    /// Whether the event fits the next step, which is then passed.
    fn pass(&mut self, event: Event) -> bool {
        let Some(position) = self.next_event() else { return false };
        let (Step::One(test) | Step::Times(_, test) | Step::Not(test)) = self.left[position];
        if !test.fits(event.value, self.parity) {
            return false;
        }
        if let Step::One(Test::Parity) = self.left[position] {
            self.parity = Some(event.value % 2);
        }
        self.left.truncate(position);
        self.unstamped = self.unstamped.saturating_sub(1);
        self.stamp = self.stamp.or((self.unstamped == 0).then_some(event.time));
        true
    }

    fn is_ended_by(&self, event: Event) -> bool {
        let absences = &self.left[self.next_event().map_or(0, |position| position + 1)..];
        absences.iter().any(|step| matches!(step, Step::Not(test) if test.fits(event.value, self.parity)))
    }

    fn output(&self, rules: &[Rule]) -> String {
        let time = self.stamp.filter(|_| rules[self.rule].is_timed).map_or("x".into(), |time| time.to_string());
        format!("m({},{},{time})", self.rule, KEYS[self.key])
    }
}

fn matches(rules: &[Rule], events: &[Event], overlap: bool) -> Vec<String> {
    let (mut attempts, mut outputs) = (Vec::<Attempt>::new(), Vec::new());
    for event in events.iter().copied().map(Some).chain([None]) {
        let mut over: Vec<_> =
            attempts.extract_if(.., |it| event.is_none_or(|event| it.deadline <= event.time)).collect();
        over.sort_by_key(|attempt| (attempt.deadline, attempt.key, attempt.rule));
        outputs
            .extend(over.iter().filter(|attempt| attempt.next_event().is_none()).map(|attempt| attempt.output(rules)));
        let Some(event) = event else { break };

        attempts.retain_mut(|attempt| attempt.key != event.key || attempt.pass(event) || !attempt.is_ended_by(event));
        for (number, rule) in rules.iter().enumerate() {
            let mut attempt = rule.attempt(number, event);
            if attempt.pass(event) {
                attempts.push(attempt);
            }
            let complete: Vec<_> = attempts.extract_if(.., |it| it.rule == number && it.left.is_empty()).collect();
            outputs.extend(complete.iter().take(if overlap { usize::MAX } else { 1 }).map(|it| it.output(rules)));
            attempts.retain(|it| overlap || complete.is_empty() || (it.rule, it.key) != (number, event.key));
        }
    }
    outputs
}

#[test]
fn matches_are_those_of_attempts_followed_one_by_one() {
    for mut trial in trials() {
        let (input, overlap) = (trial.input(), trial.rng.bool());
        let rules: Vec<Rule> = (0..3).map(|_| Rule::random(&mut trial.rng)).collect();
        let text: String = rules.iter().enumerate().map(|(number, rule)| rule.text(number)).collect();
        trial.check(
            &text,
            &format!("$match(rule, [overlap({overlap}), "),
            &[&input],
            &matches(&rules, &input.kept, overlap),
        );
    }
}
