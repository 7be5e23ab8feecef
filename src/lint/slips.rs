//! Slips that give a wrong result and no failure. They are cheap to see, so every load looks for them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::MAX_WARNINGS;
use super::walk::as_variable;
use crate::compile::{Image, Scope, as_end, subterms};
use crate::load::Goal;
use crate::syntax::{Diagnostic, HAS_KEY, Parsed, Place, Span};
use crate::term::{EndKind, NIL, Term, TermRef};

/// How many `|`s of one clause are checked.
const MAX_BARS: usize = 16;

/// A clause or a goal, and its place.
type Text<'a> = (&'a Parsed, Place);

/// The warnings about the program's static clauses, and about these goals of its own.
pub(crate) fn in_program(image: &Image, goals: &[&Goal]) -> Vec<Diagnostic> {
    let texts = || clauses(image).chain(goals.iter().map(|goal| (&goal.parsed, goal.place())));
    check(texts(), texts())
}

/// The warnings about one goal.
pub(crate) fn in_goal(image: &Image, goal: &Goal) -> Vec<Diagnostic> {
    let text = || std::iter::once((&goal.parsed, goal.place()));
    check(text(), clauses(image).chain(text()))
}

fn clauses(image: &Image) -> impl Iterator<Item = Text<'_>> {
    let own = image.procedures().iter().filter(|procedure| procedure.scope == Scope::Program);
    own.flat_map(|procedure| &procedure.clauses).map(|clause| (clause.parsed(), clause.place(clause.head())))
}

/// `all` is where objects may be built.
fn check<'a>(texts: impl Iterator<Item = Text<'a>>, all: impl Iterator<Item = Text<'a>>) -> Vec<Diagnostic> {
    let (mut warnings, mut atoms) = (Vec::new(), Vec::new());
    for (parsed, place) in texts {
        let at = |span| Place::new(&place.source, span);
        if !parsed.streams.is_empty() {
            warnings.extend(bar_between_stages(parsed, &at));
        }
        for (key, atom) in atoms_asked(parsed) {
            atoms.push(((key.as_text(), atom.as_atom()), at(parsed.span(atom.id()))));
        }
    }
    if !atoms.is_empty() {
        let (mut built, mut uses) = (FxHashSet::default(), FxHashMap::<_, isize>::default());
        for term in all.flat_map(|(parsed, _)| parsed.term.nodes()) {
            built.extend(atoms_put(term));
            term.as_atom().into_iter().for_each(|name| *uses.entry(Some(name)).or_default() += 1);
        }
        atoms.iter().for_each(|((_, atom), _)| *uses.entry(*atom).or_default() -= 1);
        // Where a variable is put under the key, any other use of the atom may get there.
        let may_be_built =
            |&(key, atom): &_| built.contains(&(key, atom)) || built.contains(&(key, None)) && uses[&atom] > 0;
        let unbuilt = atoms.into_iter().filter(|(member, _)| !may_be_built(member));
        warnings.extend(unbuilt.take(MAX_WARNINGS).map(|((_, atom), place)| {
            let string = Term::string(atom.unwrap_or_default());
            Diagnostic::warning(format!("the atom `{}` never matches the string {string}", place.text()))
                .label(place, "text in JSON and CSV is read as strings")
                .help(format!("write `{string}`"))
        }));
    }
    warnings.truncate(MAX_WARNINGS);
    warnings
}

/// The atoms that the patterns ask for, or that their variables are compared with, each after its key.
fn atoms_asked(parsed: &Parsed) -> Vec<(TermRef<'_>, TermRef<'_>)> {
    let members = || parsed.term.nodes().filter_map(|node| node.unpack(HAS_KEY)).map(|[_, key, value]| (key, value));
    let keys: FxHashMap<_, _> = members().filter_map(|(key, value)| Some((as_variable(value)?, key))).collect();
    let comparisons = parsed.term.nodes().take_while(|_| !keys.is_empty());
    let compared = comparisons.filter_map(|goal| {
        let sides = ["==", "\\==", "=", "\\=", "member", "memberchk"].into_iter().find_map(|name| goal.unpack(name));
        let keyed = |(variable, other)| Some((*keys.get(&as_variable(variable)?)?, other));
        sides.and_then(|[left, right]| keyed((left, right)).or_else(|| keyed((right, left))))
    });
    members().chain(compared).flat_map(|(key, value)| plain_atoms(value).map(move |atom| (key, atom))).collect()
}

/// The value or its items, as far as they are atoms that no reader of data makes.
fn plain_atoms(value: TermRef) -> impl Iterator<Item = TermRef> {
    let items = std::iter::successors(value.as_cons(), |[_, tail]| tail.as_cons()).map(|[item, _]| item);
    let is_plain = |term: &TermRef| term.as_atom().is_some_and(|name| !matches!(name, "true" | "false" | "null" | NIL));
    items.chain([value]).filter(is_plain)
}

/// The key and the atoms that a term puts into an object. A variable counts as `None`.
fn atoms_put(term: TermRef<'_>) -> impl Iterator<Item = (Option<&str>, Option<&str>)> {
    let member = term.unpack("-").or_else(|| term.unpack("json_put").map(|[_, key, value, _]| [key, value]));
    member.into_iter().flat_map(|[key, value]| {
        plain_atoms(value).chain(value.is_var().then_some(value)).map(move |atom| (key.as_text(), atom.as_atom()))
    })
}

/// A `|` with all the writers of a stream in one alternative, and its readers in others.
fn bar_between_stages(parsed: &Parsed, at: &dyn Fn(Span) -> Place) -> Option<Diagnostic> {
    let bars: Vec<_> = parsed.term.nodes().filter_map(|node| node.unpack::<2>("|")).take(MAX_BARS).collect();
    let ends = |term| {
        let mut counts = FxHashMap::<_, usize>::default();
        subterms(term).filter_map(as_end).for_each(|end| *counts.entry(end).or_default() += 1);
        counts
    };
    let everywhere = ends(bars.first().map(|_| parsed.term.as_ref())?);
    bars.into_iter().find_map(|[left, right]| {
        let (before, after) = (ends(left), ends(right));
        let joins = |&(kind, stream): &(EndKind, u32)| {
            let other = (if kind == EndKind::Exit { EndKind::Entrance } else { EndKind::Exit }, stream);
            before.get(&(kind, stream)) == everywhere.get(&(kind, stream))
                && after.get(&other).is_some_and(|count| *count == everywhere[&other])
        };
        let (_, stream) = subterms(left).filter_map(as_end).find(joins)?;
        let name = parsed.streams[stream as usize].as_deref()?;
        let (start, end) = (parsed.span(left.id()).end, parsed.span(right.id()).start);
        let gap = at(Span { start: start.min(end), end });
        let bar = gap.text().find('|').map(|offset| start as usize + offset);
        let place = bar.map_or(gap, |bar| at(Span::new(bar, bar + 1)));
        let warning = Diagnostic::warning("`|` means \"or\", and does not join stages");
        Some(warning.label(place, format!("nothing crosses this by the stream `{name}`")).help("join stages with `/`"))
    })
}
