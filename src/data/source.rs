//! Which files are read, and how.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use super::options::{Bad, Csv, Format};
use super::reader::Rules;
use crate::text::Encoding;

/// More gain little, as one thread reads the bytes and one takes the elements.
const MOST_THREADS: usize = 4;

/// Files to be read one after another, each with its own header and byte-order mark. gzip and zstd are known by their
/// first bytes. [`Feed::open`](super::Feed::open) makes it an input for [`Run::read`](crate::Run::read).
///
/// ```
/// use spl::format::{Csv, Feed, Format, Header, Source};
///
/// let table = Source::new().reader("prices", &b"Item,Unit Price\ntea,3\nmilk,1.5\n"[..]);
/// let feed = Feed::open(table.format(Format::Csv(Csv::default().header(Header::Tidy))))?;
/// let program = spl::Program::new("price(_{unit_price: P}, P).")?;
/// let query = program.query("$map(price, >In<, <Prices>) / $sum(>Prices<, Sum)")?;
/// let answer = query.run().read("In", &feed).answers().blocking().next().unwrap()?;
/// assert_eq!(answer.get::<f64>("Sum")?, 4.5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use]
pub struct Source {
    pub(super) parts: Vec<Part>,
    pub(super) follows: bool,
    pub(super) ticks: bool,
    format: Option<Format>,
    csv: Csv,
    items: bool,
    /// But for the format.
    pub(super) rules: Rules,
}

pub(super) struct Part {
    pub name: String,
    pub bytes: Origin,
}

pub(super) enum Origin {
    Path(PathBuf),
    File(File),
    Reader(Box<dyn Read + Send>),
}

impl Default for Source {
    fn default() -> Source {
        let rules = Rules { threads: MOST_THREADS, ..Rules::new(Format::Text) };
        Source {
            parts: Vec::new(),
            follows: false,
            ticks: false,
            format: None,
            csv: Csv::default(),
            items: false,
            rules,
        }
    }
}

impl Source {
    /// A source with no files yet.
    pub fn new() -> Source {
        Source::default()
    }

    /// Adds a file, which is opened when its turn comes.
    pub fn path(self, path: impl Into<PathBuf>) -> Source {
        let path = path.into();
        self.add(path.display().to_string(), Origin::Path(path))
    }

    /// Adds a file that is open, under the name that messages will give it.
    pub fn file(self, name: impl Into<String>, file: File) -> Source {
        self.add(name.into(), Origin::File(file))
    }

    /// Adds any other bytes. An error of the kind [`TimedOut`](std::io::ErrorKind::TimedOut) only says that none are
    /// coming for now, so that the first rows of a table are held back no longer.
    pub fn reader(self, name: impl Into<String>, reader: impl Read + Send + 'static) -> Source {
        self.add(name.into(), Origin::Reader(Box::new(reader)))
    }

    fn add(mut self, name: String, bytes: Origin) -> Source {
        self.parts.push(Part { name, bytes });
        self
    }

    /// Sets the format of all the files. Otherwise each has that of [its name](Format::of_path). Failing that it is CSV
    /// if it has a [header](Csv::header), JSON if it has [items](Source::items), and else lines.
    pub fn format(self, format: Format) -> Source {
        Source { format: Some(format), ..self }
    }

    /// Sets the options of the tables, where no [format](Source::format) is set.
    pub fn csv(self, csv: Csv) -> Source {
        Source { csv, ..self }
    }

    /// Reads JSON as [`Format::JsonItems`].
    pub fn items(self, items: bool) -> Source {
        Source { items, ..self }
    }

    /// Waits at the end of the last [path](Source::path) for more, as `tail -F` does. If the file is cut short, or another
    /// takes its name, that is read from its start.
    pub fn follow(self, follows: bool) -> Source {
        Source { follows, ..self }
    }

    /// Says what becomes of bad records. The first few get a note on the run's standard error, and
    /// [`Feed::bad_records`](super::Feed::bad_records) counts them all.
    pub fn bad(self, bad: Bad) -> Source {
        Source { rules: Rules { bad, ..self.rules }, ..self }
    }

    /// Sets the encoding of the files that have no byte-order mark.
    pub fn encoding(self, encoding: Encoding) -> Source {
        Source { rules: Rules { encoding: Some(encoding), ..self.rules }, ..self }
    }

    /// Sets the most threads that parse. By default that is all cores, up to 4.
    pub fn threads(self, threads: usize) -> Source {
        Source { rules: Rules { threads: threads.max(1), ..self.rules }, ..self }
    }

    /// While a file that is followed is quiet, it gives a delivery with nothing in it now and then.
    pub(crate) fn ticking(self) -> Source {
        Source { ticks: true, ..self }
    }

    /// The format of the file of that name, or which option does not go with it.
    pub(super) fn format_of(&self, name: &str) -> Result<Format, &'static str> {
        let has_header = self.csv.header.is_some();
        let otherwise = match (has_header, self.items) {
            (true, _) => Format::Csv(self.csv),
            (_, true) => Format::Json,
            _ => Format::Text,
        };
        match self.format.or_else(|| Format::of_path(name, self.csv)).unwrap_or(otherwise) {
            Format::Json if self.items => Ok(Format::JsonItems),
            Format::Text | Format::Terms if has_header => Err("`--header` is for CSV and TSV"),
            Format::Text | Format::Terms if self.items => Err("`--items` is for JSON"),
            format => Ok(format),
        }
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let names: Vec<_> = self.parts.iter().map(|part| &part.name).collect();
        f.debug_struct("Source").field("files", &names).field("format", &self.format).finish_non_exhaustive()
    }
}
