use std::sync::Arc;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::reader::{Reader, Rules};
use super::*;
use crate::store::{Packed, Symbols, pack_term};
use crate::syntax::{Dialect, Syntax, parse_goal};
use crate::term::strategies::{any_json, any_term, config, doubled};
use crate::term::{OpType, Ops, Term};
use crate::text::DecodeError;

fn csv() -> Format {
    Format::Csv(Csv::default())
}

fn term(text: &str) -> Term {
    parse_goal(text, &Syntax::new(Dialect::Spl)).unwrap().term
}

fn decode_in_pieces(format: Format, bytes: &[u8], size: usize) -> Vec<Result<Term, DecodeError>> {
    drain(&mut Decoder::new(format), bytes, size)
}

fn drain(decoder: &mut Decoder, bytes: &[u8], size: usize) -> Vec<Result<Term, DecodeError>> {
    let mut results = Vec::new();
    for piece in bytes.chunks(size) {
        decoder.feed(piece);
        results.extend(&mut *decoder);
    }
    decoder.finish();
    results.extend(&mut *decoder);
    assert!(decoder.is_done());
    results
}

/// The elements and any error, a line each.
fn decoded(format: Format, bytes: &[u8]) -> String {
    let results = decode_in_pieces(format, bytes, 1);
    assert_eq!(results, decode_in_pieces(format, bytes, usize::MAX));
    let show = |result: &Result<Term, DecodeError>| result.as_ref().map_or_else(|e| e.to_string(), Term::to_string);
    results.iter().map(show).collect::<Vec<_>>().join("\n")
}

fn encoded(encoder: &Encoder, element: &Term) -> Result<String, String> {
    let mut out = String::new();
    let result = encoder.element(element, &mut out);
    assert_eq!(result.is_err(), out.is_empty());
    result.map(|()| out).map_err(|error| error.to_string())
}

#[test]
fn each_format_gives_its_elements() {
    let cases: [(Format, &[u8], &str); 7] = [
        (Format::Text, b"", ""),
        (Format::Text, b"\xEF\xBB\xBFa\r\n$eos\r\rlast", "\"a\"\n\"$eos\"\n\"\"\n\"last\""),
        (Format::Terms, b"a. f(X,\r\n 'b. c', X).% note\n\n'$eos'. 0'.. % end", "a\nf(_0,'b. c',_0)\n'$eos'\n46"),
        (Format::Terms, b"end_of_file.\n1.5.", "end_of_file\n1.5"),
        (Format::Json, b"1 2\n\n[\r\n3]\"\\\"\"{}4", "1\n2\n[3]\n\"\\\"\"\njson([])\n4"),
        (Format::Json, b"\xFF\xFE[\0]\0", "[]"),
        (csv(), b"\xEF\xBB\xBFsep=;\r\na;\"b\r\nc\"\r\n\r\n1", "[\"a\",\"b\\nc\"]\n[\"1\"]"),
    ];
    for (format, bytes, elements) in cases {
        assert_eq!(decoded(format, bytes), elements);
    }
}

#[test]
fn an_error_follows_the_good_elements() {
    let cases: [(Format, &[u8], &str); 9] = [
        (Format::Text, b"a\ncaf\xE9\nb\n", "\"a\"\nline 2, column 4: this text is not valid UTF-8"),
        (Format::Json, b"1\n2\n{oops}\n3", "1\n2\nline 3, column 2: expected a key"),
        (Format::Json, b"1\n2\xFF", "1\nline 2, column 2: this text is not valid UTF-8"),
        (csv(), b"a\n\"b\nc\n", "[\"a\"]\nline 2, column 1: this quote is never closed"),
        (Format::Terms, b"a.\n\nb. f(x y).\nc.", "a\nb\nline 3, column 8: syntax error"),
        (Format::Terms, b"a.\nb", "a\nline 2, column 2: syntax error: missing full stop"),
        (Format::Terms, b"a.\n'b\nc.\n", "a\nline 2, column 1: syntax error"),
        (Format::Terms, b"a.\nf(<S>).", "a\nline 2, column 3: input cannot hold an end"),
        (Format::Terms, b"a.\n$eos.\nb.", "a\nline 2, column 1: `$eos` cannot be an element"),
    ];
    for (format, bytes, start) in cases {
        let text = decoded(format, bytes);
        assert!(text.starts_with(start) && text.lines().count() == start.lines().count(), "{text}");
    }
}

#[test]
fn a_complete_element_does_not_wait_for_more_input() {
    let cases = [
        (Format::Text, "\n"),
        (Format::Text, "a\r"),
        (Format::Terms, "a.\n"),
        (Format::Json, "1\n"),
        (Format::Json, "{}"),
        (Format::Json, "true"),
        (csv(), "s\n"),
    ];
    for (format, text) in cases {
        let mut decoder = Decoder::new(format);
        decoder.feed(text.as_bytes());
        assert!(matches!(decoder.next(), Some(Ok(_))), "{text:?}");
        assert!(decoder.next().is_none() && !decoder.is_done());
    }
}

#[test]
fn a_record_past_the_limit_is_refused_before_it_ends() {
    for (format, text, record) in [
        (Format::Terms, "\nf(1234).\nf(1,2,3,4", "term"),
        (Format::Json, "\n[1,2,34]\n[1,2,3,45", "JSON value"),
        (csv(), "\n1,2,3,45\n1,2,3,456", "row"),
    ] {
        let mut decoder = Decoder::new(format).max_structure_bytes(8);
        decoder.feed(text.replace("f(1234)", "abcdefg").as_bytes());
        assert!(decoder.next().unwrap().is_ok());
        let error = decoder.next().unwrap().unwrap_err().to_string();
        assert!(
            error.starts_with(&format!("line 3, column 1: this {record} is longer than the limit of 8 bytes")),
            "{error}"
        );
    }
}

#[test]
fn a_term_of_too_many_parts_is_refused_before_it_is_parsed() {
    let read = |text: String| {
        drain(&mut Decoder::new(Format::Terms).max_structure_bytes(1 << 20), text.as_bytes(), 4096).remove(0)
    };
    assert!(read(format!("[{}0].", "0,".repeat(100_000))).unwrap_err().message().contains("parts"));
    assert!(read(format!("\"{}\".", "0,".repeat(100_000))).is_ok());
}

#[test]
fn a_long_record_is_given_as_soon_as_it_ends() {
    let long = "ab ".repeat(10_000);
    for (format, text) in [
        (Format::Text, format!("{long}\n")),
        (Format::Json, format!("[\"]{long}\"]")),
        (csv(), format!("\"\n{long}\"\n")),
    ] {
        let mut decoder = Decoder::new(format);
        let counts = text.as_bytes().chunks(100).map(|piece| {
            decoder.feed(piece);
            decoder.by_ref().flatten().count()
        });
        assert_eq!(counts.sum::<usize>(), 1);
    }
}

#[test]
fn bad_records_cost_no_good_ones_and_leave_no_scraps() {
    let table = Format::Csv(Csv::default().header(Header::Tidy));
    let cases: [(_, _, &[u8], _, _); 12] = [
        (Format::Text, Bad::Skip, b"a\nb\xFF\xFF\nc", r#""a" "c""#, [1, 0]),
        (Format::Text, Bad::Replace, b"a\nb\xFF\xFF\nc", r#""a" "b��" "c""#, [0, 1]),
        (Format::Json, Bad::Skip, b"[1,\n[2]\n[3]\n404 not found\n[5] done\n[NaN]\n6", "[2] [3] 6", [4, 0]),
        (Format::Json, Bad::Skip, b"{\n  \"a\": oops,\n  \"b\": [\n    1\n  ]\n}\n[2]", "[2]", [1, 0]),
        (Format::Json, Bad::Replace, b"[NaN,-Infinity,1e999]\n\"\xFF\"\n\xFF\n", r#"[null,null,null] "�""#, [1, 2]),
        (Format::JsonItems, Bad::Skip, b"[1,oops,[2,x,\"]\"],3] 4", "1 3 4", [2, 0]),
        (Format::JsonItems, Bad::Skip, b"[\n  [\n    x,\n    1\n  ],\n  [2]\n]", "[2]", [1, 0]),
        (Format::JsonItems, Bad::Skip, b"[1,2", "1 2", [1, 0]),
        (csv(), Bad::Skip, b"\"a\nb\nc\"d\ne", r#"["b"] ["e"]"#, [2, 0]),
        (table, Bad::Skip, b"a,b\n\"1\n2\"\n3,4", r#"json(["a"-3,"b"-4])"#, [1, 0]),
        (Format::Terms, Bad::Skip, b"a.\nb c.\nstarting up\nd.\n", "a d", [2, 0]),
        (Format::Terms, Bad::Skip, b"f(\n  a b,\n  c\n).\nd.\n", "d", [1, 0]),
    ];
    for (format, bad, bytes, elements, counts) in cases {
        let mut decoder = Decoder::new(format).bad(bad);
        let read: Vec<_> =
            drain(&mut decoder, bytes, 1).into_iter().map(|element| element.unwrap().to_string()).collect();
        let BadRecords { skipped, mended } = decoder.bad_records();
        assert_eq!((read.join(" ").as_str(), [skipped, mended]), (elements, counts), "{}", bytes.escape_ascii());
    }
}

#[test]
fn elements_are_written_one_to_a_line() {
    let cases = [
        (Format::Text, "'A b'", Ok("A b\n")),
        (Format::Text, "1-\"a\"", Ok("1-\"a\"\n")),
        (Format::Terms, "'A b'", Ok("'A b'.\n")),
        (Format::Terms, "-", Ok("- .\n")),
        (Format::Terms, "'$VAR'(1)", Ok("'$VAR'(1).\n")),
        (Format::Terms, "f(<S>)", Err("cannot write an end of a stream as a term that reads back")),
        (Format::Json, "[a, _]", Err("cannot write an unbound variable as JSON")),
        (csv(), "[a, -1, \"=b\", f('A', 2), - a]", Ok("a,-1,'=b,\"f('A',2)\",'-a\n")),
        (csv(), "a", Err("cannot write the atom `a` as a CSV row, which is a list or an object")),
        (csv(), "[a, _]", Err("cannot write an unbound variable as a CSV field")),
    ];
    for (format, text, line) in cases {
        assert_eq!(encoded(&Encoder::new(format), &term(text)), line.map(String::from).map_err(String::from));
    }
}

#[test]
fn answers_show_their_bound_variables() {
    let values = term("v(1, 2, _, (a:-'B c'), (=))");
    let cases = [
        (Format::Text, "X = 1, Z = (a:-'B c'), Op = (=)\n"),
        (Format::Terms, "X = 1, Z = (a:-'B c'), Op = (=).\n"),
        (Format::Json, "{\"X\":1,\"Z\":{\"functor\":\":-\",\"args\":[\"a\",\"B c\"]},\"Op\":\"=\"}\n"),
        (csv(), "1,,a:-'B c','=\n"),
    ];
    for (format, line) in cases {
        let bindings = ["X", "_Hidden", "Y", "Z", "Op"].into_iter().zip(values.args());
        let mut out = String::new();
        assert_eq!(Encoder::new(format).answer(bindings.clone(), &mut out), Ok(true));
        assert_eq!(Encoder::new(format).answer(bindings.skip(1).take(2), &mut out), Ok(false));
        assert_eq!(out, line);
    }
}

#[test]
fn only_terms_ignore_the_operators_of_the_program() {
    let mut ops = Ops::default();
    ops.add(700, OpType::Xfx, "likes").unwrap();
    let (ops, fact) = (Arc::new(ops), term("likes(a, b)"));
    assert_eq!(encoded(&Encoder::new(Format::Text).with_ops(ops.clone()), &fact).unwrap(), "a likes b\n");
    assert_eq!(encoded(&Encoder::new(Format::Terms).with_ops(ops), &fact).unwrap(), "likes(a,b).\n");
}

#[test]
fn a_line_past_the_limit_is_refused_whole() {
    for format in [Format::Text, Format::Terms, Format::Json, csv()] {
        let mut out = String::from("before\n");
        let result = Encoder::new(format).max_line_bytes(1000).element(&Term::list([doubled(200)]), &mut out);
        assert!(result.unwrap_err().is_too_long());
        assert_eq!(out, "before\n");
    }
}

fn round_trip(format: Format, elements: &[Term], size: usize) -> Result<Vec<Term>, DecodeError> {
    let text: String = elements.iter().map(|element| encoded(&Encoder::new(format), element).unwrap()).collect();
    decode_in_pieces(format, text.as_bytes(), size).into_iter().collect()
}

fn any_format() -> impl Strategy<Value = Format> {
    let found = Csv::default().separator(Separator::Found);
    let tables = [Csv::default(), found, found.header(Header::Tidy)]
        .into_iter()
        .flat_map(|it| [Format::Csv(it), Format::Tsv(it)]);
    select([Format::Text, Format::Terms, Format::Json, Format::JsonItems].into_iter().chain(tables).collect::<Vec<_>>())
}

fn any_action() -> impl Strategy<Value = Bad> {
    select(vec![Bad::Stop, Bad::Skip, Bad::Replace])
}

fn any_input() -> impl Strategy<Value = Vec<u8>> {
    let words = "\n|\r| |,|;|\"|'|\\|[|]|{|}|(|)|:|.|. |-|0|12|e|a|X|é|true|NaN|\t|\n |\\u00e9|\"k\":|sep=|%|/*|*/|#!|<S>|\u{feff}";
    let word = select(words.split('|').map(Vec::from).collect::<Vec<_>>());
    vec(prop_oneof![30 => word, 1 => vec(any::<u8>(), 1)], 0..16).prop_map(|words| words.concat())
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn terms_read_back(elements in vec(any_term(), 0..4), size in 1..20usize) {
        prop_assert_eq!(round_trip(Format::Terms, &elements, size), Ok(elements));
    }

    #[test]
    fn a_packet_is_written_as_its_term_is(format in any_format(), elements in vec(prop_oneof![any_json(), any_term()], 1..3)) {
        let (encoder, symbols) = (Encoder::new(format), Symbols::loading());
        for element in elements.iter().chain(&elements) {
            let (mut packet, mut line) = (Vec::new(), String::new());
            pack_term(element.as_ref(), &symbols, &mut packet);
            let is_written = encoder.cells(Packed::new(&packet, &symbols), &mut line);
            let expected = encoded(&encoder, element);
            prop_assert_eq!(line, if is_written { expected.unwrap() } else { String::new() });
        }
    }

    #[test]
    fn json_reads_back(elements in vec(any_json(), 0..4), size in 1..20usize) {
        prop_assert_eq!(round_trip(Format::Json, &elements, size), Ok(elements));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 6000, ..config() })]

    #[test]
    fn short_decimals_are_read_and_written_exactly(text in "-?(0|[1-9][0-9]{0,14})\\.[0-9]{1,4}") {
        let (value, mut line) = (text.parse::<f64>().unwrap(), String::new());
        let (packet, symbols) = (read_json(&format!("{text} ")).unwrap(), Symbols::loading());
        prop_assert!(Encoder::new(Format::Json).cells(Packed::new(&packet, &symbols), &mut line));
        prop_assert_eq!(line, format!("{value:?}\n"));
    }

    #[test]
    fn any_bytes_give_the_same_however_they_are_cut(
        format in any_format(),
        bad in any_action(),
        limit in select(vec![8, 1000]),
        bytes in any_input(),
        size in 1..4usize,
    ) {
        let read = |size| {
            let mut decoder = Decoder::new(format).bad(bad).max_structure_bytes(limit);
            (drain(&mut decoder, &bytes, size), decoder.bad_records())
        };
        prop_assert_eq!(read(size), read(usize::MAX));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 8, ..config() })]

    #[test]
    fn threads_read_what_one_does(is_json: bool, seed: u64) {
        // Lines inside a record that look like records of their own make a thread guess wrong.
        let records: &[&str] = match is_json {
            true => &["{\"a\":1}\n", "[\n[1],\n[2]\n]\n", "{\"a\":\n", "oops\n", "\n"],
            false => &["1,2\n", "\"x\n3,4\n5,6\n\",7\n", "8\n", "a\"b,c\n", "\n"],
        };
        let mut dice = fastrand::Rng::with_seed(seed);
        let padding = " ".repeat(60) + "\n";
        let text: String = (0..6000).flat_map(|_| [records[dice.usize(..records.len())], &padding]).collect();
        let read = |threads| {
            let format = if is_json { Format::Json } else { Format::Csv(Csv::default().header(Header::Tidy)) };
            let (mut reader, mut batches) = (Reader::new(Rules { bad: Bad::Skip, threads, ..Rules::new(format) }), Vec::new());
            reader.push(format!("a,b\n{text}").as_bytes(), true);
            while reader.read(false, &mut batches) {}
            let skipped: u64 = batches.iter().map(|batch| batch.bad.skipped).sum();
            let (mut origins, file) = (super::origins::Origins::default(), "".into());
            batches.iter().for_each(|batch| origins.add(&file, &batch.lines, batch.count));
            let lines: Vec<_> = (0..origins.count).map(|element| origins.locate(element)).collect();
            (batches.into_iter().flat_map(|batch| batch.cells).collect::<Vec<_>>(), lines, skipped)
        };
        let alone = read(1);
        prop_assert!(alone.1.len() > 1000 && alone == read(4));
    }
}
