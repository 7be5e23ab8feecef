use proptest::collection::vec;
use proptest::prelude::*;

use super::read_one;
use crate::store::{Symbols, export_packet};
use crate::term::json::write;
use crate::term::strategies::{any_json, any_term, config, doubled};
use crate::term::{CONS, Term};
use crate::text::DecodeError;

fn read(text: &str) -> Result<Term, DecodeError> {
    read_one(text).map(|cells| export_packet(&cells, &Symbols::loading()).ok().unwrap())
}

fn written(term: &Term) -> Result<String, String> {
    let mut out = String::new();
    write(term.as_ref(), &mut out, 1 << 23).map(|()| out).map_err(|error| error.to_string())
}

#[test]
fn values_are_read_exactly() {
    let cases = [
        (r#" {"z": 1, "a": {}, "z": [true, false, null, []]} "#, r#"{"z":1,"a":{},"z":[true,false,null,[]]}"#),
        ("[-9223372036854775808, 9223372036854775808]", "[-9223372036854775808,9223372036854775808]"),
        ("-123456789012345678901234567890123456789012345", "-123456789012345678901234567890123456789012345"),
        (r#""é\ud83dé\ude00\ud83d\u0041""#, r#""é�é��A""#),
        ("[1.0, -0.0, 1E2, 1e-7, 2.5e+300, 1e-999]", "[1.0,-0.0,100.0,1e-7,2.5e300,0.0]"),
        (r#""\ud83d\ude00\u00e9\u0041\/\b\f\n\r\t\u0000\"\\""#, r#""😀éA/\b\f\n\r\t\u0000\"\\""#),
    ];
    for (text, compact) in cases {
        assert_eq!(written(&read(text).unwrap()).unwrap(), compact);
    }
    let member = Term::compound("-", [Term::string("a"), Term::list([Term::atom("null"), Term::string("null")])]);
    assert_eq!(read(r#"{"a":[null,"null"]}"#).unwrap(), Term::compound("json", [Term::list([member])]));
}

#[test]
fn errors_name_their_place_and_cause() {
    let cases = [
        ("", "line 1, column 1: expected a JSON value, found the end"),
        ("\n{oops}", "line 2, column 2: expected a key in double quotes or `}`, found `o`"),
        ("[1,\n \"é\",]", "line 2, column 6: expected a JSON value, found `]`"),
        ("{\"a\" 1}", "line 1, column 6: expected `:`"),
        ("{\"a\":1]", "line 1, column 7: expected `,` or `}`"),
        ("[1] 2", "line 1, column 5: expected nothing after"),
        (" [1,\n2", "line 1, column 2: the input ends in the middle"),
        ("[nul]", "line 1, column 2: expected `null`"),
        ("[012]", "line 1, column 2: a JSON number cannot have a leading zero"),
        ("[1.]", "line 1, column 2: this is not a JSON number"),
        ("12px", "line 1, column 1: this is not a JSON number"),
        ("1e999", "line 1, column 1: this number is too large"),
        ("[NaN]", "line 1, column 2: JSON has no `NaN`"),
        ("[Nope]", "line 1, column 2: expected a JSON value or `]`, found `N`"),
        ("\"\\u12é\"", "line 1, column 2: `\\u` needs four"),
        ("\"C:\\data\"", "line 1, column 4: unknown escape"),
        ("\"a\nb\"", "line 1, column 3: the line ends inside a string"),
        ("“a”", "line 1, column 1: expected a JSON value, found `“` (U+201C)"),
        (&"[".repeat(10_001), "line 1, column 10001: JSON nests deeper than the limit of 10000"),
        (&"1".repeat(1_000_001), "line 1, column 1: this number is longer than the limit"),
    ];
    for (text, message) in cases {
        let error = read(text).unwrap_err().to_string();
        assert!(error.starts_with(message), "{error}");
    }
}

#[test]
fn other_terms_have_a_form_or_an_error() {
    let object = |member| Term::compound("json", [Term::list([member])]);
    let cases = [
        (Term::atom("a b"), Ok(r#""a b""#)),
        (Term::compound("f", ["s"]), Ok(r#"{"functor":"f","args":["s"]}"#)),
        (Term::compound(CONS, [1, 2]), Ok(r#"{"functor":".","args":[1,2]}"#)),
        (object(Term::compound("-", [Term::atom("k"), 1.into()])), Ok(r#"{"k":1}"#)),
        (object(1.into()), Ok(r#"{"functor":"json","args":[[1]]}"#)),
        (Term::list([Term::var()]), Err("cannot write an unbound variable as JSON")),
        (Term::from(f64::INFINITY), Err("cannot write the float `inf` as JSON")),
    ];
    for (term, expected) in cases {
        assert_eq!(written(&term), expected.map(String::from).map_err(String::from));
    }
}

#[test]
fn depth_needs_no_stack_and_length_has_a_cap() {
    let nested = "[".repeat(10_000) + &"]".repeat(10_000);
    assert_eq!(written(&read(&nested).unwrap()).unwrap(), nested);
    let improper = (0..100_000).fold(Term::from(0), |tail, _| Term::compound(CONS, [1.into(), tail]));
    assert_eq!(written(&improper).unwrap().len(), 100_000 * r#"{"functor":".","args":[1,]}"#.len() + 1);
    assert!(write(doubled(200).as_ref(), &mut String::new(), 1000).unwrap_err().is_too_long());
}

#[test]
fn like_objects_share_their_keys() {
    let text = format!("[{}]", vec![r#"{"a rather long key":1,"and another one":2}"#; 1000].join(","));
    // An item, an object and two members, and no text.
    assert!(read_one(&text).unwrap().len() < 1000 * (2 + 2 + 2 * 5 + 1));
    assert_eq!(written(&read(&text).unwrap()).unwrap(), text);
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn what_is_written_reads_back(term in any_json()) {
        prop_assert_eq!(read(&written(&term).unwrap()).unwrap(), term);
    }

    #[test]
    fn what_is_written_is_json(term in any_term()) {
        match written(&term) {
            Ok(text) => prop_assert!(serde_json::from_str::<serde_json::Value>(&text).is_ok(), "{}", text),
            Err(error) => prop_assert!(error.contains("unbound variable")),
        }
    }

    #[test]
    fn leaving_keys_out_changes_neither_the_others_nor_what_is_bad(
        values in vec(any_json(), 3),
        edits in vec((any::<usize>(), proptest::sample::select("[]{}\",:\\u09-.e \n".chars().collect::<Vec<_>>())), 0..2),
    ) {
        let [a, b, c] = [0, 1, 2].map(|index| written(&values[index]).unwrap());
        let mut text = format!(r#"{{"a":{a}, "b" : {b},"c":{c}}}"#);
        for (offset, character) in edits {
            text.insert(text.floor_char_boundary(1 + offset % (text.len() - 1)), character);
        }
        let (window, mut cells) = (crate::data::step::Window::whole(&text), Vec::new());
        if let Some(length) = super::value::read_only(&["b".into()], window, &mut cells) {
            let (whole, narrow) = (read(&text[..length]).unwrap(), export_packet(&cells, &Symbols::loading()).ok().unwrap());
            let members = |object| crate::term::json::members(object).unwrap().map(|(key, value)| (key, value.to_term()));
            prop_assert!(members(whole.as_ref()).filter(|(key, _)| *key == "b").eq(members(narrow.as_ref())));
        }
    }

    #[test]
    fn serde_json_accepts_the_same_texts(
        term in any_json(),
        edits in vec((any::<usize>(), proptest::sample::select("[]{}\",:\\u0-.e ".chars().collect::<Vec<_>>())), 1..3),
    ) {
        let mut text = written(&term).unwrap();
        for (offset, character) in edits {
            text.insert(text.floor_char_boundary(offset % (text.len() + 1)), character);
        }
        let theirs = serde_json::from_str::<serde_json::Value>(&text).map_err(|error| error.to_string());
        prop_assume!(!theirs.as_ref().is_err_and(|error| error.contains("surrogate") || error.contains("hex escape")));
        prop_assert_eq!(read(&text).is_ok(), theirs.is_ok(), "{}", text);
    }
}
