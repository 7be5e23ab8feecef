//! Atoms, and the text of numbers.

use super::parts::{self, Indexed};
use super::{Form, copied, join, parse_number, parse_signed_number, recased, unify_pieces};
use crate::builtins::args;
use crate::effort;
use crate::machine::{Flow, Machine};
use crate::store::{Cell, Fault, FaultKind, Outcome, Tag};

table! { "Atoms";
    /// Atom has Length characters.
    Fixed Inline "atom_length" ["+Atom", "?Length"] atom_length;
    /// Whole is Front followed by Back. Given only Whole, it gives each way to split it.
    Fixed Pure "atom_concat" ["?Front", "?Back", "?Whole"] |machine, args| parts::concat(machine, args, Form::Atom);
    /// Part has Length characters, and stands in Atom with Before characters before it and After after it.
    Fixed Pure "sub_atom" ["+Atom", "?Before", "?Length", "?After", "?Part"] |machine, args| parts::sub_text(machine, args, Form::Atom);
    /// Chars lists the characters of Atom.
    Fixed Inline "atom_chars" ["?Atom", "?Chars"] |machine, args| spell_atom(machine, args, Form::Chars);
    /// Codes lists the character codes of Atom.
    Fixed Inline "atom_codes" ["?Atom", "?Codes"] |machine, args| spell_atom(machine, args, Form::Codes);
    /// Code is the Unicode number of Char.
    Fixed Inline "char_code" ["?Char", "?Code"] char_code;
    /// Chars spells Number. Text that is no number is a syntax error.
    Fixed Inline "number_chars" ["?Number", "?Chars"] |machine, args| spell_number(machine, args, Form::Chars);
    /// Codes spells Number. Text that is no number is a syntax error.
    Fixed Inline "number_codes" ["?Number", "?Codes"] |machine, args| spell_number(machine, args, Form::Codes);
    /// Atom spells Number. Fails if it spells none.
    Open Inline "atom_number" ["?Atom", "?Number"] atom_number;
    /// Codes spells Atomic, which is made a number if it can be, and otherwise an atom.
    Open Inline "name" ["?Atomic", "?Codes"] name;
    /// Atom joins the atoms, strings and numbers of List.
    Open Inline "atomic_list_concat" ["+List", "-Atom"] |machine, args| concat_list(machine, args[0], "", args[1]);
    /// Atom joins the items of List, with Separator between them. Unless all are known, it splits Atom into atoms.
    Open Inline "atomic_list_concat" ["?List", "+Separator", "?Atom"] concat_or_split;
    /// Upper is Atomic in upper case, as an atom.
    Open Inline "upcase_atom" ["+Atomic", "-Upper"] |machine, args| recase(machine, args, str::to_uppercase);
    /// Lower is Atomic in lower case, as an atom.
    Open Inline "downcase_atom" ["+Atomic", "-Lower"] |machine, args| recase(machine, args, str::to_lowercase);
}

fn atom_length(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let length = Indexed::of(&machine.heap, args[0])?.count();
    args::optional(&machine.heap, args[1], args::natural)?;
    Ok(machine.unify(args[1], Cell::count(length)).into())
}

fn spell_atom(machine: &mut Machine, args: &[Cell], form: Form) -> Outcome<Flow> {
    let atom = args::optional(&machine.heap, args[0], args::atom_or_string)?.map(copied).transpose()?;
    match (atom, form.spelled(&machine.heap, args[1])?) {
        (Some(atom), Some(spelled)) => Ok((atom == spelled).into()),
        (Some(atom), None) => form.unify(machine, args[1], &atom),
        (None, Some(spelled)) => Form::Atom.unify(machine, args[0], &spelled),
        (None, None) => Err(Fault::instantiation()),
    }
}

fn char_code(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let heap = &mut machine.heap;
    let known = args::optional(heap, args[0], args::character)?.or(args::optional(heap, args[1], args::code)?);
    let known = known.ok_or_else(Fault::instantiation)?;
    let (character, code) = (Form::Chars.character(heap, known), Form::Codes.character(heap, known));
    Ok((machine.unify(args[0], character) && machine.unify(args[1], code)).into())
}

fn spell_number(machine: &mut Machine, args: &[Cell], form: Form) -> Outcome<Flow> {
    args::optional(&machine.heap, args[0], args::number)?;
    let Some(text) = form.spelled(&machine.heap, args[1])? else {
        let text = args::atomic_text(&machine.heap, args[0])?.into_owned();
        return form.unify(machine, args[1], &text);
    };
    let illegal = |cause| Fault::new(FaultKind::Syntax("illegal_number".into())).explained(cause);
    let number = parse_number(&mut machine.heap, &text).map_err(illegal)?;
    Ok(machine.unify(args[0], number).into())
}

fn atom_number(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let Some(text) = args::optional(&machine.heap, args[0], args::atom_or_string)?.map(copied).transpose()? else {
        args::number(&machine.heap, args[1])?;
        let text = args::atomic_text(&machine.heap, args[1])?.into_owned();
        return Form::Atom.unify(machine, args[0], &text);
    };
    Ok(parse_signed_number(&mut machine.heap, &text).is_some_and(|number| machine.unify(args[1], number)).into())
}

fn name(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    if let Some(text) = args::optional(&machine.heap, args[0], args::atomic_text)? {
        let text = text.into_owned();
        return Form::Codes.unify_loosely(machine, args[1], &text);
    }
    let text = Form::Codes.spelled(&machine.heap, args[1])?.ok_or_else(Fault::instantiation)?;
    match parse_signed_number(&mut machine.heap, &text) {
        Some(number) => Ok(machine.unify(args[0], number).into()),
        None => Form::Atom.unify(machine, args[0], &text),
    }
}

fn concat_list(machine: &mut Machine, list: Cell, separator: &str, result: Cell) -> Outcome<Flow> {
    let heap = &machine.heap;
    let (mut pieces, mut written) = (Vec::new(), 0);
    for item in args::list(heap, list)? {
        let piece = args::atomic_text(heap, item)?;
        written += piece.len();
        effort::spend(4)?;
        heap.budget().admit(written)?;
        pieces.push(piece);
    }
    let joined = join(heap, &pieces, separator)?;
    Form::Atom.unify_loosely(machine, result, &joined)
}

fn concat_or_split(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let heap = &machine.heap;
    let separator = args::atomic_text(heap, args[1])?.into_owned();
    let (items, is_proper) = args::list_prefix(heap, args[0])?;
    if is_proper && !items.iter().any(|item| item.is(Tag::Ref)) {
        return concat_list(machine, args[0], &separator, args[2]);
    }
    let whole = args::atomic_text(heap, args[2])?.into_owned();
    if separator.is_empty() {
        return Err(Fault::domain("non_empty_atom", args[1]));
    }
    unify_pieces(machine, args[0], Form::Atom, whole.split(&separator))
}

fn recase(machine: &mut Machine, args: &[Cell], change: fn(&str) -> String) -> Outcome<Flow> {
    let changed = recased(&args::atomic_text(&machine.heap, args[0])?, change)?;
    Form::Atom.unify_loosely(machine, args[1], &changed)
}
