use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::term::strategies::config;

fn in_pieces(bytes: &[u8], size: usize, encoding: Option<&str>) -> (String, Result<(), DecodeError>) {
    let mut decoder = TextDecoder::new(encoding.map(|name| name.parse().unwrap()));
    let mut out = String::new();
    let pushed = bytes.chunks(size).try_for_each(|piece| decoder.push(piece, false, &mut out));
    let result = pushed.and_then(|()| decoder.push(&[], true, &mut out));
    (out, result)
}

#[test]
fn every_way_of_saving_gives_the_same_text() {
    for clean in ["é 素数😀\n\nlast", "\nb\n", "a"] {
        for line_end in ["\n", "\r\n", "\r"] {
            for mark in ["", "\u{feff}"] {
                let text = format!("{mark}{}", clean.replace('\n', line_end));
                let little = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
                let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
                for bytes in [text.into_bytes(), little, big] {
                    let mut whole = String::new();
                    assert_eq!((decode(&bytes, None, &mut whole), whole.as_str()), (Ok(()), clean), "{bytes:?}");
                    assert_eq!(in_pieces(&bytes, 1, None), (whole, Ok(())), "{bytes:?}");
                }
            }
        }
    }
}

#[test]
fn a_whole_line_is_never_kept_back() {
    let cases: [(&[u8], &str); 6] = [
        (b"\n", "\n"),
        (b"a\n", "a\n"),
        (b"a\r", "a\n"),
        (b"\xEF\xBB\xBF\n", "\n"),
        (b"\xFF\xFE\n\0", "\n"),
        (b"a\0\n\0", "a\n"),
    ];
    for (bytes, text) in cases {
        let mut out = String::new();
        TextDecoder::new(None).push(bytes, false, &mut out).unwrap();
        assert_eq!(out, text);
    }
}

#[test]
fn a_named_encoding_is_used_unless_a_mark_says_otherwise() {
    assert_eq!(in_pieces(b"caf\xE9\r\n", 1, Some("latin-1")).0, "café\n");
    assert_eq!(in_pieces(b"\x91\x66\x90\x94", 1, Some("Shift_JIS")).0, "素数");
    assert_eq!(in_pieces(b"\xEF\xBB\xBFcaf\xC3\xA9", 1, Some("latin1")).0, "café");
    assert!("klingon".parse::<Encoding>().unwrap_err().to_string().contains("klingon"));
}

#[test]
fn errors_name_their_place_and_cause() {
    let cases: [(&[u8], &str, &str); 5] = [
        (b"a\r\n\xC3\xA9t\xE9 ", "a\nét", "line 2, column 3: this text is not valid UTF-8; if it is in another"),
        (b"ab\xC3", "ab", "`--encoding`"),
        (b"\xFF\xFEa\0\0\xD8b\0", "a", "line 1, column 2: this text is not valid UTF-16LE"),
        (b"\xFF\xFE\0\0a\0\0\0", "", "UTF-32"),
        (b"\0\0\0a", "", "UTF-32"),
    ];
    for (bytes, before, message) in cases {
        let (text, result) = in_pieces(bytes, 99, None);
        assert_eq!(text, before);
        assert!(result.clone().unwrap_err().to_string().contains(message), "{result:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 4000, ..config() })]

    #[test]
    fn cutting_the_input_changes_nothing(
        bytes in vec(proptest::sample::select(b"\0\0\n\ra\xEF\xBB\xBF\xFE\xFF\xC3\xA9\xD8".to_vec()), 0..10),
        size in 1..4usize,
        encoding in proptest::sample::select(vec![None, None, Some("utf-16be"), Some("shift_jis")]),
    ) {
        prop_assert_eq!(in_pieces(&bytes, size, encoding), in_pieces(&bytes, 99, encoding));
    }
}
