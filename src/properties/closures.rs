//! Random programs as people write them: closures, lambda expressions, arithmetic, and pipelines of library stages.
//!
//! Each goal binds `_V`. It stands once in a query, and once in a clause that is given its captured values.

use std::fmt::Write;

use fastrand::Rng;

use super::compare::Sample;

const GOALS: usize = 4;
/// How many predicates there are of each arity. Each calls only those before it.
const NAMED: usize = 3;

const HELPERS: &str = "
formal(Ball, R) :- ( Ball = error(Formal, _) -> R = Formal ; R = Ball ).
twice(G, X, Z) :- call(G, X, Y), call(G, Y, Z).
both(G, H, X, Z) :- call(G, X, Y), !, call(H, Y, Z).
each([], _, []).
each([X|Xs], G, [Y|Ys]) :- call(G, X, Y), each(Xs, G, Ys).
swap([], _, _, []).
swap([X|Xs], G, H, [Y|Ys]) :- once(call(G, X, Y)), swap(Xs, H, G, Ys).
deeper(N, G, X, Y) :- ( N =:= 0 -> call(G, X, Y) ; M is N - 1, deeper(M, both(G, =), X, Y) ).
repeated(0, _, X, X) :- !.
repeated(N, G, X, Z) :- call(G, X, Y), !, M is N - 1, repeated(M, G, Y, Z).
hidden(G, X, Y) :- Box = box(G), arg(1, Box, H), call(H, X, Y).
upto(K, X, Y) :- N is X mod K, between(1, N, Y).
scale(K, X, Y) :- Y is K * X.
stage(G, >I<, <O>) :- $map(G, >I<, <O>).
loop(G, >I< ? X, <O>) :- ( call(G, X, Y) -> <O> ! Y ; true ), loop(G, >I<, <O>).
loop(_, >_< ? $eos, <_>).
";

/// Goals over lists and solutions.
pub fn calls(seed: u64) -> Sample {
    sample(seed, Maker::call)
}

/// Pipelines. At most one stage can fail or throw, and none after it stops early, so that no outcome is a race.
pub fn pipelines(seed: u64) -> Sample {
    sample(seed, Maker::pipeline)
}

fn sample(seed: u64, make: fn(&mut Maker) -> String) -> Sample {
    let mut maker = Maker { rng: Rng::with_seed(seed), named: 0, names: 0 };
    let (mut text, mut goals) = (HELPERS.to_owned(), Vec::new());
    while maker.named < NAMED {
        (1..=3).for_each(|arity| text += &maker.predicate(arity));
        text += &maker.numeric_loop();
        maker.named += 1;
    }
    for index in 0..GOALS {
        let (number, body) = (maker.number(), make(&mut maker));
        let captures = format!("_K = {number}, _P = f(_K, _)");
        writeln!(text, "goal{index}(_K, _U, _P, _W) :- {body}.").unwrap();
        goals.push(format!("{captures}, goal{index}(_K, _U, _P, _W), _V = _W/_U/_P"));
        goals.push(format!("{captures}, {body}, _V = _W/_U/_P"));
    }
    Sample { seed, text, goals }
}

/// In a goal, `_K` is a number, `_U` is unbound, `_P` is partly bound, and `_W` is for the result.
struct Maker {
    rng: Rng,
    /// The predicates so far, of each arity.
    named: usize,
    /// The variables so far.
    names: usize,
}

impl Maker {
    fn pick(&mut self, choices: &[&str]) -> String {
        choices[self.rng.usize(..choices.len())].to_owned()
    }

    fn fresh(&mut self) -> String {
        self.names += 1;
        format!("_X{}", self.names)
    }

    /// Mostly small, and otherwise at the edges of a cell, a word and a float.
    fn number(&mut self) -> String {
        match self.rng.usize(..10) {
            0..6 => format!("({})", self.rng.i32(-2..8)),
            6 | 7 => self.pick(&["0.5", "2.0", "(-1.5)", "0.0", "(-0.0)", "1.0e308", "9007199254740992.0"]),
            _ => self.pick(&[
                "1152921504606846975",
                "(-1152921504606846976)",
                "9223372036854775807",
                "(-9223372036854775808)",
                "9007199254740993",
                "4294967296",
            ]),
        }
    }

    fn list(&mut self) -> String {
        let item = |maker: &mut Maker| {
            if maker.rng.usize(..30) == 0 { maker.pick(&["a", "_", "1+2"]) } else { maker.number() }
        };
        format!("[{}]", (0..self.rng.usize(..5)).map(|_| item(self)).collect::<Vec<_>>().join(","))
    }

    fn expression(&mut self, inputs: &[&str], depth: usize) -> String {
        let inner = |maker: &mut Maker| maker.expression(inputs, depth - 1);
        match self.rng.usize(..if depth == 0 { 4 } else { 16 }) {
            0..3 => self.pick(inputs),
            3 => self.number(),
            4..11 => format!("({} {} {})", inner(self), self.pick(&["+", "+", "-", "*"]), inner(self)),
            11 | 12 => {
                format!("({} {} {})", inner(self), self.pick(&["/", "//", "mod", "rem", "div", "/\\"]), inner(self))
            }
            13 => {
                format!("({} {} {})", inner(self), self.pick(&["**", "^", "<<", ">>"]), self.pick(&["2", "3", "(-1)"]))
            }
            14 => format!("{}({}, {})", self.pick(&["min", "max"]), inner(self), inner(self)),
            _ => format!("{}({})", self.pick(&["-", "abs", "sign", "float", "sqrt", "truncate", "round"]), inner(self)),
        }
    }

    fn comparison(&mut self, inputs: &[&str]) -> String {
        let operator = self.pick(&["<", "=<", ">", ">=", "=:=", "=\\=", "=\\="]);
        format!("{} {operator} {}", self.expression(inputs, 1), self.expression(inputs, 1))
    }

    /// A test of one parameter, or a goal that makes the last of several from the others.
    fn body(&mut self, parameters: &[&str], captured: &[&str]) -> String {
        let (output, given) = parameters.split_last().unwrap();
        let inputs = [if given.is_empty() { parameters } else { given }, captured].concat();
        let step = |maker: &mut Maker| match given {
            [] => maker.comparison(&inputs),
            _ => format!("{output} is {}", maker.expression(&inputs, 2)),
        };
        match self.rng.usize(..14) {
            0 | 1 => format!("({} -> {} ; {})", self.comparison(&inputs), step(self), step(self)),
            2 => format!("({} ; {})", step(self), step(self)),
            3 => format!("({}, !, {} ; {})", self.comparison(&inputs), step(self), step(self)),
            4 => format!("({}, {})", self.comparison(&inputs), step(self)),
            5 => format!("({} -> {} ; throw(at({})))", self.comparison(&inputs), step(self), inputs[0]),
            6..9 if self.named > 0 => format!("{}({})", self.name(parameters.len()), parameters.join(", ")),
            _ => format!("({})", step(self)),
        }
    }

    fn name(&mut self, arity: usize) -> String {
        format!("{}{}", ["test", "map", "fold"][arity - 1], self.rng.usize(..self.named))
    }

    /// A small predicate, whose clauses may overlap and cut.
    fn predicate(&mut self, arity: usize) -> String {
        let (parameters, mut text) = (&["X", "Y", "Z"][..arity], String::new());
        let name = format!("{}{}", ["test", "map", "fold"][arity - 1], self.named);
        for left in (0..self.rng.usize(1..4)).rev() {
            let guard = match self.rng.usize(..if left == 0 { 1 } else { 5 }) {
                0 => String::new(),
                1 => format!("X = {}, !, ", self.rng.usize(..3)),
                2 => format!("{}(X), !, ", self.pick(&["integer", "float", "var"])),
                _ => format!("{}, {}", self.comparison(&["X"]), self.pick(&["!, ", "!, ", ""])),
            };
            let (body, cut) = (self.body(parameters, &[]), self.pick(&["", "", ", !"]));
            writeln!(text, "{name}({}) :- {guard}{body}{cut}.", parameters.join(", ")).unwrap();
        }
        text
    }

    /// A loop whose accumulators can change from integers to floats or big integers as it goes.
    fn numeric_loop(&mut self) -> String {
        let (name, inputs) = (format!("sum{}", self.named), ["I", "A", "B"]);
        let step = format!("C is {}, D is {}, J is I - 1", self.expression(&inputs, 2), self.expression(&inputs, 1));
        match self.rng.bool() {
            true => format!("{name}(I, A, B, R) :- ( I > 0 -> {step}, {name}(J, C, D, R) ; R = A-B ).\n"),
            false => format!("{name}(0, A, B, A-B) :- !.\n{name}(I, A, B, R) :- {step}, {name}(J, C, D, R).\n"),
        }
    }

    /// A closure that takes so many more arguments.
    fn closure(&mut self, arity: usize, depth: usize) -> String {
        let inner = |maker: &mut Maker| maker.closure(2, depth - 1);
        match self.rng.usize(..if depth > 0 && arity == 2 { 16 } else { 11 }) {
            0..2 => self.name(arity),
            2 if arity < 3 => format!("{}(_K)", self.name(arity + 1)),
            2..11 => self.lambda(arity, depth),
            11 => format!("{}({})", self.pick(&["twice", "hidden", "call"]), inner(self)),
            12 => format!("both({}, {})", inner(self), inner(self)),
            13 => format!("deeper({}, {})", self.rng.usize(..4), inner(self)),
            14 => format!("repeated({}, {})", self.rng.usize(..4), inner(self)),
            _ => self.pick(&["succ", "=", "plus(_K)", "scale(_K)", "upto(3)", "missing", "_U"]),
        }
    }

    fn lambda(&mut self, arity: usize, depth: usize) -> String {
        // Parameters often have the names of another lambda expression's, and now and then of a captured variable.
        let mut name = |usual: &str| match self.rng.usize(..24) {
            0 => "_U".to_owned(),
            1..12 => usual.to_owned(),
            _ => self.fresh(),
        };
        let names: Vec<String> = ["_X", "_Y", "_Z"][..arity].iter().map(|usual| name(usual)).collect();
        let parameters: Vec<&str> = names.iter().map(String::as_str).collect();
        let (first, last, all) = (parameters[0], parameters[arity - 1], parameters.join(","));
        let body = match self.rng.usize(..14) {
            0 => format!("(_U = {first}, {})", self.body(&parameters, &["_K"])),
            1 => format!("(_P = f(_, {first}), {})", self.body(&parameters, &["_K"])),
            2 if arity > 1 => format!("({last} = g({first}, {}))", self.pick(&["_U", "_P", "_K", "_"])),
            3 if depth > 0 => format!("call({}, {all})", self.closure(arity, depth - 1)),
            4 if arity > 1 => return format!("([{first}]>>{}({first}))", self.name(arity)),
            _ => self.body(&parameters, &["_K"]),
        };
        match self.rng.usize(..10) {
            0 | 1 => format!("({}/[{all}]>>{body})", self.pick(&["_U", "_P", "[_U,_P]", "_K"])),
            2 | 3 => format!("(\\ {}^{body})", parameters.join("^")),
            _ => format!("([{all}]>>{body})"),
        }
    }

    fn call(&mut self) -> String {
        let (list, number, [x, y]) = (self.list(), self.number(), [self.fresh(), self.fresh()]);
        let (test, map, fold) = (self.closure(1, 1), self.closure(2, 2), self.closure(3, 1));
        let mapped = format!("(member({x}, {list}), call({map}, {x}, {y}))");
        let goal = match self.rng.usize(..18) {
            0..3 => format!("maplist({map}, {list}, _W)"),
            3 => format!("maplist({test}, {list})"),
            4 => format!("{x} = {list}, maplist({fold}, {x}, {x}, _W)"),
            5 | 6 => format!("foldl({fold}, {list}, {number}, _W)"),
            7 => format!("{}({test}, {list}, _W)", self.pick(&["include", "exclude"])),
            8 => format!("partition({test}, {list}, {x}, {y}), _W = {x}-{y}"),
            9 => format!("each({list}, {map}, _W)"),
            10 => format!("swap({list}, {map}, {}, _W)", self.closure(2, 1)),
            11 => format!("findall({y}, {mapped}, _W)"),
            12 => format!("(forall({mapped}, call({test}, {y})) -> _W = all ; _W = some)"),
            13 | 14 => {
                let aggregate = self.pick(&["count", "sum(@)", "max(@)", "min(@)", "bag(@)"]).replace('@', &y);
                format!("aggregate_all({aggregate}, {mapped}, _W)")
            }
            15 => format!("{x} = {map}, call({x}, {number}, {y}), call({x}, {y}, _W)"),
            _ => format!("sum{}({}, {number}, _K, _W)", self.rng.usize(..NAMED), self.rng.usize(..5)),
        };
        // What a variable is bound to after a call must not reach back into it.
        format!("{}{goal}{}", self.pick(&["", "", "", "_U = 1, "]), self.pick(&["", "", "", ", ignore(_X = 2)"]))
    }

    /// A stage from `>I<` to `<O>` that takes integers to integers, and cannot fail.
    fn safe_stage(&mut self) -> String {
        let (count, [x, y, z]) = (self.rng.usize(1..6), [self.fresh(), self.fresh(), self.fresh()]);
        let map = match self.rng.usize(..3) {
            0 => format!("scale({})", self.pick(&["2", "-1", "1152921504606846975"])),
            _ => format!("[{x},{y}]>>({y} is {x} {} {count})", self.pick(&["+", "-", "*", "mod"])),
        };
        match self.rng.usize(..13) {
            0..3 => format!("$map({map}, >I<, <O>)"),
            3 => format!("{}({map}, >I<, <O>)", self.pick(&["stage", "loop"])),
            4 => format!("$par_map({count}, {map}, >I<, <O>)"),
            5 | 6 => format!("$filter([{x}]>>({x} mod {count} =\\= 1), >I<, <O>)"),
            7 => format!("$flat_map(upto({count}), >I<, <O>)"),
            8 => format!("$scan([{x},{y},{z}]>>({z} is {x} + {y}), 0, >I<, <O>)"),
            9 => format!("$take_while(>({}), >I<, <O>)", 4 * count),
            10 => "$copy(>I<, <O>)".to_owned(),
            _ => format!("{}({count}, >I<, <O>)", self.pick(&["$take", "$drop"])),
        }
    }

    fn pipeline(&mut self) -> String {
        let mut stages = match self.rng.usize(..6) {
            0 => vec!["$range(1, inf, <O>)".to_owned(), format!("$take({}, >I<, <O>)", self.rng.usize(..9))],
            1 => vec!["$ltos([3, 0, -7, 9223372036854775807, 2], <O>)".to_owned()],
            _ => vec![format!("$range({}, {}, <O>)", self.rng.i32(-2..3), self.rng.usize(..14))],
        };
        (0..self.rng.usize(..4)).for_each(|_| stages.push(self.safe_stage()));
        let (test, map, fold) = (self.closure(1, 1), self.closure(2, 1), self.closure(3, 1));
        stages.push(match self.rng.usize(..12) {
            0..3 => format!("$map({map}, >I<, <O>)"),
            3 => format!("{}({map}, >I<, <O>)", self.pick(&["stage", "loop", "$flat_map"])),
            4 => format!("$flat_map({map}, >I<, <O>)"),
            5 => format!("{}({test}, >I<, <O>)", self.pick(&["$filter", "$filter", "$take_while"])),
            6 => format!("$scan({fold}, _K, >I<, <O>)"),
            7 | 8 => format!("$fold({fold}, >I<, _K, _W)"),
            9 => format!("$each({test}, >I<)"),
            10 => "$count(>I<, _Count) / $sum(>I<, _Sum), _W = _Count-_Sum".to_owned(),
            _ => "$sum(>I<, _W)".to_owned(),
        });
        while stages.last().is_some_and(|stage| stage.contains("<O>")) {
            let [x, y] = [self.fresh(), self.fresh()];
            let wrap = format!("$map([{x},{y}]>>({y} = r({x}, _)), >I<, <O>)");
            let (stol, chunks) = ("$stol(>I<, _W)", "$chunks(2, >I<, <O>)");
            stages.push(self.pick(&[stol, stol, stol, "$count(>I<, _W)", chunks, "$drop(1, >I<, <O>)", &wrap]));
        }
        let link = |(index, stage): (usize, &String)| {
            stage.replace(">I<", &format!(">S{index}<")).replace("<O>", &format!("<S{}>", index + 1))
        };
        stages.iter().enumerate().map(link).collect::<Vec<_>>().join(" / ")
    }
}
