use proptest::collection::vec;
use proptest::prelude::*;

use super::RowStyle;
use crate::data::options::{Csv, Format, Header, Separator};
use crate::data::{Decoder, Encoder};
use crate::term::Term;
use crate::term::strategies::{any_text, config};

fn read_as(text: &str, format: Format) -> Result<Vec<Term>, String> {
    let mut decoder = Decoder::new(format).max_structure_bytes(200);
    decoder.feed(format!("\u{feff}{text}").as_bytes());
    decoder.finish();
    decoder.collect::<Result<_, _>>().map_err(|error| error.to_string())
}

fn read(text: &str, options: Csv) -> Result<Vec<Term>, String> {
    read_as(text, Format::Csv(options))
}

fn written(row: &Term, options: Csv) -> String {
    let mut out = String::new();
    RowStyle::csv(options).row(row.items().unwrap(), &mut out, 1000, |_, _, _| unreachable!()).unwrap();
    out
}

/// The rows as JSON without its quotes, or the error.
fn shown(text: &str, options: Csv) -> String {
    let (rows, mut out) = (read(text, options.separator(Separator::Found)), String::new());
    rows.iter().flatten().for_each(|row| Encoder::new(Format::Json).element(row, &mut out).unwrap());
    rows.map_or_else(|error| error, |_| out.trim_end().replace('\n', " ").replace('"', "'"))
}

#[test]
fn the_separator_is_the_one_that_fits() {
    let cases = [
        ("a;b\n1,5;2\n", "['a','b'] ['1,5','2']"),
        ("\"a\"\t\"b,c\"\n", "['a','b,c']"),
        ("a,b;c\n1,2\n", "['a','b;c'] ['1','2']"),
        ("1,ann,a|b\n2,bo,c|d\n", "['1','ann','a|b'] ['2','bo','c|d']"),
        ("tea;1,5;x\n", "['tea','1,5','x']"),
        ("note\na|b\nc|d\n", "['note'] ['a|b'] ['c|d']"),
        ("a|b\nc\nd\n", "['a|b'] ['c'] ['d']"),
        ("a,b;c\n1,2;3\n", "['a','b;c'] ['1','2;3']"),
        ("1,x|y|z\n2,p|q|r\n", "['1','x|y|z'] ['2','p|q|r']"),
        ("a;b|c\n1;2|3\n", "line 1, column 1: the separator could be `;` or `|`"),
        ("1,5;2,5\n3,5;4,5\n", "line 1, column 1: the separator could be `,` or `;`"),
    ];
    for (text, expected) in cases {
        let found = shown(text, Csv::default());
        assert!(found.starts_with(expected), "{text:?}: {found}");
    }
}

#[test]
fn a_header_makes_objects() {
    let cases = [
        ("", ""),
        ("a,b\n", ""),
        (" Order  Date ,N\n\n , \"x, y\" \n,\n", "{'order_date':null,'n':'x, y'}"),
        (
            "n\n-0.5\n007\n+44\n12E3\n1.5e3\n1E-2\n.5\n1.\n",
            "{'n':-0.5} {'n':'007'} {'n':'+44'} {'n':'12E3'} {'n':1500.0} {'n':0.01} {'n':0.5} {'n':'1.'}",
        ),
        ("a,b\n\"1,5\",\"7\"\n", "{'a':'1,5','b':7}"),
        ("a;b\n1,5;12345678901234567890\n", "{'a':1.5,'b':12345678901234567890}"),
        ("Sales, March\n\na;b;c\n1;2;3\n4;5;6\n", "{'a':1,'b':2,'c':3} {'a':4,'b':5,'c':6}"),
        ("Sales,,\nBy:,Ann,\n,,\na,b,c\nx,y,z\n", "{'a':'x','b':'y','c':'z'}"),
        ("Sales\nland,2020,2021\nfi,1,2\n", "{'land':'fi','2020':1,'2021':2}"),
        (",a,,\n0,x,,\n", "{'column_1':0,'a':'x'}"),
        ("a,b\n1,2,3\n4,5,6\n", "line 2, column 1: this row has 3 fields, and the header has 2"),
        ("a,b\n1,2\na,b\n", "line 3, column 1: this row repeats the header"),
        ("a,A \n", "line 1, column 3: two columns are named `a`"),
        ("a;b\n1,5;1.234\n", "line 2, column 5: the `.` of `1.234` may group thousands"),
    ];
    for (text, expected) in cases {
        let found = shown(text, Csv::default().header(Header::Tidy));
        assert!(
            found == expected || (expected.starts_with("line") && found.starts_with(expected)),
            "{text:?}: {found}"
        );
    }
    assert_eq!(shown("A b,a B\n1,\n", Csv::default().header(Header::Exact).strings(true)), "{'A b':'1','a B':''}");
}

#[test]
fn rows_are_lists_of_strings() {
    let cases: [(&str, &[&[&str]]); 7] = [
        ("", &[]),
        ("a,1\n\n  \n,\nlast,", &[&["a", "1"], &["", ""], &["last", ""]]),
        ("\"a,\n\n\"\"b\"\"\",\"\"\n\"\"\n", &[&["a,\n\n\"b\"", ""], &[""]]),
        ("sep=;\na,b;c\n", &[&["a,b", "c"]]),
        ("sep=x\nsep=;\n", &[&["sep=x"], &["sep=;"]]),
        ("se", &[&["se"]]),
        ("\u{feff}", &[&["\u{feff}"]]),
    ];
    for (text, rows) in cases {
        assert_eq!(
            read(text, Csv::default()).unwrap(),
            rows.iter().map(|row| Term::list(row.to_vec())).collect::<Vec<_>>()
        );
    }
}

#[test]
fn numbers_are_converted_on_request() {
    let row = Term::list([Term::from(-3), 1.5.into(), "007".into(), "4".into(), "1e999".into()]);
    assert_eq!(
        read("-3\t1.5\t007\t\"4\"\t1e999", Csv::default().separator(Separator::Tab).numbers(true)).unwrap(),
        [row]
    );
}

#[test]
fn errors_name_their_place_and_cause() {
    let cases = [
        ("a\n\nb,\"c\nd\n", "line 3, column 3: this quote is never closed"),
        ("\"a\"\"", "line 1, column 1: this quote is never closed"),
        ("sep=;\né;5\" disk\n", "line 2, column 4: stray quote"),
        ("\"a\nb\"c,d\n", "line 2, column 2: stray quote"),
        (&format!("a\n\"{}", "b\n".repeat(100)), "line 2, column 1: this row is longer than the limit of 200 bytes"),
    ];
    for (text, message) in cases {
        let error = read(text, Csv::default()).unwrap_err();
        assert!(error.starts_with(message), "{error}");
    }
}

#[test]
fn text_cannot_become_a_formula_unless_raw() {
    let row = Term::list(["=1+1", "+a", "-1+2", "@x", "\tx", " =A1,\"", "-2.5", "-inf", "a=b"]);
    assert_eq!(written(&row, Csv::default()), "'=1+1,'+a,'-1+2,'@x,'\tx,\"' =A1,\"\"\",-2.5,'-inf,a=b");
    assert_eq!(written(&row, Csv::default().raw(true)), "=1+1,+a,-1+2,@x,\tx,\" =A1,\"\"\",-2.5,-inf,a=b");
    assert_eq!(written(&Term::list([Term::from(-1), Term::from(-0.5), Term::atom("-")]), Csv::default()), "-1,-0.5,'-");
}

#[test]
fn what_is_in_doubt_gets_one_note() {
    let notes = |text: &str| {
        let mut decoder = Decoder::new(Format::Csv(Csv::default().header(Header::Tidy)));
        decoder.feed(text.as_bytes());
        decoder.finish();
        assert_eq!(decoder.by_ref().flatten().count(), text.trim_start_matches("sep=;\n").lines().count() - 1);
        decoder.notes().iter().map(|note| note.line()).collect::<Vec<_>>()
    };
    for figure in ["$5", "-1,250.5", "1.250,5", "1\u{a0}250", "12 %", "1,5", "１２"] {
        assert_eq!(notes(&format!("a\n1\n\"{figure}\"\n\"{figure}\"\n")), [3], "{figure}");
    }
    assert_eq!(notes("a\n007\n10.100.200.250\n555 123 456\n2024-03-01\n\"1,2,3\"\n$\n-\n"), [0; 0]);
    assert_eq!(notes("1,2\n3,4\n"), [1]);
    assert_eq!(notes("sep=;\na;b\nx;1.500\n"), [3]);
    assert_eq!(notes("a,b\nx,1\nTotal:,1\n"), [3]);
    assert_eq!(notes("a,b,c\n,kg,\nx,1,y\nx,2,y\n"), [1]);
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn raw_rows_read_back(
        rows in vec(vec(any_text(), 1..4).prop_map(Term::list), 0..4),
        separator in proptest::sample::select(vec![Separator::Comma, Separator::Semicolon, Separator::Tab, Separator::Other('§')]),
    ) {
        let options = Csv::default().separator(separator).raw(true);
        let text: String = rows.iter().map(|row| written(row, options) + "\n").collect();
        prop_assume!(!text.contains('\r'));
        prop_assert_eq!(read(&text, options).unwrap(), rows);
    }

    #[test]
    fn csv_core_finds_the_same_fields(parts in vec(proptest::sample::select(vec!["a", "é", ",", "\n", "\"", "\"\"", ",\"", "\","]), 0..12)) {
        let text = parts.concat();
        let Ok(rows) = read(&text, Csv::default()) else { return Ok(()) };
        let (mut reader, mut rest, mut theirs, mut row) = (csv_core::Reader::new(), text.as_bytes(), Vec::new(), Vec::new());
        let (mut field, mut length) = ([0; 64], 0);
        loop {
            let (result, read, written) = reader.read_field(rest, &mut field[length..]);
            (rest, length) = (&rest[read..], length + written);
            match result {
                csv_core::ReadFieldResult::Field { record_end } => {
                    row.push(Term::string(str::from_utf8(&field[..std::mem::take(&mut length)]).unwrap()));
                    theirs.extend(record_end.then(|| Term::list(std::mem::take(&mut row))));
                }
                csv_core::ReadFieldResult::End => break,
                _ => {}
            }
        }
        prop_assert_eq!(rows, theirs);
    }
}
