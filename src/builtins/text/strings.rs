//! Strings. Where these predicates read text, they take any kind: see [`args::text`].

use super::parts::{self, Indexed, flatten, flatten_known};
use super::{Form, parse_signed_number, recased, unify_pieces};
use crate::builtins::args;
use crate::effort;
use crate::machine::{Flow, Machine};
use crate::store::{Cell, Fault, Heap, Outcome, Tag};

table! { "Strings";
    /// Text has Length characters. Text is a string, an atom, a number, or a list of characters or codes.
    Open Inline "string_length" ["+Text", "?Length"] string_length;
    /// Whole is Front followed by Back. Given only Whole, it gives each way to split it.
    Open Pure "string_concat" ["?Front", "?Back", "?Whole"] |machine, args| concat(machine, args, Form::String);
    /// Like `string_concat/3`, but the results are strings, lists or atoms, as the known arguments are.
    Open Pure "text_concat" ["?Front", "?Back", "?Whole"] |machine, args| concat(machine, args, common_form(&machine.heap, args));
    /// Like `sub_atom/5`, with a Part that is a string.
    Open Pure "sub_string" ["+Text", "?Before", "?Length", "?After", "?Part"] sub_string;
    /// Code is that of the character at Index in Text, counting from 1.
    Open Inline "string_code" ["+Index", "+Text", "-Code"] string_code;
    /// Splits Text at each of the characters of Separators, and strips those of Pad from both ends of each part.
    Open Inline "split_string" ["+Text", "+Separators", "+Pad", "-Strings"] split_string;
    /// Chars lists the characters of String.
    Open Inline "string_chars" ["?String", "?Chars"] |machine, args| convert(machine, args, Form::String, Form::Chars);
    /// Codes lists the character codes of String.
    Open Inline "string_codes" ["?String", "?Codes"] |machine, args| convert(machine, args, Form::String, Form::Codes);
    /// Atom and String have the same text.
    Open Inline "atom_string" ["?Atom", "?String"] |machine, args| convert(machine, args, Form::Atom, Form::String);
    /// String and Atom have the same text.
    Open Inline "string_to_atom" ["?String", "?Atom"] |machine, args| convert(machine, args, Form::String, Form::Atom);
    /// String spells Number, perhaps with white space around it. Fails if it spells none.
    Open Inline "number_string" ["?Number", "?String"] number_string;
    /// String is Text as a string.
    Open Inline "text_to_string" ["+Text", "-String"] |machine, args| change(machine, args, str::to_owned);
    /// Upper is Text in upper case, as a string.
    Open Inline "string_upper" ["+Text", "-Upper"] |machine, args| change(machine, args, str::to_uppercase);
    /// Lower is Text in lower case, as a string.
    Open Inline "string_lower" ["+Text", "-Lower"] |machine, args| change(machine, args, str::to_lowercase);
    /// Trims Text, and makes each run of white space in it one space. Result is `atom(A)`, `string(S)`, `chars(Cs)`
    /// or `codes(Cs)`.
    Open Inline "normalize_space" ["+Result", "+Text"] normalize_space;
}

fn string_length(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let text = flatten(&mut machine.heap, args[0])?;
    let length = Indexed::of(&machine.heap, text)?.count();
    args::optional(&machine.heap, args[1], args::integer)?;
    Ok(machine.unify(args[1], Cell::count(length)).into())
}

fn concat(machine: &mut Machine, args: &[Cell], form: Form) -> Outcome<Flow> {
    let mut flat = |index: usize| flatten_known(&mut machine.heap, args[index]);
    let args = [flat(0)?, flat(1)?, flat(2)?];
    parts::concat(machine, &args, form)
}

fn common_form(heap: &Heap, texts: &[Cell]) -> Form {
    if texts.iter().any(|&text| heap.as_string(heap.deref(text)).is_some()) {
        return Form::String;
    }
    match texts.iter().find_map(|&text| heap.as_cons(heap.deref(text))) {
        Some((first, _)) if heap.deref(first).is(Tag::Int) => Form::Codes,
        Some(_) => Form::Chars,
        None => Form::Atom,
    }
}

fn sub_string(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let (whole, part) = (flatten(&mut machine.heap, args[0])?, flatten_known(&mut machine.heap, args[4])?);
    parts::sub_text(machine, &[whole, args[1], args[2], args[3], part], Form::String)
}

fn string_code(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let index = args::natural(&machine.heap, args[0])?;
    let text = flatten(&mut machine.heap, args[1])?;
    let text = Indexed::of(&machine.heap, text)?;
    let found = index.checked_sub(1).and_then(|before| text.text[text.advance(0, before)?..].chars().next());
    Ok(found.is_some_and(|found| machine.unify(args[2], Cell::count(found as usize))).into())
}

/// The separators or the padding of `split_string/4`.
struct CharSet {
    ascii: u128,
    /// Sorted.
    others: Vec<char>,
}

impl CharSet {
    fn of(heap: &Heap, members: Cell) -> Outcome<CharSet> {
        let (members, mut set) = (args::text(heap, members)?, CharSet { ascii: 0, others: Vec::new() });
        effort::spend(members.len())?;
        for member in members.chars() {
            if member.is_ascii() { set.ascii |= 1 << member as u32 } else { set.others.push(member) }
        }
        set.others.sort_unstable();
        Ok(set)
    }

    #[inline]
    fn has(&self, character: char) -> bool {
        if character.is_ascii() {
            self.has_byte(character as u8)
        } else {
            self.others.binary_search(&character).is_ok()
        }
    }

    #[inline]
    fn has_byte(&self, byte: u8) -> bool {
        byte.is_ascii() && self.ascii >> byte & 1 != 0
    }

    /// The text before the first member, and that after it.
    #[inline]
    fn split<'a>(&self, text: &'a str) -> Option<(&'a str, &'a str)> {
        if !self.others.is_empty() {
            return text.split_once(|character| self.has(character));
        }
        let at = text.bytes().position(|byte| self.has_byte(byte))?;
        Some((&text[..at], &text[at + 1..]))
    }
}

fn split_string(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let text = args::text(&machine.heap, args[0])?.into_owned();
    let (separators, pad) = (CharSet::of(&machine.heap, args[1])?, CharSet::of(&machine.heap, args[2])?);
    effort::spend(text.len() / 8)?;
    let is_pad = |character| pad.has(character);
    // Padding is skipped before a separator is looked for, so a run of characters that are both separates once.
    let mut rest = Some(text.trim_matches(is_pad));
    let pieces = std::iter::from_fn(|| {
        let text = rest?.trim_start_matches(is_pad);
        let split = separators.split(text);
        rest = split.map(|(_, after)| after);
        Some(split.map_or(text, |(piece, _)| piece).trim_end_matches(is_pad))
    });
    unify_pieces(machine, args[3], Form::String, pieces)
}

/// Makes either argument, in its form, from the text of the other.
fn convert(machine: &mut Machine, args: &[Cell], first: Form, second: Form) -> Outcome<Flow> {
    let (known, known_form, result, form) = match args::is_unbound(&machine.heap, args[0]) {
        true => (args[1], second, args[0], first),
        false => (args[0], first, args[1], second),
    };
    let is_atom = known_form == Form::Atom && machine.heap.is_atom(machine.heap.deref(known));
    let text = if is_atom { args::atomic_text } else { args::text }(&machine.heap, known)?.into_owned();
    form.unify_loosely(machine, result, &text)
}

fn number_string(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    if args::is_unbound(&machine.heap, args[1]) {
        args::number(&machine.heap, args[0])?;
        return change(machine, args, str::to_owned);
    }
    let text = args::text(&machine.heap, args[1])?.into_owned();
    Ok(parse_signed_number(&mut machine.heap, text.trim()).is_some_and(|number| machine.unify(args[0], number)).into())
}

fn change(machine: &mut Machine, args: &[Cell], change: fn(&str) -> String) -> Outcome<Flow> {
    let changed = recased(&args::text(&machine.heap, args[0])?, change)?;
    Form::String.unify_loosely(machine, args[1], &changed)
}

fn normalize_space(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let heap = &machine.heap;
    let parts = heap.as_compound(args::bound(heap, args[0])?);
    let (form, result) = match parts.map(|(functor, args)| (heap.symbols().text(functor.name()), args)) {
        Some(("atom", &[result])) => (Form::Atom, result),
        Some(("string", &[result])) => (Form::String, result),
        Some(("chars", &[result])) => (Form::Chars, result),
        Some(("codes", &[result])) => (Form::Codes, result),
        _ => return Err(Fault::domain("output_sink", args[0])),
    };
    let text = args::text(heap, args[1])?;
    effort::spend(text.len() / 2)?;
    let mut normal = String::with_capacity(text.len());
    text.split_whitespace().for_each(|word| normal.extend([word, " "]));
    normal.pop();
    form.unify_loosely(machine, result, &normal)
}
