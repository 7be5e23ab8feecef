//! What the fuzz targets require of every decoder.

use spl::Term;
use spl::format::{Bad, DecodeError, Decoder, Encoder, Format};

/// Decodes the bytes, and checks that it does not matter how they are cut into pieces.
pub fn decode_in_any_pieces(format: Format, bad: Bad, bytes: &[u8]) -> Vec<Term> {
    let (elements, error) = decode(format, bad, bytes, usize::MAX);
    for piece in [1, 7] {
        let (in_pieces, error_in_pieces) = decode(format, bad, bytes, piece);
        assert_eq!(encode(Format::Terms, &elements), encode(Format::Terms, &in_pieces), "in pieces of {piece}");
        assert_eq!(error, error_in_pieces, "in pieces of {piece}");
    }
    elements
}

/// Checks that the elements can be written, and read back the same.
pub fn check_round_trip(format: Format, elements: &[Term]) {
    let written = encode(format, elements);
    // With a byte-order mark, no first element can be taken for a sign of another encoding.
    let (again, error) = decode(format, Bad::Stop, format!("\u{feff}{written}").as_bytes(), usize::MAX);
    assert_eq!(error, None, "reading back {written:?}");
    assert_eq!(encode(Format::Terms, elements), encode(Format::Terms, &again), "reading back {written:?}");
}

fn decode(format: Format, bad: Bad, bytes: &[u8], piece: usize) -> (Vec<Term>, Option<DecodeError>) {
    let (mut decoder, mut read) = (Decoder::new(format).bad(bad), Vec::new());
    for bytes in bytes.chunks(piece) {
        decoder.feed(bytes);
        read.extend(&mut decoder);
    }
    decoder.finish();
    read.extend(&mut decoder);
    assert!(decoder.is_done());
    let error = read.pop_if(|last| last.is_err()).and_then(Result::err);
    (read.into_iter().map(|element| element.expect("nothing follows an error")).collect(), error)
}

fn encode(format: Format, elements: &[Term]) -> String {
    let (encoder, mut text) = (Encoder::new(format), String::new());
    for element in elements {
        encoder.element(element, &mut text).expect("what was read can be written");
    }
    text
}
