//! Properties over generated terms and texts.

use std::sync::Arc;

use dashu_int::IBig;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::{canonical, written};
use crate::syntax::{ClauseEnd, Dialect, HAS_KEY, Reader, Source, Syntax, parse_goal, parse_number};
use crate::term::{Builder, EndKind, NodeId, OpType, Term, WriteOptions};

const NAMES: &[&str] = &[
    "a", "e", "e1", "x1", "A", "", " ", "[]", "{}", ".", ",", "|", ";", "!", "?", "-", "+", "*", "/", "^", "=", "<",
    ">", ">>", ":-", "\\+", "\\", "mod", "dynamic", "$", "$eos", "/*", "#", "-<", "'", "\n", "素", "→",
];

const PIECES: &[&str] = &[
    "a", "X", "_", "0", "1", "e", "x", " ", "\n", "\r", "\t", ".", ". ", ",", "|", "(", ")", "[", "]", "{", "}", "'",
    "\"", "`", "\\", "0'", "%", "/*", "*/", "/", "-", "=", ":-", "\\+", "<", ">", "<S>", ">S<", "!", "?", "$", "$eos",
    "é", "\u{3000}", "\0", "table",
];

#[derive(Clone, Debug)]
enum Model {
    Var,
    Int(i128),
    Float(f64),
    Str(String),
    Eos,
    End(EndKind),
    Compound(String, Vec<Model>),
}

impl Model {
    fn build(&self, builder: &mut Builder, dialect: Dialect) -> NodeId {
        match self {
            Model::Var => builder.var(0),
            Model::Int(value) => builder.big(IBig::from(*value)),
            Model::Float(value) => builder.float(*value),
            Model::Compound(name, args) => {
                let args: Vec<_> = args.iter().map(|arg| arg.build(builder, dialect)).collect();
                builder.compound(name, &args)
            }
            _ if !dialect.has_streams() => builder.int(0),
            Model::Str(text) => builder.string(text),
            Model::Eos => builder.eos(),
            Model::End(kind) => builder.end(*kind, 0),
        }
    }

    fn term(&self, dialect: Dialect) -> Term {
        let mut builder = Builder::default();
        let root = self.build(&mut builder, dialect);
        builder.finish(root)
    }
}

fn models() -> impl Strategy<Value = Model> {
    let name = || select(NAMES).prop_map(str::to_owned);
    let text = || vec(any::<char>(), 0..4).prop_map(String::from_iter);
    let leaf = prop_oneof![
        1 => Just(Model::Var),
        3 => (-2_i128..3).prop_map(Model::Int),
        1 => any::<i128>().prop_map(Model::Int),
        1 => any::<f64>().prop_map(Model::Float),
        1 => text().prop_map(Model::Str),
        1 => Just(Model::Eos),
        2 => select(&[EndKind::Entrance, EndKind::Exit]).prop_map(Model::End),
        1 => text().prop_map(|name| Model::Compound(name, Vec::new())),
        5 => name().prop_map(|name| Model::Compound(name, Vec::new())),
    ];
    leaf.prop_recursive(5, 24, 2, move |inner| {
        (name(), vec(inner, 1..3)).prop_map(|(f, args)| Model::Compound(f, args))
    })
}

fn syntaxes() -> impl Strategy<Value = Syntax> {
    use OpType::{Fx, Fy, Xf, Xfx, Xfy, Yf, Yfx};
    let op = (select(&[0, 200, 500, 700, 1100]), select(&[Xfx, Xfy, Yfx, Fy, Fx, Xf, Yf]), select(NAMES));
    (select(&[Dialect::Spl, Dialect::Prolog]), vec(op, 0..12)).prop_map(|(dialect, ops)| {
        let mut syntax = Syntax::new(dialect);
        for (priority, kind, name) in ops {
            syntax.ops.add(priority, kind, name).ok();
        }
        syntax
    })
}

fn texts() -> impl Strategy<Value = String> {
    vec(select(PIECES), 0..14).prop_map(|pieces| pieces.concat())
}

/// Terms with objects and patterns, in places that take them and places that do not.
fn objects() -> impl Strategy<Value = String> {
    const FORMS: &[&str] = &[
        "_{asked: @, asked:#}",
        "E{asked: [@|#]}",
        "json{k: @, 'l': #}",
        "f(@, #)",
        "(@ = #)",
        "(@, #)",
        "(@ :- #)",
        "(>I< ? @ ? #)",
        "([@]>>(#))",
        "(\\(@)^(#))",
        "(@)^(#)",
        "assertz(m:(@))",
    ];
    select(&["a", "X", "_{}", "json{}", "\"é\""]).prop_map(str::to_owned).prop_recursive(3, 8, 2, |inner| {
        (select(FORMS), inner.clone(), inner)
            .prop_map(|(form, one, other)| form.replace('@', &one).replace('#', &other))
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: ProptestConfig::default().cases * 8,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn what_is_written_reads_back(model in models(), syntax in syntaxes()) {
        let term = model.term(syntax.dialect);
        for options in [WriteOptions::quoted(), WriteOptions::canonical()] {
            let text = written(&term, &syntax, &options);
            let again = parse_goal(&text, &syntax).map(|parsed| canonical(&parsed.term));
            prop_assert_eq!(again, Ok(canonical(&term)), "{}", text);
        }
    }

    #[test]
    fn any_text_gives_clauses_or_errors_with_places(text in texts(), syntax in syntaxes()) {
        let source = Arc::new(Source::new("text", text.as_str()));
        let mut reader = Reader::new(&text);
        let mut before = 0;
        while let Some(clause) = reader.next(&syntax) {
            prop_assert!(reader.offset() > before);
            before = reader.offset();
            match clause {
                Ok(parsed) => prop_assert!(parsed.spans.iter().all(|span| text.get(span.range()).is_some())),
                Err(error) => {
                    prop_assert!(text.get(error.span.range()).is_some());
                    let diagnostic = error.into_diagnostic(&source);
                    prop_assert!(miette::Diagnostic::labels(&diagnostic).is_some());
                }
            }
        }
        if let Ok(number) = parse_number(&text) {
            prop_assert_eq!(canonical(&parse_goal(&text, &Syntax::new(Dialect::Prolog)).unwrap().term), canonical(&number));
        }
    }

    #[test]
    fn patterns_leave_a_tree_with_a_span_for_each_node(head in objects(), body in objects()) {
        let text = format!("p({head}) :- {body}.");
        if let Some(Ok(parsed)) = Reader::new(&text).next(&Syntax::new(Dialect::Spl).for_code()) {
            let nodes = || parsed.term.nodes();
            prop_assert_eq!(nodes().map(|node| node.args().len()).sum::<usize>() + 1, parsed.spans.len(), "{}", text);
            prop_assert!(parsed.spans.iter().all(|span| text.get(span.range()).is_some()), "{}", text);
            let keys = nodes().filter(|node| node.functor() == Some((HAS_KEY, 3))).count();
            prop_assert_eq!(keys, text.matches("asked:").count(), "{}", text);
        }
    }

    #[test]
    fn the_scanner_ends_a_clause_where_the_reader_does(pieces in vec(texts(), 3)) {
        let text = format!("f('{}', \"{}\") - {}. ", pieces[0], pieces[1], pieces[2]);
        for text in [&text, &format!("{}. ", pieces[2])] {
            let mut reader = Reader::new(text);
            if let Some(Ok(_)) = reader.next(&Syntax::new(Dialect::Spl)) {
                prop_assert_eq!(ClauseEnd::new().feed(text), Some(reader.offset()), "{}", text);
            }
        }
    }
}
