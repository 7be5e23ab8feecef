//! Records to and from lines, terms, JSON and tables, and the files that hold them.
//!
//! ```text
//! bytes ─ compression ─ text ─ reader ─ cursor ─ grammar ─▶ batches of packets ─ feed ─▶ a stream
//! ```
//!
//! Elements go from text to packets, and plain ones back again, with no owned term in between.

mod batch;
#[cfg(feature = "compression")]
mod compression;
mod cursor;
mod decoder;
mod direct;
mod encoder;
mod feed;
mod files;
mod follow;
mod grammar;
mod json;
mod magic;
mod open;
mod options;
mod origins;
mod pump;
mod reader;
mod resync;
mod sink;
mod source;
mod step;
mod table;
mod terms;
#[cfg(test)]
mod tests;

pub use batch::BadRecords;
pub use decoder::Decoder;
pub use encoder::Encoder;
pub(crate) use feed::Delivery;
pub use feed::Feed;
pub(crate) use json::read_one as read_json;
pub(crate) use open::{Handle, Open};
pub use options::{Bad, Csv, Format, Header, Separator};
pub(crate) use reader::{GROWTH, read_rows};
pub use sink::Sink;
pub use source::Source;
pub(crate) use table::RowStyle;
