//! The reader and the writer of terms, as `--in terms` and `--out terms` use them.

#![no_main]

use spl::format::{Bad, Format};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let elements = spl_fuzz::decode_in_any_pieces(Format::Terms, Bad::Stop, bytes);
    spl_fuzz::check_round_trip(Format::Terms, &elements);
});
