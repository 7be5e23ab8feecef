//! JSON and CSV text to and from terms, with the same rules as a run's own input and output.

use super::args;
use super::text::{Form, afford_parsing};
use crate::data::{self, Csv, GROWTH, RowStyle, Separator};
use crate::machine::{Flow, Machine};
use crate::store::{Cell, Fault, FaultKind, Heap, Outcome, packets};
use crate::term::{EncodeError, Ops, WriteOptions, json, write_term};
use crate::text::DecodeError;

table! { "JSON and CSV";
    /// Text is Term as JSON: it is read if it is known, and otherwise written as a string. An array is a list, and an
    /// object is `json([Key-Value, ...])` with strings as keys.
    Open Inline "json_term" ["?Text", "?Term"] json_term;
    /// Text is Rows as CSV: it is read if it is known, and otherwise written as a string. A row is a list of strings.
    Open Inline "csv_rows" ["?Text", "?Rows"] |machine, args| csv_rows(machine, args, Csv::default());
    /// Like `csv_rows/2`. The options are `separator(Char)`, which is a comma, a semicolon or a tab; `numbers(true)`,
    /// to read unquoted numbers as numbers; and `raw(true)`, to put no `'` before what a spreadsheet would run.
    Open Inline "csv_rows" ["?Text", "?Rows", "+Options"] |machine, args| csv_rows(machine, args, csv_options(&machine.heap, args[2])?);
}

/// The most text that is read or written at once.
const MAX_BYTES: usize = 512 << 20;

fn unreadable(what: &str, error: &DecodeError) -> Fault {
    let cause = format!("line {}, column {}: {}", error.line(), error.column(), error.message());
    Fault::new(FaultKind::Syntax(what.into())).explained(cause)
}

/// The most bytes that may be written.
fn room(heap: &Heap) -> usize {
    MAX_BYTES.min(heap.budget().remaining() / 2)
}

fn unwritable(heap: &Heap, expected: &'static str, term: Cell, error: &EncodeError) -> Fault {
    if error.is_too_long() && room(heap) < MAX_BYTES {
        Fault::new(FaultKind::OutOfMemory)
    } else if error.is_too_long() {
        Fault::representation("max_text_length")
    } else if heap.is_ground(term) {
        Fault::wrong_type(expected, term).explained(error.to_string())
    } else {
        Fault::instantiation()
    }
}

fn json_term(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let heap = &mut machine.heap;
    let Some(text) = args::optional(heap, args[0], args::text)? else {
        let (term, mut text) = (heap.export(args[1])?, String::new());
        json::write(term.as_ref(), &mut text, room(heap))
            .map_err(|error| unwritable(heap, "json_term", args[1], &error))?;
        return Form::String.unify(machine, args[0], &text);
    };
    heap.budget().admit(text.len() * GROWTH)?;
    afford_parsing(&text)?;
    let term = data::read_json(&text).map_err(|error| unreadable("illegal_json", &error))?;
    let term = heap.unpack(&term);
    Ok(machine.unify(args[1], term).into())
}

fn csv_options(heap: &Heap, options: Cell) -> Outcome<Csv> {
    let mut csv = Csv::default();
    args::options(heap, options, "csv_option", |name, value| {
        csv = match name {
            "numbers" => csv.numbers(args::boolean(heap, value)?),
            "raw" => csv.raw(args::boolean(heap, value)?),
            "separator" => csv.separator(match args::character_or_code(heap, value)? {
                ',' => Separator::Comma,
                ';' => Separator::Semicolon,
                '\t' => Separator::Tab,
                _ => return Ok(false),
            }),
            _ => return Ok(false),
        };
        Ok(true)
    })?;
    Ok(csv)
}

fn csv_rows(machine: &mut Machine, args: &[Cell], options: Csv) -> Outcome<Flow> {
    let heap = &mut machine.heap;
    let Some(text) = args::optional(heap, args[0], args::text)? else {
        let text = write_rows(heap, args[1], options)?;
        return Form::String.unify(machine, args[0], &text);
    };
    heap.budget().admit(text.len() * GROWTH)?;
    afford_parsing(&text)?;
    let text = text.replace("\r\n", "\n");
    let batches = data::read_rows(&text, options).map_err(|error| unreadable("illegal_csv", &error))?;
    let rows: Vec<_> = batches.iter().flat_map(|batch| packets(&batch.cells)).map(|row| heap.unpack(row)).collect();
    let rows = heap.list(&rows);
    Ok(machine.unify(args[1], rows).into())
}

fn write_rows(heap: &Heap, rows: Cell, options: Csv) -> Outcome<String> {
    let (mut text, style) = (String::new(), RowStyle::csv(options));
    for row in args::list(heap, rows)? {
        args::list(heap, row)?;
        let fields = heap.export(row)?;
        let spell = |field, out: &mut String, room| {
            write_term(out, field, Ops::standard(), &WriteOptions::quoted(), room).map_err(|_| EncodeError::too_long())
        };
        let before = text.len();
        style
            .row(fields.as_ref().items().into_iter().flatten(), &mut text, room(heap), spell)
            .map_err(|error| unwritable(heap, "csv_row", row, &error))?;
        crate::effort::spend((text.len() - before) / 4)?;
        text.push('\n');
    }
    Ok(text)
}
