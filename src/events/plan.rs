//! The arguments of a stage, checked. `spl check` reads a program's text with the same code.

use super::aggregate::Aggregates;
use super::forms::{Forms, closure, items, name_and_arguments};
use super::grid::Grid;
use super::stored::Stored;
use super::time::Time;
use crate::store::{Atom, Cell, Fault, Heap, Outcome};

const MAX_WORKERS: usize = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Keyed,
    Window,
    Merge,
    Join,
    Match,
    Group,
    Distinct,
    Sort,
    Top,
}

/// Each kind's name, and how many arguments come before its ends.
const KINDS: [(Kind, &str, usize); 9] = [
    (Kind::Keyed, "$keyed", 3),
    (Kind::Window, "$window", 3),
    (Kind::Merge, "$merge_events", 1),
    (Kind::Join, "$join", 2),
    (Kind::Match, "$match", 2),
    (Kind::Group, "$group", 1),
    (Kind::Distinct, "$distinct", 0),
    (Kind::Sort, "$sort", 0),
    (Kind::Top, "$top", 1),
];

impl Kind {
    pub fn named(name: &str) -> Option<Kind> {
        KINDS.iter().find(|row| row.1 == name).map(|row| row.0)
    }

    pub fn name(self) -> &'static str {
        KINDS[self as usize].1
    }

    pub fn inputs(self) -> usize {
        if matches!(self, Kind::Merge | Kind::Join) { 2 } else { 1 }
    }

    /// How many of its arguments are not ends.
    pub fn terms(self) -> usize {
        KINDS[self as usize].2
    }

    pub fn arity(self) -> usize {
        self.terms() + self.inputs() + 1
    }

    fn has_options(self) -> bool {
        matches!(self, Kind::Keyed | Kind::Window | Kind::Merge | Kind::Join | Kind::Match)
    }

    /// The fault as the stage's own error. `None` if it cannot be caught.
    pub fn ball(self, heap: &mut Heap, fault: Fault) -> Option<Cell> {
        let name = heap.atom(self.name());
        let indicator = heap.compound(Atom::SLASH, &[name, Cell::count(self.arity())]);
        fault.into_ball(heap, indicator)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Late {
    Drop,
    Emit,
    Error,
}

pub(super) struct Options {
    pub lateness: Time,
    pub late: Late,
    pub idle: Option<f64>,
    pub workers: usize,
    name: Option<String>,
    pub ttl: Option<Time>,
    pub overlap: bool,
    pub attempts: usize,
}

macro_rules! option_forms {
    ($domain:literal $(, $own:literal)*) => {
        Forms {
            domain: $domain,
            all: &[
                "lateness(Seconds)", "late(drop)", "late(emit)", "late(error)", "idle(Seconds)", "workers(N)",
                "name(Atom)", $($own),*
            ],
            foreign: &[
                ("allowed_lateness", "lateness(Seconds)"), ("watermark", "lateness(Seconds)"),
                ("grace", "lateness(Seconds)"), ("parallelism", "workers(N)"), ("threads", "workers(N)"),
            ],
        }
    };
}

impl Options {
    fn new() -> Options {
        let (lateness, late) = (Time::ZERO, Late::Drop);
        Options { lateness, late, idle: None, workers: 1, name: None, ttl: None, overlap: false, attempts: 10_000 }
    }

    fn set(&mut self, heap: &mut Heap, kind: Kind, option: Cell) -> Outcome<()> {
        let forms = match kind {
            Kind::Keyed => option_forms!("stage_option", "ttl(Seconds)"),
            Kind::Match => option_forms!("stage_option", "overlap(true)", "overlap(false)", "attempts(N)"),
            _ => option_forms!("stage_option"),
        };
        let (name, args) = name_and_arguments(heap, option);
        let [value] = args[..] else { return Err(forms.refuse(heap, option)) };
        let word = heap.as_atom_text(heap.deref(value)).map(str::to_owned);
        let only_for = |owner: Kind| {
            Fault::domain(forms.domain, option).explained(format!("only `{}` has this option", owner.name()))
        };
        match (name.as_str(), word.as_deref()) {
            ("lateness", _) => self.lateness = forms.seconds_or_zero(heap, option, value)?,
            ("late", Some("drop")) => self.late = Late::Drop,
            ("late", Some("emit")) => self.late = Late::Emit,
            ("late", Some("error")) => self.late = Late::Error,
            ("idle", _) => self.idle = Some(forms.seconds_or_zero(heap, option, value)?.to_f64()),
            ("workers", _) => self.workers = forms.count(heap, option, value, 1, MAX_WORKERS)?,
            ("name", Some(_)) => self.name = word,
            ("ttl", _) if kind != Kind::Keyed => return Err(only_for(Kind::Keyed)),
            ("ttl", _) => self.ttl = Some(forms.seconds(heap, option, value)?),
            ("overlap" | "attempts", _) if kind != Kind::Match => return Err(only_for(Kind::Match)),
            ("overlap", Some(word @ ("true" | "false"))) => self.overlap = word == "true",
            ("attempts", _) => self.attempts = forms.count(heap, option, value, 1, usize::MAX)?,
            ("late" | "name" | "overlap", _) if !heap.is_ground(value) => return Err(Fault::instantiation()),
            _ => return Err(forms.refuse(heap, option)),
        }
        Ok(())
    }

    /// What messages call the stage.
    pub fn title(&self, kind: Kind) -> String {
        self.name.as_ref().map_or_else(|| kind.name().to_owned(), |name| format!("{} `{name}`", kind.name()))
    }
}

#[derive(Clone, Copy)]
pub(super) enum Shape {
    Regular(Grid),
    /// With its gap.
    Session(Time),
}

fn shape(heap: &mut Heap, term: Cell) -> Outcome<Shape> {
    const FORMS: Forms = Forms {
        domain: "window_shape",
        all: &["tumbling(Seconds)", "sliding(Seconds, Step)", "session(Gap)"],
        foreign: &[
            ("fixed", "tumbling(Seconds)"),
            ("hop", "sliding(Seconds, Step)"),
            ("hopping", "sliding(Seconds, Step)"),
        ],
    };
    let (name, args) = name_and_arguments(heap, term);
    let mut seconds = |expression| FORMS.seconds(heap, term, expression);
    match (name.as_str(), &args[..]) {
        ("tumbling", &[size]) => seconds(size).map(|size| Shape::Regular(Grid::new(size, size))),
        ("sliding", &[size, step]) => Ok(Shape::Regular(Grid::new(seconds(size)?, seconds(step)?))),
        ("session", &[gap]) => seconds(gap).map(Shape::Session),
        _ => Err(FORMS.refuse(heap, term)),
    }
}

fn span(heap: &mut Heap, term: Cell) -> Outcome<Time> {
    Forms { domain: "span_of_time", all: &[], foreign: &[] }.seconds(heap, term, term)
}

fn top_count(heap: &mut Heap, term: Cell) -> Outcome<usize> {
    Forms { domain: "not_less_than_zero", all: &[], foreign: &[] }.count(heap, term, term, 0, usize::MAX)
}

pub(super) enum Job {
    /// With the initial state.
    Keyed(Stored),
    Window(Shape, Aggregates),
    Merge,
    Join(Time),
    Match,
    Group(Aggregates),
    Distinct,
    Sort,
    Top(usize),
}

pub(crate) struct Plan {
    pub(super) kind: Kind,
    pub(super) job: Job,
    pub(super) options: Options,
}

impl Plan {
    /// From the arguments that are not ends.
    pub fn read(heap: &mut Heap, kind: Kind, args: &[Cell]) -> Outcome<Plan> {
        let job = match kind {
            Kind::Keyed => {
                closure(heap, args[0]).and_then(|()| heap.packet(args[1])).map(|it| Job::Keyed(Stored::new(&it)))?
            }
            Kind::Window => Job::Window(shape(heap, args[0])?, Aggregates::read(heap, args[1])?),
            Kind::Merge => Job::Merge,
            Kind::Join => Job::Join(span(heap, args[0])?),
            Kind::Match => closure(heap, args[0]).map(|()| Job::Match)?,
            Kind::Group => Job::Group(Aggregates::read(heap, args[0])?),
            Kind::Distinct => Job::Distinct,
            Kind::Sort => Job::Sort,
            Kind::Top => Job::Top(top_count(heap, args[0])?),
        };
        let mut options = Options::new();
        if kind.has_options() {
            for option in items(heap, args[kind.terms() - 1], "the options")? {
                options.set(heap, kind, option)?;
            }
        }
        Ok(Plan { kind, job, options })
    }

    /// How many processes share the keys. A merge keeps nothing by key.
    pub fn workers(&self) -> usize {
        if self.kind == Kind::Merge { 1 } else { self.options.workers }
    }
}

/// What [`Plan::read`] would say of each part by itself, so that one which is unbound hides no mistake in another.
pub(crate) fn check_arguments(heap: &mut Heap, kind: Kind, args: &[Cell]) -> Vec<Fault> {
    let each =
        |heap: &mut Heap, list, what, check: &dyn Fn(&mut Heap, Cell) -> Outcome<()>| match items(heap, list, what) {
            Ok(items) => items.into_iter().map(|item| check(heap, item)).collect(),
            Err(fault) => vec![Err(fault)],
        };
    let mut outcomes = vec![match kind {
        Kind::Keyed | Kind::Match => closure(heap, args[0]),
        Kind::Window => shape(heap, args[0]).map(drop),
        Kind::Join => span(heap, args[0]).map(drop),
        Kind::Top => top_count(heap, args[0]).map(drop),
        _ => Ok(()),
    }];
    if matches!(kind, Kind::Window | Kind::Group) {
        outcomes.extend(each(heap, args[usize::from(kind == Kind::Window)], "the aggregates", &Aggregates::check));
    }
    if kind.has_options() {
        let check = |heap: &mut Heap, option| Options::new().set(heap, kind, option);
        outcomes.extend(each(heap, args[kind.terms() - 1], "the options", &check));
    }
    outcomes.into_iter().filter_map(Result::err).collect()
}
