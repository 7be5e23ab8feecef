use miette::{GraphicalReportHandler, GraphicalTheme};

use crate::{Diagnostic, Program};

fn check(text: &str) -> Vec<Diagnostic> {
    Program::builder().source("p.spl", text).check()
}

/// Each line is a program, and after `==>` the messages that it gets, if any.
#[test]
fn programs_get_exactly_their_warnings() {
    let lines = include_str!("tests.txt").lines().filter(|line| !line.is_empty() && !line.starts_with('%'));
    let wrong = lines.filter_map(|line| {
        let (program, expected) = line.split_once(" ==> ").unwrap_or((line, ""));
        let messages = check(program).iter().map(ToString::to_string).collect::<Vec<_>>().join("; ");
        (messages != expected).then(|| format!("{line}\n    got: {messages}\n"))
    });
    let wrong: String = wrong.collect();
    assert!(wrong.is_empty(), "{wrong}");
}

#[test]
fn warnings_are_drawn_with_hints() {
    let text = "\
main(<Out>) :-
    $range(1, 9, <Numbers>) / double(>Numbers<, <Out>),
    maplist(sucs, [1], _),
    $copy(<Words>, <Out>) / show(>Words<),
    size(N) / $range(1, N, <Out>),
    $ltos([a], <Letters>) / $count(>Leters<, _).
double(>In< ? Value, <Out>) :- Twice is 2 * Valeu, <Out> ! Twice, double(>In<, <Out>).
show(Stream) :- write(Stream).
size(3).
";
    let (handler, mut drawn) = (GraphicalReportHandler::new_themed(GraphicalTheme::unicode_nocolor()), text.to_owned());
    for warning in check(text) {
        drawn.push('\n');
        handler.clone().with_width(200).render_report(&mut drawn, &warning).unwrap();
    }
    insta::assert_snapshot!(drawn);
}

#[test]
fn huge_clauses_are_checked() {
    let joined = |part: &dyn Fn(usize) -> String, by| (0..20_000).map(part).collect::<Vec<_>>().join(by);
    assert_eq!(check(&format!("p :- {}.", joined(&|it| format!("q{it}(X{it})"), ", "))).len(), super::MAX_WARNINGS);
    assert!(check(&format!("p :- {}.\nq(_).", joined(&|_| "q(X)".into(), " / "))).is_empty());
    assert!(check(&format!("p :- {}.", joined(&|_| "true".into(), " ; "))).is_empty());
}

#[test]
fn the_examples_and_the_library_are_clean() {
    for folder in ["spl", "stdlib"] {
        let files = std::fs::read_dir(std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
        let is_program = |path: &std::path::PathBuf| path.extension().is_some_and(|extension| extension != "log");
        let paths: Vec<_> = files.map(|file| file.unwrap().path()).filter(is_program).collect();
        assert!(!paths.is_empty());
        for path in paths {
            let warnings = Program::builder().file(&path).check();
            assert!(warnings.is_empty(), "{}: {warnings:#?}", path.display());
        }
    }
}
