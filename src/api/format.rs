//! Terms to and from text, JSON and CSV, as the `spl` command reads and writes them.
//!
//! A [`Decoder`] turns bytes into terms as they arrive, and an [`Encoder`] writes each term as a line. Neither does
//! any I/O. A [`Source`] reads files for a run, faster than a decoder can, and a [`Sink`] is a file to write.
//!
//! ```
//! use spl::format::{Csv, Decoder, Encoder, Format};
//!
//! let mut decoder = Decoder::new(Format::Csv(Csv::default().numbers(true)));
//! decoder.feed(b"tea,2\r\n\"milk, hot\",");
//! decoder.feed(b"1.5");
//! decoder.finish();
//!
//! let encoder = Encoder::new(Format::Json);
//! let mut lines = String::new();
//! for row in decoder {
//!     encoder.element(&row?, &mut lines)?;
//! }
//! assert_eq!(lines, "[\"tea\",2]\n[\"milk, hot\",1.5]\n");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Input may have a byte-order mark, be UTF-16, end its lines with LF, CRLF or CR, and lack the last line end. Every
//! line end reads as `\n`, even inside a quoted field.
//!
//! | Limit on input | |
//! | --- | --- |
//! | A line, term, JSON value or row | 64 MiB |
//! | Nesting of JSON | 10,000 levels |
//! | A number in JSON | 1,000,000 characters |
//! | A header, with the title rows above it | 1 MiB |
//! | Compressed input with no element in it | 256 MiB, decompressed |
//! | The window of zstd | 128 MiB |

pub use crate::data::{Bad, BadRecords, Csv, Decoder, Encoder, Feed, Format, Header, Separator, Sink, Source};
pub use crate::syntax::ClauseEnd;
pub use crate::term::EncodeError;
pub use crate::text::{DecodeError, Encoding, UnknownEncoding};
