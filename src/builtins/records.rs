//! The files of `$read/3` and `$write/3`.

use std::future::poll_fn;
use std::io;

use super::args;
use super::io::opening::{file_error, path};
use crate::data::{Bad, Csv, Delivery, Encoder, Feed, Format, Handle, Header, Separator, Sink, Source};
use crate::machine::{Flow, Machine};
use crate::store::{Atom, Cell, Fault, FaultKind, Heap, Outcome, Packed, packets};
use crate::stream::Output;
use crate::text::Encoding;

table! { "Data files";
    /// Source reads the files.
    Hidden Effect "$open_source" ["+Paths", "+Options", "-Source"] open_source;
    /// Waits for some more of its records. Fails at its end.
    Hidden Effect "$next_records" ["+Source", "-Records"] next_records;
    /// Sink writes the file.
    Hidden Effect "$open_sink" ["+Path", "+Options", "-Sink"] open_sink;
    /// Writes a line.
    Hidden Effect "$write_record" ["+Sink", "+Record"] write_record;
    /// Writes out what it holds back.
    Hidden Effect "$flush_sink" ["+Sink"] |machine, args| match handle(machine, args[0])? {
        Handle::Writer(writer) => written(writer.lock().flush()),
        Handle::Reader(_) => Ok(Flow::False),
    };
    /// Completes its file.
    Hidden Effect "$finish_sink" ["+Sink"] |machine, args| match handle(machine, args[0])? {
        Handle::Writer(writer) => written(writer.lock().finish()),
        Handle::Reader(_) => Ok(Flow::False),
    };
    /// Lets go of either, and gives a source's count of bad records.
    Hidden Effect "$close_data" ["+Handle"] close;
}

#[derive(Default)]
struct Choices {
    format: Option<fn(Csv) -> Format>,
    csv: Csv,
    items: bool,
    follows: bool,
    bad: Bad,
    encoding: Option<Encoding>,
}

impl Choices {
    fn of(heap: &Heap, options: Cell, is_read: bool) -> Outcome<Choices> {
        let mut choices = Choices { csv: Csv::default().separator(Separator::Found), ..Choices::default() };
        for option in args::list(heap, options)? {
            let (name, value) = match heap.as_compound(args::bound(heap, option)?) {
                Some((functor, &[value])) => {
                    (heap.symbols().text(functor.name()), heap.key_text(args::bound(heap, value)?))
                }
                _ => (heap.as_atom_text(option).unwrap_or_default(), Some("true")),
            };
            let fits = if is_read { name != "raw" } else { matches!(name, "format" | "separator" | "raw" | "header") };
            let taken = value.filter(|_| fits).and_then(|value| choices.take(name, value));
            taken.ok_or_else(|| Fault::domain(if is_read { "read_option" } else { "write_option" }, option))?;
        }
        Ok(choices)
    }

    fn take(&mut self, name: &str, value: &str) -> Option<()> {
        let csv = self.csv;
        match (name, value) {
            ("format", "lines" | "text") => self.format = Some(|_| Format::Text),
            ("format", "terms") => self.format = Some(|_| Format::Terms),
            ("format", "json") => self.format = Some(|_| Format::Json),
            ("format", "csv") => self.format = Some(Format::Csv),
            ("format", "tsv") => self.format = Some(Format::Tsv),
            ("header", "true" | "tidy") => self.csv = csv.header(Header::Tidy),
            ("header", "exact") => self.csv = csv.header(Header::Exact),
            ("header", "false") => {}
            ("separator", "tab") => self.csv = csv.separator(Separator::Tab),
            ("separator", _) => self.csv = csv.separator(Separator::new(value.parse().ok()?)?),
            ("numbers", _) => self.csv = csv.numbers(value.parse().ok()?),
            ("strings", _) => self.csv = csv.strings(value.parse().ok()?),
            ("raw", _) => self.csv = csv.raw(value.parse().ok()?),
            ("items", _) => self.items = value.parse().ok()?,
            ("follow", _) => self.follows = value.parse().ok()?,
            ("bad", "stop") => self.bad = Bad::Stop,
            ("bad", "skip") => self.bad = Bad::Skip,
            ("bad", "replace") => self.bad = Bad::Replace,
            ("encoding", _) => self.encoding = Some(value.parse().ok()?),
            _ => return None,
        }
        Some(())
    }
}

fn open_source(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let heap = &machine.heap;
    let Choices { format, csv, items, follows, bad, encoding } = Choices::of(heap, args[1], true)?;
    let mut source = Source::new().csv(csv).items(items).follow(follows).bad(bad).ticking();
    source = format.map(|format| format(csv)).into_iter().fold(source, Source::format);
    source = encoding.into_iter().fold(source, Source::encoding);
    let given = heap.deref(args[0]);
    for file in if given == Cell::NIL || heap.as_cons(given).is_some() { args::list(heap, given)? } else { vec![given] }
    {
        source = source.path(path(machine, file, "open")?);
    }
    let opened =
        Feed::open(source).and_then(|feed| machine.state().data_files().add_reader(feed, heap.budget().limit()));
    let number = opened.map_err(|error| match error.kind() {
        io::ErrorKind::InvalidInput => Fault::domain("read_options", args[1]).explained(as_options(&error.to_string())),
        _ => file_error("open", given, &error),
    })?;
    Ok(machine.unify(args[2], Cell::count(number)).into())
}

fn next_records(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let (Handle::Reader(feed), symbols) = (handle(machine, args[0])?, machine.heap.symbols().clone()) else {
        return Ok(Flow::False);
    };
    machine.wait_for(poll_fn(move |context| feed.poll_next(context, &symbols)), |machine, args, next| match next {
        None => Ok(Flow::False),
        Some(Ok(Delivery { packets: cells, count, notes })) => {
            notes.iter().for_each(|note| tell(machine, note));
            machine.heap.admit(cells.len() + 2 * count)?;
            machine.charge(count);
            let records: Vec<_> = packets(&cells).map(|packet| machine.heap.unpack(packet)).collect();
            let records = machine.heap.list(&records);
            Ok(machine.unify(args[1], records).into())
        }
        Some(Err(reason)) => {
            let heap = &mut machine.heap;
            let (reason, context) = (heap.string(&as_options(&reason)), heap.variable());
            let formal = heap.named("input_error", &[reason]);
            Err(Fault::new(FaultKind::Ball(heap.compound(Atom::ERROR, &[formal, context]))))
        }
    })
}

fn open_sink(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let (Choices { format, csv, .. }, path) =
        (Choices::of(&machine.heap, args[1], false)?, path(machine, args[0], "open")?);
    let format = format.map(|format| format(csv)).or_else(|| Format::of_path(&path, csv)).unwrap_or_default();
    let encoder = Encoder::new(format).with_ops(machine.state().ops().into());
    let opened = Sink::create(path).and_then(|sink| machine.state().data_files().add_writer(sink, encoder));
    let number = opened.map_err(|error| file_error("open", args[0], &error))?;
    Ok(machine.unify(args[2], Cell::count(number)).into())
}

fn write_record(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let Handle::Writer(writer) = handle(machine, args[0])? else { return Ok(Flow::False) };
    let writer = &mut *writer.lock();
    if !writer.encoder.cells((Packed::of_heap(&machine.heap), args[1]), &mut writer.line) {
        writer.encoder.element(&machine.heap.export(args[1])?, &mut writer.line).map_err(|error| {
            let remedy = error.remedy().map_or(String::new(), |remedy| format!("; {remedy}"));
            Fault::domain("record", args[1]).explained(as_options(&format!("{error}{remedy}")))
        })?;
    }
    machine.charge(writer.line.len() / 8);
    written(writer.write_line())
}

fn close(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    if let Some(Handle::Reader(feed)) = machine.state().data_files().remove(args::natural(&machine.heap, args[0])?)
        && !feed.bad_records().is_empty()
    {
        tell(machine, &feed.bad_records().to_string());
    }
    Ok(Flow::True)
}

fn handle(machine: &Machine, number: Cell) -> Outcome<Handle> {
    machine
        .state()
        .data_files()
        .get(args::natural(&machine.heap, number)?)
        .ok_or_else(|| Fault::existence("stream", number))
}

fn written(result: io::Result<()>) -> Outcome<Flow> {
    result.map(|()| Flow::True).map_err(|error| Fault::new(FaultKind::System(error.to_string())))
}

fn tell(machine: &mut Machine, note: &str) {
    machine.send(Output::ErrorText(format!("{note}\n").into_bytes()));
}

/// A message that names flags of the command, with each as the option that a program gives: `--bad skip` is `bad(skip)`.
fn as_options(message: &str) -> String {
    let respell = |part: &str| {
        let Some(flags) = part.strip_prefix("--") else { return part.to_owned() };
        let option = |flag: &str| match flag.split_once([' ', '=']) {
            Some(("in" | "out", format)) => format!("format({format})"),
            Some((name, value)) if value.contains('-') => format!("{name}('{value}')"),
            Some((name, value)) => format!("{name}({value})"),
            None => flag.to_owned(),
        };
        flags.split(" --").map(option).collect::<Vec<_>>().join(", ")
    };
    message.split('`').map(respell).collect::<Vec<_>>().join("`")
}
