//! The forms that an option, a shape, an aggregate or an action may take, and the error for a term that has none.

use crate::arith;
use crate::store::{Cell, Fault, Heap, Outcome, Tag, View};

use super::time::Time;

pub(super) struct Forms {
    /// For the domain error.
    pub domain: &'static str,
    /// As they are written in the manual.
    pub all: &'static [&'static str],
    /// The names that other systems use, each with what to write instead.
    pub foreign: &'static [(&'static str, &'static str)],
}

fn name_of(form: &str) -> &str {
    form.split_once('(').map_or(form, |(name, _)| name)
}

fn listed(forms: &[&str], last_word: &str) -> String {
    let quoted: Vec<String> = forms.iter().map(|form| format!("`{form}`")).collect();
    match quoted.split_last() {
        Some((last, others @ [_, ..])) => format!("{} {last_word} {last}", others.join(", ")),
        _ => quoted.concat(),
    }
}

impl Forms {
    /// The error for a term that has none of the forms, with the nearest ones.
    pub fn refuse(&self, heap: &Heap, term: Cell) -> Fault {
        let term = heap.deref(term);
        let name = match heap.view(term) {
            View::Var => return Fault::instantiation(),
            View::Atom(name) | View::String(name) => name,
            View::Compound(name, _) => heap.symbols().text(name),
            _ => "",
        };
        let name: String = name.chars().take(32).collect();
        let own = self.all.iter().map(|&form| (name_of(form), form));
        let distances =
            own.chain(self.foreign.iter().copied()).map(|(it, form)| (strsim::osa_distance(&name, it), form));
        let distances: Vec<_> = distances.filter(|&(edits, _)| edits <= name.len().div_ceil(3).min(3)).collect();
        let least = distances.iter().map(|&(edits, _)| edits).min();
        let mut nearest: Vec<_> = distances.iter().filter(|it| Some(it.0) == least).map(|&(_, form)| form).collect();
        nearest.dedup();
        let help = match nearest[..] {
            [] => format!("there are {}", listed(self.all, "and")),
            _ => format!("did you mean {}?", listed(&nearest, "or")),
        };
        Fault::domain(self.domain, term).explained(help)
    }

    /// The value of `expression`, which is an argument of `whole`, if it is a number that `accept` takes.
    fn number<T>(
        &self,
        heap: &mut Heap,
        (whole, expression): (Cell, Cell),
        wanted: &str,
        accept: impl FnOnce(Time) -> Option<T>,
    ) -> Outcome<T> {
        let expression = heap.deref(expression);
        if !heap.is_ground(expression) {
            return Err(Fault::instantiation());
        }
        let is_text = heap.as_string(expression).is_some() || expression.is(Tag::List);
        let value = if is_text { None } else { arith::evaluate(heap, expression).ok() };
        let value = value.and_then(|value| Time::of_number(heap, value)).and_then(accept);
        value.ok_or_else(|| Fault::domain(self.domain, heap.deref(whole)).explained(format!("it takes {wanted}")))
    }

    pub fn seconds(&self, heap: &mut Heap, whole: Cell, expression: Cell) -> Outcome<Time> {
        let accept = |seconds| (seconds > Time::ZERO).then_some(seconds);
        self.number(heap, (whole, expression), "a number of seconds above 0", accept)
    }

    pub fn seconds_or_zero(&self, heap: &mut Heap, whole: Cell, expression: Cell) -> Outcome<Time> {
        let accept = |seconds| (seconds >= Time::ZERO).then_some(seconds);
        self.number(heap, (whole, expression), "a number of seconds, at least 0", accept)
    }

    pub fn percent(&self, heap: &mut Heap, whole: Cell, expression: Cell) -> Outcome<f64> {
        let accept = |percent: Time| Some(percent.to_f64()).filter(|percent| (0.0..=100.0).contains(percent));
        self.number(heap, (whole, expression), "a number from 0 to 100", accept)
    }

    pub fn count(&self, heap: &mut Heap, whole: Cell, expression: Cell, least: usize, most: usize) -> Outcome<usize> {
        let accept = |count| match count {
            Time::Int(count) => usize::try_from(count).ok().filter(|count| (least..=most).contains(count)),
            Time::Float(_) => None,
        };
        if let Some(count) = heap.deref(expression).as_int().map(Time::Int).and_then(accept) {
            return Ok(count);
        }
        let wanted = match most {
            usize::MAX => format!("an integer of at least {least}"),
            _ => format!("an integer from {least} to {most}"),
        };
        self.number(heap, (whole, expression), &wanted, accept)
    }
}

/// The name and the arguments of an atom or a compound. Anything else has the empty name.
pub(super) fn name_and_arguments(heap: &Heap, term: Cell) -> (String, Vec<Cell>) {
    match heap.view(term) {
        View::Atom(name) => (name.to_owned(), Vec::new()),
        View::Compound(name, args) => (heap.symbols().text(name).to_owned(), args.to_vec()),
        _ => Default::default(),
    }
}

/// The items of a list of `what`, dereferenced.
pub(super) fn items(heap: &Heap, list: Cell, what: &str) -> Outcome<Vec<Cell>> {
    let mut items = Vec::new();
    match heap.each_item(list, |item| items.push(heap.deref(item))) {
        Cell::NIL => Ok(items),
        rest if rest.is(Tag::Ref) => Err(Fault::instantiation()),
        _ => Err(Fault::wrong_type("list", heap.deref(list)).explained(format!("{what} go in square brackets"))),
    }
}

/// Checks that a closure can be called.
pub(super) fn closure(heap: &Heap, closure: Cell) -> Outcome<()> {
    match heap.view(closure) {
        View::Atom(_) | View::Compound(..) => Ok(()),
        View::Var => Err(Fault::instantiation()),
        _ => Err(Fault::wrong_type("callable", heap.deref(closure)).explained("it takes a closure here")),
    }
}
