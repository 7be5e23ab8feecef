//! Regular expressions, in the syntax of the `regex` crate.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use super::pattern_search::Pattern;
use super::{Form, unify_pieces};
use crate::builtins::args;
use crate::effort;
use crate::machine::{Flow, Machine};
use crate::store::{Atom, Cell, Fault, Outcome};

table! { "Regular expressions";
    /// Regex matches somewhere in Text. Regex is text, or `Text/Flags` with any of the letters `i` (ignore case),
    /// `m` (`^` and `$` match at each line), `s` (`.` matches a new line), `x` (ignore layout), `g` (replace every
    /// match) and `a` (give atoms rather than strings).
    Open Inline "re_match" ["+Regex", "+Text"] re_match;
    /// Groups has a pair `Key-String` for each group that took part in the first match. Key is the group's name, or
    /// else its number; 0 is the whole match.
    Open Inline "re_matchsub" ["+Regex", "+Text", "-Groups"] re_matchsub;
    /// Matches lists the text of each match.
    Open Inline "re_findall" ["+Regex", "+Text", "-Matches"] re_findall;
    /// Parts has the text before the first match, that match, the text up to the next one, and so on to the rest.
    Open Inline "re_split" ["+Regex", "+Text", "-Parts"] re_split;
    /// Result is Text with the first match replaced by With, or with the flag `g` every match. In With, `$1` and
    /// `${name}` stand for groups, and `$$` for a dollar sign.
    Open Inline "re_replace" ["+Regex", "+With", "+Text", "-Result"] re_replace;
}

/// How many compiled patterns each thread keeps.
const CACHED: usize = 32;

struct Compiled {
    source: String,
    flags: String,
    pattern: Pattern,
}

impl Compiled {
    fn form(&self) -> Form {
        if self.flags.contains('a') { Form::Atom } else { Form::String }
    }
}

fn compile(machine: &Machine, term: Cell) -> Outcome<Rc<Compiled>> {
    thread_local! {
        /// The most recently used comes first.
        static CACHE: RefCell<Vec<Rc<Compiled>>> = const { RefCell::new(Vec::new()) };
    }
    let heap = &machine.heap;
    let (source, flags) = match heap.unpack_compound(term, Atom::SLASH) {
        Some([_, flags]) if !args::atom(heap, flags)?.chars().all(|flag| "imsxga".contains(flag)) => {
            return Err(Fault::domain("regex_flags", flags).explained("the flags are i, m, s, x, g and a"));
        }
        Some([source, flags]) => (args::text(heap, source)?, args::atom(heap, flags)?),
        None => (args::text(heap, term)?, ""),
    };
    CACHE.with_borrow_mut(|cache| {
        let place = cache.iter().position(|known| known.source == source && known.flags == flags);
        match place {
            Some(place) => cache[..=place].rotate_right(1),
            None => {
                let pattern = Pattern::new(&source, flags)?;
                cache.truncate(CACHED - 1);
                cache.insert(0, Rc::new(Compiled { source: source.into_owned(), flags: flags.to_owned(), pattern }));
            }
        }
        Ok(cache[0].clone())
    })
}

/// The pattern, and a copy of the text to search.
fn prepare(machine: &Machine, pattern: Cell, text: Cell) -> Outcome<(Rc<Compiled>, String)> {
    Ok((compile(machine, pattern)?, args::text(&machine.heap, text)?.into_owned()))
}

fn re_match(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let compiled = compile(machine, args[0])?;
    Ok(compiled.pattern.over(&args::text(&machine.heap, args[1])?).has_match()?.into())
}

fn re_matchsub(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let (compiled, text) = prepare(machine, args[0], args[1])?;
    let mut groups = compiled.pattern.groups();
    if compiled.pattern.over(&text).next(Some(&mut groups))?.is_none() {
        return Ok(Flow::False);
    }
    let heap = &mut machine.heap;
    heap.budget().admit(groups.iter().flatten().map(|group| group.len()).sum())?;
    let mut pairs = Vec::new();
    for (number, ((_, _, name), group)) in groups.group_info().all_names().zip(groups.iter()).enumerate() {
        let Some(group) = group else { continue };
        let key = name.map_or(Cell::count(number), |name| heap.atom(name));
        let value = compiled.form().build(heap, &text[group.range()])?;
        pairs.push(heap.compound(Atom::MINUS, &[key, value]));
    }
    let pairs = heap.list(&pairs);
    Ok(machine.unify(args[2], pairs).into())
}

/// Where each match is. They end early if the effort is refused.
fn matches<'a>(compiled: &'a Compiled, text: &'a str) -> impl Iterator<Item = Range<usize>> {
    let mut search = compiled.pattern.over(text);
    std::iter::from_fn(move || search.next(None).ok()?)
}

fn re_findall(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let (compiled, text) = prepare(machine, args[0], args[1])?;
    unify_pieces(machine, args[2], compiled.form(), matches(&compiled, &text).map(|found| &text[found]))
}

fn re_split(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let (compiled, text) = prepare(machine, args[0], args[1])?;
    let ends = matches(&compiled, &text).flat_map(|found| [found.start, found.end]).chain([text.len()]);
    let pieces = ends.scan(0, |start, end| Some(&text[std::mem::replace(start, end)..end]));
    unify_pieces(machine, args[2], compiled.form(), pieces)
}

fn re_replace(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let (compiled, text) = prepare(machine, args[0], args[2])?;
    let with = args::text(&machine.heap, args[1])?;
    let (mentions, is_global) = (with.matches('$').count(), compiled.flags.contains('g'));
    let (mut search, mut groups) = (compiled.pattern.over(&text), (mentions > 0).then(|| compiled.pattern.groups()));
    let (mut result, mut copied) = (String::new(), 0);
    while let Some(found) = search.next(groups.as_mut())? {
        let most = mentions.saturating_mul(found.len()).saturating_add(with.len());
        machine.heap.budget().admit(most.saturating_add(2 * result.len()))?;
        effort::spend(mentions + most / 16)?;
        result.push_str(&text[copied..found.start]);
        match &groups {
            Some(groups) => groups.interpolate_string_into(&text, &with, &mut result),
            None => result.push_str(&with),
        }
        copied = found.end;
        if !is_global {
            break;
        }
    }
    result.push_str(&text[copied..]);
    compiled.form().unify_loosely(machine, args[3], &result)
}
