//! The reader and the writer of CSV. The first byte picks the options.

#![no_main]

use spl::format::{Bad, Csv, Format, Separator};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&options, bytes)) = bytes.split_first() else { return };
    let separator = [Separator::Comma, Separator::Semicolon, Separator::Tab][usize::from(options / 2 % 3)];
    let numbers = options % 2 == 1;
    // Only raw fields read back unchanged: others are guarded against being taken for a spreadsheet's formulas.
    let format = Format::Csv(Csv::default().separator(separator).numbers(numbers).raw(true));
    let rows = spl_fuzz::decode_in_any_pieces(format, Bad::Stop, bytes);
    // The string "4" and the number 4 are written alike.
    if !numbers {
        spl_fuzz::check_round_trip(format, &rows);
    }
});
