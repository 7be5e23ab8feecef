//! Opening and closing files, and the current streams.

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, ErrorKind, Seek, SeekFrom};

use super::{Content, Direction, capture, lookup, properties, select, stream_number, stream_term, system_error};
use crate::builtins::args::{self, atom, bound, is_unbound, options};
use crate::machine::{Flow, Machine, Stop};
use crate::state::{EofAction, Input, Sink, Stream};
use crate::store::{Cell, Fault, FaultKind, Heap, Outcome};
use crate::text::Encoding;

table! { "Files";
    /// Opens a file to `read`, `write` or `append`.
    Fixed Effect "open" ["+File", "+Mode", "-Stream"] |machine, args| open(machine, args, Cell::NIL);
    /// Like `open/3`. Options are `type` of `text` or `binary`, `alias(Atom)`, `reposition(Bool)`, `eof_action` of
    /// `error`, `eof_code` or `reset`, and `encoding(Name)`. Text is always written as UTF-8.
    Fixed Effect "open" ["+File", "+Mode", "-Stream", "+Options"] |machine, args| open(machine, args, args[3]);
    /// Closes Stream. The standard streams stay open.
    Fixed Effect "close" ["+Stream"] |machine, args| close(machine, args[0], Cell::NIL);
    /// Like `close/1`. With the option `force(true)`, output that cannot be written is no error.
    Fixed Effect "close" ["+Stream", "+Options"] |machine, args| close(machine, args[0], args[1]);
    /// Stream is the current input.
    Fixed Effect "current_input" ["?Stream"] |machine, args| current(machine, args[0], Direction::Input);
    /// Stream is the current output.
    Fixed Effect "current_output" ["?Stream"] |machine, args| current(machine, args[0], Direction::Output);
    /// Makes Stream the current input of all the run's processes.
    Fixed Effect "set_input" ["+Stream"] |machine, args| set_current(machine, args[0], Direction::Input);
    /// Makes Stream the current output of all the run's processes, or of the goal of `with_output_to/2` that calls it.
    Fixed Effect "set_output" ["+Stream"] |machine, args| set_current(machine, args[0], Direction::Output);
    /// Writes out what the current output holds back.
    Fixed Effect "flush_output" [] |machine, _| flush(machine, None);
    /// Writes out what Stream holds back.
    Fixed Effect "flush_output" ["+Stream"] |machine, args| flush(machine, Some(args[0]));
    /// The open Stream has Property: `input`, `output`, or one of `file_name`, `mode`, `alias`, `position`,
    /// `end_of_stream`, `eof_action`, `reposition` and `type` with its value.
    Fixed Effect "stream_property" ["?Stream", "?Property"] properties::stream_property;
    /// Takes a stream that was opened with `reposition(true)` to a position that `stream_property/2` gave.
    Fixed Effect "set_stream_position" ["+Stream", "+Position"] properties::set_position;
    /// Gives Stream another `alias(Atom)`, `eof_action(Action)` or, before it has been read, `type(Type)`.
    Open Effect "set_stream" ["+Stream", "+Property"] set_stream;
    /// File is a regular file.
    Open Effect "exists_file" ["+File"] |machine, args| Ok(std::path::Path::new(&path(machine, args[0], "access")?).is_file().into());
    /// Directory is a directory.
    Open Effect "exists_directory" ["+Directory"] |machine, args| Ok(std::path::Path::new(&path(machine, args[0], "access")?).is_dir().into());
    /// Deletes File.
    Open Effect "delete_file" ["+File"] delete_file;
}

/// The name of a file, for a run that may use files.
pub(in crate::builtins) fn path(machine: &Machine, file: Cell, action: &'static str) -> Outcome<String> {
    let heap = &machine.heap;
    let file = bound(heap, file)?;
    let spelled = || heap.as_cons(file).and_then(|_| args::text(heap, file).ok());
    let name = args::atom_or_string(heap, file).ok().map(Into::into).or_else(spelled);
    let name = name.filter(|name| !name.contains('\0')).ok_or_else(|| Fault::domain("source_sink", file))?;
    if !machine.state().grants.files {
        return Err(
            Fault::permission(action, "source_sink", file).explained("the host has not granted access to files")
        );
    }
    Ok(name.into_owned())
}

pub(in crate::builtins) fn file_error(action: &'static str, file: Cell, error: &io::Error) -> Fault {
    let fault = match error.kind() {
        ErrorKind::NotFound | ErrorKind::NotADirectory => Fault::existence("source_sink", file),
        _ => Fault::permission(action, "source_sink", file),
    };
    fault.explained(error.to_string())
}

fn delete_file(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    std::fs::remove_file(path(machine, args[0], "delete")?).map_err(|error| file_error("delete", args[0], &error))?;
    Ok(Flow::True)
}

#[derive(Default)]
struct Choices {
    binary: Option<bool>,
    reposition: Option<bool>,
    eof_action: Option<EofAction>,
    aliases: Vec<String>,
    encoding: Option<Encoding>,
}

impl Choices {
    fn of(heap: &Heap, list: Cell) -> Outcome<Choices> {
        let mut choices = Choices::default();
        options(heap, list, "stream_option", |name, value| {
            let Some(word) = heap.as_atom_text(bound(heap, value)?) else { return Ok(false) };
            match (name, word) {
                ("type", "text" | "binary") => choices.binary = Some(word == "binary"),
                ("reposition", "true" | "false") => choices.reposition = Some(word == "true"),
                ("eof_action", "error") => choices.eof_action = Some(EofAction::Error),
                ("eof_action", "eof_code") => choices.eof_action = Some(EofAction::EofCode),
                ("eof_action", "reset") => choices.eof_action = Some(EofAction::Reset),
                ("alias", _) => choices.aliases.push(word.to_owned()),
                ("encoding", "text" | "default") | ("bom", "true" | "false") => {}
                ("encoding", _) => {
                    choices.encoding = if word == "iso_latin_1" { "latin1" } else { word }.parse().ok();
                    return Ok(choices.encoding.is_some());
                }
                _ => return Ok(false),
            }
            Ok(true)
        })?;
        Ok(choices)
    }

    fn check_aliases(&self, machine: &mut Machine) -> Outcome<()> {
        let taken = self.aliases.iter().find(|alias| machine.state().files().with_alias(alias).is_some());
        taken.map_or(Ok(()), |alias| Err(refused_option(&mut machine.heap, "alias", alias)))
    }

    fn apply(self, stream: &mut Stream) {
        stream.binary = self.binary.unwrap_or(stream.binary);
        stream.reposition = self.reposition.unwrap_or(stream.reposition);
        stream.eof_action = self.eof_action.unwrap_or(stream.eof_action);
        stream.aliases.extend(self.aliases);
    }
}

fn refused_option(heap: &mut Heap, name: &str, value: &str) -> Fault {
    let value = heap.atom(value);
    Fault::permission("open", "source_sink", heap.named(name, &[value]))
}

fn open(machine: &mut Machine, args: &[Cell], options: Cell) -> Outcome<Flow> {
    let heap = &machine.heap;
    let (file, mode) = (bound(heap, args[0])?, atom(heap, args[1])?);
    let choices = Choices::of(heap, options)?;
    if !is_unbound(heap, args[2]) {
        return Err(Fault::new(FaultKind::Uninstantiation(args[2])));
    }
    let name = path(machine, file, "open")?;
    let mode = ["read", "write", "append"]
        .into_iter()
        .find(|&known| known == mode)
        .ok_or_else(|| Fault::domain("io_mode", args[1]))?;
    choices.check_aliases(machine)?;
    if let Some(encoding) =
        choices.encoding.map(|encoding| encoding.to_string()).filter(|name| mode != "read" && name != "UTF-8")
    {
        return Err(
            refused_option(&mut machine.heap, "encoding", &encoding).explained("text is always written as UTF-8")
        );
    }
    let repositions = choices.reposition == Some(true);
    if repositions && (mode == "append" || std::fs::metadata(&name).is_ok_and(|found| !found.is_file())) {
        return Err(refused_option(&mut machine.heap, "reposition", "true"));
    }
    let opened = open_file(&name, mode).map_err(|error| file_error("open", file, &error))?;
    let stream = match mode {
        "read" => Stream::input(Input::new(
            Some(opened),
            choices.encoding.or(machine.state().grants.encoding),
            machine.heap.budget(),
        )),
        _ => Stream::output(Sink::File(BufWriter::new(opened))),
    };
    let mut stream = Stream { mode, file_name: Some(name), eof_action: EofAction::EofCode, ..stream };
    choices.apply(&mut stream);
    let id = machine.state().files().add(stream);
    let term = stream_term(&mut machine.heap, id);
    machine.charge(500);
    Ok(machine.unify(args[2], term).into())
}

fn open_file(name: &str, mode: &str) -> io::Result<File> {
    let mut options = OpenOptions::new();
    options
        .read(mode == "read")
        .write(mode != "read")
        .create(mode != "read")
        .truncate(mode == "write")
        .append(mode == "append");
    let mut file = options.open(name)?;
    match file.metadata()? {
        found if found.is_dir() => return Err(ErrorKind::IsADirectory.into()),
        found if found.is_file() && mode == "append" => drop(file.seek(SeekFrom::End(0))?),
        _ => {}
    }
    Ok(file)
}

fn close(machine: &mut Machine, stream: Cell, list: Cell) -> Outcome<Flow> {
    let (heap, mut is_forced) = (&machine.heap, false);
    bound(heap, stream)?;
    options(heap, list, "close_option", |name, value| {
        let value =
            heap.as_atom_text(bound(heap, value)?).and_then(|word| word.parse().ok()).filter(|_| name == "force");
        Ok(value.map(|value| is_forced = value).is_some())
    })?;
    let mut files = machine.state().files();
    let id = lookup(heap, &mut files, stream)?;
    let is_file = files.get(id).is_some_and(|stream| stream.file_name.is_some());
    let closed = is_file.then(|| files.remove(id)).flatten();
    drop(files);
    match closed.map(|mut closed| (closed.flush(), closed.file_name)) {
        Some((Err(error), name)) if !is_forced => Err(system_error(name.as_deref(), error)),
        _ => Ok(Flow::True),
    }
}

fn flush(machine: &mut Machine, stream: Option<Cell>) -> Outcome<Flow> {
    let (id, _) = select(machine, stream, Direction::Output, Content::Either)?;
    if id.is_standard() {
        return machine.stop_and_succeed(Stop::Yield);
    }
    if let Some(stream) = machine.state().files().get(id) {
        stream.flush().map_err(|error| system_error(stream.file_name.as_deref(), error))?;
    }
    machine.charge(100);
    Ok(Flow::True)
}

fn current(machine: &mut Machine, stream: Cell, direction: Direction) -> Outcome<Flow> {
    let is_open = stream_number(&machine.heap, stream).is_some_and(|id| machine.state().files().get(id).is_some());
    if !is_open && !is_unbound(&machine.heap, stream) {
        return Err(Fault::domain("stream", stream));
    }
    let (id, _) = select(machine, None, direction, Content::Either)?;
    let term = stream_term(&mut machine.heap, id);
    Ok(machine.unify(stream, term).into())
}

fn set_current(machine: &mut Machine, stream: Cell, direction: Direction) -> Outcome<Flow> {
    let (id, _) = select(machine, Some(stream), direction, Content::Either)?;
    let mut files = machine.state().files();
    match direction {
        Direction::Input => files.input = id,
        Direction::Output => capture::set_current_output(&mut files, capture::innermost(machine), id),
    }
    Ok(Flow::True)
}

fn set_stream(machine: &mut Machine, args: &[Cell]) -> Outcome<Flow> {
    let id = lookup(&machine.heap, &mut machine.state().files(), args[0])?;
    let list = machine.heap.list(&args[1..]);
    let choices = Choices::of(&machine.heap, list)?;
    choices.check_aliases(machine)?;
    let mut files = machine.state().files();
    let Some(stream) = files.get(id) else { return Err(Fault::existence("stream", args[0])) };
    let is_retyped = choices.binary.is_some_and(|binary| binary != stream.binary);
    if choices.reposition.is_some() || choices.encoding.is_some() || (is_retyped && !stream.can_change_type()) {
        return Err(Fault::permission("modify", "stream", args[0]));
    }
    choices.apply(stream);
    Ok(Flow::True)
}
