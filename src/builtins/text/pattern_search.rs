//! Searching with a regular expression, within the run's time limit.
//!
//! One search takes at worst the text's length times the pattern's, and cannot be broken off. Most take far less. So a
//! search whose worst case does not fit in the time that is left is first *rehearsed* on a lazy automaton, a byte at a
//! time. That finds where the match is, and leaves only its groups to the real search. What is then still too
//! much, or beyond an automaton, goes to [`pattern_threads`].

use std::cell::OnceCell;
use std::ops::Range;
use std::time::Instant;

use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::{self, WhichCaptures};
use regex_automata::util::captures::Captures;
use regex_automata::{Anchored, Input, MatchKind, PatternID, meta};
use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Hir, HirKind};

use super::pattern_threads;
use crate::effort::{self, Refused};
use crate::store::{Fault, FaultKind, Outcome};

const MAX_PATTERN_BYTES: usize = 64 << 10;
const MAX_COMPILED_BYTES: usize = 4 << 20;
/// The compiler of patterns recurses on their nesting.
const MAX_NESTING: u32 = 64;
/// The effort of one byte of text at one position of a pattern, at worst.
const WORST_STEP: usize = 2;
/// A search that is sure to take less is not worth a look at the clock.
const BRIEF: usize = 1 << 16;
/// Finding the other cases of all the letters in a wide class.
const FOLDING: usize = 200_000;

pub(super) struct Pattern {
    regex: meta::Regex,
    hir: Hir,
    /// How many characters and classes it has, with each repetition written out.
    positions: usize,
    /// Forwards and backwards.
    automata: OnceCell<Option<[DFA; 2]>>,
}

impl Pattern {
    pub fn new(source: &str, flags: &str) -> Outcome<Pattern> {
        let too_large = || Fault::representation("max_regex_size");
        if source.len() > MAX_PATTERN_BYTES {
            return Err(too_large());
        }
        effort::spend(parsing_effort(source, flags))?;
        let mut parser = ParserBuilder::new();
        parser.case_insensitive(flags.contains('i')).multi_line(flags.contains('m')).nest_limit(MAX_NESTING);
        parser.dot_matches_new_line(flags.contains('s')).ignore_whitespace(flags.contains('x'));
        let hir = parser.build().parse(source).map_err(|error| {
            // The crate draws the pattern, and names the cause on the last line.
            let drawing = error.to_string();
            Fault::new(FaultKind::Syntax("illegal_regex".into()))
                .explained(drawing.lines().last().unwrap_or_default().trim_start_matches("error: "))
        })?;
        let config = meta::Config::new().nfa_size_limit(Some(MAX_COMPILED_BYTES));
        let regex = meta::Builder::new().configure(config).build_from_hir(&hir);
        effort::note(regex.as_ref().map_or(MAX_COMPILED_BYTES, meta::Regex::memory_usage));
        Ok(Pattern {
            regex: regex.map_err(|_| too_large())?,
            positions: 1 + positions(&hir),
            hir,
            automata: OnceCell::new(),
        })
    }

    pub fn groups(&self) -> Captures {
        self.regex.create_captures()
    }

    /// The searches of one text.
    pub fn over<'a>(&'a self, text: &'a str) -> Search<'a> {
        Search { pattern: self, text, from: 0, is_after_match: false, caches: None }
    }

    fn automata(&self) -> Option<&[DFA; 2]> {
        let build = |reverse: bool| {
            let groups = if reverse { WhichCaptures::None } else { WhichCaptures::All };
            let config = thompson::Config::new().reverse(reverse).which_captures(groups);
            let nfa = thompson::Compiler::new().configure(config).build_from_hir(&self.hir).ok()?;
            let kind = if reverse { MatchKind::All } else { MatchKind::LeftmostFirst };
            let config = DFA::config().match_kind(kind).unicode_word_boundary(true).skip_cache_capacity_check(true);
            DFA::builder().configure(config).build_from_nfa(nfa).ok()
        };
        self.automata.get_or_init(|| Some([build(false)?, build(true)?])).as_ref()
    }
}

/// Wide classes take far longer to read than the rest of a pattern, above all if case is ignored.
fn parsing_effort(source: &str, flags: &str) -> usize {
    let sets_flag = |group: &str| group.split([':', ')', '<']).next().is_some_and(|flags| flags.contains('i'));
    let folds = flags.contains('i') || source.split("(?").skip(1).any(sets_flag);
    let (mut effort, mut depth) = (10_000 + 50 * source.len(), 0usize);
    for pair in source.as_bytes().windows(2) {
        effort += match (pair[0], pair[1]) {
            (b'\\', b'p' | b'P') if folds => FOLDING / 4,
            (b'\\', b'w' | b'W' | b'S' | b'D' | b'x' | b'u' | b'U') | (b'-', 0xE0..) if folds && depth > 0 => FOLDING,
            (b'\\', b'p' | b'P' | b'w' | b'W') => 2000,
            _ => 0,
        };
        depth = (depth + usize::from(pair[0] == b'[')).saturating_sub(usize::from(pair[0] == b']'));
    }
    effort
}

fn positions(hir: &Hir) -> usize {
    match hir.kind() {
        HirKind::Empty | HirKind::Look(_) | HirKind::Class(_) => 1,
        HirKind::Literal(literal) => literal.0.len(),
        HirKind::Repetition(it) => positions(&it.sub).saturating_mul(it.max.unwrap_or(it.min).max(1) as usize),
        HirKind::Capture(group) => positions(&group.sub).saturating_add(1),
        HirKind::Concat(parts) | HirKind::Alternation(parts) => {
            parts.iter().map(positions).fold(0, usize::saturating_add)
        }
    }
}

/// What a rehearsal has found.
enum Rehearsed<T> {
    Match(T),
    NoMatch,
    /// An automaton cannot tell where words end among letters that are not ASCII.
    Unsure,
}

/// The matches in a text, from left to right.
pub(super) struct Search<'a> {
    pattern: &'a Pattern,
    text: &'a str,
    from: usize,
    /// An empty match may not come at `from`.
    is_after_match: bool,
    caches: Option<Box<[Cache; 2]>>,
}

impl Search<'_> {
    pub fn has_match(&mut self) -> Result<bool, Refused> {
        let input = Input::new(self.text).earliest(true);
        if !self.fits(&input) {
            match self.scan(0, &input)? {
                Rehearsed::Match(_) => return Ok(true),
                Rehearsed::NoMatch => return Ok(false),
                Rehearsed::Unsure => return Ok(self.next(None)?.is_some()),
            }
        }
        self.timed(&input, |regex| regex.is_match(input.clone()))
    }

    /// The next match. With `groups`, its groups are put there.
    pub fn next(&mut self, mut groups: Option<&mut Captures>) -> Result<Option<Range<usize>>, Refused> {
        while self.from <= self.text.len() {
            let Some(found) = self.find(groups.as_deref_mut())? else { break };
            if found.is_empty()
                && (self.is_after_match && found.end == self.from || !self.text.is_char_boundary(found.end))
            {
                (self.from, self.is_after_match) = (found.end + 1, false);
                continue;
            }
            (self.from, self.is_after_match) = (found.end, true);
            return Ok(Some(found));
        }
        Ok(None)
    }

    fn find(&mut self, groups: Option<&mut Captures>) -> Result<Option<Range<usize>>, Refused> {
        let mut input = Input::new(self.text).range(self.from..);
        if !self.fits(&input) {
            match self.rehearse(&input)? {
                Rehearsed::Match(found) if groups.is_none() || !self.text.is_char_boundary(found.end) => {
                    return Ok(Some(found));
                }
                Rehearsed::Match(found) => {
                    input = input.range(found).anchored(Anchored::Yes);
                    if !self.fits(&input) {
                        return self.find_slowly(&input, groups);
                    }
                }
                Rehearsed::NoMatch => return Ok(None),
                Rehearsed::Unsure => return self.find_slowly(&input, groups),
            }
        }
        let found = self.timed(&input, |regex| match groups {
            Some(groups) => {
                regex.search_captures(&input, groups);
                groups.get_match()
            }
            None => regex.search(&input),
        })?;
        Ok(found.map(|found| found.range()))
    }

    fn worst(&self, input: &Input) -> usize {
        let step = WORST_STEP + self.pattern.regex.captures_len() / 8;
        (input.get_span().len() + 1).saturating_mul(self.pattern.positions).saturating_mul(step)
    }

    fn fits(&self, input: &Input) -> bool {
        self.worst(input) < BRIEF || effort::has_time_for(self.worst(input) as u64)
    }

    /// Does a real search. Nothing tells how far it has read, so the effort of one that may be long is read off the clock.
    fn timed<T>(&self, input: &Input, search: impl FnOnce(&meta::Regex) -> T) -> Result<T, Refused> {
        const LITTLE: usize = 1 << 12;
        let worst = self.worst(input);
        let started = (worst >= LITTLE && effort::is_timed()).then(Instant::now);
        let result = search(&self.pattern.regex);
        effort::note(started.map_or(worst.min(BRIEF) / 64, |started| effort::units(started.elapsed())));
        effort::spend(4).map(|()| result)
    }

    fn rehearse(&mut self, input: &Input) -> Result<Rehearsed<Range<usize>>, Refused> {
        let end = match self.scan(0, input)? {
            Rehearsed::Match(end) => end,
            Rehearsed::NoMatch => return Ok(Rehearsed::NoMatch),
            Rehearsed::Unsure => return Ok(Rehearsed::Unsure),
        };
        Ok(match self.scan(1, &input.clone().range(input.start()..end).anchored(Anchored::Yes))? {
            Rehearsed::Match(start) => Rehearsed::Match(start..end),
            _ => Rehearsed::Unsure,
        })
    }

    /// Runs the first automaton forwards to the end of a match, or the second backwards to its start.
    fn scan(&mut self, which: usize, input: &Input) -> Result<Rehearsed<usize>, Refused> {
        let Some(automata) = self.pattern.automata() else { return Ok(Rehearsed::Unsure) };
        let caches = self.caches.get_or_insert_with(|| Box::new(automata.each_ref().map(DFA::create_cache)));
        let (automaton, cache, is_forward) = (&automata[which], &mut caches[which], which == 0);
        let start = if is_forward {
            automaton.start_state_forward(cache, input)
        } else {
            automaton.start_state_reverse(cache, input)
        };
        let Ok(mut state) = start else { return Ok(Rehearsed::Unsure) };
        let (bytes, mut found) = (self.text.as_bytes(), Rehearsed::NoMatch);
        // A match shows one byte late, so the scan takes in the byte beyond the span, or the end of the text.
        for step in 0..=input.get_span().len() {
            let at = if is_forward { input.start() + step } else { input.end() - step };
            let next = match bytes.get(if is_forward { at } else { at.wrapping_sub(1) }) {
                Some(&byte) => automaton.next_state(cache, state, byte),
                None => automaton.next_eoi_state(cache, state),
            };
            match next {
                Ok(next) if next.is_dead() => break,
                Ok(next) if !next.is_quit() => state = next,
                _ => return Ok(Rehearsed::Unsure),
            }
            if state.is_match() {
                found = Rehearsed::Match(at);
                if input.get_earliest() && self.text.is_char_boundary(at) {
                    break;
                }
            }
            if step % 16 == 15 {
                // A byte may need a new state, which takes a step at each position.
                effort::spend(4 + self.pattern.positions)?;
            }
        }
        effort::spend(4).map(|()| found)
    }

    /// The search that can be broken off.
    fn find_slowly(&self, input: &Input, groups: Option<&mut Captures>) -> Result<Option<Range<usize>>, Refused> {
        let Some([forward, _]) = self.pattern.automata() else { return effort::spend(usize::MAX).map(|()| None) };
        let mut bounds = [None; 2];
        let slots = groups.map_or(&mut bounds[..], |groups| {
            groups.set_pattern(Some(PatternID::ZERO));
            groups.slots_mut()
        });
        let has_match = pattern_threads::search(forward.get_nfa(), input, slots)?;
        Ok(slots[0].zip(slots[1]).filter(|_| has_match).map(|(start, end)| start.get()..end.get()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rehearsal_finds_what_the_real_search_does() {
        let sources =
            ["a*", "", "a|ab", "(?m)^b+$", r"\bab?\b", "b*?", "é+|x", "(a|b)*c", "(a)?(b+?)(b*)", "$", r"(?s).{2}"];
        let texts = ["", "ab abb\nbb\nabc", "aaa", "xéé c"];
        for (source, text) in sources.iter().flat_map(|source| texts.map(|text| (source, text))) {
            let pattern = Pattern::new(source, "").unwrap();
            for from in (0..=text.len()).filter(|&from| text.is_char_boundary(from)) {
                let input = Input::new(text).range(from..);
                let real = pattern.regex.search(&input).map(|found| found.range());
                let (mut groups, mut slow_groups) = (pattern.groups(), pattern.groups());
                pattern.regex.search_captures(&input, &mut groups);
                assert_eq!(pattern.over(text).find_slowly(&input, Some(&mut slow_groups)), Ok(real.clone()));
                assert!(real.is_none() || groups.slots() == slow_groups.slots(), "{source} in {text:?} from {from}");
                match pattern.over(text).rehearse(&input).unwrap() {
                    Rehearsed::Match(found) => assert_eq!(Some(found), real, "{source} in {text:?} from {from}"),
                    Rehearsed::NoMatch => assert_eq!(None, real, "{source} in {text:?} from {from}"),
                    Rehearsed::Unsure => assert!(source.contains(r"\b") && !text.is_ascii()),
                }
            }
            let mut search = pattern.over(text);
            let all: Vec<_> = std::iter::from_fn(|| search.next(None).unwrap()).collect();
            assert_eq!(all, pattern.regex.find_iter(text).map(|found| found.range()).collect::<Vec<_>>());
        }
    }
}
