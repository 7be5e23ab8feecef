use std::collections::BTreeMap;
use std::fmt::Debug;

use proptest::prelude::*;
use serde::de::DeserializeOwned;

use super::*;
use crate::term::strategies::{any_json, any_term, config, doubled};

#[derive(Serialize, Deserialize, Debug, PartialEq)]
struct Order {
    item: String,
    sizes: Vec<u8>,
}

#[derive(Serialize, Deserialize, Debug, PartialEq)]
#[serde(rename_all = "snake_case")]
enum Event {
    Stop,
    Wait(f64),
    Move(i32, i32),
    Note {
        #[serde(skip_serializing_if = "Option::is_none")]
        by: Option<char>,
        text: String,
    },
}

#[derive(Serialize, Deserialize, Debug, PartialEq)]
#[serde(tag = "type")]
enum Tagged {
    Ping { id: u64 },
}

#[derive(Serialize, Deserialize, Debug)]
struct Chain(Option<Box<Chain>>);

fn from_json(text: &str) -> Term {
    let mut decoder = crate::format::Decoder::new(crate::format::Format::Json);
    decoder.feed(text.as_bytes());
    decoder.finish();
    decoder.next().unwrap().unwrap()
}

#[track_caller]
fn both_ways<T: Serialize + DeserializeOwned + Debug + PartialEq>(value: T, term: Term) {
    assert_eq!(Term::from_serde(&value).unwrap(), term);
    assert_eq!(term.to_serde::<T>().unwrap(), value);
}

fn refusal<T: DeserializeOwned + Debug>(term: Term) -> String {
    term.to_serde::<T>().unwrap_err().to_string()
}

#[test]
fn values_map_to_terms_and_back() {
    both_ways((u128::MAX, i128::MIN), Term::list([Term::from(u128::MAX), Term::from(i128::MIN)]));
    both_ways((true, (), None::<u8>, Some(1.5), 'é'), from_json(r#"[true, null, null, 1.5, "é"]"#));
    both_ways(Order { item: "tea".into(), sizes: vec![] }, from_json(r#"{"item": "tea", "sizes": []}"#));
    both_ways(BTreeMap::from([(-1, true), (2, false)]), from_json(r#"{"-1": true, "2": false}"#));
    both_ways(Tagged::Ping { id: u64::MAX }, from_json(r#"{"type": "Ping", "id": 18446744073709551615}"#));
    both_ways(Event::Stop, Term::atom("stop"));
    both_ways(Event::Wait(0.5), Term::compound("wait", [0.5]));
    both_ways(Event::Move(1, -2), Term::compound("move", [1, -2]));
    both_ways(Event::Note { by: None, text: "a".into() }, Term::compound("note", [Term::atom("null"), "a".into()]));
}

#[test]
fn terms_as_prolog_writes_them_are_read_too() {
    let pair = Term::compound("-", [Term::atom("tea"), Term::list([1])]);
    assert_eq!(pair.to_serde(), Ok(("tea", [1.0])));
    assert_eq!(pair.to_serde(), Ok(Order { item: "tea".into(), sizes: vec![1] }));
    assert_eq!(Term::list([pair.clone()]).to_serde(), Ok(BTreeMap::from([("tea", [1])])));
    assert_eq!(pair.to_serde(), Ok(serde_json::json!({"functor": "-", "args": ["tea", [1]]})));
    assert_eq!(Term::string("stop").to_serde(), Ok(Event::Stop));
}

#[test]
fn a_mismatch_names_both_types_and_its_path() {
    let orders = from_json(r#"[{"item": "tea", "sizes": [1, 300]}]"#);
    assert_eq!(refusal::<Vec<Order>>(orders), "expected `u8`, found the integer `300` at `[0].sizes[1]`");
    assert_eq!(refusal::<Vec<String>>(Term::var()), "expected `Vec<String>`, found an unbound variable");
    assert_eq!(refusal::<i64>(Term::string("1")), "expected `i64`, found the string \"1\"");
    assert_eq!(refusal::<f32>(Term::from(1e300)), "expected `f32`, found the float `1e300`");
    assert_eq!(refusal::<(u8, u8)>(Term::list([1, 2, 3])), "expected `(u8, u8)`, found a list of length 3");
    assert_eq!(refusal::<Order>(Term::compound("f", [1, 2, 3])), "expected `Order`, found the compound `f/3`");
    assert_eq!(refusal::<Event>(Term::atom("move")), "expected the variant `move/2`, found the atom `move`");
    assert_eq!(refusal::<Order>(from_json(r#"{"item": "tea"}"#)), "missing field `sizes`");
}

#[test]
fn values_without_a_term_are_refused() {
    assert_eq!(Term::from_serde(&[0.0, f64::NAN]).unwrap_err().to_string(), "the float `NaN` is not finite at `[1]`");
    assert!(Term::from_serde(&Term::from(f64::INFINITY)).is_err());
    assert!(Term::from_serde(&BTreeMap::from([((1, 2), 3)])).unwrap_err().to_string().contains("key of a map"));
}

#[test]
fn recursion_and_unfolding_are_bounded() {
    let deep = (0..100_000).fold(Term::from(0), |inner, _| Term::list([inner]));
    assert!(refusal::<serde_json::Value>(deep.clone()).contains("nests deeper"));
    assert!(serde_json::to_string(&deep).unwrap_err().to_string().contains("nests deeper"));
    assert!(refusal::<Chain>(Term::from(1)).contains("nests deeper"));
    let chain = (0..200).fold(Chain(None), |inner, _| Chain(Some(Box::new(inner))));
    assert!(Term::from_serde(&chain).unwrap_err().to_string().contains("nests deeper"));

    let (wide, small_allowance) = (doubled(50), Cell::new(1000));
    let error = serde_json::to_string(&Walk::start(wide.as_ref(), &small_allowance)).unwrap_err();
    assert!(error.to_string().contains("shared parts"));

    let terms = (deep, doubled(200));
    assert!(Term::from_serde(&terms).unwrap().to_serde::<(Term, Term)>().unwrap() == terms);
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn a_term_passes_through_unchanged(left in any_term(), right in any_term()) {
        prop_assert_eq!(&Term::from_serde(&left).unwrap().to_serde::<Term>().unwrap(), &left);
        let list = Term::from_serde(&[&left, &right]).unwrap();
        prop_assert_eq!(&list, &Term::list([left.clone(), right.clone()]));
        prop_assert_eq!(list.to_serde::<Vec<Term>>().unwrap(), [left, right]);
    }

    #[test]
    fn another_format_gets_the_json_form(term in any_json()) {
        let text = serde_json::to_string(&term).unwrap();
        prop_assert_eq!(from_json(&text), term);
    }
}

#[test]
fn another_format_gives_the_json_form() {
    let text = r#"{"b": [1, -2, 0.5, null, true], "a": {"": "x"}}"#;
    assert_eq!(serde_json::from_str::<Term>(text).unwrap(), from_json(text));
}
