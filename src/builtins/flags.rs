//! Flags, operators and character conversions, which belong to the run.

use super::alternatives::one_of;
use super::args::{self, atom, bound, character, integer, is_unbound, optional};
use crate::machine::{Flow, Machine};
use crate::state::{Unknown, double_quotes_name, parse_double_quotes};
use crate::store::{Atom, Cell, Fault, Functor, Heap, Outcome};
use crate::term::{MAX_PRIORITY, OpError, OpType};

table! { "Flags and operators";
    /// Flag has Value. Besides those of `set_prolog_flag/2` there are `bounded`, `max_integer`, `min_integer`,
    /// `integer_rounding_function`, `max_arity`, `argv` and `dialect`.
    Fixed Effect "current_prolog_flag" ["?Flag", "?Value"] current_flag;
    /// Sets `double_quotes`, `unknown`, `char_conversion`, `debug` or `iso`. With `iso` set to `true`, the standard
    /// order has all floats before all integers.
    Fixed Effect "set_prolog_flag" ["+Flag", "+Value"] set_flag;
    /// Makes an atom, or each in a list, an operator. Priority 0 removes it.
    Fixed Effect "op" ["+Priority", "+Type", "+Names"] op;
    /// Name is an operator.
    Fixed Effect "current_op" ["?Priority", "?Type", "?Name"] current_op;
    /// While the flag `char_conversion` is `on`, terms are read with To for each From outside quotes.
    Fixed Effect "char_conversion" ["+From", "+To"] char_conversion;
    /// From is converted to To. With both unbound, lists the ASCII characters and those that are converted.
    Fixed Effect "current_char_conversion" ["?From", "?To"] current_char_conversion;
}

const UNKNOWN: [(&str, Unknown); 3] =
    [("error", Unknown::Error), ("warning", Unknown::Warning), ("fail", Unknown::Fail)];

fn flags(machine: &mut Machine) -> Vec<(&'static str, Cell)> {
    let Machine { heap, world, .. } = machine;
    let settings = world.state().settings();
    let switch = |is_on| if is_on { "on" } else { "off" };
    let unknown = UNKNOWN.iter().find(|(_, action)| *action == settings.unknown).map_or("", |(name, _)| name);
    let argv: Vec<Cell> = world.state().grants.argv.iter().map(|argument| heap.atom(argument)).collect();
    vec![
        ("bounded", heap.atom("false")),
        ("max_integer", heap.int(i64::MAX)),
        ("min_integer", heap.int(i64::MIN)),
        ("integer_rounding_function", heap.atom("toward_zero")),
        ("char_conversion", heap.atom(switch(settings.converts_characters))),
        ("debug", heap.atom(switch(settings.debug))),
        ("max_arity", Cell::count(Functor::MAX_ARITY)),
        ("unknown", heap.atom(unknown)),
        ("double_quotes", heap.atom(double_quotes_name(settings.syntax().double_quotes))),
        ("argv", heap.list(&argv)),
        ("iso", heap.atom(if settings.iso { "true" } else { "false" })),
        ("dialect", heap.atom("spl")),
    ]
}

fn current_flag(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let flags = flags(machine);
    let heap = &mut machine.heap;
    if optional(heap, args[0], atom)?.is_some_and(|name| flags.iter().all(|(flag, _)| *flag != name)) {
        return Err(Fault::domain("prolog_flag", args[0]));
    }
    let pair = |(name, value)| {
        let name = heap.atom(name);
        heap.compound(Atom::MINUS, &[name, value])
    };
    let candidates = flags.into_iter().map(pair).collect();
    let pattern = heap.compound(Atom::MINUS, args);
    Ok(one_of(machine, pattern, candidates))
}

fn set_flag(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let heap = &machine.heap;
    let (_, value) = (bound(heap, args[0])?, bound(heap, args[1])?);
    let (flag, word) = (atom(heap, args[0])?, heap.as_atom_text(value).unwrap_or_default());
    let switch = matches!(word, "on" | "off").then_some(word == "on");
    let fixed = |is_valid: bool| if is_valid { Err(Fault::permission("modify", "flag", args[0])) } else { Ok(None) };
    let changed = machine.state().change_settings(|settings| match flag {
        "char_conversion" => Ok(switch.map(|is_on| settings.converts_characters = is_on)),
        "debug" => Ok(switch.map(|is_on| settings.debug = is_on)),
        "iso" => Ok(word.parse().ok().map(|is_on| settings.iso = is_on)),
        "double_quotes" => Ok(parse_double_quotes(word).map(|meaning| settings.double_quotes = Some(meaning))),
        "unknown" => Ok(UNKNOWN.iter().find(|(name, _)| *name == word).map(|&(_, action)| settings.unknown = action)),
        "bounded" => fixed(matches!(word, "true" | "false")),
        "integer_rounding_function" => fixed(matches!(word, "toward_zero" | "down")),
        "max_integer" | "min_integer" | "max_arity" => fixed(integer(heap, value).is_ok()),
        "argv" | "dialect" => fixed(true),
        _ => Err(Fault::domain("prolog_flag", args[0])),
    })?;
    changed
        .map(|()| Flow::True)
        .ok_or_else(|| Fault::domain("flag_value", machine.heap.compound(Atom::ascii(b'+'), args)))
}

fn priority(heap: &Heap, term: Cell) -> Outcome<u16> {
    let priority = u16::try_from(integer(heap, term)?).ok().filter(|&priority| priority <= MAX_PRIORITY);
    priority.ok_or_else(|| Fault::domain("operator_priority", term))
}

fn specifier(heap: &Heap, term: Cell) -> Outcome<OpType> {
    OpType::from_name(atom(heap, term)?).ok_or_else(|| Fault::domain("operator_specifier", term))
}

fn op(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let heap = &machine.heap;
    let (_, _, names) = (bound(heap, args[0])?, bound(heap, args[1])?, bound(heap, args[2])?);
    let (priority, kind) = (priority(heap, args[0])?, specifier(heap, args[1])?);
    let names = if heap.is_atom(names) && names != Cell::NIL { vec![names] } else { args::list(heap, names)? };
    machine.state().change_settings(|settings| {
        // All of them, or none.
        let mut ops = settings.ops.clone();
        for &name in &names {
            ops.add(priority, kind, atom(heap, name)?).map_err(|error| {
                Fault::permission(if error == OpError::Modify { "modify" } else { "create" }, "operator", name)
            })?;
        }
        settings.ops = ops;
        Ok(Flow::True)
    })
}

fn current_op(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let ops = machine.state().ops();
    let heap = &mut machine.heap;
    optional(heap, args[0], priority).map_err(|_| Fault::domain("operator_priority", args[0]))?;
    optional(heap, args[1], specifier).map_err(|_| Fault::domain("operator_specifier", args[1]))?;
    let only = optional(heap, args[2], atom)?;
    let mut found: Vec<_> = ops.iter().filter(|&(.., name)| only.is_none_or(|only| only == name)).collect();
    found.sort_unstable_by_key(|&(priority, kind, name)| (name, priority, kind.name()));
    let triple = |(priority, kind, name): (u16, OpType, &str)| {
        let parts = [Cell::count(priority.into()), heap.atom(kind.name()), heap.atom(name)];
        heap.compound(Atom::MINUS, &parts)
    };
    let candidates = found.into_iter().map(triple).collect();
    let pattern = heap.compound(Atom::MINUS, args);
    Ok(one_of(machine, pattern, candidates))
}

fn char_conversion(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let heap = &machine.heap;
    let (from, to) = (bound(heap, args[0])?, bound(heap, args[1])?);
    let [from, to] = [from, to].map(|term| character(heap, term).map_err(|_| Fault::representation("character")));
    let (from, to) = (from?, to?);
    machine.state().change_settings(|settings| settings.convert(from, to));
    Ok(Flow::True)
}

fn current_char_conversion(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let settings = machine.state().settings();
    let heap = &mut machine.heap;
    let (from, to) = (optional(heap, args[0], character)?, optional(heap, args[1], character)?);
    let mut sources: Vec<char> = from.into_iter().collect();
    if is_unbound(heap, args[0]) {
        sources.extend(('\0'..='\x7f').chain(settings.conversions.keys().copied()).chain(to));
        sources.sort_unstable();
        sources.dedup();
    }
    let pair = |from: char| {
        let pair = [from, *settings.conversions.get(&from).unwrap_or(&from)]
            .map(|one| heap.atom(one.encode_utf8(&mut [0; 4])));
        heap.compound(Atom::MINUS, &pair)
    };
    let candidates = sources.into_iter().map(pair).collect();
    let pattern = heap.compound(Atom::MINUS, args);
    Ok(one_of(machine, pattern, candidates))
}
