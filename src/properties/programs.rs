//! Random programs of clauses, cuts and control. A predicate calls only those before it, so every goal ends.

use std::fmt::Write;

use fastrand::Rng;

use super::compare::Sample;
use super::effects;

const PREDICATES: usize = 4;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Kind {
    Pure,
    /// Every predicate reads the exit `>S<`, and `elements/1` has something to put in it.
    Streams,
    /// Every predicate takes the state `_M`, and changes it and the branch's global variables.
    Assignments,
    /// Also the database, the run's global variables, clean-up goals, and exceptions across `/`.
    Effects,
}

/// Its goals are calls with the variables `_A`, `_B` and `_C`.
pub fn sample(seed: u64, kind: Kind) -> Sample {
    let mut maker = Maker { rng: Rng::with_seed(seed), kind, variables: &["X", "Y", "Z", "W", "_"], level: 0 };
    let mut text = effects::HELPERS.to_owned();
    for level in 0..PREDICATES {
        maker.level = level;
        (0..maker.rng.usize(1..7)).for_each(|_| writeln!(text, "{}", maker.clause()).unwrap());
    }
    maker.variables = &["1", "a", "0"];
    let elements: Vec<String> = (0..maker.rng.usize(..5)).map(|_| maker.term(1)).collect();
    writeln!(text, "elements([{}]).", elements.join(", ")).unwrap();
    maker.variables = &["_A", "_B", "_C"];
    let goals = (0..2 * PREDICATES).map(|index| maker.call(index % PREDICATES).replace("(M,", "(_M,")).collect();
    Sample { seed, text, goals }
}

struct Maker {
    rng: Rng,
    kind: Kind,
    variables: &'static [&'static str],
    level: usize,
}

impl Maker {
    fn pick(&mut self, choices: &[&str]) -> String {
        choices[self.rng.usize(..choices.len())].to_owned()
    }

    fn variable(&mut self) -> String {
        self.pick(self.variables)
    }

    fn constant(&mut self) -> String {
        self.pick(&["0", "0", "1", "1", "2", "3", "a", "a", "b", "[]", "1.0", "\"s\"", "1152921504606846976"])
    }

    fn term(&mut self, depth: usize) -> String {
        match self.rng.usize(..if depth == 0 { 9 } else { 12 }) {
            0..6 => self.variable(),
            6..9 => self.constant(),
            9 => format!("f({})", self.term(depth - 1)),
            10 => format!("g({}, {})", self.term(depth - 1), self.term(depth - 1)),
            _ => format!("[{}|{}]", self.term(depth - 1), self.term(depth - 1)),
        }
    }

    /// An expression with at most one variable, so that only one error can come first.
    fn expression(&mut self) -> String {
        match self.rng.usize(..4) {
            0 | 1 => self.variable(),
            _ => format!(
                "{} {} {}",
                self.variable(),
                self.pick(&["+", "-", "*", "mod", "//"]),
                self.pick(&["1", "2", "3"])
            ),
        }
    }

    fn call(&mut self, level: usize) -> String {
        format!("p{level}({}{}, {}, {})", self.context(""), self.term(1), self.term(1), self.term(0))
    }

    /// The argument that every predicate passes on, if there is one.
    fn context(&self, extractions: &str) -> String {
        match self.kind {
            Kind::Pure => String::new(),
            Kind::Streams => format!(">S<{extractions}, "),
            Kind::Assignments | Kind::Effects => "M, ".to_owned(),
        }
    }

    fn element(&mut self) -> String {
        if self.rng.usize(..4) == 0 { "$eos".to_owned() } else { self.term(1) }
    }

    fn clause(&mut self) -> String {
        let extractions = (0..self.rng.usize(..3)).map(|_| format!(" ? {}", self.element())).collect::<String>();
        let (level, context) = (self.level, self.context(&extractions));
        let head = format!("p{level}({context}{}, {}, {})", self.term(2), self.term(1), self.term(0));
        if self.rng.usize(..4) == 0 { format!("{head}.") } else { format!("{head} :- {}.", self.body(2)) }
    }

    fn body(&mut self, depth: usize) -> String {
        (0..self.rng.usize(1..4)).map(|_| self.goal(depth)).collect::<Vec<_>>().join(", ")
    }

    fn effect(&mut self, depth: usize) -> String {
        let (term, variable) = (self.term(1), self.variable());
        match self.rng.usize(..if self.kind == Kind::Effects { 3 } else { 1 }) {
            0 => effects::assignment(&mut self.rng, &term, &variable),
            1 if depth > 0 => {
                let body = self.body(depth - 1);
                effects::around(&mut self.rng, &body, &variable)
            }
            _ => effects::change(&mut self.rng, &term, &variable),
        }
    }

    fn goal(&mut self, depth: usize) -> String {
        let (variable, inner) = (self.variable(), depth.saturating_sub(1));
        if self.kind >= Kind::Assignments && self.rng.bool() {
            return self.effect(depth);
        }
        match self.rng.usize(..if depth == 0 { 20 } else { 27 }) {
            0 | 1 => "!".to_owned(),
            2..5 => format!("{variable} = {}", self.term(2)),
            5 => format!("{variable} {} {}", self.pick(&["==", "\\==", "\\="]), self.term(1)),
            6 => format!("{variable} {} {}", self.pick(&["@<", "@>="]), self.constant()),
            7..9 => format!(
                "{}({variable})",
                self.pick(&["var", "nonvar", "integer", "atom", "atomic", "compound", "number"])
            ),
            9 => format!(
                "{} {} {}",
                self.expression(),
                self.pick(&["<", "=<", ">", ">=", "=:=", "=\\="]),
                self.pick(&["0", "1"])
            ),
            10 => format!("number(X), number(Y), X {} Y", self.pick(&["<", "=<", ">", ">=", "=:=", "=\\="])),
            11 => format!("{} is {}", self.pick(&["Z", "W", "0", "1"]), self.expression()),
            12..14 if self.kind == Kind::Streams => format!(">S< ? {}", self.element()),
            14..18 if self.level > 0 => {
                let level = self.rng.usize(..self.level);
                self.call(level)
            }
            19 if self.rng.bool() => format!("functor({variable}, {}, {})", self.variable(), self.variable()),
            19 => format!("arg({}, {variable}, {})", self.pick(&["0", "1", "1", "2", "3"]), self.variable()),
            12..20 => format!("member({variable}, [{}, {}, {}])", self.constant(), self.term(1), self.constant()),
            20 | 21 => format!(
                "({} {} {} ; {})",
                self.body(inner),
                self.pick(&["->", "->", "*->"]),
                self.body(inner),
                self.body(inner)
            ),
            22 | 23 => format!("({} ; {})", self.body(inner), self.body(inner)),
            24 => format!("{}(({}))", self.pick(&["\\+", "once", "ignore", "call"]), self.body(inner)),
            25 => format!("catch(({}), error(_, _), {})", self.body(inner), self.goal(0)),
            _ => format!(
                "findall({}, ({}), _), forall(({}), ({}))",
                self.term(1),
                self.body(inner),
                self.goal(0),
                self.body(inner)
            ),
        }
    }
}
