//! Running one sample in several ways, and comparing the results.

use std::fmt;
use std::time::Duration;

use tokio::runtime::Runtime;

use crate::compile::Options;
use crate::{Builder, ErrorKind, Limit, Limits, Program, Term};

pub struct Sample {
    pub seed: u64,
    pub text: String,
    pub goals: Vec<String>,
}

impl fmt::Display for Sample {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "seed {}:\n{}", self.seed, self.text)
    }
}

/// Makes a query, which binds `Result`, from a sample's goal.
type Form = fn(&str) -> String;

/// A way to load a program, with its name.
type Variant = (String, Builder);

/// Each form of each goal, in each variant, gives what its model gives when it is interpreted and not shaken.
pub struct Property {
    pub sample: fn(u64) -> Sample,
    pub model: Form,
    pub variants: fn(u64) -> Vec<Variant>,
    pub forms: &'static [Form],
}

#[derive(Debug, Default)]
pub struct Tally {
    /// The goals whose model had an answer.
    pub with_answers: u64,
    pub compared: u64,
    /// The runs that went on for too long, or made a cyclic term.
    pub undecided: u64,
}

/// Every optimisation on, a few of them off in turn, and the two extremes shaken.
pub fn compilations(seed: u64) -> Vec<Variant> {
    let each_off = Options::each_off()
        .skip(seed as usize % 5)
        .step_by(5)
        .map(|(name, it)| (format!("without {name}"), Program::builder().options(it)));
    let extremes = [
        ("optimised".to_owned(), Program::builder()),
        (format!("shaken by {seed}"), Program::builder().shake(seed)),
        (format!("interpreted, shaken by {}", !seed), Program::builder().options(Options::plain()).shake(!seed)),
    ];
    each_off.chain(extremes).collect()
}

pub fn shaken(seed: u64) -> Vec<Variant> {
    [2 * seed, 2 * seed + 1].map(|seed| (format!("shaken by {seed}"), Program::builder().shake(seed))).into()
}

pub fn runtime() -> Runtime {
    tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_time().build().unwrap()
}

impl Property {
    pub fn check(&self, seed: u64, runtime: &Runtime, tally: &mut Tally) {
        let sample = (self.sample)(seed);
        let result = |program: &Program, variant: &str, goal: &str| {
            result(runtime, program, goal).unwrap_or_else(|error| panic!("{sample}\n{variant}: {goal}\n{error:?}"))
        };
        let model = load(&sample, Program::builder().options(Options::plain()));
        let expect = |goal| Some((goal, result(&model, "interpreted", &(self.model)(goal))?));
        let expected: Vec<(&str, Term)> = sample.goals.iter().map(String::as_str).filter_map(expect).collect();
        tally.undecided += (sample.goals.len() - expected.len()) as u64;
        tally.with_answers += expected.iter().filter(|(_, term)| term.to_string().contains("s(")).count() as u64;
        for (variant, builder) in (self.variants)(seed) {
            let program = load(&sample, builder);
            for (goal, expected) in &expected {
                for goal in self.forms.iter().map(|form| form(goal)) {
                    let Some(found) = result(&program, &variant, &goal) else {
                        tally.undecided += 1;
                        continue;
                    };
                    assert!(found == *expected, "{sample}\n{variant}: {goal}\n   found {found}\nexpected {expected}");
                    tally.compared += 1;
                }
            }
        }
    }
}

fn load(sample: &Sample, builder: Builder) -> Program {
    // No goal that keeps to the first limit comes near the second, unless it hangs.
    let limits = Limits::default().inferences(300_000).time(Duration::from_secs(120));
    let builder = builder.source("sample.spl", &sample.text).limits(limits);
    builder.build_blocking().unwrap_or_else(|error| panic!("{sample}\n{error:?}"))
}

/// The value of `Result`, or `None` if the goal runs for too long or makes a cyclic term.
fn result(runtime: &Runtime, program: &Program, goal: &str) -> crate::Result<Option<Term>> {
    match runtime.block_on(program.query(goal)?.run().first()) {
        Ok(Some(answer)) => answer.get("Result").map(Some),
        Ok(None) => Ok(Some(Term::atom("failed"))),
        Err(error) if error.kind() == ErrorKind::Limit(Limit::Inferences) => Ok(None),
        Err(error) if error.ball().is_some_and(|ball| ball.to_string().contains("cyclic")) => Ok(None),
        Err(error) => Err(error),
    }
}
