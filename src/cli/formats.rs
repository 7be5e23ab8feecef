//! The options that say where input and output are, and how they are spelled.

use std::path::PathBuf;

use clap::{Args, ValueEnum, ValueHint};
use spl::format::{Bad, Csv, Encoding, Format, Header, Separator, Source};

#[derive(Args)]
#[command(next_help_heading = "Input and output")]
pub struct Formats {
    /// Read the goal's input from this file, which may be compressed. Repeat it for more files; `-` is standard input
    #[arg(long, value_name = "PATH", value_hint = ValueHint::FilePath)]
    pub from: Vec<PathBuf>,

    /// Write elements and answers to this file, compressed if its name ends in .gz or .zst
    #[arg(long, value_name = "PATH", value_hint = ValueHint::FilePath)]
    pub to: Option<PathBuf>,

    /// Wait at the end of the last file for more, through rotation and truncation
    #[arg(long, requires = "from")]
    follow: bool,

    /// How input is read [default: by the file's name, or else lines]
    #[arg(long = "in", value_name = "FORMAT")]
    input: Option<InputFormat>,

    /// How elements and answers are written [default: by the file's name, or else text]
    #[arg(long = "out", value_name = "FORMAT")]
    output: Option<OutputFormat>,

    /// Read the items of each top-level JSON array, one by one
    #[arg(long)]
    items: bool,

    /// Make each row of a table an object, with the header's names as keys
    #[arg(long, value_name = "NAMES", num_args = 0..=1, require_equals = true, default_missing_value = "tidy")]
    header: Option<Names>,

    /// The one character that separates CSV fields, or `tab` [default: found from the first rows; a comma for output]
    #[arg(long, value_name = "CHAR", value_parser = separator)]
    separator: Option<Separator>,

    /// The same for output alone
    #[arg(long, value_name = "CHAR", value_parser = separator)]
    out_separator: Option<Separator>,

    /// With no header, read unquoted fields that are numbers as numbers
    #[arg(long)]
    numbers: bool,

    /// Under a header, leave every field a string
    #[arg(long, conflicts_with = "numbers")]
    strings: bool,

    /// Write a table's text as it is, even if a spreadsheet would take it for a formula
    #[arg(long)]
    raw: bool,

    /// What to do with a line, value or row that cannot be read
    #[arg(long, value_name = "ACTION", default_value = "stop")]
    bad: Action,

    /// The encoding of source and input that is not Unicode, such as windows-1252 or shift_jis
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<Encoding>,
}

#[derive(Clone, Copy, ValueEnum)]
enum InputFormat {
    /// Each line is a string
    #[value(alias = "text")]
    Lines,
    /// Terms, each ended by a full stop
    Terms,
    /// JSON values, one after another
    Json,
    /// Each row is a list of fields, or with --header an object
    Csv,
    /// The same, with tabs and no quotes
    Tsv,
}

#[derive(Clone, Copy, ValueEnum)]
enum OutputFormat {
    /// An atom or a string as it is, any other term as writeq writes it
    #[value(alias = "lines")]
    Text,
    /// As writeq writes it, with a full stop
    Terms,
    /// JSON Lines
    Json,
    /// Each list or object is a row
    Csv,
    /// The same, with tabs and no quotes
    Tsv,
}

#[derive(Clone, Copy, ValueEnum)]
enum Names {
    /// `Order Date` is order_date
    Tidy,
    /// As they are written
    Exact,
}

#[derive(Clone, Copy, ValueEnum)]
enum Action {
    /// End with an error
    Stop,
    /// Drop it, and count it
    Skip,
    /// Mend it if that can be done, and else drop it
    Replace,
}

impl Formats {
    /// A source that reads as these options say, and has no files yet.
    pub fn source(&self) -> Source {
        let csv = Csv::default().separator(self.separator.unwrap_or(Separator::Found));
        let csv = csv.numbers(self.numbers).strings(self.strings);
        let csv = match self.header {
            Some(Names::Tidy) => csv.header(Header::Tidy),
            Some(Names::Exact) => csv.header(Header::Exact),
            None => csv,
        };
        let format = self.input.map(|input| match input {
            InputFormat::Lines => Format::Text,
            InputFormat::Terms => Format::Terms,
            InputFormat::Json => Format::Json,
            InputFormat::Csv => Format::Csv(csv),
            InputFormat::Tsv => Format::Tsv(csv),
        });
        let source = Source::new().csv(csv).items(self.items).follow(self.follow).bad(match self.bad {
            Action::Stop => Bad::Stop,
            Action::Skip => Bad::Skip,
            Action::Replace => Bad::Replace,
        });
        self.encoding.into_iter().fold(format.into_iter().fold(source, Source::format), Source::encoding)
    }

    pub fn output(&self) -> Format {
        let csv = Csv::default().separator(self.out_separator.or(self.separator).unwrap_or_default()).raw(self.raw);
        match self.output {
            None => self.to.as_ref().and_then(|path| Format::of_path(path, csv)).unwrap_or_default(),
            Some(OutputFormat::Text) => Format::Text,
            Some(OutputFormat::Terms) => Format::Terms,
            Some(OutputFormat::Json) => Format::Json,
            Some(OutputFormat::Csv) => Format::Csv(csv),
            Some(OutputFormat::Tsv) => Format::Tsv(csv),
        }
    }
}

fn separator(text: &str) -> Result<Separator, &'static str> {
    let character = match text {
        "comma" => ',',
        "semicolon" => ';',
        "\\t" | "tab" => '\t',
        _ => text.parse().map_err(|_| "expected one character, or `tab`")?,
    };
    Separator::new(character).ok_or("a quote or a line end cannot separate fields")
}
