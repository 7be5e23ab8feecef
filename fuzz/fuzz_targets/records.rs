//! Headers, separators that are found, TSV, the items of arrays, and bad records. The first byte picks the options.

#![no_main]

use spl::format::{Bad, Csv, Format, Header, Separator};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&options, bytes)) = bytes.split_first() else { return };
    let found = Csv::default().separator(Separator::Found);
    let formats = [
        Format::Text,
        Format::Terms,
        Format::Json,
        Format::JsonItems,
        Format::Csv(found),
        Format::Csv(found.header(Header::Tidy)),
        Format::Tsv(found),
        Format::Tsv(found.header(Header::Exact)),
    ];
    let bad = [Bad::Stop, Bad::Skip, Bad::Replace][usize::from(options / 8 % 3)];
    spl_fuzz::decode_in_any_pieces(formats[usize::from(options % 8)], bad, bytes);
});
