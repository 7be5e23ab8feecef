//! From elements and answers to lines.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use super::options::Format;
use super::step::excerpt;
use super::table::RowStyle;
use super::{direct, terms};
use crate::store::{Cell, Packed};
use crate::term::chars::is_symbol;
use crate::term::{EncodeError, Ops, Shape, Term, TermRef, WriteOptions, json, write_term};
use crate::text::MAX_ELEMENT_BYTES;

/// The highest priority of an operand of `=`.
const VALUE_PRIORITY: u16 = 699;

/// Writes elements and answers, one to a line. A call that fails appends nothing.
///
/// In a table, the first object also writes the header. An encoder and its clones write one table.
///
/// ```
/// use spl::Term;
/// use spl::format::{Encoder, Format};
///
/// let drinks = Term::list([Term::atom("tea"), Term::atom("Ice tea")]);
/// let mut out = String::new();
/// Encoder::new(Format::Terms).element(&drinks, &mut out)?;
/// Encoder::new(Format::Text).answer([("X", &drinks)], &mut out)?;
/// Encoder::new(Format::Json).answer([("X", &drinks)], &mut out)?;
/// assert_eq!(out, "[tea,'Ice tea'].\nX = [tea,'Ice tea']\n{\"X\":[\"tea\",\"Ice tea\"]}\n");
/// # Ok::<(), spl::format::EncodeError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Encoder {
    format: Format,
    ops: Option<Arc<Ops>>,
    max_line_bytes: usize,
    header: Arc<OnceLock<Header>>,
}

#[derive(Debug, Default)]
struct Header {
    names: Vec<String>,
    columns: FxHashMap<String, usize>,
}

impl Encoder {
    /// An encoder with the default operators.
    pub fn new(format: Format) -> Encoder {
        Encoder { format, ops: None, max_line_bytes: MAX_ELEMENT_BYTES, header: Arc::default() }
    }

    /// Sets the longest line. The default is 64 MiB, the most that a [`Decoder`](super::Decoder) reads. Some limit is
    /// needed, as shared subterms can make the text of a small term enormous.
    #[must_use]
    pub fn max_line_bytes(self, max_line_bytes: usize) -> Encoder {
        Encoder { max_line_bytes, ..self }
    }

    /// Goes on with the table that `earlier` has begun.
    #[must_use]
    pub fn continuing(self, earlier: &Encoder) -> Encoder {
        Encoder { header: earlier.header.clone(), ..self }
    }

    /// Writes with a program's operators, except in [`Format::Terms`], which must read back anywhere.
    pub(crate) fn with_ops(self, ops: Arc<Ops>) -> Encoder {
        Encoder { ops: Some(ops).filter(|_| self.format != Format::Terms), ..self }
    }

    /// Appends an element and a line end. For a table the element must be a list or an object.
    pub fn element<'a>(&self, element: impl Into<TermRef<'a>>, out: &mut String) -> Result<(), EncodeError> {
        let element = element.into();
        self.line(out, |out, max_len| match (self.format, element.shape()) {
            (Format::Text, Shape::Atom(text) | Shape::Str(text)) => {
                out.push_str(text);
                Ok(())
            }
            (Format::Terms, Shape::Eos) => Err(EncodeError::unfit(element, "an element")),
            (Format::Text | Format::Terms, _) => self.writeq(element, WriteOptions::quoted(), out, max_len),
            (Format::Json | Format::JsonItems, _) => json::write(element, out, max_len),
            (Format::Csv(_) | Format::Tsv(_), _) => match (element.items(), json::members(element)) {
                (Some(fields), _) => self.row(fields, out, max_len),
                (_, Some(members)) => self.object_row(members, out, max_len),
                _ if matches!(self.format, Format::Csv(_)) => {
                    Err(EncodeError::unfit(element, "a CSV row, which is a list or an object"))
                }
                _ => Err(EncodeError::unfit(element, "a TSV row, which is a list or an object")),
            },
        })
    }

    /// Does as [`Encoder::element`] would, for a term in a packet or a heap. Only plain data can be written so;
    /// for any other term this appends nothing, and gives false.
    pub(crate) fn cells(&self, term: (Packed, Cell), out: &mut String) -> bool {
        let names = self.header.get().map(|header| &header.names[..]);
        direct::write(term, self.format, names, out, self.max_line_bytes)
    }

    /// Appends an answer and a line end: `X = 1, Y = a` as text or terms, an object in JSON, the values in a table.
    ///
    /// Variables that start with `_` are left out. So are those still unbound, which in a table leave an empty field. If
    /// none remains, this appends nothing, and returns false.
    pub fn answer<'a, T: Into<TermRef<'a>>>(
        &self,
        bindings: impl IntoIterator<Item = (impl AsRef<str>, T)>,
        out: &mut String,
    ) -> Result<bool, EncodeError> {
        let named = bindings.into_iter().filter(|(name, _)| !name.as_ref().starts_with('_'));
        let named: Vec<(_, TermRef)> = named.map(|(name, value)| (name, value.into())).collect();
        let bound = named.iter().map(|(name, value)| (name.as_ref(), *value)).filter(|(_, value)| !value.is_var());
        if bound.clone().next().is_none() {
            return Ok(false);
        }
        self.line(out, |out, max_len| match self.format {
            Format::Text | Format::Terms => self.equations(bound, out, max_len),
            Format::Json | Format::JsonItems => object(bound, out, max_len),
            Format::Csv(_) | Format::Tsv(_) => {
                let empty = Term::string("");
                let fields = named.iter().map(|&(_, value)| if value.is_var() { empty.as_ref() } else { value });
                self.row(fields, out, max_len)
            }
        })?;
        Ok(true)
    }

    /// Appends a whole line or nothing. `write` is given the length that `out` must not pass.
    fn line(
        &self,
        out: &mut String,
        write: impl FnOnce(&mut String, usize) -> Result<(), EncodeError>,
    ) -> Result<(), EncodeError> {
        let start = out.len();
        let max_len = start.saturating_add(self.max_line_bytes);
        let mut result = write(out, max_len);
        if self.format == Format::Terms {
            out.push_str(if out.ends_with(is_symbol) { " ." } else { "." });
        }
        if result.is_ok() && out.len() > max_len {
            result = Err(EncodeError::too_long());
        }
        match result {
            Ok(()) => out.push('\n'),
            Err(_) => out.truncate(start),
        }
        result
    }

    fn ops(&self) -> &Ops {
        self.ops.as_deref().unwrap_or(Ops::standard())
    }

    fn writeq(
        &self,
        term: TermRef,
        options: WriteOptions,
        out: &mut String,
        max_len: usize,
    ) -> Result<(), EncodeError> {
        let must_read_back = self.format == Format::Terms;
        let options = WriteOptions { number_vars: !must_read_back, ..options };
        let room = max_len.saturating_sub(out.len());
        write_term(out, term, self.ops(), &options, room).map_err(|_| EncodeError::too_long())?;
        if must_read_back { terms::check_readable(term) } else { Ok(()) }
    }

    fn equations<'a>(
        &self,
        bindings: impl Iterator<Item = (&'a str, TermRef<'a>)>,
        out: &mut String,
        max_len: usize,
    ) -> Result<(), EncodeError> {
        for (index, (name, value)) in bindings.enumerate() {
            out.extend([if index > 0 { ", " } else { "" }, name, " = "]);
            self.writeq(value, WriteOptions { priority: VALUE_PRIORITY, ..WriteOptions::quoted() }, out, max_len)?;
        }
        Ok(())
    }

    fn row<'a>(
        &self,
        fields: impl Iterator<Item = TermRef<'a>>,
        out: &mut String,
        max_len: usize,
    ) -> Result<(), EncodeError> {
        let spell = |field, text: &mut String, room| self.writeq(field, WriteOptions::quoted(), text, room);
        RowStyle::of(self.format).map_or(Ok(()), |style| style.row(fields, out, max_len, spell))
    }

    fn object_row<'a>(
        &self,
        members: impl Iterator<Item = (&'a str, TermRef<'a>)> + Clone,
        out: &mut String,
        max_len: usize,
    ) -> Result<(), EncodeError> {
        let (mut new, empty) = (Header::default(), Term::string(""));
        let header = match self.header.get() {
            Some(header) => header,
            None => {
                for (name, _) in members.clone() {
                    new.columns.entry(name.to_owned()).or_insert_with(|| {
                        new.names.push(name.to_owned());
                        new.names.len() - 1
                    });
                }
                let names: Vec<_> = new.names.iter().map(|name| Term::string(name)).collect();
                self.row(names.iter().map(Term::as_ref), out, max_len)?;
                out.push('\n');
                &new
            }
        };
        let mut values = vec![None; header.names.len()];
        for (name, value) in members {
            let Some(&column) = header.columns.get(name) else {
                let unfit = EncodeError::of(format!("the key {}", excerpt(name)), "a field, as the header lacks it");
                return Err(
                    unfit.with_remedy("the first object makes the header, so give it every key, if only as `null`")
                );
            };
            values[column].get_or_insert(value);
        }
        let fields =
            values.into_iter().map(|value| value.filter(|it| it.as_atom() != Some("null")).unwrap_or(empty.as_ref()));
        let spell =
            |field: TermRef, text: &mut String, room| match field.items().is_some() || json::members(field).is_some() {
                true => json::write(field, text, room),
                false => self.writeq(field, WriteOptions::quoted(), text, room),
            };
        RowStyle::of(self.format).map_or(Ok(()), |style| style.row(fields, out, max_len, spell))?;
        self.header.get_or_init(|| new);
        Ok(())
    }
}

fn object<'a>(
    members: impl Iterator<Item = (&'a str, TermRef<'a>)>,
    out: &mut String,
    max_len: usize,
) -> Result<(), EncodeError> {
    out.push('{');
    for (index, (name, value)) in members.enumerate() {
        if index > 0 {
            out.push(',');
        }
        json::write_string(name, out);
        out.push(':');
        json::write(value, out, max_len)?;
    }
    out.push('}');
    Ok(())
}
